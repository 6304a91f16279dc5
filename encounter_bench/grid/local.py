"""Runs cells on this machine's cores and GPUs."""

import os
import re
import sys
from collections.abc import Iterator
from multiprocessing.connection import wait
from typing import TYPE_CHECKING

from joblib import cpu_count

from ..core.errors import InputError
from .outcome import RUNNING, Outcome
from .worker import POLL_SECONDS, CellOptions, Worker, packed

if TYPE_CHECKING:
    from .cells import Cell
    from .schedule import Schedule


def visible_gpus() -> list[str]:
    """The GPUs' names in CUDA_VISIBLE_DEVICES, which a scheduler such as SLURM may have narrowed."""
    import torch

    count = torch.cuda.device_count()
    allowed = os.environ.get("CUDA_VISIBLE_DEVICES")
    return allowed.split(",")[:count] if allowed else [str(index) for index in range(count)]


def chosen_gpus(devices: str, gpus: list[str]) -> list[str]:
    if devices in ("auto", "cpu"):
        return gpus if devices == "auto" else []
    if not re.fullmatch(r"\d+(,\d+)*", devices):
        raise InputError(f"--devices {devices!r} must be auto, cpu, or GPU numbers such as 0,1.")
    wanted = list(dict.fromkeys(map(int, devices.split(","))))
    if max(wanted) >= len(gpus):
        raise InputError(f"--devices names GPU {max(wanted)}, but torch sees {len(gpus)} GPUs. Use --devices cpu.")
    return [gpus[index] for index in wanted]


class LocalBackend:
    def __init__(self, jobs: int | None, devices: str, fits_per_gpu: int) -> None:
        seats = chosen_gpus(devices, visible_gpus()) * fits_per_gpu
        self.jobs = jobs or max(cpu_count(), len(seats))
        self.gpus = seats[: self.jobs]

    def run(self, schedule: "Schedule", options: CellOptions) -> Iterator[tuple["Cell", Outcome]]:
        if self.gpus and schedule.count(gpu=True):
            print(
                f"{schedule.count(gpu=True)} cells use a GPU, {len(self.gpus)} at a time. "
                "See --fits-per-gpu and --devices cpu.",
                file=sys.stderr,
            )
        # A worker's process starts with its first cell. GPUs come first, so that other cells get the cores left over.
        workers = [Worker(gpu) for gpu in [*self.gpus, *[None] * self.jobs]]
        busy: dict[Worker, Cell] = {}

        def fill() -> None:
            for worker in workers:
                if worker not in busy and len(busy) < self.jobs:
                    if cell := schedule.take(worker.gpu is not None if self.gpus else None):
                        worker.begin(packed(cell), options)
                        busy[worker] = cell
                    else:
                        worker.stop()

        try:
            fill()
            while busy:
                wait([worker.pipe for worker in busy], POLL_SECONDS)
                news = [(worker, cell, outcome) for worker, cell in busy.items() if (outcome := worker.poll())]
                for worker, _, outcome in news:
                    if outcome["status"] != RUNNING:
                        del busy[worker]
                fill()  # First, so that workers go on while the driver stores the results.
                yield from ((cell, outcome) for _, cell, outcome in news)
        finally:
            for worker in workers:
                worker.stop()
