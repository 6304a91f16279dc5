"""Times a fit."""

import os
import time

import torch


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


class Stopwatch:
    """Counts CPU seconds, which do not grow when other work shares the machine. On a GPU it counts elapsed seconds."""

    def __init__(self) -> None:
        self._cpu, self._elapsed = _cpu_seconds(), time.perf_counter()

    def seconds(self) -> float:
        if torch.cuda.is_initialized():
            return time.perf_counter() - self._elapsed
        return _cpu_seconds() - self._cpu
