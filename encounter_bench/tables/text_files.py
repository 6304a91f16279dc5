"""Reads delimited text as people save it: any common encoding and separator, with titles above the header."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import pandas as pd

from ..core.errors import InputError
from .headers import HEADER_SEARCH_ROWS, header_row, match_count, wanted_positions

SEPARATORS = ",;\t|"
SNIFFED_CHARACTERS = 1_000_000
CHUNK_ROWS = 50_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
LEGACY_ENCODINGS = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gb18030", "cp1253", "latin-1")


def decode(content: bytes, encoding: str | None, wanted: Sequence[str]) -> tuple[str, str | None]:
    """(the text, a note if the encoding had to be assumed)."""
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:4096]
    if encoding is None and head.count(0) > len(head) / 8:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff"), None
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Give one such as utf-8 or cp1252.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"The file is not {encoding} text ({error}). Give its encoding with --encoding.") from None
        lenient = content.decode("utf-8", "replace")
        sniffed = lenient[:SNIFFED_CHARACTERS]
        if len(re.findall(r"[^\x00-\x7f\ufffd]", sniffed)) > 4 * sniffed.count("\ufffd"):
            line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
            raise InputError(f"The file is UTF-8, but line {line} has a byte that is not. Retype that line.") from None
    # Numbers read alike in every code page. The right one is that in which the asked names appear.
    for strict in (True, False):
        for name in LEGACY_ENCODINGS:
            start = content[:65536].decode(name, "ignore").casefold()
            if not strict or all(column.casefold() in start for column in wanted if not column.isascii()):
                try:
                    text = content.decode(name)
                except UnicodeError:
                    continue
                return text, f"The file is not UTF-8, and was read as {name}. If labels look wrong, pass --encoding."
    raise AssertionError("latin-1 decodes anything")


def _leading_rows(text: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    reader = csv.reader(io.StringIO(text[:SNIFFED_CHARACTERS], newline=""), delimiter=separator, skipinitialspace=True)
    try:
        while len(rows) < HEADER_SEARCH_ROWS:
            rows.append(next(reader))
    except (StopIteration, csv.Error):
        pass
    return rows


def _plausibility(rows: list[list[str]], wanted: Sequence[str]) -> tuple[int, int]:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max((match_count(row, wanted) for row in rows), default=0), max(widths.values(), default=0)


def read_delimited(content: bytes, wanted: Sequence[str], encoding: str | None) -> pd.DataFrame:
    """Every cell as text, indexed by the row numbers that a spreadsheet would show."""
    text, note = decode(content, encoding, wanted)
    text = text.rstrip("\x1a\x00")
    if text[:4096].count("\x00") > 4:
        raise InputError("This is not a table of text. Save it as CSV, TSV, xlsx, Parquet or Stata .dta.")
    text = text.replace("\x00", "")
    if "\r" in text:
        text = re.sub(r"\r\r\n|\r\n?", "\n", text)
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    candidates = {mark: _leading_rows(text, mark) for mark in (declared[1] if declared else SEPARATORS)}
    if not any(any(_plausibility(rows, wanted)) for rows in candidates.values()) and len(wanted) > 1:
        candidates[" "] = _leading_rows(text, " ")
    separator = max(candidates, key=lambda mark: _plausibility(candidates[mark], wanted))
    rows = candidates[separator]
    top = header_row(rows, wanted)
    header = rows[top]
    positions = wanted_positions(header, wanted)
    width = max(index for index, name in enumerate(header) if name.strip()) + 1
    table = _read_body(text, separator, top + 1, width, positions)
    table = table.set_axis([header[position].strip() for position in positions], axis=1)
    table.attrs = {"notes": [note] if note else [], "separator": separator}
    return table


def _read_body(text: str, separator: str, skipped: int, width: int, positions: list[int]) -> pd.DataFrame:
    """The csv module, not pandas: pandas pads short rows and cuts long ones, which hides cells that have slipped."""
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    cells: list[list[str]] = []
    chunks, numbers, previous_line = [], [], 0
    try:
        for number, row in enumerate(reader, 1):
            spanned, previous_line = reader.line_num - previous_line, reader.line_num
            if number <= skipped or not any(row) or row == ["```"]:
                continue
            if len(row) > width and "".join(row[width:]).strip():
                raise InputError(
                    f"Row {number} has more values than the header has names. Name every column, and put quotation "
                    f"marks round any value that holds {separator!r}."
                )
            if spanned > 1 and any(_swallows_rows(cell, separator, width) for cell in row):
                raise InputError(
                    f"Row {number} opens a quotation mark that takes in the rows after it. Close or remove it."
                )
            row += [""] * (width - len(row))
            cells.append([row[position] for position in positions])
            numbers.append(number)
            if len(cells) == CHUNK_ROWS:
                chunks.append(pd.DataFrame(cells, columns=positions, dtype="string[pyarrow]"))
                cells = []
    except csv.Error as error:
        raise InputError(f"Line {previous_line + 1} cannot be read ({error}). Close its quotation mark.") from None
    chunks.append(pd.DataFrame(cells, columns=positions, dtype="string[pyarrow]"))
    return pd.concat(chunks).set_axis(numbers)


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    return width > 2 and any(line.count(separator) == width - 1 for line in cell.split("\n")[1:])
