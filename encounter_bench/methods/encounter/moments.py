"""EnCounteR's loss terms, from weighted sums within groups. The cost is linear in rows, whatever the groups."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

RIDGE = 0.1


@dataclass(frozen=True)
class Grouping:
    """Rows sorted by group: each row's group, where each group starts, and the weights that sum to 1 in each."""

    groups: Tensor
    starts: Tensor
    positions: Tensor
    weights: Tensor

    def sums(self, values: Tensor, features: Tensor) -> Tensor:
        """Each group's weighted sum of values (n,) times features (n, m), as (groups, m)."""
        return _GroupSums.apply(values * self.weights, features, self)

    def totals(self, values: Tensor) -> Tensor:
        """Each group's weighted sum of values (n,)."""
        return values.new_zeros(len(self.starts)).scatter_add(0, self.groups, values * self.weights)


class _GroupSums(torch.autograd.Function):
    """embedding_bag is torch's fused weighted segment sum; its own backward pass is slow for this use."""

    @staticmethod
    def forward(ctx: Any, values: Tensor, features: Tensor, grouping: Grouping) -> Tensor:
        ctx.save_for_backward(values, features)
        ctx.groups = grouping.groups
        bags = torch.embedding_bag(features.detach(), grouping.positions, grouping.starts, False, 0, False, values.detach())
        return bags[0]

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, Tensor | None, None]:
        values, features = ctx.saved_tensors
        by_row = gradients[0].index_select(0, ctx.groups)
        to_features = by_row * values[:, None] if ctx.needs_input_grad[1] else None
        to_values = by_row.mul_(features) @ features.new_ones(features.shape[1]) if ctx.needs_input_grad[0] else None
        return to_values, to_features, None


def squared_norm(moments: Tensor, precision: Tensor | None) -> Tensor:
    """The sum over groups of g'Wg, with W the identity unless given."""
    if precision is None:
        return moments.square().sum()
    return torch.einsum("ki,kij,kj->", moments, precision, moments)


def encouragement_loss(means: Tensor, spreads: Tensor, mean_moments: str, precision: Tensor | None) -> Tensor:
    """L_E. A sum over pairs of squared differences is the number of groups times the squares about the mean."""
    if precision is not None:
        # The pairwise moments repeat these, so their inverse covariance reduces to a weight for each group.
        centre = precision[1] @ spreads / precision[1].sum()
        return precision[0] @ means.square() + precision[1] @ (spreads - centre).square()
    count = len(means)
    level = means @ means
    if mean_moments == "pairs":
        return 2 * (count - 1) * level + count * count * spreads.var(correction=0)
    return level + count * count * torch.stack([means, spreads]).var(dim=1, correction=0).sum()


def inverse_covariances(contributions: Tensor, grouping: Grouping, sizes: list[int]) -> Tensor:
    """Each group's regularised inverse covariance of its moments, (groups, m, m), on the scale of the mean group."""
    blocks = []
    for rows, weights in zip(contributions.split(sizes), grouping.weights.split(sizes), strict=True):
        centred = rows - weights @ rows
        blocks.append(centred.T @ (weights[:, None].square() * centred))
    covariances = torch.stack(blocks) * (sum(sizes) / len(sizes))
    width = covariances.shape[1]
    ridge = RIDGE * covariances.diagonal(dim1=1, dim2=2).sum() / max(len(sizes) * width, 1) + 1e-8
    return torch.linalg.inv_ex(covariances + ridge * torch.eye(width, device=covariances.device))[0]
