"""From a table and the roles of its columns to a Study, refusing data that cannot identify an effect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.scaling import standardised
from ..core.study import Study
from .encoding import Covariate, Values, matrix
from .findings import Finding, listed
from .named_columns import NamedColumns

MOST_GROUPS = 500
MOST_LEVELS = 200
MOST_TERMS = 500
MOST_ENTRIES = 300_000_000
# A text column is an ID, not a category, when it has more levels than this and they are mostly unique.
FEW_LEVELS = 20
COLLINEAR = 1e-10


@dataclass(frozen=True)
class Prepared:
    """`used` marks the table's rows that are in `study`. `values` holds every covariate for all of the table's rows."""

    study: Study
    outcome: str
    treatment: str
    encouragement: str
    cluster: str | None
    clusters: np.ndarray | None
    group_names: list[str]
    covariates: list[Covariate]
    values: dict[str, Values]
    used: np.ndarray
    missing: dict[str, int]
    findings: list[Finding]

    @property
    def terms(self) -> list[str]:
        return [term for covariate in self.covariates for term in covariate.terms]


def independent_columns(columns: np.ndarray) -> np.ndarray:
    """Marks each column that is not a constant plus a combination of the marked ones before it."""
    centred = standardised(columns)
    rest = centred.T @ centred / len(centred)
    kept = np.zeros(len(rest), dtype=bool)
    for index in range(len(rest)):
        if rest[index, index] > COLLINEAR:
            kept[index] = True
            rest -= np.outer(rest[index], rest[index] / rest[index, index])
    return kept


def _refuse_many_levels(name: str, labels: pd.Categorical, most: int, advice: str) -> None:
    count = len(labels.categories)
    if count > FEW_LEVELS and count > len(labels) / 2:
        raise InputError(
            f"Column {name!r} has {count:,} different values in {len(labels):,} rows, like an ID. {advice}"
        )
    if count > most:
        raise InputError(f"Column {name!r} has {count:,} different values, and the limit is {most}. {advice}")


def _covariate(name: str, values: Values) -> Covariate:
    if not isinstance(values, pd.Categorical):
        return Covariate(name)
    _refuse_many_levels(
        name, values, MOST_LEVELS, "Leave it out, merge its values or, if it holds dates, use a number."
    )
    levels = list(values.categories)
    commonest = levels[np.bincount(values.codes).argmax()]
    return Covariate(name, levels, [level for level in levels if level != commonest])


def _drop_collinear(covariates: list[Covariate], x: np.ndarray) -> tuple[list[Covariate], np.ndarray, list[str]]:
    kept = independent_columns(x)
    flags, remaining, dropped = iter(kept), [], []
    for covariate in covariates:
        own = [next(flags) for _ in covariate.terms]
        dropped += (
            [term for term, keep in zip(covariate.terms, own, strict=True) if not keep]
            if any(own)
            else [covariate.name]
        )
        if any(own):
            indicators = covariate.indicators and [
                level for level, keep in zip(covariate.indicators, own, strict=True) if keep
            ]
            remaining.append(replace(covariate, indicators=indicators))
    return remaining, x[:, kept], dropped


def _refuse_shared_columns(columns: NamedColumns, roles: list[tuple[str, str]]) -> None:
    seen: dict[int, str] = {}
    for role, name in roles:
        earlier = seen.setdefault(columns.positions[name], role)
        # Clusters may be a covariate too: that is a fixed effect with clustered errors.
        if earlier != role and {earlier, role} != {"a covariate", "the cluster"}:
            raise InputError(f"Column {columns.title(name)!r} is both {earlier} and {role}. Give it one role.")


def prepare(
    table: pd.DataFrame,
    outcome: str,
    treatment: str,
    encouragement: str,
    covariates: Sequence[str],
    categorical: Sequence[str],
    cluster: str | None,
    decimal: str | None,
) -> Prepared:
    covariates = [*covariates, *categorical]
    roles = [("the outcome", outcome), ("the treatment", treatment), ("the encouragement", encouragement)]
    roles += [("a covariate", name) for name in covariates] + ([("the cluster", cluster)] if cluster else [])
    columns = NamedColumns(table, [name for _, name in roles], decimal)
    _refuse_shared_columns(columns, roles)
    y, t, groups = columns.numbers(outcome), columns.numbers(treatment), columns.groups(encouragement)
    values: dict[str, Values] = {
        columns.title(name): columns.labels(name)
        if name in categorical or columns.is_categorical(name)
        else columns.numbers(name)
        for name in covariates
    }
    outcome, treatment, encouragement = map(columns.title, (outcome, treatment, encouragement))
    needed = {outcome: y, treatment: t, encouragement: groups, **values}
    clusters = columns.labels(cluster) if cluster else None
    cluster = columns.title(cluster) if cluster else None
    gaps = {name: pd.isna(column) for name, column in [*needed.items(), (cluster, clusters)] if name}
    used = ~np.any(list(gaps.values()), axis=0)
    missing = {name: int(gap.sum()) for name, gap in gaps.items() if gap.any()}
    rows = int(used.sum())
    if not rows:
        raise InputError(f"No row has all the named columns (missing values: {missing}). Leave out the emptiest one.")

    def kept(column: Values) -> Values:
        return column[used].remove_unused_categories() if isinstance(column, pd.Categorical) else column[used]

    groups, present = groups[used].remove_unused_categories(), {name: kept(column) for name, column in values.items()}
    if len(groups.categories) < 2:
        raise InputError(f"Column {encouragement!r} has a single group, {groups[0]!r}. At least two are needed.")
    _refuse_many_levels(
        encouragement, groups, MOST_GROUPS, "The encouragement must be a group label; bin it if need be."
    )
    for name, column in ((treatment, t[used]), (outcome, y[used])):
        if np.ptp(column) == 0:
            raise InputError(f"Column {name!r} is constant ({column[0]:g}), so no effect can be learned. Check it.")
    coded = [_covariate(name, column) for name, column in present.items()]
    terms = sum(len(covariate.terms) for covariate in coded)
    width = terms + len(groups.categories)
    if terms > MOST_TERMS or rows * width > MOST_ENTRIES:
        raise InputError(
            f"{rows:,} rows by {terms:,} covariate terms and {len(groups.categories)} groups is past the limits "
            f"({MOST_TERMS} terms; {MOST_ENTRIES:,} rows times columns). Use fewer covariates, or a sample of rows."
        )
    if rows <= width + 2:
        raise InputError(f"{rows} complete rows are too few for {width} groups and covariate terms. Use fewer terms.")
    coded, x, dropped = _drop_collinear(coded, matrix(coded, present, rows))
    if not independent_columns(np.column_stack([x, t[used]]))[-1]:
        raise InputError(f"The covariates determine {treatment!r} exactly. Leave out the covariate that repeats it.")

    findings = [Finding("encoding", "warning", note) for note in table.attrs.get("notes", [])]
    for name, column in present.items():
        if isinstance(column, pd.Categorical) and (rare := list(column.categories[np.bincount(column.codes) == 1])):
            message = f"Column {name!r} has values that occur only once, and may be typing errors: {listed(rare)}."
            findings.append(Finding("rare_category", "warning", message))
    if dropped:
        message = f"Dropped {listed(dropped)}: constant, or an exact combination of other covariates."
        findings.append(Finding("dropped_covariates", "warning", message))
    if missing:
        counts = ", ".join(f"{count:,} in {name!r}" for name, count in missing.items())
        message = f"Dropped {len(used) - rows:,} of {len(used):,} rows for missing values: {counts}."
        findings.append(Finding("missing_values", "warning", message))
    return Prepared(
        Study(y[used], t[used], x, groups.codes.astype(np.int64)),
        outcome,
        treatment,
        encouragement,
        cluster,
        None if clusters is None else pd.factorize(clusters[used])[0],
        list(groups.categories),
        coded,
        values,
        used,
        missing,
        findings,
    )
