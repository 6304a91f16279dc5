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
from ..tasks.catalog import shipped_tasks
from .fingerprint import data_digest

if TYPE_CHECKING:
    from .cells import Cell, Pairing, Part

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


def description(pairing: "Pairing") -> dict[str, str]:
    """The columns of results.csv that all of a pairing's cells share."""
    return {
        "metric": pairing.metric,
        "selection": pairing.selection,
        "estimator": pairing.method.portable_name,
        "settings": _text(pairing.method.settings),
        "task_settings": _text(pairing.task.settings),
        "method_fingerprint": pairing.method.fingerprint,
        "task_fingerprint": pairing.task.fingerprint,
        "scoring_fingerprint": pairing.scoring_fingerprint,
    }


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def plan(self, pairings: list["Pairing"]) -> None:
        """Make these the current pairings, and hide those that met other data."""
        with self._db:
            for pairing in {pairing.task.label: pairing for pairing in pairings}.values():
                self._db.execute("DELETE FROM pairings WHERE seed != ?", (pairing.seed,))
                self._hide_other_data(pairing.task, pairing.seed)
            for pairing in pairings:
                task, described = pairing.task, _text(description(pairing))
                self._db.execute(
                    "INSERT OR REPLACE INTO pairings VALUES (?, ?, ?, ?, ?, ?)",
                    (task.label, pairing.method.label, pairing.identity, task.identity, pairing.seed, described),
                )

    def _hide_other_data(self, task: "Part", seed: int) -> None:
        """Pairings from other code of one of our tasks stay if their cells met the very data that it draws today."""
        others = "FROM pairings LEFT JOIN cells USING (identity) WHERE task = ? AND task_identity != ?"
        rows = self._db.execute(f"SELECT task_identity, replication, outcome {others}", (task.label, task.identity))
        met: dict[str, set[tuple[int, str]]] = {}
        for identity, replication, outcome in rows.fetchall():
            found = json.loads(outcome or "{}").get("data_digest")
            met.setdefault(identity, set()).update([(replication, found)] if found else [])
        for identity, digests in met.items():
            ours = task.name in shipped_tasks()
            if ours and digests and all(data_digest(task.make_task(r, seed)) == found for r, found in digests):
                query = "UPDATE pairings SET task_identity = ? WHERE task = ? AND task_identity = ?"
                self._db.execute(query, (task.identity, task.label, identity))
        self._db.execute("DELETE FROM pairings WHERE task = ? AND task_identity != ?", (task.label, task.identity))

    def outcome(self, cell: "Cell") -> dict[str, Any] | None:
        query = "SELECT outcome FROM cells WHERE identity = ? AND replication = ?"
        row = self._db.execute(query, (cell.pairing.identity, cell.replication)).fetchone()
        return json.loads(row[0]) if row else None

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
        connection.execute(f"PRAGMA user_version = {STORE_FORMAT}")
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
