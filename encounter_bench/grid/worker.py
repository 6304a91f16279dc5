"""One worker process, replaced whenever a cell kills it or outlasts the time limit."""

import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import psutil
from joblib.externals.loky import ProcessPoolExecutor

if TYPE_CHECKING:
    from .cells import Cell

START_SECONDS = 600
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "NUMBA")}


@dataclass(frozen=True)
class CellOptions:
    time_limit: float
    keep_history: bool = False


def _settle(parent: int) -> None:
    """Runs first in a new worker. The driver alone answers Ctrl-C, and a worker never outlives it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # Standard output is for results, not for what methods print.

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        _kill_tree(os.getpid())

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _kill_tree(pid: int) -> None:
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        for member in [*process.children(recursive=True), process]:
            with suppress(psutil.Error):
                member.kill()


def _import_for(cell: "Cell | None") -> None:
    from .execution import load

    if cell:
        with suppress(Exception):  # `execute` meets the same error, and reports it.
            load(cell)


class Worker:
    """Each worker has a pool of its own, because one dead process breaks a whole pool."""

    def __init__(self, gpu: str | None = None) -> None:
        self.gpu = gpu
        self._pool: Any = None
        self._loaded: set[tuple[str, str]] = set()
        self._closed = False
        self._lock = threading.RLock()

    def start(self) -> Any:
        """Start the process, and its slow imports, without waiting for them."""
        with self._lock:
            if self._closed:
                raise BrokenExecutor("The worker is closed.")
            if self._pool is None:
                environment = ONE_THREAD | {"CUDA_VISIBLE_DEVICES": self.gpu or ""}
                self._pool = ProcessPoolExecutor(1, initializer=_settle, initargs=(os.getpid(),), env=environment)
                self._pool.submit(_import_for, None)
                self._loaded = set()
            return self._pool

    def run(self, cell: "Cell", options: CellOptions) -> dict[str, Any]:
        from .execution import execute, failure

        try:
            pool = self.start()
            code = (cell.pairing.task.fingerprint, cell.pairing.method.fingerprint)
            if code not in self._loaded:
                pool.submit(_import_for, cell).result(START_SECONDS)
                self._loaded.add(code)
            return pool.submit(execute, cell, self.gpu is not None, options.keep_history).result(options.time_limit)
        except TimeoutError:
            cause = f"Passed the time limit of {options.time_limit:g} s."
        except BrokenExecutor as error:
            codes = str(error).partition("The exit codes of the workers are ")[2].partition("\n")[0].strip("{}")
            cause = (
                f"The worker process died{' with ' + codes if codes else ''}: it crashed, left or ran out of memory."
            )
        except Exception as error:
            cause = f"The cell could not be sent to a worker: {type(error).__name__}: {error}"
        self._stop()
        return failure(cause)

    def _stop(self) -> None:
        with self._lock:
            pool, self._pool = self._pool, None
            if pool is not None:
                for pid in list(pool._processes or ()):
                    _kill_tree(pid)
                pool.shutdown(wait=True, kill_workers=True)

    def close(self) -> None:
        self._closed = True
        self._stop()
