"""A DataFrame as CSV, spelled by Arrow a column at a time. Every float reads back exactly, and as a float."""

import re
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

BLOCK_CELLS = 2_000_000
SAMPLED_CELLS = 4_000


def csv_blocks(frame: pd.DataFrame, guard: Callable[[object], object]) -> Iterator[bytes]:
    """UTF-8, without the index. `guard` sees every name and every cell that is not a number."""
    yield (",".join(_quoted(guard(name)) for name in frame.columns) + "\n").encode()
    step = BLOCK_CELLS // max(frame.shape[1], 1) + 1
    for start in range(0, len(frame) if frame.size else 0, step):
        cells = [_spelled(column, guard) for _, column in frame.iloc[start : start + step].items()]
        if len(cells) == 1:  # An empty line would be no row.
            cells = [pc.if_else(pc.equal(cells[0], ""), '""', cells[0])]
        rows = pc.binary_join_element_wise(*cells, ",")
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "\n")[0].as_buffer()
        yield b"\n"


def _quoted(value: object) -> str:
    text = str(value)
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r\n]', text) else text


def _spelled(column: pd.Series, guard: Callable[[object], object]) -> pa.Array:
    if column.dtype in (np.float64, np.float32):
        return _floats(column.to_numpy())
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu":
        return pa.array(column.to_numpy()).cast(pa.string())
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        # Each on its own, since True, 1 and 1.0 are equal as objects.
        places, values = np.where(column.isna(), -1, np.arange(len(column))), column
    else:
        places, values = pd.factorize(column)
    return pa.array(["", *(_quoted(guard(value)) for value in values)], pa.string()).take(places + 1)


def _floats(values: np.ndarray) -> pa.Array:
    numbers = pa.array(values, from_pandas=True)
    sample = values[:SAMPLED_CELLS]
    if len(pd.unique(sample)) > 0.9 * len(sample):
        return _shortest(numbers).fill_null("")
    repeated = numbers.dictionary_encode()
    return _shortest(repeated.dictionary).take(repeated.indices).fill_null("")


def _shortest(numbers: pa.Array) -> pa.Array:
    text = numbers.cast(pa.string())
    whole = pc.equal(numbers, pc.floor(numbers)).fill_null(False)
    if not whole.true_count:
        return text
    return pc.replace_with_mask(text, whole, pc.replace_substring_regex(text.filter(whole), r"^-?\d+$", r"\0.0"))
