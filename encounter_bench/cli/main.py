"""The `encounter-bench` command. Each command imports what it needs when it runs, so that --help is instant."""

import sys
from typing import Annotated

import typer

from .. import __version__
from ..core.errors import InputError
from . import analysing, benchmarking, inspecting, reporting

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


def main(arguments: list[str] | None = None) -> None:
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
