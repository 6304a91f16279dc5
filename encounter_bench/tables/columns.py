"""Interprets a column's cells as numbers, yes/no answers or labels. It never guesses where a guess could mislead."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.errors import InputError
from .headers import tidy

MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "nan", "null", "<na>", "nat", ".", "-", "--", "—", "–", "?", "\\n"}
# "None" names a group without encouragement more often than a gap, so these are gaps among numbers only.
MISSING_NUMBERS = {"none", "missing"}
YES = {"yes", "y", "true", "t", "ja", "oui", "si", "sí", "wahr", "vrai", "verdadero"}
NO = {"no", "n", "false", "f", "nein", "non", "falsch", "faux", "falso"}
LARGEST_VALUE = 1e100

_INFINITY = r"[+-]?(?:inf|infinity|∞)"
_UNIT = "[$€£¥%]"


@dataclass(frozen=True)
class Reading:
    """A column's cells as text, and as numbers under each decimal mark (NaN where they are not numbers)."""

    name: str
    text: pd.Series
    missing: np.ndarray
    numbers: dict[str, np.ndarray]

    def _parsed(self, mark: str) -> np.ndarray:
        return ~np.isnan(self.numbers[mark])

    @property
    def numeric_share(self) -> float:
        return float((self._parsed(".") | self._parsed(",")).sum() / max((~self.missing).sum(), 1))

    @property
    def proven_marks(self) -> set[str]:
        """The decimal marks that some cell can only be read with."""
        return {mark for mark, other in (".,", ",.") if (self._parsed(mark) & ~self._parsed(other)).any()}

    def without(self, rows: np.ndarray) -> "Reading":
        """The same column with `rows` missing."""
        if not rows.any():
            return self
        numbers = {mark: np.where(rows, np.nan, values) for mark, values in self.numbers.items()}
        return Reading(self.name, self.text, self.missing | rows, numbers)

    def where(self, rows: np.ndarray) -> str:
        first, more = int(np.argmax(rows)), int(rows.sum()) - 1
        return f"{self.text.iloc[first]!r} in row {self.text.index[first]}" + f" (and {more} more like it)" * bool(more)


def _tidied(column: pd.Series) -> pd.Series:
    text = column.astype(object).where(column.notna(), "") if column.dtype != "string[pyarrow]" else column.fillna("")
    text = text.astype("string[pyarrow]").str.strip()
    odd = text.str.contains(r"[^ -~]|  ").to_numpy(bool)
    text[odd] = text[odd].map({value: tidy(value) for value in text[odd].unique()}).to_numpy()
    return text


def _floats(text: pd.Series, valid: np.ndarray) -> np.ndarray:
    values = np.full(len(text), np.nan)
    values[valid] = text[valid].astype("float64[pyarrow]").to_numpy(float)
    return values


def _written_numbers(text: pd.Series, mark: str) -> np.ndarray:
    gap = f"[{',' if mark == '.' else '.'} '’]"
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{2,3}})*{gap}[0-9]{{3}})"
    valid = text.str.fullmatch(f"[+-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[+-]?[0-9]+)?").to_numpy(bool)
    return _floats(text.str.replace(f"[^0-9e+{mark}-]", "", regex=True).str.replace(",", "."), valid)


def _without_unit(text: pd.Series, present: np.ndarray) -> pd.Series:
    """Drop one currency or per cent sign. Where only some cells have a per cent sign, their units may differ."""
    marked = text.str.contains(_UNIT).to_numpy(bool)
    signs = set(re.findall(_UNIT, "".join(text[marked].unique())))
    if len(signs) != 1 or (signs == {"%"} and (present & ~marked).any()):
        return text
    return text.str.replace(f"^([+-]?){_UNIT} ?| ?{_UNIT}$", r"\1", regex=True)


def read_column(column: pd.Series, name: str) -> Reading:
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
        return Reading(name, column, np.isnan(values), {".": values, ",": values})
    text = _tidied(column)
    lower = text.str.lower()
    missing = lower.isin(MISSING).to_numpy(bool)
    if not lower.str.contains(r"^[^ -~]|[0-9]").any():
        return Reading(name, text, missing, dict.fromkeys(".,", np.full(len(text), np.nan)))
    odd = lower.str.contains(r"[^ -~]").to_numpy(bool)
    lower[odd] = [unicodedata.normalize("NFKC", cell).replace("−", "-") for cell in lower[odd]]
    bare = _without_unit(lower.str.replace(r"^\((.+)\)$", r"-\1", regex=True), ~missing)
    bare = bare.str.replace(r"""^'|^="(.*)"$""", r"\1", regex=True)
    numbers = {mark: _written_numbers(bare, mark) for mark in ".,"}
    # Cells that a workbook stores as numbers have no decimal mark to misread.
    stored = column.map(type).isin([int, float]).to_numpy() if column.dtype == object else np.zeros(len(text), bool)
    infinite = bare.str.fullmatch(_INFINITY).to_numpy(bool)
    for values in numbers.values():
        values[stored] = column[stored].to_numpy(float)
        values[infinite] = np.inf
    return Reading(name, text, missing, numbers)


def yes_no(reading: Reading) -> np.ndarray | None:
    """1 and 0, if every cell is a yes or a no."""
    if pd.api.types.is_numeric_dtype(reading.text):
        return None
    lower = reading.text.str.lower()
    yes, no = lower.isin(YES | {"1"}).to_numpy(bool), lower.isin(NO | {"0"}).to_numpy(bool)
    return np.where(reading.missing, np.nan, yes.astype(float)) if (yes | no | reading.missing).all() else None


def as_numbers(reading: Reading, decimal: str | None, hint: str | None) -> np.ndarray:
    """NaN marks a missing cell. `decimal` is the user's word on the mark, and `hint` what the file shows."""
    if (answers := yes_no(reading)) is not None:
        return answers
    proven = reading.proven_marks
    most_cells = max(".,", key=lambda mark: np.count_nonzero(~np.isnan(reading.numbers[mark])))
    mark = decimal or (most_cells if proven else hint)
    differing = ~np.isnan(reading.numbers["."]) & (reading.numbers["."] != reading.numbers[","])
    if mark is None and differing.any():
        raise InputError(
            f"Column {reading.name!r} has {reading.where(differing)}, whose mark may be decimal or for thousands. "
            "Say which is the decimal mark, with --decimal . or --decimal ,"
        )
    values = reading.numbers[mark or "."]
    stray = np.isnan(values) & ~reading.missing
    if stray.any():
        stray &= ~reading.text.str.lower().isin(MISSING_NUMBERS).to_numpy(bool)
    if stray.any():
        raise InputError(
            f"Column {reading.name!r} must hold numbers, but has {reading.where(stray)}. Correct it, or leave it empty."
        )
    if (huge := np.abs(values) > LARGEST_VALUE).any():
        first = int(np.argmax(huge))
        raise InputError(
            f"Column {reading.name!r} has an infinite or absurdly large value in row {reading.text.index[first]}. "
            "Correct it, or leave it empty."
        )
    return values


def _whole(value: float) -> str:
    return str(int(value)) if float(value).is_integer() else repr(float(value))


def label_key(label: str) -> str:
    """What two spellings of one label share."""
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".")


def as_labels(reading: Reading, names: dict[float, str] | None = None) -> pd.Categorical:
    """Labels that differ only in case, spaces or a full stop are one, and so are 1 and 1.0."""
    codes, distinct = pd.factorize(reading.text.where(~reading.missing))
    if pd.api.types.is_numeric_dtype(reading.text):
        if np.isinf(reading.numbers["."]).any():
            as_numbers(reading, ".", None)
        spellings = [
            (names or {}).get(float(v), str(v) if isinstance(v, int | np.integer) else _whole(v)) for v in distinct
        ]
    else:
        spellings = [re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", value) for value in distinct]
    chosen: dict[str, str] = {}
    for index in np.argsort(-np.bincount(codes[codes >= 0], minlength=len(spellings)), kind="stable"):
        chosen.setdefault(label_key(spellings[index]), spellings[index])
    places = {key: place for place, key in enumerate(sorted(chosen))}
    lookup = np.array([*(places[label_key(spelling)] for spelling in spellings), -1])
    return pd.Categorical.from_codes(lookup[codes], [chosen[key] for key in places])
