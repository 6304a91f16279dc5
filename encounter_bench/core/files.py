"""Writing files so that a crash never leaves half of one, and users' text stays text."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from .errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another path.") from None
    return folder


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose entries replace their namesakes in `folder`, once all are written."""
    with tempfile.TemporaryDirectory(dir=make_folder(folder), prefix=".staging-") as name:
        new, old = make_folder(Path(name, "new")), make_folder(Path(name, "old"))
        yield new
        for entry in new.iterdir():
            target = folder / entry.name
            if target.exists() and (target.is_dir() or entry.is_dir()):
                shutil.move(target, old / entry.name)
            os.replace(entry, target)


def spreadsheet_text(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not (isinstance(value, str) and value.lstrip("'").startswith(_FORMULA_STARTS)):
        return value
    return "'" + value


def plain_text(value: object) -> object:
    """Undo `spreadsheet_text`."""
    guarded = isinstance(value, str) and value.startswith("'") and value.lstrip("'").startswith(_FORMULA_STARTS)
    return str(value)[1:] if guarded else value


def write_csv(frame: "pd.DataFrame", path: Path) -> None:
    from .csv_text import csv_blocks

    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    with staged(path.parent) as scratch, (scratch / path.name).open("wb") as file:
        file.writelines(csv_blocks(frame, spreadsheet_text))
