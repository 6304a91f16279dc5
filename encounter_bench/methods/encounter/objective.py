"""EnCounteR's loss and its gradient in the networks' outputs, from weighted sums within groups.

The gradient is written out because autograd spends longer on these few small operations than on the network.
The cost is linear in the rows, whatever the number of groups.
"""

import torch
from torch import Tensor
from torch.nn import functional

RIDGE = 0.1
SMALLEST_VARIANCE = 1e-12


class Objective:
    """L_REG + alpha (L_E + L_X + L_R) on rows sorted by group, with `weights` summing to 1 in each group.

    With e the residual, the moments are each group's weighted sums of e times the features (1, x, r, e).
    """

    def __init__(
        self,
        y: Tensor,
        centred_x: Tensor,
        groups: Tensor,
        weights: Tensor,
        sizes: list[int],
        *,
        alphas: tuple[float, float, float],
        cross_entropy: bool,
        deviations: bool,
        pair_sums: bool,
        pooled_regression: bool,
    ) -> None:
        self.y, self.groups, self.weights, self.sizes = y, groups, weights, sizes
        self.alpha_e, self.alpha_x, self.alpha_r = alphas
        self.cross_entropy, self.deviations = cross_entropy, deviations
        counts = groups.new_tensor(sizes)
        self.starts, self.positions = counts.cumsum(0) - counts, torch.arange(len(y), device=y.device)
        self.shares = counts.to(y.dtype) / len(y) if pooled_regression else y.new_ones(len(sizes))
        self.x = centred_x if self.alpha_x else centred_x[:, :0]
        # L_E = means' A means + spreads' B spreads. Each form is a diagonal less a rank-one part, kept as (d, v):
        # summed over pairs, squared differences give K I - 11', and sums with differences give 2 (K - 1) I.
        ones, count = y.new_ones(len(sizes)), len(sizes)
        self.mean_form = (2 * (count - 1) * ones, 0 * ones) if pair_sums else ((count + 1) * ones, ones)
        self.spread_form = (count * ones, ones)
        self.precision: Tensor | None = None
        self.set_representation(self.x[:, :0])

    def set_representation(self, r: Tensor) -> None:
        ones = torch.ones_like(self.y)[:, None]
        self.features = torch.cat([ones, self.x, r.detach(), ones], dim=1)
        self.residual = self.features[:, -1]
        self.x_columns, self.r_columns = slice(1, 1 + self.x.shape[1]), slice(1 + self.x.shape[1], -1)
        self.twice_alphas = self.y.new_tensor(
            [0, *[2 * self.alpha_x] * self.x.shape[1], *[2 * self.alpha_r] * r.shape[1], 0]
        )
        self.row_sum = self.y.new_ones(self.features.shape[1])

    def _moments(self, output: Tensor) -> tuple[Tensor, Tensor]:
        """The moments g, and Wg for the columns of x and r. Leaves the residual in `self.residual`."""
        output = output.detach().view(-1)
        torch.sub(self.y, output.sigmoid() if self.cross_entropy else output, out=self.residual)
        # embedding_bag is torch's fused weighted sum over segments.
        weighted = self.residual * self.weights
        moments = torch.embedding_bag(self.features, self.positions, self.starts, False, 0, False, weighted)[0]
        return moments, moments if self.precision is None else (self.precision @ moments[:, :, None])[:, :, 0]

    def _encouragement(self, means: Tensor, squares: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """(spreads, A means, B spreads)."""
        spreads = squares.addcmul(means, means, value=-1).clamp_(min=SMALLEST_VARIANCE)
        if self.deviations:
            spreads.sqrt_()
        return spreads, _apply(self.mean_form, means), _apply(self.spread_form, spreads)

    def terms(self, output: Tensor) -> dict[str, Tensor]:
        """The loss and those of its terms that are switched on."""
        moments, scaled = self._moments(output)
        means, squares = moments[:, 0], moments[:, -1]
        spreads, scaled_means, scaled_spreads = self._encouragement(means, squares)
        regression = self.shares @ squares
        if self.cross_entropy:
            rows = functional.binary_cross_entropy_with_logits(output.detach().view(-1), self.y, reduction="none")
            regression = rows @ (self.weights * self.shares[self.groups])
        penalties = {
            "loss_e": (self.alpha_e, means @ scaled_means + spreads @ scaled_spreads),
            "loss_x": (self.alpha_x, (moments * scaled)[:, self.x_columns].sum()),
            "loss_r": (self.alpha_r, (moments * scaled)[:, self.r_columns].sum()),
        }
        total = regression + sum(alpha * value for alpha, value in penalties.values())
        return {"loss": total, "loss_reg": regression} | {k: value for k, (alpha, value) in penalties.items() if alpha}

    def gradient(self, output: Tensor) -> Tensor:
        """The loss's gradient in h's output, of shape (n,)."""
        moments, scaled = self._moments(output)
        # Column j of `pull` is the loss's derivative in moment j, doubled for the last, which is quadratic in e.
        pull = scaled * self.twice_alphas
        on_means, on_squares = pull[:, 0], pull[:, -1]
        if self.alpha_e:
            means = moments[:, 0]
            spreads, scaled_means, scaled_spreads = self._encouragement(means, moments[:, -1])
            if self.deviations:
                # A group of one row has no spread, and the square root no slope there.
                scaled_spreads = torch.where(spreads > 2 * SMALLEST_VARIANCE**0.5, scaled_spreads / spreads, 0)
            on_squares.add_(scaled_spreads, alpha=self.alpha_e * (2 if self.deviations else 4))
            on_means.add_(scaled_means, alpha=2 * self.alpha_e).addcmul_(on_squares, means, value=-1)
        if not self.cross_entropy:
            on_squares.add_(self.shares, alpha=2)
        slope = pull.index_select(0, self.groups).mul_(self.features) @ self.row_sum
        if self.cross_entropy:
            chance = self.y - self.residual
            slope.mul_(chance * (1 - chance)).addcmul_(self.residual, self.shares[self.groups])
        return slope.mul_(self.weights).neg_()

    def adversary_gradient(self, output: Tensor) -> Tensor:
        """The gradient of -L_R in the representation, of shape (n, width of r)."""
        scaled = self._moments(output)[1][:, self.r_columns]
        return scaled.index_select(0, self.groups) * (-2 * self.residual * self.weights)[:, None]

    def estimate_precision(self, output: Tensor) -> None:
        """Weight each group's moments by their regularised inverse covariance, at the present residuals."""
        squares = self._moments(output)[0][:, -1]
        residual = self.residual[:, None]
        spread = residual.square()
        if self.deviations:
            spread = spread / (2 * squares.clamp(min=SMALLEST_VARIANCE).sqrt()[self.groups, None])
        for_means, for_spreads = (self._inverse_covariances(rows).view(-1) for rows in (residual, spread))
        # The pairwise moments repeat one another, and their inverse covariance reduces to one weight a group.
        self.mean_form = (for_means, 0 * for_means)
        self.spread_form = (for_spreads, for_spreads / for_spreads.sum().sqrt())
        width = self.features.shape[1]
        self.precision = self.y.new_zeros(len(self.sizes), width, width)
        for columns in (self.x_columns, self.r_columns):
            self.precision[:, columns, columns] = self._inverse_covariances(residual * self.features[:, columns])

    def _inverse_covariances(self, contributions: Tensor) -> Tensor:
        """(groups, m, m), scaled to one row of an average group so that alpha keeps its meaning as n grows."""
        blocks = []
        for rows, weights in zip(contributions.split(self.sizes), self.weights.split(self.sizes), strict=True):
            deviations = weights[:, None] * (rows - weights @ rows)
            blocks.append(deviations.T @ deviations)
        covariances = torch.stack(blocks) * (len(self.y) / len(self.sizes))
        width = covariances.shape[1]
        ridge = RIDGE * covariances.diagonal(dim1=1, dim2=2).sum() / max(len(self.sizes) * width, 1) + 1e-8
        return torch.linalg.inv_ex(covariances + ridge * torch.eye(width, device=self.y.device))[0]


def _apply(form: tuple[Tensor, Tensor], vector: Tensor) -> Tensor:
    """(diag(d) - vv') vector."""
    diagonal, direction = form
    return (diagonal * vector).addcmul_(direction, direction @ vector, value=-1)
