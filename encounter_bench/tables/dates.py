"""Dates as time, counted in years so that a figure such as 2019.5 explains itself."""

import numpy as np
import pandas as pd

from .columns import Reading

DATE_ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = np.datetime64("1970-01-01", "s")
_YEAR = np.timedelta64(31_556_952, "s")


def as_years(reading: Reading, order: str | None) -> np.ndarray:
    moments = pd.to_datetime(reading.text.where(~reading.missing), format="ISO8601", errors="coerce")
    return 1970 + (moments.to_numpy("datetime64[s]") - _EPOCH) / _YEAR


def holds_dates(reading: Reading) -> bool:
    return not reading.numeric_share and bool((np.isnan(as_years(reading, None)) == reading.missing).all())


def as_dates(years: np.ndarray) -> np.ndarray:
    """Undo `as_years`, as ISO text."""
    moments = _EPOCH + np.round((years - 1970) * _YEAR.astype(float)).astype("timedelta64[s]")
    return np.where(np.isnan(years), "", np.datetime_as_string(moments, "auto"))
