"""`fit` and `predict`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..core.errors import InputError

Force = Annotated[bool, Option("--force", help="Overwrite earlier output.")]
Encoding = Annotated[str | None, Option(help="Of a text file, such as cp1250. Detected by default.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark, where the file leaves it open.")]
Sheet = Annotated[str | None, Option(help="The worksheet of an xlsx file.")]
Dose = Annotated[float | None, Option(metavar="V", help="Effects compare the treatment at --t1 with --t0.")]
Missing = Annotated[
    list[str] | None,
    Option(metavar="A,B", help="Further codes of a missing value: --missing=-99,refused, or age=99 for one column."),
]
DateOrder = Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="Where dates such as 01/02/2019 leave it open.")]


def _columns(text: str) -> Any:
    return Option(metavar="A,B", help=text, show_default=False)


def _codes(missing: list[str] | None) -> list[str]:
    return [code.strip() for text in missing or [] for code in text.split(",") if code.strip()]


def fit(
    file: Annotated[Path, Argument(help="CSV or other text, xlsx, Parquet, Stata or SPSS file.")],
    outcome: Annotated[str, Option(metavar="COL")],
    treatment: Annotated[str, _columns("What people took: one column or several.")],
    encouragement: Annotated[str, _columns("Columns of groups, such as control and letter.")] = "",
    instruments: Annotated[str, _columns("Encouragements that are amounts, such as a voucher's value.")] = "",
    covariates: Annotated[str, _columns("Measured before the encouragement.")] = "",
    categorical: Annotated[str, _columns("Covariates whose numbers are codes.")] = "",
    strata: Annotated[str, _columns("Pairs, blocks or lotteries within which the encouragement was assigned.")] = "",
    weights: Annotated[str, Option(metavar="COL", help="Sampling weights.", show_default=False)] = "",
    cluster: Annotated[str, _columns("Cluster the errors, one-way or two-way.")] = "",
    missing: Missing = None,
    method: Annotated[str, Option(metavar="NAME", help="For the effects by row.")] = "adaptive_iv",
    t0: Dose = None,
    t1: Dose = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="For report.html, effects.csv and model/.")] = None,
    force: Force = False,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
) -> None:
    """Estimate the treatment's effect in your own study, and check whether the data support it."""
    from ..analysis.analyse import analyse
    from ..analysis.result import refuse_overwrite
    from ..tables.reading import read_table

    if out:
        refuse_overwrite(out, force)
    roles = {
        "outcome": outcome,
        "treatment": treatment,
        "encouragement": encouragement,
        "instruments": instruments,
        "covariates": covariates,
        "categorical": categorical,
        "strata": strata,
        "weights": weights,
        "cluster": cluster,
    }
    table = read_table(file, [text for text in roles.values() if text.strip(", ")], encoding=encoding, sheet=sheet)
    analysis = analyse(
        table, **roles, missing=_codes(missing), method=method, t0=t0, t1=t1, decimal=decimal, date_order=date_order
    )
    if out:
        analysis.save(out, force=force)
    print(json.dumps(analysis.to_dict(), indent=1, allow_nan=False) if as_json else analysis.summary())
    for warning in analysis.warnings:
        print(f"Warning ({warning.code}): {warning.message}", file=sys.stderr)
    print(f"Report: {out / 'report.html'}" if out else "Add --out DIR for the report and the model.", file=sys.stderr)


def predict(
    model: Annotated[Path, Argument(help="The model/ folder that `fit` wrote.")],
    file: Annotated[Path, Argument(help="A table with the model's covariates.")],
    t0: Dose = None,
    t1: Dose = None,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Standard output by default.")] = None,
    force: Force = False,
    method: Annotated[str | None, Option(metavar="FILE.py:CLASS", help="For a model of a plug-in.")] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    missing: Missing = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
) -> None:
    """Predict each row's effect with a saved model."""
    from ..analysis.model import load_model
    from ..core.csv_text import csv_blocks
    from ..core.files import spreadsheet_text, write_csv
    from ..tables.reading import read_table

    if out and out.exists() and not force:
        raise InputError(f"{out} exists. Pass --force to overwrite it, or choose another --out.")
    loaded = load_model(model, method)
    table = read_table(file, loaded.columns, encoding=encoding, sheet=sheet)
    effects = loaded.predict(table, t0=t0, t1=t1, decimal=decimal, missing=_codes(missing), date_order=date_order)
    for warning in effects.attrs["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    if out:
        write_csv(effects, out)
    else:
        sys.stdout.writelines(str(block, "utf-8") for block in csv_blocks(effects, spreadsheet_text))
