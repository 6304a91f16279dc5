"""What the encouragement itself did: to the outcome, to take-up, and to whom."""

from dataclasses import dataclass

import numpy as np

from ..core.study import is_binary
from .design import Estimate
from .encoding import Covariate
from .inference import Inference
from .levels import levels_of
from .prepare import Prepared


@dataclass(frozen=True)
class Response:
    """One variable against the instruments.

    `effects` holds each group against its column's first, and each amount's slope. `observed` holds the groups'
    weighted means. `adjusted` holds, by column, the means of its groups or fifths at equal covariates and strata.
    """

    effects: dict[str, Estimate]
    observed: dict[str, float]
    adjusted: dict[str, dict[str, Estimate]]


def _adjusted(data: Prepared, inference: Inference, index: int, mean: float) -> dict[str, dict[str, Estimate]]:
    instruments, design, regression = data.instruments, inference.regression.group_design, inference.regression
    column, scale = inference.columns[:, index], inference.scales[index]
    coefficients, residual = regression.coefficients(column), column - regression.projected(column)
    pieces = {
        name: (instruments.groups[name].codes, list(instruments.groups[name].categories), deviations)
        for name, deviations in instruments.deviations(regression, column).items()
    }
    for name, amount in instruments.amounts.items():
        fifths = levels_of(Covariate(name), amount)
        explained = instruments.split(coefficients)[name] * (amount - design.mean(amount)) * design.root
        pieces[name] = (
            fifths.codes,
            fifths.names,
            fifths.sums((explained + residual) * design.root) / fifths.sums(design.weights),
        )
    found = {}
    for name, (codes, labels, deviations) in pieces.items():
        totals = np.bincount(codes, design.weights)
        variances = design.sum_variances(residual * design.root, codes) * design.correction(regression.regressors)
        found[name] = {
            label: Estimate.of(mean + scale * deviation, scale * error, design.freedom(regression.regressors))
            for label, deviation, error in zip(labels, deviations, np.sqrt(variances) / totals, strict=True)
        }
    return found


def responses(data: Prepared, inference: Inference) -> dict[str, Response]:
    """For the outcome and each treatment, by name."""
    instruments, design, found = data.instruments, data.design, {}
    for index, (name, values) in enumerate(
        zip([data.outcome, *data.roles.treatments], [data.y, *data.t.T], strict=True)
    ):
        estimates = inference.regression.estimates(inference.columns[:, index], inference.scales[index])
        observed: dict[str, float] = {}
        for column, labels in instruments.groups.items():
            means = np.bincount(labels.codes, values * design.root**2) / np.bincount(labels.codes, design.weights)
            observed |= dict(zip(instruments.group_names(column), means.tolist(), strict=True))
        effects = {key: estimate for key, estimate in zip(instruments.names, estimates, strict=True) if estimate}
        found[name] = Response(effects, observed, _adjusted(data, inference, index, design.mean(values)))
    return found


@dataclass(frozen=True)
class ComplierMean:
    covariate: str
    compliers: Estimate
    others: float | None
    everyone: float


@dataclass(frozen=True)
class Compliers:
    """`share`, and so the others' means, exist for two groups and a yes/no treatment. Elsewhere, rows count by how far
    the encouragement moves them, as they do in the estimate."""

    share: float | None
    profile: list[ComplierMean]


def compliers(data: Prepared, inference: Inference, take_up: Response) -> Compliers:
    """The encouragement's effect on x t, over its effect on t, is the mean of x among those whom it moves."""
    design, regression, t = data.design, inference.regression, data.t[:, 0]
    share = None
    if is_binary(t) and data.instruments.only_groups is not None and len(data.instruments.names) == 1:
        share = min(abs(next(iter(take_up.effects.values())).estimate) / float(np.ptp(t)), 1.0)
    influence = inference.instruments / (inference.instruments[:, 0] @ inference.t[:, 0])
    dose, profile = (t - t.mean()) / inference.scales[1] * design.root, []
    factor, freedom = design.correction(regression.regressors), design.freedom(regression.regressors)
    for name, column in zip(data.terms, data.x.T, strict=True):
        mean = float(design.mean(column))
        product = regression.residuals(((column - mean) * dose)[:, None])[:, 0]
        gap = float(influence[:, 0] @ product)
        error = np.sqrt(design.variances(influence, product - gap * inference.t[:, 0])[0] * factor)
        others = mean - gap * share / (1 - share) if share is not None and share < 0.95 else None
        profile.append(ComplierMean(name, Estimate.of(mean + gap, error, freedom), others, mean))
    return Compliers(share, profile)
