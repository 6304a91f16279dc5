"""One study, from a DataFrame to an effect, its uncertainty and its warnings."""

import shutil
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, UnsupportedError
from ..core.files import staged, write_csv
from ..core.registry import make_estimator
from ..core.study import is_binary
from . import checks
from .findings import Finding, listed
from .inference import Estimate, Inference, Interval
from .model import StudyModel, checked_doses
from .prepare import Prepared, prepare
from .profiles import dose_response, effect_by_covariate
from .weighting import imbalance_p_value, mean_gaps

OUTPUTS = ("report.html", "effects.csv", "model")


def refuse_overwrite(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the output.")
    if not force and (existing := [name for name in OUTPUTS if (folder / name).exists()]):
        raise InputError(
            f"{folder} already holds {listed(existing)}. Pass --force to overwrite, or choose another --out."
        )


@dataclass
class Analysis:
    _data: Prepared
    method: str
    average_effect: Estimate
    naive_effect: Estimate
    anderson_rubin: list[Interval]
    first_stage_f: float
    overidentification_p_value: float | None
    balance: pd.DataFrame
    model: StudyModel
    effects: pd.DataFrame
    effect_by_covariate: pd.DataFrame
    dose_response: pd.DataFrame
    checks: list[Finding]

    def __repr__(self) -> str:
        return self.summary()

    @property
    def warnings(self) -> list[Finding]:
        return [finding for finding in self.checks if finding.level == "warning"]

    def to_dict(self) -> dict[str, Any]:
        """What `fit --json` prints. An infinite end of the Anderson-Rubin set is null."""
        data = self._data
        return {
            "rows_used": len(data.study),
            "rows_dropped": len(data.used) - len(data.study),
            "missing_by_column": data.missing,
            "groups": dict(zip(data.group_names, np.bincount(data.study.labels).tolist(), strict=True)),
            "average_effect": asdict(self.average_effect),
            "naive_effect": asdict(self.naive_effect),
            "anderson_rubin": [[end if np.isfinite(end) else None for end in ends] for ends in self.anderson_rubin],
            "first_stage_f": self.first_stage_f,
            "overidentification_p_value": self.overidentification_p_value,
            "balance": self.balance.to_dict("records"),
            "model": {
                "method": self.method,
                "t0": self.model.doses[0],
                "t1": self.model.doses[1],
                "mean_effect": float(self.effects["effect"][data.used].mean()),
                "choices": getattr(self.model.estimator, "choices_", None),
                "effect_by_covariate": self.effect_by_covariate.to_dict("records"),
                "dose_response": self.dose_response.to_dict("records"),
            },
            "checks": list(map(asdict, self.checks)),
            "warnings": [{"code": finding.code, "message": finding.message} for finding in self.warnings],
        }

    def summary(self) -> str:
        data, (t0, t1) = self._data, self.model.doses
        errors = f"clustered by {data.cluster}" if data.cluster else "robust"
        lines = [f"Effect on {data.outcome} of one more unit of {data.treatment}, from {len(data.study):,} rows"]
        for title, e in (("Instrumented (2SLS)", self.average_effect), ("Naive regression", self.naive_effect)):
            lines.append(
                f"  {title:20} {e.estimate:.4g}  (se {e.se:.4g}, {errors}; 95% {e.ci_low:.4g} to {e.ci_high:.4g})"
            )
        lines.append(f"  {'Anderson-Rubin 95%':20} {checks.describe_set(self.anderson_rubin)}")
        lines.append(f"  {'First-stage F':20} {self.first_stage_f:.1f}")
        effects = self.effects["effect"][data.used]
        lines += ["", f"By {self.method}, moving {data.treatment} from {t0:g} to {t1:g}"]
        low, high = effects.quantile([0.05, 0.95])
        lines.append(f"  mean {effects.mean():.4g}; 90% of rows from {low:.4g} to {high:.4g}")
        for name, part in list(self.effect_by_covariate.groupby("covariate", sort=False))[:3]:
            lines.append(f"  by {name}: " + "; ".join(f"{row.level}: {row.effect:.3g}" for row in part.itertuples()))
        return "\n".join([*lines, "", "Checks", *(f"  {f.level:8}{f.message}" for f in self.checks)])

    def save(self, path: str | Path, force: bool = False) -> None:
        """Write report.html, effects.csv and model/. Earlier output is replaced only once all of it is ready."""
        from .page import study_page

        folder = Path(path)
        refuse_overwrite(folder, force)
        with staged(folder) as scratch:
            saved = True
            try:
                self.model.save(scratch / "model")
            except InputError as error:
                saved = False
                shutil.rmtree(scratch / "model")
                if (finding := Finding("model_not_saved", "warning", str(error))) not in self.checks:
                    self.checks.append(finding)
            write_csv(self.effects, scratch / "effects.csv")
            (scratch / "report.html").write_text(study_page(self), encoding="utf-8")
        if not saved:  # An older model would not match the new report.
            shutil.rmtree(folder / "model", ignore_errors=True)


def _default_doses(t: np.ndarray) -> tuple[float, float]:
    """0 and 1 where the data reach both. Otherwise one unit up from the median, or failing that the quartiles."""
    low, median, high = np.quantile(t, [0, 0.5, 1], method="lower")
    if is_binary(t):
        return low, high
    if low <= 0 and high >= 1:
        return 0.0, 1.0
    if median + 1 <= high:
        return median, median + 1
    first, third = np.quantile(t, [0.25, 0.75])
    return (first, third) if first < third else (low, high)


def analyse(
    table: pd.DataFrame,
    *,
    outcome: str,
    treatment: str,
    encouragement: str,
    covariates: Sequence[str] = (),
    categorical: Sequence[str] = (),
    cluster: str | None = None,
    method: str = "adaptive_iv",
    t0: float | None = None,
    t1: float | None = None,
    decimal: str | None = None,
) -> Analysis:
    """Estimate the treatment's effect and check the design. Only the named columns are read.

    `categorical` names covariates whose numbers are codes. Text covariates are categories anyway.
    """
    estimator = make_estimator(method)
    covariates, categorical = (
        [names] if isinstance(names, str) else list(names) for names in (covariates, categorical)
    )
    data = prepare(table, outcome, treatment, encouragement, covariates, categorical, cluster, decimal)
    study = data.study
    doses = checked_doses(t0, t1, _default_doses(study.t))
    inference = Inference(study, data.clusters)
    average, f, j_p_value = (
        inference.average_effect(),
        inference.first_stage_f(),
        inference.overidentification_p_value(),
    )
    before, after = mean_gaps(study) if data.terms else (np.empty(0), np.empty(0))
    x = pd.DataFrame(study.x, columns=data.terms)
    try:
        fitted = estimator.fit(study.y, study.t, Z=study.groups, X=x).predict(study.t, study.x)
    except UnsupportedError as error:
        raise UnsupportedError(f"{error} Choose another --method, such as tsls.") from None
    if not np.isfinite(fitted).all():
        raise InputError(f"The method {method} gave values that are not finite on these data. Choose another --method.")
    reach = float(study.t.min()), float(study.t.max())
    model = StudyModel(estimator, data.outcome, data.treatment, data.covariates, doses, reach)
    effects = model.effects(data.values, table.index, doses)
    findings = [
        checks.strength(f),
        checks.overidentification(j_p_value),
        checks.balance(imbalance_p_value(study, data.clusters), data.terms, before, after),
        *checks.sizes(data),
        checks.dose_range(doses, *reach),
        checks.agreement(method, inference.slope_of(fitted, study.t), average),
        *data.findings,
        *checks.assumptions(data),
    ]
    if data.cluster and "effect_low" in effects:
        findings.append(Finding("unclustered_rows", "note", "The intervals for single rows do not allow for clusters."))
    return Analysis(
        data,
        method,
        average,
        inference.naive_effect(),
        inference.anderson_rubin(),
        f,
        j_p_value,
        pd.DataFrame({"covariate": data.terms, "before": before, "after": after}),
        model,
        effects,
        effect_by_covariate(data, effects["effect"].to_numpy()[data.used]),
        dose_response(data, estimator),
        findings,
    )
