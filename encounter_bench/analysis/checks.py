"""The checks on a study, each as a plain sentence."""

import numpy as np

from ..core.study import is_binary
from .findings import Finding, listed
from .inference import LEVEL, Estimate, Interval
from .prepare import Prepared

WEAK_F = 10
SMALL_GROUP = 30
FEW_CLUSTERS = 30


def _finding(code: str, fires: bool, warning: str, passed: str) -> Finding:
    return Finding(code, "warning", warning) if fires else Finding(code, "passed", passed)


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def describe_set(intervals: list[Interval]) -> str:
    if not intervals:
        return "empty: no single effect fits all the groups"
    if intervals == [(-np.inf, np.inf)]:
        return "unbounded: the data rule out no value"
    return ", or ".join(
        f"{high:.4g} and below"
        if low == -np.inf
        else f"{low:.4g} and above"
        if high == np.inf
        else f"{low:.4g} to {high:.4g}"
        for low, high in intervals
    )


def strength(f: float) -> Finding:
    return _finding(
        "weak_instrument",
        f < WEAK_F,
        f"The encouragement barely moves the treatment (first-stage F = {f:.1f}, below {WEAK_F}). The estimate and "
        "its usual interval are unreliable; trust only the Anderson-Rubin set.",
        f"The encouragement moves the treatment (first-stage F = {f:.1f}, above {WEAK_F})."
        + " With an F under 100 the usual interval can still be too narrow, so prefer the Anderson-Rubin set."
        * (f < 100),
    )


def overidentification(p_value: float | None) -> Finding:
    if p_value is None:
        return Finding(
            "overidentification", "note", "With one contrast between groups, there is no over-identification test."
        )
    return _finding(
        "overidentification",
        p_value < LEVEL,
        f"The groups imply different effects (Hansen's J, {_p(p_value)}). Some encouragement may act on the outcome "
        "directly, or the effect differs between doses or between the people whom each one moves.",
        f"The groups agree on one effect (Hansen's J, {_p(p_value)}).",
    )


def balance(p_value: float, terms: list[str], before: np.ndarray, after: np.ndarray) -> Finding:
    if not terms:
        return Finding("imbalance", "note", "Without covariates, the groups' balance cannot be checked.")
    gaps = (
        f"The widest gap in means is {before.max():.2f} standard deviations, in {terms[before.argmax()]!r}; "
        f"after weighting, the widest is {after.max():.2f}."
    )
    return _finding(
        "imbalance",
        p_value < LEVEL,
        f"The groups differ in their covariates ({_p(p_value)}). {gaps} The estimates adjust for the named "
        "covariates, but such groups may differ in unmeasured ways too.",
        f"The groups are alike in their covariates ({_p(p_value)}). {gaps}",
    )


def sizes(data: Prepared) -> list[Finding]:
    counts = np.bincount(data.study.labels)
    small = [name for name, count in zip(data.group_names, counts, strict=True) if count < SMALL_GROUP]
    warning = f"Groups with under {SMALL_GROUP} rows make the errors and tests rough: {listed(small)}."
    findings = [_finding("small_group", bool(small), warning, f"The smallest group has {counts.min():,} rows.")]
    if data.clusters is not None:
        total = data.clusters.max() + 1
        fewest = np.bincount(np.unique(data.study.labels * total + data.clusters) // total).min()
        findings.append(
            _finding(
                "few_clusters",
                total < FEW_CLUSTERS or fewest < 5,
                f"There are {total} clusters, and one group lies in only {fewest}. The errors are likely too small.",
                f"There are {total:,} clusters, enough for clustered errors.",
            )
        )
    return findings


def dose_range(doses: tuple[float, float], low: float, high: float) -> Finding:
    outside = " and ".join(f"{dose:g}" for dose in doses if not low <= dose <= high)
    return _finding(
        "extrapolation",
        bool(outside),
        f"The treatment ranges from {low:g} to {high:g} in the data, so effects at {outside} are extrapolated.",
        f"The compared treatment values, {doses[0]:g} and {doses[1]:g}, lie within the data ({low:g} to {high:g}).",
    )


def agreement(method: str, implied: float, average: Estimate) -> Finding:
    """`implied` weights the model's slopes as 2SLS weights the true ones, so unequal effects alone raise no warning."""
    stated = f"Weighted as 2SLS weights it, {method} gives an effect of {implied:.4g}"
    return _finding(
        "model_disagreement",
        not average.ci_low <= implied <= average.ci_high,
        f"{stated}, outside the 2SLS interval. It has probably kept some confounding, so doubt its effects by row.",
        f"{stated}, inside the 2SLS interval.",
    )


def assumptions(data: Prepared) -> list[Finding]:
    exclusion = (
        "No data can check that the encouragement acts on the outcome only through the treatment (exclusion), nor "
        "that the groups are alike in what was not measured. Every result here assumes both."
    )
    compliers = (
        "With one binary encouragement and a binary treatment, the estimate is the compliers' effect: that on people "
        "who take the treatment because they are encouraged, if nobody does the opposite."
    )
    local = "The average effect gives most weight to the people and doses that the encouragement moves most."
    binary = len(data.group_names) == 2 and is_binary(data.study.t)
    scope = Finding("compliers", "note", compliers) if binary else Finding("local_effect", "note", local)
    return [Finding("exclusion", "note", exclusion), scope]
