"""The named columns of a user's table, with the decimal mark that the table as a whole shows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..tables.columns import Reading, as_labels, as_numbers, read_column, yes_no
from ..tables.headers import find_column, tidy

# A column in which this share of the cells are numbers is numeric, and its other cells are mistakes.
NUMERIC_SHARE = 0.5
MOSTLY_NUMBERED = 0.98


class NamedColumns:
    def __init__(self, table: pd.DataFrame, names: Sequence[str], decimal: str | None) -> None:
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"Pass a pandas DataFrame, not a {type(table).__name__}. read_table reads a file.")
        if decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
        self.table, self.decimal = table, decimal
        self.positions = {name: find_column(name, list(table.columns)) for name in names}
        self.readings: dict[str, Reading] = {
            name: read_column(table.iloc[:, position], tidy(table.columns[position]))
            for name, position in self.positions.items()
        }
        proven = {mark for r in self.readings.values() if r.numeric_share >= NUMERIC_SHARE for mark in r.proven_marks}
        # Programs that write decimal commas separate by semicolons, so a comma-separated file has decimal points.
        usual = "." if table.attrs.get("separator", ",") == "," and not proven else None
        self.hint = proven.pop() if len(proven) == 1 else usual

    def title(self, name: str) -> str:
        """The column's name as the table spells it."""
        return self.readings[name].name

    def _value_labels(self, name: str) -> dict[float, str]:
        return self.table.attrs.get("value_labels", {}).get(self.table.columns[self.positions[name]], {})

    def is_categorical(self, name: str) -> bool:
        reading, names = self.readings[name], self._value_labels(name)
        if isinstance(self.table.dtypes.iloc[self.positions[name]], pd.CategoricalDtype):
            return yes_no(reading) is None
        if names:
            return set(np.unique(reading.numbers["."][~reading.missing])) <= names.keys()
        return reading.numeric_share < NUMERIC_SHARE and yes_no(reading) is None

    def numbers(self, name: str) -> np.ndarray:
        return as_numbers(self.readings[name], self.decimal, self.hint)

    def groups(self, name: str) -> pd.Categorical:
        """Labels may mix numbers and words, but a rare word among numbers is a mistake."""
        if MOSTLY_NUMBERED <= self.readings[name].numeric_share < 1:
            self.numbers(name)
        return self.labels(name)

    def labels(self, name: str) -> pd.Categorical:
        return as_labels(self.readings[name], self._value_labels(name))
