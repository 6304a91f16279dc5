"""The stored form of results: the columns of results.csv, and reading a run folder's store. The grid writes it."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd

from ..core.errors import InputError, check_format

FORMAT = 1
FILE = "store.sqlite"
COLUMNS = [
    *("task", "method", "replication", "status", "cfe", "pehe", "ce", "mse", "fit_seconds", "error", "metric"),
    *("noise_floor", "selection", "seed", "method_seed", "estimator", "settings", "task_settings"),
    *("method_fingerprint", "task_fingerprint", "data_digest", "versions", "format"),
]
# Of store.sqlite. FORMAT is that of results.csv.
STORE_FORMAT = 1


@contextmanager
def connected(folder: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(folder / FILE, timeout=30)) as connection:
            yield connection
    except sqlite3.DatabaseError as error:
        raise InputError(f"Cannot use {folder / FILE}: {error}. Check the disk, or use another folder.") from None


def check_version(connection: sqlite3.Connection, folder: Path) -> None:
    check_format(str(folder / FILE), connection.execute("PRAGMA user_version").fetchone()[0], STORE_FORMAT)


def cell_table(connection: sqlite3.Connection, columns: list[str] = COLUMNS) -> pd.DataFrame:
    """One row for each current cell."""
    query = """SELECT task, method, replication, seed, description, outcome
               FROM pairings JOIN cells USING (identity) ORDER BY task, method, replication"""
    shared: dict[str, str] = {}  # Settings and versions repeat in every row; keep one copy of each.
    rows = []
    for task, method, replication, seed, description, outcome in connection.execute(query):
        row = json.loads(description) | json.loads(outcome)
        row |= {"task": task, "method": method, "replication": replication, "seed": seed, "format": FORMAT}
        row["versions"] = " ".join(f"{name}={version}" for name, version in row.get("versions", {}).items())
        rows.append([shared.setdefault(v, v) if isinstance(v, str) else v for v in map(row.get, columns)])
    return pd.DataFrame(rows, columns=columns).astype({"method_seed": "Int64"} if "method_seed" in columns else {})


def read_store(folder: Path) -> pd.DataFrame:
    with connected(folder) as connection:
        check_version(connection, folder)
        connection.execute("PRAGMA query_only = 1")
        return cell_table(connection)
