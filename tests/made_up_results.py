"""Tables of cells with errors that a test chooses."""

from pathlib import Path

import numpy as np
import pandas as pd

from encounter_bench.core.files import write_csv
from encounter_bench.leaderboard.stored import COLUMNS


def results(errors, task="mult", **changes):
    """NaN stands for a failed cell."""
    fixed = {"task": task, "metric": "pehe", "selection": "default", "seed": 0, "format": 2, "fit_seconds": 1.0}
    fixed |= {"settings": "{}", "task_settings": "{}", "method_fingerprint": "f", "data_digest": "d"} | changes
    rows = [
        {"method": name, "estimator": name, "replication": index, "pehe": value, "cfe": value + 4}
        | ({"status": "failed", "error": "<b>boom</b>"} if np.isnan(value) else {"status": "ok"})
        | fixed
        for name, values in errors.items()
        for index, value in enumerate(values)
    ]
    return pd.DataFrame(rows).reindex(columns=COLUMNS)


def folder(name, table):
    write_csv(table, Path(name, "results.csv"))
    return Path(name)
