"""The user's own codes for a missing value, such as -99 or "refused"."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .columns import Reading, label_key, read_column
from .headers import tidy


class MissingCodes:
    def __init__(self, codes: Sequence[object]) -> None:
        spelled = [tidy(code) for code in ([codes] if isinstance(codes, str | int | float) else codes)]
        self.words = {label_key(code) for code in spelled}
        numbers = read_column(pd.Series(spelled, dtype=object), "missing").numbers
        self.numbers = np.where(np.isnan(numbers["."]), numbers[","], numbers["."])

    def removed(self, reading: Reading, labels: dict[float, str], mark: str | None) -> Reading:
        """Without `mark`, a cell such as 9.999 stays, since it is the code 9999 under only one of the marks."""
        if not self.words:
            return reading
        codes = [*self.numbers, *(value for value, label in labels.items() if label_key(tidy(label)) in self.words)]
        if reading.text.dtype == np.float32:
            codes = list(np.float32(codes))
        point, comma = reading.numbers["."], reading.numbers[","]
        by_point, by_comma = np.isin(point, codes), np.isin(comma, codes)
        coded = by_point & (by_comma | np.isnan(comma) | (mark == "."))
        coded |= by_comma & (np.isnan(point) | (mark == ","))
        if not pd.api.types.is_numeric_dtype(reading.text):
            words = reading.text[np.isnan(point) & np.isnan(comma)].unique()
            coded |= reading.text.isin([word for word in words if label_key(word) in self.words]).to_numpy(bool)
        return reading.without(coded)
