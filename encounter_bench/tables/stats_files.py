"""Stata and SPSS files. Value labels go in `attrs`, since a labelled column may be a category or a quantity."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import InputError
from .headers import wanted_positions


def read_stata(content: bytes, wanted: Sequence[str]) -> pd.DataFrame:
    with warnings.catch_warnings(), pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        warnings.simplefilter("ignore")
        names = list(reader.variable_labels())
        # pandas has no public way from a column to its set of labels.
        label_sets = dict(zip(names, reader._lbllist, strict=True))
        table = reader.read(convert_categoricals=False, columns=[names[p] for p in wanted_positions(names, wanted)])
        return _labelled(table, {name: reader.value_labels().get(label_sets.get(name), {}) for name in table})


def read_spss(path: Path, wanted: Sequence[str], encoding: str | None) -> pd.DataFrame:
    """The values that the file declares missing come as gaps."""
    import pyreadstat

    try:
        names = pyreadstat.read_sav(str(path), metadataonly=True, encoding=encoding)[1].column_names
        chosen = [names[position] for position in wanted_positions(names, wanted)]
        table, about = pyreadstat.read_sav(str(path), usecols=chosen, encoding=encoding)
    except (pyreadstat.ReadstatError, UnicodeError) as error:
        if isinstance(error, UnicodeError) or "encoding" in str(error) or "character set" in str(error):
            raise InputError(f"Its text cannot be read ({error}). Give its encoding with --encoding.") from None
        raise
    return _labelled(table.reindex(columns=chosen), about.variable_value_labels)


def _labelled(table: pd.DataFrame, labels: dict[str, dict[Any, str]]) -> pd.DataFrame:
    table.attrs["value_labels"] = {}
    for name in table:
        if (own := labels.get(name)) and pd.api.types.is_numeric_dtype(table[name]):
            table.attrs["value_labels"][name] = {float(code): label for code, label in own.items()}
        elif own:
            table[name] = table[name].replace(own)
    return table
