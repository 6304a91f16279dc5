"""The `encounter-bench` command. Each command imports what it needs when it runs, so that --help is instant."""

import codecs
import io
import sys
from typing import Annotated

import typer

from .. import __version__
from ..core.errors import InputError
from . import analysing, benchmarking, inspecting, reporting

_PLAIN_SIGNS = {"≈": "~", "±": "+/-", "−": "-", "–": "-", "×": "x", "≤": "<=", "≥": ">=", "…": "...", "∞": "inf"}

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("list")(inspecting.list_names)
app.command()(benchmarking.run)
app.command()(benchmarking.tune)
app.command()(reporting.report)
app.command()(inspecting.export)
app.command()(inspecting.check)
app.command()(analysing.fit)
app.command()(analysing.predict)


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Compare methods for encouragement designs, or analyse your own study."""


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    return _PLAIN_SIGNS.get(sign) or sign.encode("ascii", "backslashreplace").decode(), error.start + 1


def _print_in_any_encoding() -> None:
    """A pipe on Windows is in cp1252, which lacks some of our signs and most of the world's letters."""
    codecs.register_error("spelled_out", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spelled_out")


def main(arguments: list[str] | None = None) -> None:
    _print_in_any_encoding()
    try:
        app(arguments, prog_name="encounter-bench")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"Error: {error.filename}: {error.strerror}. Check the path and the disk.", file=sys.stderr)
        sys.exit(2)
