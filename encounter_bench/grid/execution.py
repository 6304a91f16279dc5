"""What a worker process does with one cell."""

import json
import random
import traceback
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from pytorch_lightning.loggers import Logger

from ..core.errors import UnsupportedError
from ..core.neural import NeuralEstimator
from ..core.registry import method_class
from ..tasks.catalog import make_task, resolve_task
from ..tasks.task import Task
from .cells import Cell, Part
from .fingerprint import code_fingerprint, digest, library_versions
from .scoring import Scorer

Outcome = dict[str, Any]


class HistoryLogger(Logger):
    """Keeps what a module logs, for the driver to pass on to W&B. Workers then need no key, network or disk."""

    name = "history"
    version = 0

    def __init__(self) -> None:
        super().__init__()
        self.history: list[dict[str, float]] = []

    def log_metrics(self, metrics: dict[str, float], step: int | None = None) -> None:
        self.history.append({name: value for name, value in metrics.items() if name != "epoch"})

    def log_hyperparams(self, *args: Any, **kwargs: Any) -> None:
        """The cell already holds the settings."""


def failure(cause: str) -> Outcome:
    return {"status": "failed", "error": cause}


@lru_cache(maxsize=8)
def _task(reference: str, settings: str, replication: int, seed: int) -> Task:
    return make_task(reference, replication, seed, **json.loads(settings))


def data_digest(task: Task) -> str:
    """Tells whether two results met the same data. Rounded, so that the last bits of another CPU do not matter."""
    parts = [task.train.y, task.train.t, task.train.x, task.train.labels, task.test.y, task.test.effect]
    return digest([f"{np.square(part).sum():.5g}" for part in parts])[:8]


def _same_code(cls: type, part: Part) -> None:
    if code_fingerprint(cls) != part.fingerprint:
        raise RuntimeError(f"This worker's code for {part.label} is not the code that the run started with.")


def load(cell: Cell) -> tuple[type, type]:
    """Import the cell's classes. Workers call this before the clock starts."""
    task, method = cell.pairing.task, cell.pairing.method
    return resolve_task(task.reference(), {})[0], method_class(method.reference())


def execute(cell: Cell, gpu: bool, keep_history: bool) -> Outcome:
    pairing, logger = cell.pairing, HistoryLogger()
    outcome: Outcome = {"versions": library_versions()}
    try:
        task_class, cls = load(cell)
        _same_code(task_class, pairing.task)
        _same_code(cls, pairing.method)
        task = _task(pairing.task.reference(), json.dumps(pairing.task.settings), cell.replication, pairing.seed)
        if not pairing.tuning:
            outcome["data_digest"] = data_digest(task)
        entropy = [pairing.seed, cell.replication, pairing.method.settings.get("seed", 0)]
        seed = outcome["method_seed"] = int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)
        # A plug-in that draws from the global generators must not depend on the cells before it.
        for reseed in (random.seed, np.random.seed, torch.default_generator.manual_seed):
            reseed(seed)
        estimator = cls(**pairing.method.settings | ({"seed": seed} if "seed" in pairing.method.settings else {}))
        if isinstance(estimator, NeuralEstimator):
            estimator.trainer_options = {"accelerator": "cuda" if gpu else "cpu", "logger": keep_history and logger}
        scorer = Scorer(estimator, task)
        scores = scorer.on_held_out_rows() if pairing.tuning else scorer.on_test_rows()
        return outcome | scores | {"status": "ok", "history": logger.history}
    except UnsupportedError as error:
        return outcome | {"status": "unsupported", "error": str(error)}
    except BaseException as error:
        return outcome | failure(f"{type(error).__name__}: {error}") | {"traceback": traceback.format_exc()}
