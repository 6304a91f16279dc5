"""Runs cells on Ray. Cells carry all that they need, and results come back to the driver: no shared disk."""

import itertools
import logging
import os
import re
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import util
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError
from .local import assign_devices
from .ray_head import local_head
from .worker import CellOptions, Worker

if TYPE_CHECKING:
    from .cells import Cell

RETRIES_AFTER_NODE_LOSS = 5


@cache
def _worker(gpu: str | None) -> Worker:
    return Worker(gpu)


def _run_remotely(cell: "Cell", options: CellOptions, gpu: bool) -> dict[str, Any]:
    """The fit runs in a child of Ray's worker. So when Ray's own worker dies the node is at fault, and Ray retries."""
    return _worker(os.environ.get("CUDA_VISIBLE_DEVICES") if gpu else None).run(cell, options)


def gpu_share(devices: str, fits_per_gpu: int, resources: dict[str, float]) -> float:
    """How much of a GPU each cell asks Ray for."""
    if devices not in ("auto", "cpu"):
        raise InputError("With --ray, Ray assigns the GPUs. Use --devices auto or --devices cpu.")
    declared = [str(index) for index in range(int(resources.get("GPU", 0)))]
    return 0 if assign_devices(devices, 1, fits_per_gpu, declared) == [None] else 1 / fits_per_gpu


def _probe(address: str) -> None:
    """Ray retries a dead address for many minutes."""
    if match := re.fullmatch(r"(?:ray://)?(.+):(\d+)", address):
        socket.create_connection((match[1], int(match[2])), timeout=10).close()
    elif address != "auto":
        raise ValueError("it is not local, auto or HOST:PORT")


class RayBackend:
    def __init__(self, address: str, jobs: int | None, devices: str, fits_per_gpu: int) -> None:
        if util.find_spec("ray") is None:
            raise InputError("--ray needs Ray. Install this package with its extra: pip install '.[ray]'.")
        gpu_share(devices, fits_per_gpu, {})
        self.address, self.jobs, self.devices, self.fits_per_gpu = address, jobs, devices, fits_per_gpu

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
        quiet = {"logging_level": logging.ERROR, "log_to_driver": False}
        with ExitStack() as stack:
            try:
                if self.address == "local":
                    stack.enter_context(local_head(num_cpus=self.jobs, object_store_memory=2**27, **quiet))
                import ray

                if self.address != "local":
                    _probe(self.address)
                    stack.callback(ray.shutdown)
                    ray.init(self.address, **quiet)
            except (OSError, ValueError, OverflowError, RuntimeError) as error:
                advice = "Start it, or use --ray local."
                raise InputError(f"Cannot reach Ray at {self.address} ({error}). {advice}") from None
            yield ray

    def run(self, cells: Iterator["Cell"], options: CellOptions) -> Iterator[tuple["Cell", dict[str, Any]]]:
        from .execution import failure

        with self._connected() as ray:
            share = gpu_share(self.devices, self.fits_per_gpu, ray.cluster_resources())
            remote = ray.remote(num_cpus=1, num_gpus=share, max_calls=0, max_retries=RETRIES_AFTER_NODE_LOSS)
            task = remote(_run_remotely)
            running: dict[Any, Cell] = {}
            while True:
                room = self.jobs or int(ray.cluster_resources().get("CPU", 0)) + 1
                for cell in itertools.islice(cells, max(room - len(running), 0)):
                    running[task.remote(cell, options, share > 0)] = cell
                if not running:
                    return
                for finished in ray.wait(list(running), timeout=1)[0]:
                    try:
                        outcome = ray.get(finished)
                    except ray.exceptions.RayError as error:
                        outcome = failure(f"Ray could not run the cell: {str(error).strip().splitlines()[-1]}")
                    yield running.pop(finished), outcome
