"""The hypotheses on the confounder and the response, and the likelihood of the effect's weights under each."""

import numpy as np
from scipy.linalg import eigh, solve_triangular

from .averaging import Average
from .effect import CONSTANT
from .outcome import Regression
from .priors import EFFECT, HABIT, LEVEL, MIMIC_SIZE, SIZES, STRENGTHS, WARY, Confounding
from .responses import prior_odds
from .ridge import FLAT
from .shape_fit import Hypotheses


def _explained(gram: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, float]:
    """Integrating the first weights against normal priors takes E'E from the others' Gram matrix: (E, log evidence)."""
    count, deviations = len(variances), np.sqrt(variances)
    rows = deviations[:, None] * gram[:count]
    root = np.linalg.cholesky(rows[:, :count] * deviations + np.eye(count))
    explained = solve_triangular(root, rows[:, count:], lower=True, check_finite=False)
    return explained, explained[:, -1] @ explained[:, -1] / 2 - np.log(root.diagonal()).sum()


def _with_excess_noise(gram: np.ndarray, regression: Regression) -> np.ndarray:
    """Noise is added along each mix of the level, the effect and its mimics that is large where the residuals are.

    So no mix is known better than a sandwich says, however badly the noise's spread was fitted.
    """
    terms, left = regression.left_out()
    chosen = np.r_[np.flatnonzero(np.isin(regression.roles, [LEVEL, EFFECT])), regression.mimics]
    scores, usual = terms[chosen], regression.first_gram[np.ix_(chosen, chosen)]
    scores *= left
    ratios, axes = eigh(scores @ scores.T / regression.noise, usual + FLAT * np.eye(len(chosen)))
    mixes, excess = axes[:, ratios > 1].T, ratios[ratios > 1] - 1
    crossed = mixes @ gram[chosen]
    inner = crossed[:, chosen] @ mixes.T
    return np.asarray(gram - crossed.T @ np.linalg.solve(inner + np.diag(inner.diagonal() / excess), crossed))


def hypotheses(regression: Regression, kinds: dict[Confounding, float]) -> tuple[Hypotheses, np.ndarray]:
    """(the likelihood of the effect's weights under each hypothesis, its Confounding as a row)."""
    roles, effect = regression.roles, regression.effect
    gram = np.block([[regression.gram, regression.moments[:, None]], [regression.moments, 0]]) / regression.noise
    if not regression.binary:  # The variance of a yes/no outcome follows from its chance.
        gram = _with_excess_noise(gram, regression)
    # A mimic comes twice: with its usual prior, and with the larger one that a shape may add.
    shared, stand_ins = np.flatnonzero(np.isin(roles, [LEVEL, HABIT])), np.flatnonzero(roles > HABIT)
    order = np.r_[shared, stand_ins, np.flatnonzero(roles == EFFECT), mimics := regression.mimics, -1]
    gram = gram[np.ix_(order, order)]
    explained = _explained(gram, regression.prior_variances(WARY)[shared])[0]  # The same under every hypothesis.
    gram = gram[len(shared) :, len(shared) :] - explained.T @ explained

    bends, others = effect.bend_places, gram[len(stand_ins) :, len(stand_ins) :]
    last = np.sum(roles == EFFECT) + np.arange(len(mimics))
    places, odds = np.array([np.r_[slopes, bends, last] for slopes in effect.places]), prior_odds(effect.responses)
    own_grams, own_moments, found = others[places[:, :, None], places[:, None]], others[-1, places], []
    for label, chance in kinds.items():
        explained, evidence = _explained(gram, regression.prior_variances(label)[stand_ins])
        for response, own in enumerate(explained[:, terms] for terms in places):
            likelihood = own_grams[response] - own.T @ own, own_moments[response] - explained[:, -1] @ own
            found.append((*likelihood, evidence + np.log(chance * odds[response]), label, response))
    grams, moments, log_weights, labels, responses = map(np.array, zip(*found, strict=True))

    scales = np.tile(np.where(effect.families == CONSTANT, 2, 1) * regression.outcome_unit, (len(places), 1))
    scales[1:, bends] = 1e-6  # A free bend could undo a curve, whose terms would then be left to mimic the confounder.
    sizes = np.empty((len(SIZES), *moments.shape))
    sizes[:] = MIMIC_SIZE * regression.noise_unit * labels[:, :1]
    sizes[..., : len(effect.families)] = np.multiply.outer(SIZES, scales[responses])
    return Hypotheses(grams, moments, sizes**2, log_weights, responses, places, len(mimics)), labels


def is_weak(labels: np.ndarray) -> np.ndarray:
    """For each hypothesis, whether its confounding, all shares together, is within that of the least strength."""
    overall = labels[:, 0] * np.linalg.norm(labels[:, 1:], axis=1)
    return overall <= overall[labels[:, 0] == min(STRENGTHS)].max()


def confounder_weights(regression: Regression, posterior: Average, labels: np.ndarray) -> np.ndarray:
    """The stand-ins' weights, given the effect's and the typical hypothesis. Other terms get 0."""
    others, weights = regression.roles != EFFECT, np.zeros(len(regression.roles))
    typical = Confounding(*np.sqrt(posterior.hypotheses @ labels**2))
    variances = regression.prior_variances(typical, posterior.mimic_squares)
    precision = regression.gram[np.ix_(others, others)] + np.diag(regression.noise / variances[others])
    weights[others] = np.linalg.solve(
        precision, (regression.moments - regression.gram[:, ~others] @ posterior.mean)[others]
    )
    return np.asarray(weights * (regression.roles > HABIT))[: len(regression.term_roles)]
