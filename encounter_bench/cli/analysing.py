"""`fit` and `predict`."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..core.errors import InputError

Column = Annotated[str, Option(metavar="COL")]
Force = Annotated[bool, Option("--force", help="Overwrite earlier output.")]
Encoding = Annotated[str | None, Option(help="Of a text file, such as cp1250. Detected by default.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark, where the file leaves it open.")]
Sheet = Annotated[str | None, Option(help="The worksheet of an xlsx file.")]
Dose = Annotated[float | None, Option(metavar="V", help="Effects compare the treatment at --t1 with --t0.")]


def fit(
    file: Annotated[Path, Argument(help="CSV, TSV, xlsx, Parquet or Stata file.")],
    outcome: Column,
    treatment: Column,
    encouragement: Column,
    covariates: Annotated[str, Option(metavar="A,B", show_default=False)] = "",
    categorical: Annotated[
        str, Option(metavar="A,B", help="Covariates whose numbers are codes.", show_default=False)
    ] = "",
    cluster: Annotated[str | None, Option(metavar="COL", help="Cluster the errors by this column.")] = None,
    method: Annotated[str, Option(metavar="NAME", help="For the effect by covariate.")] = "adaptive_iv",
    t0: Dose = None,
    t1: Dose = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="For report.html, effects.csv and model/.")] = None,
    force: Force = False,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Estimate the treatment's effect in your own study, and check whether the data support it."""
    from ..analysis.analyse import analyse, refuse_overwrite
    from ..tables.reading import read_table
    from .benchmarking import split_names

    if out:
        refuse_overwrite(out, force)
    names, coded = split_names(covariates), split_names(categorical)
    wanted = [outcome, treatment, encouragement, *names, *coded, *([cluster] if cluster else [])]
    table = read_table(file, wanted, encoding=encoding, sheet=sheet)
    analysis = analyse(
        table,
        outcome=outcome,
        treatment=treatment,
        encouragement=encouragement,
        covariates=names,
        categorical=coded,
        cluster=cluster,
        method=method,
        t0=t0,
        t1=t1,
        decimal=decimal,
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
    sheet: Sheet = None,
) -> None:
    """Predict each row's effect with a saved model."""
    from ..analysis.model import load_model
    from ..core.files import csv_safe, write_csv
    from ..tables.reading import read_table

    if out and out.exists() and not force:
        raise InputError(f"{out} exists. Pass --force to overwrite it, or choose another --out.")
    loaded = load_model(model, method)
    table = read_table(file, loaded.columns, encoding=encoding, sheet=sheet)
    effects = loaded.predict(table, t0=t0, t1=t1, decimal=decimal)
    for warning in effects.attrs["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    if out:
        write_csv(effects, out)
    else:
        csv_safe(effects).to_csv(sys.stdout, index=False, lineterminator="\n")
