"""The stored form of results: the columns of results.csv, and reading a run folder's store. The grid writes it."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import InputError, check_format

FORMAT = 2
FILE = "store.sqlite"
KEY = ["task", "method", "replication"]
METRICS = ("pehe", "cfe", "ce", "mse", "ate_error")
FIRST_COLUMNS = [
    *("task", "method", "replication", "status", "cfe", "pehe", "ce", "mse", "fit_seconds", "error", "metric"),
    *("noise_floor", "selection", "seed", "method_seed", "estimator", "settings", "task_settings"),
    *("method_fingerprint", "task_fingerprint", "data_digest", "versions", "format"),
]
# Format 2 added these. They are empty in a row of format 1.
COLUMNS = [*FIRST_COLUMNS, "ate_error", "device", "traits", "scoring_fingerprint"]
# Of store.sqlite; FORMAT is that of results.csv. Version 2 has the tables of version 1, and may hold tasks that are
# ranked by ate_error, which a reader of version 1 would misread.
STORE_FORMAT = 2


@contextmanager
def connected(folder: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(folder / FILE, timeout=30)) as connection:
            yield connection
    except sqlite3.DatabaseError as error:
        raise InputError(f"Cannot use {folder / FILE}: {error}. Check the disk, or use another folder.") from None


def check_version(connection: sqlite3.Connection, folder: Path) -> None:
    check_format(str(folder / FILE), connection.execute("PRAGMA user_version").fetchone()[0], STORE_FORMAT)


def cell_row(key: tuple[str, str, int], seed: int, description: dict[str, Any], outcome: dict[str, Any]) -> dict:
    """A cell as it stands in results.csv."""
    row: dict[str, Any] = {**description, **outcome, **dict(zip(KEY, key, strict=True)), "seed": seed, "format": FORMAT}
    row["versions"] = " ".join(f"{name}={version}" for name, version in sorted(row.get("versions", {}).items()))
    row["traits"] = json.dumps(row["traits"], sort_keys=True, separators=(",", ":")) if row.get("traits") else None
    return row


def cell_table(connection: sqlite3.Connection, columns: list[str] = COLUMNS) -> pd.DataFrame:
    """One row for each current cell."""
    query = """SELECT task, method, replication, seed, description, outcome
               FROM pairings JOIN cells USING (identity) ORDER BY task, method, replication"""
    shared: dict[str, str] = {}  # Settings and versions repeat in every row; keep one copy of each.
    rows = []
    for task, method, replication, seed, description, outcome in connection.execute(query):
        row = cell_row((task, method, replication), seed, json.loads(description), json.loads(outcome))
        rows.append([shared.setdefault(v, v) if isinstance(v, str) else v for v in map(row.get, columns)])
    return pd.DataFrame(rows, columns=columns).astype({"method_seed": "Int64"} if "method_seed" in columns else {})


def read_store(folder: Path) -> pd.DataFrame:
    with connected(folder) as connection:
        check_version(connection, folder)
        connection.execute("PRAGMA query_only = 1")
        return cell_table(connection)
