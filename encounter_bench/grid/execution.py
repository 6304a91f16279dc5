"""What a worker process does with one cell."""

import random
import re
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from pytorch_lightning.loggers import Logger

from ..core.errors import UnsupportedError
from ..core.neural import NeuralEstimator
from ..core.registry import method_class
from ..tasks.catalog import resolve_task
from .cells import Cell, Part
from .fingerprint import code_fingerprint, data_digest, library_versions
from .outcome import Outcome, failure
from .scoring import Scorer

Tell = Callable[[tuple[str, Any]], None]


class HistoryLogger(Logger):
    """Sends what a module logs to the driver, which passes it on to W&B. Workers then need no key or disk."""

    name = "history"
    version = 0

    def __init__(self, tell: Tell) -> None:
        super().__init__()
        self.tell = tell

    def log_metrics(self, metrics: dict[str, float], step: int | None = None) -> None:
        self.tell(("row", {name: float(value) for name, value in metrics.items() if name != "epoch"}))

    def log_hyperparams(self, *args: Any, **kwargs: Any) -> None:
        """The cell already holds the settings."""


def _same_code(cls: type, part: Part) -> None:
    if code_fingerprint(cls) != part.fingerprint:
        raise RuntimeError(f"This worker's code for {part.label} is not the code that the run started with.")


def _device(gpu: bool) -> str:
    """Asking for the GPU's name also starts CUDA, before the clock does."""
    return torch.cuda.get_device_name() if gpu and torch.cuda.is_available() else "cpu"


def _is_spoilt(error: BaseException) -> bool:
    """After some CUDA errors, every later use of the GPU in this process fails."""
    if re.search("CUDA|CUBLAS|CUDNN|CUSOLVER", str(error), re.IGNORECASE):
        return True
    try:  # The method may have put its own words on the error.
        if torch.cuda.is_initialized():
            torch.cuda.synchronize()
    except RuntimeError:
        return True
    return False


def execute(cell: Cell, gpu: bool, keep_history: bool, tell: Tell) -> Outcome:
    pairing = cell.pairing
    outcome: Outcome = {"versions": library_versions()}
    try:
        task_class, cls = resolve_task(pairing.task.reference(), {})[0], method_class(pairing.method.reference())
        _same_code(task_class, pairing.task)
        _same_code(cls, pairing.method)
        task = pairing.task.make_task(cell.replication, pairing.seed)
        if not pairing.tuning:
            outcome |= {"data_digest": data_digest(task), "traits": task.traits}
        outcome["device"] = _device(gpu)
        entropy = [pairing.seed, cell.replication, pairing.method.settings.get("seed", 0)]
        seed = outcome["method_seed"] = int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)
        # A plug-in that draws from the global generators must not depend on the cells before it.
        for reseed in (random.seed, np.random.seed, torch.manual_seed if gpu else torch.default_generator.manual_seed):
            reseed(seed)
        tell(("fitting", None))
        settings: dict[str, Any] = pairing.method.settings
        estimator = cls(**({**settings, "seed": seed} if "seed" in settings else settings))
        if isinstance(estimator, NeuralEstimator):
            logger = keep_history and HistoryLogger(tell)
            estimator.trainer_options = {"accelerator": "cuda" if gpu else "cpu", "logger": logger}
        scorer = Scorer(estimator, task)
        scores = scorer.on_held_out_rows() if pairing.tuning else scorer.on_test_rows()
        return outcome | scores | {"status": "ok"}
    except UnsupportedError as error:
        return outcome | {"status": "unsupported", "error": str(error)}
    except BaseException as error:
        outcome |= {"traceback": traceback.format_exc(), "spoilt": _is_spoilt(error)}
        return outcome | failure(f"{type(error).__name__}: {error}")
