"""Weights & Biases, through Lightning's logger. Tracking never stops a grid."""

import netrc
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import getproxies

import pandas as pd

from .cells import Cell

SCORES = ("cfe", "pehe", "ce", "mse", "fit_seconds", "moment", "factual", "oracle")


def offline_reason() -> str | None:
    """Why runs must be kept on disk. Asked first, because the client would prompt for a key or retry for minutes."""
    if os.environ.get("WANDB_MODE") in ("offline", "dryrun"):
        return "WANDB_MODE is offline"
    server = urlsplit(os.environ.get("WANDB_BASE_URL", "https://api.wandb.ai"))
    if not os.environ.get("WANDB_API_KEY"):
        try:
            stored = netrc.netrc(os.environ.get("NETRC")).authenticators(server.netloc)
        except (OSError, netrc.NetrcParseError):
            stored = None
        if not stored:
            return "there is no API key"
    if server.scheme not in getproxies():
        try:
            socket.create_connection((server.hostname, server.port or 443), timeout=5).close()
        except OSError:
            return "the server cannot be reached"
    return None


class Tracker:
    """One W&B run for each fit: grouped by suite, with the task as its job type and both task and method as tags."""

    def __init__(self, suite: str, folder: Path) -> None:
        self.suite, self.folder = suite, folder
        self.reason = offline_reason()
        self.broken = False
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
        os.environ.setdefault("WANDB_SILENT", "true")

    def _open(self, **run: Any) -> Any:
        import wandb
        from pytorch_lightning.loggers import WandbLogger

        # The driver's hardware and packages say nothing of a fit made elsewhere, and collecting them is slow.
        settings = wandb.Settings(
            console="off",
            init_timeout=30,
            disable_git=True,
            x_disable_stats=True,
            x_disable_meta=True,
            x_disable_machine_info=True,
            x_save_requirements=False,
        )
        project = os.environ.get("WANDB_PROJECT", "encounter-bench")
        mode: Any = "offline" if self.reason else os.environ.get("WANDB_MODE", "online")
        try:
            started = wandb.init(
                project=project, group=self.suite, dir=self.folder, mode=mode, settings=settings, **run
            )
        except Exception as error:
            if self.reason:
                raise
            self.reason = f"it could not start online ({error})"
            return self._open(**run)
        return WandbLogger(experiment=started)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.broken = True
            print(f"Warning: W&B failed ({error}). The grid goes on without it.", file=sys.stderr)

    def log_cell(self, cell: Cell, outcome: dict[str, Any]) -> None:
        if self.broken:
            return
        task, method = cell.pairing.task.label, cell.pairing.method.label
        with self._guarded():
            logger = self._open(
                name=f"{task}/{method}/{cell.replication}", job_type=task[:64], tags=[task[:64], method[:64]]
            )
            logger.log_hyperparams(
                {"suite": self.suite, "task": task, "method": method, "replication": cell.replication}
                | {"seed": cell.pairing.seed, "selection": cell.pairing.selection}
                | {"settings": cell.pairing.method.settings}
            )
            for step, terms in enumerate(outcome.get("history", [])):
                logger.log_metrics(terms, step)
            logger.log_metrics({name: outcome[name] for name in SCORES if name in outcome})
            logger.experiment.summary.update({"status": outcome["status"], "error": outcome.get("error")})
            logger.experiment.finish(exit_code=int(outcome["status"] == "failed"))

    def finish(self, leaderboard: pd.DataFrame) -> None:
        if self.broken:
            return
        with self._guarded():
            logger = self._open(name="leaderboard", job_type="leaderboard")
            logger.log_table("leaderboard", dataframe=leaderboard)
            logger.experiment.finish()
            if self.reason:
                print(
                    f"W&B ran offline, because {self.reason}. To upload later: "
                    f"wandb login && wandb sync {self.folder / 'wandb'}/offline-run-*",
                    file=sys.stderr,
                )
