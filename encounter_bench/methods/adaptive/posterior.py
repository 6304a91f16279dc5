"""The hypotheses on the confounder and the response, and the likelihood of the effect's weights under each."""

import numpy as np
from scipy.linalg import eigh, solve_triangular

from .averaging import Average, Hypotheses
from .effect import CONSTANT
from .outcome import Regression
from .priors import EFFECT, HABIT, LEVEL, SIZES, STRENGTHS, WARY, Confounding
from .responses import prior_odds
from .ridge import FLAT


def _explained(gram: np.ndarray, out: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, float]:
    """Integrating the weights `out` against normal priors takes E'E from the others' Gram matrix: (E, log evidence)."""
    free, others = np.flatnonzero(out), np.r_[~out, True]
    deviations = np.sqrt(variances[free])
    rows = deviations[:, None] * gram[free]
    root = np.linalg.cholesky(rows[:, free] * deviations + np.eye(len(free)))
    explained = solve_triangular(root, rows[:, others], lower=True, check_finite=False)
    return explained, explained[:, -1] @ explained[:, -1] / 2 - np.log(root.diagonal()).sum()


def _with_excess_noise(gram: np.ndarray, regression: Regression) -> np.ndarray:
    """Noise is added along each mix of the level's and the effect's terms that is large where the residuals are.

    So no mix is known better than a sandwich says, however badly the noise's spread was fitted.
    """
    terms, left = regression.left_out()
    chosen = np.flatnonzero(np.isin(regression.roles, [LEVEL, EFFECT]))
    terms = terms[chosen]
    scores = terms * left
    ratios, axes = eigh(scores @ scores.T / regression.noise, terms @ terms.T + FLAT * np.eye(len(terms)))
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
    shared = (roles == LEVEL) | (roles == HABIT)  # Their priors are the same under every hypothesis.
    explained = _explained(gram, shared, regression.prior_variances(WARY))[0]
    gram = gram[np.ix_(np.r_[~shared, True], np.r_[~shared, True])] - explained.T @ explained

    # What is left of the Gram matrix starts with the effect's terms.
    stand_ins, bends = roles[~shared] != EFFECT, effect.bend_places
    places, odds = np.array([np.r_[slopes, bends] for slopes in effect.places]), prior_odds(effect.responses)
    own_grams, own_moments, found = gram[places[:, :, None], places[:, None]], gram[-1, places], []
    for label, chance in kinds.items():
        explained, evidence = _explained(gram, stand_ins, regression.prior_variances(label)[~shared])
        for response, own in enumerate(explained[:, terms] for terms in places):
            likelihood = own_grams[response] - own.T @ own, own_moments[response] - explained[:, -1] @ own
            found.append((*likelihood, evidence + np.log(chance * odds[response]), label, response))
    grams, moments, log_weights, labels, responses = map(np.array, zip(*found, strict=True))

    scales = np.tile(np.where(effect.families == CONSTANT, 2, 1) * regression.outcome_unit, (len(places), 1))
    scales[1:, bends] = 1e-6  # A free bend could undo a curve, whose terms would then be left to mimic the confounder.
    variances = np.multiply.outer(SIZES, scales[responses]) ** 2
    return Hypotheses(grams, moments, variances, log_weights, responses, places), labels


def is_weak(labels: np.ndarray) -> np.ndarray:
    """For each hypothesis, whether its confounding, all shares together, is within that of the least strength."""
    overall = labels[:, 0] * np.linalg.norm(labels[:, 1:], axis=1)
    return overall <= overall[labels[:, 0] == min(STRENGTHS)].max()


def confounder_weights(regression: Regression, posterior: Average, labels: np.ndarray) -> np.ndarray:
    """The stand-ins' weights, given the effect's and the typical hypothesis. Other terms get 0."""
    others, weights = regression.roles != EFFECT, np.zeros(len(regression.roles))
    variances = regression.prior_variances(Confounding(*np.sqrt(posterior.hypotheses @ labels**2)))[others]
    precision = regression.gram[np.ix_(others, others)] + np.diag(regression.noise / variances)
    weights[others] = np.linalg.solve(
        precision, (regression.moments - regression.gram[:, ~others] @ posterior.mean)[others]
    )
    return np.asarray(weights * (regression.roles > HABIT))[: len(regression.term_roles)]
