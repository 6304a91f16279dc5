"""The hypotheses on the confounder and the response, and the likelihood of the effect's weights under each."""

from itertools import product

import numpy as np
from scipy.linalg import eigh, solve_triangular

from .averaging import Average, Hypotheses
from .effect import CONSTANT
from .outcome import EFFECT, HABIT, LEVEL, Regression
from .priors import CURVEDNESS, FORMS, SIZES, STRENGTHS, UNEVENNESS, Confounding, prior_variances
from .responses import prior_odds
from .ridge import FLAT


def _explained(gram: np.ndarray, out: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, float]:
    """Integrating the weights `out` against normal priors takes E'E from the others' Gram matrix: (E, log evidence)."""
    deviations, out = np.sqrt(variances[out]), np.r_[out, False]
    root = np.linalg.cholesky(deviations[:, None] * gram[np.ix_(out, out)] * deviations + np.eye(len(deviations)))
    explained = solve_triangular(root, deviations[:, None] * gram[np.ix_(out, ~out)], lower=True, check_finite=False)
    return explained, explained[:, -1] @ explained[:, -1] / 2 - np.log(root.diagonal()).sum()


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


def hypotheses(regression: Regression) -> tuple[Hypotheses, np.ndarray, np.ndarray]:
    """(the likelihood of the effect's weights under each hypothesis, its Confounding as a row, its response)."""
    roles, effect = regression.roles, regression.effect
    gram = np.block([[regression.gram, regression.moments[:, None]], [regression.moments, 0]]) / regression.noise
    if not regression.binary:  # The variance of a yes/no outcome follows from its chance.
        gram = _with_excess_noise(gram, regression)
    shared = (roles == LEVEL) | (roles == HABIT)
    explained = _explained(gram, shared, prior_variances(regression, Confounding(0, 0, 0, 0, 0)))[0]
    gram = gram[np.ix_(np.r_[~shared, True], np.r_[~shared, True])] - explained.T @ explained

    # What is left of the Gram matrix starts with the effect's terms.
    stand_ins, bends = roles[~shared] != EFFECT, np.arange(len(effect.centres), len(effect.families))
    places, odds = np.array([np.r_[slopes, bends] for slopes in effect.places]), prior_odds(effect.responses)
    own_grams, own_moments, found = gram[places[:, :, None], places[:, None]], gram[-1, places], []
    for strength, uneven, curved, form in product(STRENGTHS, UNEVENNESS, CURVEDNESS, FORMS):
        label, chance = Confounding(strength, uneven, curved, *form), STRENGTHS[strength] * FORMS[form]
        explained, evidence = _explained(gram, stand_ins, prior_variances(regression, label)[~shared])
        for response, own in enumerate(explained[:, terms] for terms in places):
            likelihood = own_grams[response] - own.T @ own, own_moments[response] - explained[:, -1] @ own
            found.append((*likelihood, evidence + np.log(chance * odds[response]), label, response))
    grams, moments, log_weights, labels, responses = map(np.array, zip(*found, strict=True))

    scales = np.tile(np.where(effect.families == CONSTANT, 2, 1) * regression.outcome_unit, (len(places), 1))
    scales[1:, bends] = 1e-6  # A free bend could undo a curve, whose terms would then be left to mimic the confounder.
    variances = np.multiply.outer(SIZES, scales[responses]) ** 2
    return Hypotheses(grams, moments, variances, log_weights, places[responses]), labels, responses


def is_weak(labels: np.ndarray) -> np.ndarray:
    """For each hypothesis, whether its confounding, all shares together, is within that of the least strength."""
    overall = labels[:, 0] * np.linalg.norm(labels[:, 1:], axis=1)
    return overall <= overall[labels[:, 0] == min(STRENGTHS)].max()


def confounder_weights(regression: Regression, posterior: Average, labels: np.ndarray) -> np.ndarray:
    """The stand-ins' weights, given the effect's and the typical hypothesis. Other terms get 0."""
    others, weights = regression.roles != EFFECT, np.zeros(len(regression.roles))
    variances = prior_variances(regression, Confounding(*np.sqrt(posterior.hypotheses @ labels**2)))[others]
    precision = regression.gram[np.ix_(others, others)] + np.diag(regression.noise / variances)
    weights[others] = np.linalg.solve(
        precision, (regression.moments - regression.gram[:, ~others] @ posterior.mean)[others]
    )
    return np.asarray(weights * (regression.roles > HABIT))
