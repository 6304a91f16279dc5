"""The first stage: how a function of the treatment depends on x, and how the groups change that."""

from dataclasses import dataclass

import numpy as np

from .sample import Sample
from .shrinkage import SMALLEST_NOISE, block_numbers, mackay_penalties, posterior

ROUNDS = 10
# Up to this many groups, their indicators are instruments themselves. Beyond, only the fitted contrast is.
MOST_EXPLICIT_GROUPS = 5
MOST_GROUPS_WITH_CURVES = 50
RICH_F = 3.0


@dataclass(frozen=True)
class FirstStage:
    """`pooled` ignores the groups and `fitted` does not. `contrast` is what a row's own group adds, with variance 1.

    `strength` is the contrast's F statistic. `rich` says that the groups change the curved terms too.
    """

    pooled: np.ndarray
    fitted: np.ndarray
    contrast: np.ndarray
    strength: float
    rich: bool


def _pooled_fit(sample: Sample, target: np.ndarray) -> tuple[np.ndarray, float]:
    gram = sample.gram(lambda rows, terms: np.column_stack([terms, target[rows]]))
    blocks = block_numbers([kind for kind, _ in sample.basis.blocks])
    penalties, noise = np.ones(len(blocks)), 1.0
    for _ in range(ROUNDS):
        fit = posterior(gram / noise, penalties)
        penalties = mackay_penalties(blocks, fit.mean**2, fit.determined)
        penalties[0] = 1.0
        noise = max(fit.squared_error(gram) / max(len(sample) - fit.determined.sum(), 1), SMALLEST_NOISE)
    return sample.values(fit.mean), noise


def _is_rich(grams: np.ndarray, linear: int, rows: int) -> bool:
    """An F test of whether the groups differ in the curved terms, beyond the `linear` leading ones."""

    def explained(gram: np.ndarray, count: int) -> np.ndarray:
        weights, _, rank, _ = np.linalg.lstsq(gram[:count, :count], gram[:count, -1], rcond=1e-10)
        return np.array([weights @ gram[:count, -1], rank])

    def within_less_pooled(count: int) -> np.ndarray:
        return np.sum([explained(gram, count) for gram in grams], axis=0) - explained(grams.sum(axis=0), count)

    count = grams.shape[1] - 2
    gain, freedom = within_less_pooled(count) - within_less_pooled(linear)
    total, rank = np.sum([explained(gram, count) for gram in grams], axis=0)
    return bool(
        0 < 4 * rank < rows
        and freedom > 0
        and gain / freedom > RICH_F * (grams[:, -1, -1].sum() - total) / (rows - rank)
    )


def first_stage(sample: Sample, target: np.ndarray) -> FirstStage:
    pooled, noise = _pooled_fit(sample, target)
    residual, index = target - pooled, pooled / (pooled.std() + 1e-3)
    basis, group_count = sample.basis, len(sample.sizes)
    count = basis.slope_terms if group_count <= MOST_GROUPS_WITH_CURVES else 1 + basis.width

    # Each group has its own deviation from the pooled fit, under penalties that all groups share.
    grams = np.zeros((group_count, count + 2, count + 2))
    for group, rows, terms in sample.group_chunks():
        block = np.column_stack([terms[:, :count], index[rows], residual[rows]])
        grams[group] += block.T @ block
    blocks = block_numbers([*(kind for kind, _ in basis.blocks[:count]), "index"])
    penalties = np.full(count + 1, 10.0)
    for _ in range(ROUNDS):
        covariances = np.linalg.inv(grams[:, :-1, :-1] / noise + np.diag(penalties))
        means = (covariances @ grams[:, :-1, -1:])[:, :, 0] / noise
        determined = (1 - penalties * np.einsum("kii->ki", covariances)).sum(axis=0)
        penalties = mackay_penalties(blocks, (means**2).sum(axis=0), determined)
        penalties[0] = min(penalties[0], 100.0)  # Never prune the groups' means: the contrast would vanish.

    shares = sample.sizes / len(sample)
    average = shares @ means
    own, contrast = np.empty((2, len(sample)))
    for group, rows, terms in sample.group_chunks():
        design = np.column_stack([terms[:, :count], index[rows]])
        own[rows] = design @ means[group]
        contrast[rows] = own[rows] - design @ average
        if group_count > MOST_EXPLICIT_GROUPS:
            # Leave each row out of its own contrast. Beside the indicators this would reveal its residual instead.
            leverage = ((design @ covariances[group]) * design).sum(axis=1) / noise
            contrast[rows] -= (
                (1 - shares[group]) * leverage * (residual[rows] - own[rows]) / np.maximum(1 - leverage, 1e-6)
            )
    contrast /= contrast.std() + 1e-12
    rich = group_count <= MOST_EXPLICIT_GROUPS and _is_rich(grams, 1 + basis.width, len(sample))
    return FirstStage(pooled, pooled + own, contrast, (contrast @ residual) ** 2 / len(sample) / noise, rich)
