"""The named columns of a user's table, with the decimal mark that the table as a whole shows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..tables.columns import NO, YES, Reading, as_labels, as_numbers, label_key, read_column, yes_no
from ..tables.dates import DATE_ORDERS, as_years, holds_dates
from ..tables.headers import find_column, tidy
from ..tables.missing_codes import MissingCodes
from .encoding import Covariate, Values

# A column in which this share of the cells are numbers is numeric, and its other cells are mistakes.
NUMERIC_SHARE = 0.5
MOSTLY_NUMBERED = 0.98


class NamedColumns:
    """`codings` gains a sentence for each column whose numbers, once asked for, are not the ones in its cells."""

    def __init__(
        self,
        table: pd.DataFrame,
        names: Sequence[str],
        decimal: str | None,
        missing: Sequence[str] = (),
        date_order: str | None = None,
    ) -> None:
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"Pass a pandas DataFrame, not a {type(table).__name__}. read_table reads a file.")
        if decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
        if date_order not in (None, *DATE_ORDERS):
            raise InputError(f"The date order must be one of {', '.join(DATE_ORDERS)}, not {date_order!r}.")
        self.table, self.decimal, self.date_order = table, decimal, date_order
        self.codings: dict[str, str] = {}
        self._kinds: dict[str, str] = {}
        self.positions = {name: find_column(name, list(table.columns)) for name in names}
        codes = MissingCodes(missing)
        self.readings: dict[str, Reading] = {
            name: codes.removed(
                read_column(table.iloc[:, position], tidy(table.columns[position])), self._value_labels(name), decimal
            )
            for name, position in self.positions.items()
        }
        proven = {mark for r in self.readings.values() if r.numeric_share >= NUMERIC_SHARE for mark in r.proven_marks}
        # Programs that write decimal commas separate by semicolons, so a comma-separated file has decimal points.
        usual = "." if table.attrs.get("separator", ",") == "," and not proven else None
        self.hint = proven.pop() if len(proven) == 1 else usual
        self.readings = {name: codes.removed(r, {}, decimal or self.hint) for name, r in self.readings.items()}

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
        """Yes and no are 1 and 0, whether they are the cells or their value labels."""
        reading, title = self.readings[name], self.title(name)
        values = as_numbers(reading, self.decimal, self.hint)
        labels = {code: label_key(label) for code, label in self._value_labels(name).items() if code in values}
        if labels and set(labels.values()) <= YES | NO and (np.isin(values, list(labels)) | reading.missing).all():
            values = np.where(reading.missing, np.nan, np.isin(values, [c for c in labels if labels[c] in YES]))
        elif yes_no(reading) is None or reading.numeric_share == 1:
            return values
        self._kinds[title] = "yes_no"
        self.codings[title] = f"In {title!r}, yes counts as 1 and no as 0."
        return values

    def covariate(self, name: str, categorical: bool = False) -> Values:
        """Labels, numbers or dates in years, whichever the column holds."""
        if not categorical and holds_dates(self.readings[name]):
            self._kinds[self.title(name)] = "date"
            self.codings[self.title(name)] = f"{self.title(name)!r} holds dates, which count as time in years."
            return as_years(self.readings[name], self.date_order)
        return self.labels(name) if categorical or self.is_categorical(name) else self.numbers(name)

    def kind(self, title: str) -> str:
        """The `Covariate.kind` of a column that `covariate` has read."""
        return self._kinds.get(title, "number")

    def like(self, covariate: Covariate) -> Values:
        """A column of new rows, read as a saved model's covariate was."""
        name = covariate.name
        if covariate.levels is not None:
            return self.labels(name)
        if covariate.kind == "date":
            return as_years(self.readings[name], self.date_order)
        if covariate.kind == "yes_no":
            return self.numbers(name)
        return as_numbers(self.readings[name], self.decimal, self.hint)

    def groups(self, name: str) -> pd.Categorical:
        """Labels may mix numbers and words, but a rare word among numbers is a mistake."""
        if MOSTLY_NUMBERED <= self.readings[name].numeric_share < 1:
            self.numbers(name)
        return self.labels(name)

    def labels(self, name: str) -> pd.Categorical:
        return as_labels(self.readings[name], self._value_labels(name))
