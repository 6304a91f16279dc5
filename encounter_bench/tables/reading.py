"""Reads a user's table, in whatever form it was saved. `columns.py` then interprets the cells."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..core.errors import InputError, unknown_name
from .headers import HEADER_SEARCH_ROWS, header_row, match_count, wanted_positions
from .stats_files import read_spss, read_stata
from .text_files import read_text

MOST_BYTES = 2 * 1024**3
MOST_ROWS = 10_000_000


def read_table(
    path: str | Path, columns: Sequence[str] = (), encoding: str | None = None, sheet: str | None = None
) -> pd.DataFrame:
    """The named columns (all, if none are named) of a text, xlsx, Parquet, Stata or SPSS file.

    An entry of `columns` that is no column's name may list several, as in "age,region".
    The index holds the file's row numbers. Cells of text files stay text: `analyse` interprets them.
    """
    path = Path(path)
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    _refuse_above(path.stat().st_size, MOST_BYTES, "bytes")
    content = path.read_bytes()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected Excel file. Save it as plain xlsx or as CSV.")
    workbook, spss = content.startswith(b"PK\x03\x04"), content.startswith((b"$FL2@(#)", b"$FL3@(#)"))
    try:
        if workbook:
            table = _read_workbook(content, columns, sheet)
        elif content.startswith(b"PAR1"):
            table = _read_parquet(content, columns)
        elif content.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
            table = _numbered(read_stata(content, columns))
        elif spss:
            table = _numbered(read_spss(path, columns, encoding))
        else:
            table = read_text(content, columns, encoding)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(f"{path} is damaged or of another kind ({error}). Save it again as CSV or xlsx.") from error
    if not len(table):
        raise InputError(f"{path} has a header but no rows of data. Check that it is the right file.")
    _refuse_above(len(table), MOST_ROWS, "rows")
    if sheet is not None and not workbook:
        table.attrs.setdefault("notes", []).append(f"--sheet has no effect, since {path.name} is not a workbook.")
    if encoding is not None and not spss and "separator" not in table.attrs:
        table.attrs.setdefault("notes", []).append(f"--encoding has no effect, since {path.name} is not text.")
    return table


def _refuse_above(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise InputError(
            f"The table has {size:,} {unit}, and the limit is {limit:,}. Leave out the columns that you do not name, "
            "or draw a random sample of the rows, keeping any clusters and strata whole."
        )


def _read_workbook(content: bytes, wanted: Sequence[str], sheet: str | None) -> pd.DataFrame:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError("This is a ZIP archive, but no xlsx workbook. Unpack it, or save it as xlsx or CSV.")
        _refuse_above(sum(member.file_size for member in archive.infolist()), MOST_BYTES, "bytes when unpacked")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sheets = {page.title: page for page in load_workbook(io.BytesIO(content), True, data_only=True).worksheets}
        if sheet is not None and sheet not in sheets:
            raise unknown_name("sheet", sheet, sheets)
        heads = {}
        for name in sheets if sheet is None else [sheet]:
            sheets[name].reset_dimensions()  # Some writers record a wrong size, which would cut rows off.
            heads[name] = list(itertools.islice(sheets[name].iter_rows(values_only=True), HEADER_SEARCH_ROWS))
        merit = {
            name: max((match_count(row, wanted) + any(row) for row in rows), default=0) for name, rows in heads.items()
        }
        best = [name for name in merit if merit[name] == max(merit.values())]
        if len(best) > 1 and merit[best[0]] > 1:
            raise InputError(f"The sheets {best} all have these columns. Choose one with --sheet.")
        top = header_row(heads[best[0]], wanted)
        header = heads[best[0]][top]
        positions = wanted_positions(header, wanted)
        rows = {
            number: [row[position] if position < len(row) else None for position in positions]
            for number, row in enumerate(sheets[best[0]].iter_rows(values_only=True), 1)
            if number > top + 1 and any(cell not in (None, "") for cell in row)
        }
    return pd.DataFrame(list(rows.values()), list(rows), [str(header[p]).strip() for p in positions], dtype=object)


def _numbered(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis(pd.RangeIndex(1, len(table) + 1))


def _read_parquet(content: bytes, wanted: Sequence[str]) -> pd.DataFrame:
    from pyarrow import BufferReader, int64, parquet

    file = parquet.ParquetFile(BufferReader(content))
    _refuse_above(file.metadata.num_rows, MOST_ROWS, "rows")
    names = file.schema_arrow.names
    stored = file.read([names[p] for p in wanted_positions(names, wanted)])
    table = stored.to_pandas(ignore_metadata=True)
    for name, column in zip(stored.column_names, stored.columns, strict=True):
        if column.type == int64() and column.null_count:  # As floats, long IDs would run together.
            table[name] = pd.Int64Dtype().__from_arrow__(column)
    return _numbered(table)
