"""Runs cells on this machine's cores and GPUs."""

import itertools
import os
import queue
import re
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, Any

from joblib import cpu_count

from ..core.errors import InputError
from .worker import CellOptions, Worker

if TYPE_CHECKING:
    from .cells import Cell


def visible_gpus() -> list[str]:
    """The GPUs' names in CUDA_VISIBLE_DEVICES, which a scheduler such as SLURM may have narrowed."""
    import torch

    count = torch.cuda.device_count()
    allowed = os.environ.get("CUDA_VISIBLE_DEVICES")
    return allowed.split(",")[:count] if allowed else [str(index) for index in range(count)]


def assign_devices(devices: str, jobs: int | None, fits_per_gpu: int, gpus: list[str]) -> list[str | None]:
    """One entry for each worker: its GPU, or None for the CPU."""
    if devices == "cpu" or (devices == "auto" and not gpus):
        return [None] * (jobs or cpu_count())
    if devices != "auto":
        if not re.fullmatch(r"\d+(,\d+)*", devices):
            raise InputError(f"--devices {devices!r} must be auto, cpu, or GPU numbers such as 0,1.")
        wanted = list(dict.fromkeys(map(int, devices.split(","))))
        if max(wanted) >= len(gpus):
            raise InputError(f"--devices names GPU {max(wanted)}, but torch sees {len(gpus)} GPUs. Use --devices cpu.")
        gpus = [gpus[index] for index in wanted]
    return list(itertools.islice(itertools.cycle(gpus), jobs or len(gpus) * fits_per_gpu))


class LocalBackend:
    def __init__(self, devices: list[str | None]) -> None:
        self.workers = [Worker(gpu) for gpu in devices]

    def run(self, cells: Iterator["Cell"], options: CellOptions) -> Iterator[tuple["Cell", dict[str, Any]]]:
        idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        for worker in self.workers:
            idle.put(worker)

        def work(cell: "Cell") -> tuple["Cell", dict[str, Any]]:
            worker = idle.get()
            try:
                return cell, worker.run(cell, options)
            finally:
                idle.put(worker)

        threads = ThreadPoolExecutor(len(self.workers))
        running: set[Future] = set()
        try:
            # One cell waits in line, so that a worker goes on while the driver stores a result.
            while running := running | {
                threads.submit(work, cell) for cell in itertools.islice(cells, len(self.workers) + 1 - len(running))
            }:
                done, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in done)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            for worker in self.workers:
                worker.close()
