"""The priors on the regression's weights, and what follows from them: the estimate, and its interval."""

from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from .averaging import Average, Hypotheses
from .design import Design
from .effect import ADDED_BEND, CONSTANT, SCALED_BEND
from .outcome import CONTROL, CURVED, EFFECT, ERROR, HABIT, LEVEL, UNEVEN, Regression
from .ridge import FLAT


class Confounding(NamedTuple):
    """Prior standard deviations. The `strength` is in units of the noise, and the others are shares of it."""

    strength: float
    uneven: float  # How much the confounder's action varies with a term in x.
    curved: float
    by_surprise: float  # How much of it each of the two controls carries.
    by_noise: float


# Each maps a value to its chance.
STRENGTHS = {0.15: 0.1, 0.45: 0.45, 1.3: 0.45}
# The controls are much alike, so leaving both free costs precision. In the last form the action cancels on average.
BOTH = (0.5**0.5, 0.5**0.5)
FORMS = {BOTH: 0.3, (1, 0.01): 0.3, (0.01, 1): 0.3, (0.07, 0.07): 0.1}
# The values in each of these are equally likely.
UNEVENNESS = (0.02, 0.15)
CURVEDNESS = (0.02, 0.3)
SIZES = (0.04, 0.12, 0.36)  # Of a modifier or a bend, in units of the outcome. The mean effect is twice as large.
# The share of the unevenness, in variance, that a curve or a product gets beside a line.
UNEVEN_CURVES = 0.3
# The first stage's error, as a multiple of the strength.
ERROR_SIZE = 1.3
# In units of the noise: how far the level may mimic a term of the effect.
HABIT_SIZE = 0.1
# For the intervals: the confounding that they allow for, and the least room that a term of the effect keeps.
WARY = Confounding(1.6, 0.1, 0.2, *BOTH)
ROOM = 0.05
BEND_ROOM = 0.025
SANDWICH_BLOCKS = 4


def _uneven_shares(regression: Regression) -> np.ndarray:
    """Beyond ten, the lines in x share one budget, and so do the other terms."""
    lines = regression.effect.families[1 : len(regression.effect.centres)] == 0
    return np.where(lines, 10 / max(lines.sum(), 10), UNEVEN_CURVES * 10 / max((~lines).sum(), 10))


def _variances(regression: Regression, kind: Confounding) -> np.ndarray:
    """The prior variance of each weight, but 0 for the effect's."""
    size = kind.strength * regression.noise_unit
    by_role = {
        LEVEL: regression.noise / FLAT,
        EFFECT: 0,
        HABIT: (HABIT_SIZE * regression.noise_unit) ** 2,
        CONTROL: (size * np.array([kind.by_surprise, kind.by_noise])) ** 2,
        UNEVEN: (size * kind.uneven) ** 2 * _uneven_shares(regression),
        CURVED: (size * kind.curved) ** 2,
        ERROR: (size * ERROR_SIZE) ** 2,
    }
    variances = np.empty(len(regression.roles))
    for role, variance in by_role.items():
        variances[regression.roles == role] = variance
    return variances


def _integrate(gram: np.ndarray, out: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, float]:
    """Integrate the weights `out` against their normal prior: (what is left of the Gram matrix, log determinant)."""
    root, out = np.sqrt(variances[out]), np.r_[out, False]
    inner = root[:, None] * gram[np.ix_(out, out)] * root + np.eye(len(root))
    cross = root[:, None] * gram[np.ix_(out, ~out)]
    return gram[np.ix_(~out, ~out)] - cross.T @ np.linalg.solve(inner, cross), np.linalg.slogdet(inner)[1]


def _with_excess_noise(gram: np.ndarray, regression: Regression) -> np.ndarray:
    """Noise is added along each mix of the level's and the effect's terms that is large where the residuals are.

    So no mix is known better than a sandwich says, however badly the noise's spread was fitted.
    """
    terms, left = regression.left_out()
    chosen = np.flatnonzero(np.isin(regression.roles, [LEVEL, EFFECT]))
    terms = terms[chosen]
    ratios, axes = eigh(terms * left**2 @ terms.T / regression.noise, terms @ terms.T + FLAT * np.eye(len(terms)))
    mixes, excess = axes[:, ratios > 1].T, ratios[ratios > 1] - 1
    crossed = mixes @ gram[chosen]
    inner = crossed[:, chosen] @ mixes.T
    return np.asarray(gram - crossed.T @ np.linalg.solve(inner + np.diag(inner.diagonal() / excess), crossed))


def _tie(gram: np.ndarray, own: int, tied: bool) -> np.ndarray:
    """The Gram matrix of the first `own` terms, once each later term is added to its partner if `tied`, or dropped."""
    sums = np.delete(np.eye(len(gram)), np.s_[own:-1], axis=0)
    sums[:, own:-1] = tied * np.eye(own + 1, len(gram) - own - 1)
    return np.asarray(sums @ gram @ sums.T)


def hypotheses(regression: Regression) -> tuple[Hypotheses, np.ndarray]:
    """(the likelihood of the effect's weights under each hypothesis, its Confounding as a row)."""
    roles, families = regression.roles, regression.effect.families
    curve_terms, bends = np.sum(roles == EFFECT) - len(families), np.isin(families, [SCALED_BEND, ADDED_BEND])
    gram = np.block([[regression.gram, regression.moments[:, None]], [regression.moments, 0]]) / regression.noise
    if not regression.binary:  # The variance of a yes/no outcome follows from its chance.
        gram = _with_excess_noise(gram, regression)
    shared = (roles == LEVEL) | (roles == HABIT)
    gram = _integrate(gram, shared, _variances(regression, WARY))[0]
    scales, found = np.where(families == CONSTANT, 2, 1) * regression.outcome_unit, []
    # A free bend could undo the saturating curve, whose terms would then be left to mimic the confounder.
    scales_if = {False: scales, True: np.where(bends, 1e-6, scales)}
    for strength, uneven, curved, form in product(STRENGTHS, UNEVENNESS, CURVEDNESS, FORMS):
        label, chance = Confounding(strength, uneven, curved, *form), STRENGTHS[strength] * FORMS[form]
        left, log_determinant = _integrate(gram, roles[~shared] != EFFECT, _variances(regression, label)[~shared])
        for saturates in (False, True) if curve_terms else (False,):
            own = _tie(left, len(families), saturates)
            likelihood = own[:-1, :-1], own[-1, :-1], np.log(chance) - (own[-1, -1] + log_determinant) / 2
            found += [(*likelihood, (size * scales_if[saturates]) ** 2, saturates, label) for size in SIZES]
    grams, moments, log_weights, variances, tied, labels = map(np.array, zip(*found, strict=True))
    return Hypotheses(grams, moments, variances, log_weights, tied, int(curve_terms)), labels


def is_weak(labels: np.ndarray) -> np.ndarray:
    """For each hypothesis, whether its confounding, all shares together, is within that of the least strength."""
    overall = labels[:, 0] * np.linalg.norm(labels[:, 1:], axis=1)
    return overall <= overall[labels[:, 0] == min(STRENGTHS)].max()


def confounder_weights(regression: Regression, posterior: Average, labels: np.ndarray) -> np.ndarray:
    """The stand-ins' weights, given the effect's and the typical hypothesis. Other terms get 0."""
    others, weights = regression.roles != EFFECT, np.zeros(len(regression.roles))
    variances = _variances(regression, Confounding(*np.sqrt(posterior.hypotheses @ labels**2)))[others]
    precision = regression.gram[np.ix_(others, others)] + np.diag(regression.noise / variances)
    weights[others] = np.linalg.solve(
        precision, (regression.moments - regression.gram[:, ~others] @ posterior.mean)[others]
    )
    return np.asarray(weights * (regression.roles > HABIT))


@dataclass(frozen=True)
class WaryFit:
    """The effect's weights, their covariance, and its degrees of freedom."""

    weights: np.ndarray
    covariance: np.ndarray
    freedom: int


def wary_fit(regression: Regression, posterior: Average, whole: Design) -> WaryFit:
    """The fit behind the intervals. It allows for strong confounding, drops no term and clips no residual."""
    roles, effect = regression.roles, regression.roles == EFFECT
    variances = _variances(regression, WARY)
    variances[roles == ERROR] = 1e-9  # The sandwich counts the first stage's error.
    room = np.where(np.arange(effect.sum()) < len(regression.effect.centres), ROOM, BEND_ROOM)
    room[0] = 1
    variances[effect] = posterior.square + (regression.outcome_unit * room) ** 2
    penalties = regression.noise / variances
    inverse = np.linalg.inv(regression.gram + np.diag(penalties))
    weights, influence = inverse @ regression.raw_moments, inverse[effect]

    # Without clusters, a few blocks show the scores' covariance well enough.
    blocks = regression.blocks if whole.clusters else regression.blocks[:SANDWICH_BLOCKS]
    edges = np.cumsum([0, *(len(block.y) for block in blocks)])
    scores = np.empty((len(influence), edges[-1]))
    for block, (start, stop) in zip(blocks, pairwise(edges), strict=True):
        _, terms, response = regression.working(block)
        scores[:, start:stop] = influence @ terms * (response - (weights * (roles <= HABIT)) @ terms)
    sandwich, freedom = whole.covariance(scores, (1 - penalties * inverse.diagonal()).sum())
    # The second part is the bias that shrinking brings, if the weights are as large as their priors allow.
    return WaryFit(weights[effect], sandwich + regression.noise * (influence * penalties) @ influence.T, int(freedom))
