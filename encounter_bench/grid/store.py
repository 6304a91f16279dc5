"""A run folder's SQLite store. One process writes, and each finished cell is committed at once."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from filelock import FileLock, Timeout

from ..core.errors import InputError
from ..core.files import make_folder
from ..leaderboard.stored import COLUMNS, FILE, STORE_FORMAT, cell_table, check_version, connected

if TYPE_CHECKING:
    from .cells import Cell, Pairing

# `cells` keeps every outcome under the identity of its pairing, so that going back to old settings costs nothing.
# `pairings` says which identity each (task, method) of the leaderboard has now.
SCHEMA = f"""
BEGIN;
CREATE TABLE cells (
    identity TEXT, replication INTEGER, status TEXT, seconds REAL, outcome TEXT, PRIMARY KEY (identity, replication)
);
CREATE TABLE pairings (
    task TEXT, method TEXT, identity TEXT, task_identity TEXT, seed INTEGER, description TEXT,
    PRIMARY KEY (task, method)
);
PRAGMA user_version = {STORE_FORMAT};
COMMIT;
"""


def _text(value: object) -> str:
    return json.dumps(value, sort_keys=True, default=repr, separators=(",", ":"))


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def plan(self, pairings: list["Pairing"]) -> None:
        """Make these the current pairings, and hide those that met other data."""
        with self._db:
            for pairing in pairings:
                task, method = pairing.task, pairing.method
                description = {
                    "metric": pairing.metric,
                    "selection": pairing.selection,
                    "estimator": method.portable_name,
                    "settings": _text(method.settings),
                    "task_settings": _text(task.settings),
                    "method_fingerprint": method.fingerprint,
                    "task_fingerprint": task.fingerprint,
                }
                self._db.execute(
                    "DELETE FROM pairings WHERE seed != ? OR (task = ? AND task_identity != ?)",
                    (pairing.seed, task.label, task.identity),
                )
                self._db.execute(
                    "INSERT OR REPLACE INTO pairings VALUES (?, ?, ?, ?, ?, ?)",
                    (task.label, method.label, pairing.identity, task.identity, pairing.seed, _text(description)),
                )

    def is_finished(self, cell: "Cell") -> bool:
        query = "SELECT 1 FROM cells WHERE identity = ? AND replication = ? AND status != 'failed'"
        return self._db.execute(query, (cell.pairing.identity, cell.replication)).fetchone() is not None

    def mean_seconds(self) -> dict[str, float]:
        """Method label -> its mean fit time in this folder."""
        query = "SELECT method, avg(seconds) FROM pairings JOIN cells USING (identity) WHERE seconds GROUP BY method"
        return dict(self._db.execute(query))

    def save(self, cell: "Cell", outcome: dict[str, Any]) -> None:
        kept = _text({key: value for key, value in outcome.items() if key != "history"})
        with self._db:
            self._db.execute(
                "INSERT OR REPLACE INTO cells VALUES (?, ?, ?, ?, ?)",
                (cell.pairing.identity, cell.replication, outcome["status"], outcome.get("fit_seconds"), kept),
            )

    def table(self, columns: list[str] = COLUMNS) -> pd.DataFrame:
        """One row for each current cell."""
        return cell_table(self._db, columns)


@contextmanager
def _connect(folder: Path) -> Iterator[Store]:
    with connected(folder) as connection:
        if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
            connection.executescript(SCHEMA)
        check_version(connection, folder)
        # Not WAL, which needs shared memory and so fails on the network disks of clusters.
        connection.execute("PRAGMA journal_mode = TRUNCATE")
        yield Store(connection)
        connection.execute("PRAGMA journal_mode = DELETE")


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """The folder's store, for writing. The operating system frees the lock however the process ends."""
    lock = FileLock(make_folder(folder) / ".lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is using {folder}. Wait for it, or give this one another --out.") from None
    try:
        if (folder / "results.csv").exists() and not (folder / FILE).exists():
            raise InputError(f"{folder} holds a results.csv that this run would overwrite. Choose another --out.")
        with _connect(folder) as store:
            yield store
    finally:
        lock.release()
