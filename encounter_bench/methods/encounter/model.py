"""EnCounteR, after Wu et al., "Generalized Encouragement-Based Instrumental Variables for Counterfactual Regression"."""

from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn

from ...data.study import Study
from ...settings import Count, Positive, Weight, Whole
from ..balance import balance_p_value, group_sums
from ..base import Supports
from ..neural import NeuralEstimator, Rows
from .moments import Grouping, encouragement_loss, inverse_covariances, squared_norm
from .networks import NETWORKS, with_ones
from .weights import group_weights, imbalance

REWEIGHTING_PERIOD = 50


class EnCounteR(NeuralEstimator):
    """Regression with moment penalties across the groups, as the authors' code reads the paper.

    Minimises L_REG + alpha (L_E + L_X + L_R) in full batches, while an adversary r maximises L_R.
    """

    alpha: Weight = 10.0
    hidden_width: Count = 32
    representation_width: Count = 5
    epochs: Count = 1000
    adversarial_epochs: Whole = 100
    learning_rate: Positive = 0.005
    balance_steps: Whole = 10
    balance_learning_rate: Positive = 0.005
    weighting: Literal["identity", "optimal"] = "identity"
    outcome: Literal["auto", "continuous"] = "auto"

    # The ablation's switches.
    use_weights: bool = True
    use_e: bool = True
    use_x: bool = True
    use_r: bool = True

    # Where the paper's text and its code differ.
    network: Literal["gated", "plain", "linear"] = "gated"
    adversary_sees_treatment: bool = True
    spread: Literal["deviation", "variance"] = "deviation"
    mean_moments: Literal["groups", "pairs"] = "groups"
    regression: Literal["groups", "rows"] = "groups"
    balance: Literal["pooled", "tested_pairs"] = "pooled"
    adversary_first: bool = False

    supports = Supports(instruments=("groups",))
    search_space = {
        "hidden_width": [16, 32, 64, 128, 256],
        "alpha": [1, 5, 8, 10, 12, 20],
        "representation_width": [1, 2, 5, 12, 15, 20],
    }

    def build(self) -> None:
        self.h = NETWORKS[self.network](1 + self.covariate_count_, self.hidden_width, 1)
        adversary = NETWORKS["plain" if self.network == "plain" else "gated"]
        inputs = self.adversary_sees_treatment + self.covariate_count_
        self.r = adversary(inputs, self.hidden_width, self.representation_width)

    @property
    def _cross_entropy(self) -> bool:
        return self.binary_outcome_ and self.outcome == "auto"

    def forward(self, t: Tensor, x: Tensor) -> Tensor:
        output = self.h(with_ones(t, x))[0]
        if not self._cross_entropy:
            return output
        low, high = self.outcome_range_
        return low + (high - low) * output.sigmoid()

    def prepare(self, study: Study) -> None:
        study = study.take(np.argsort(study.labels, kind="stable"))
        sizes = np.bincount(study.labels)
        self._sizes: list[int] = sizes.tolist()
        self.outcome_range_ = [float(study.y.min()), float(study.y.max())]
        self.balance_p_value_ = balance_p_value(study.x, study.labels) if self.use_weights else None
        self._balancing = self.use_weights and (self.balance == "pooled" or (self.balance_p_value_ or 0) < 0.05)
        means = group_sums(study.x, study.labels, len(sizes)) / sizes[:, None]
        self.rows = Rows(
            inputs=with_ones(torch.tensor(study.t).float(), torch.tensor(study.x).float()),
            y=(study.y == study.y.max()).astype(float) if self._cross_entropy else study.y,
            features=np.column_stack([np.ones(len(study)), study.x - means[study.labels]]),
            groups=study.labels,
            starts=np.cumsum(sizes) - sizes,
            positions=np.arange(len(study)),
            uniform=1 / sizes[study.labels],
            shares=sizes / len(study) if self.regression == "rows" else np.ones(len(sizes)),
            logits=torch.randn(len(study)) if self.balance == "pooled" else torch.ones(len(study)),
        )
        self._grouping: Grouping | None = None

    def configure_optimizers(self) -> Any:
        return [self.adam(self.h, lr=self.learning_rate), self.adam(self.r, lr=self.learning_rate)]

    def rounds(self) -> int:
        return self.epochs

    def _learn_weights(self) -> Tensor:
        """The balance weights. The imbalance before and after them is logged with the losses."""
        x, logits = self.rows.inputs[1:-1].T, self.rows.logits.clone().requires_grad_()
        weights = list(self.rows.uniform.split(self._sizes))
        self._imbalance = {"imbalance_before": imbalance(x, weights, self.balance)}
        if self._balancing:
            optimizer = torch.optim.Adam([logits], lr=self.balance_learning_rate)
            for _ in range(self.balance_steps):
                optimizer.zero_grad()
                imbalance(x, group_weights(logits, self._sizes), self.balance).backward()
                optimizer.step()
            weights = group_weights(logits.detach(), self._sizes)
        self._imbalance["imbalance_after"] = imbalance(x, weights, self.balance)
        return torch.cat(weights)

    def start(self) -> Grouping:
        """Learn the weights and fix the first representation, on the device that training uses."""
        self._grouping = Grouping(self.rows.groups, self.rows.starts, self.rows.positions, self._learn_weights())
        self._precision: dict[str, Tensor] = {}
        self._freeze_representation()
        return self._grouping

    def representation(self) -> Tensor:
        inputs = self.rows.inputs if self.adversary_sees_treatment else self.rows.inputs[1:]
        return self.r(inputs).sigmoid().T.contiguous()

    @torch.no_grad()
    def _freeze_representation(self) -> None:
        self._features = self.rows.features
        if self.use_r:
            self._features = torch.cat([self.rows.features, self.representation()], dim=1)

    def _residual(self, output: Tensor) -> Tensor:
        return self.rows.y - (output.sigmoid() if self._cross_entropy else output)

    def loss_terms(self, grouping: Grouping) -> dict[str, Tensor]:
        """The terms that are switched on, as functions of h."""
        output = self.h(self.rows.inputs).view(-1)
        residual = self._residual(output)
        fit = squares = grouping.totals(residual * residual)
        if self._cross_entropy:
            fit = grouping.totals(nn.functional.binary_cross_entropy_with_logits(output, self.rows.y, reduction="none"))
        terms = {"loss_reg": fit @ self.rows.shares}
        if not (self.use_e or self.use_x or self.use_r):
            return terms
        widths = [1, self.covariate_count_, self.representation_width * self.use_r]
        means, with_x, with_r = grouping.sums(residual, self._features).split_with_sizes(widths, dim=1)
        if self.use_e:
            means = means.view(-1)
            spreads = squares.addcmul(means, means, value=-1)
            if self.spread == "deviation":
                spreads = spreads.clamp(min=1e-12).sqrt()  # A group of one row has no spread, and sqrt no slope at 0.
            terms["loss_e"] = encouragement_loss(means, spreads, self.mean_moments, self._precision.get("e"))
        if self.use_x:
            terms["loss_x"] = squared_norm(with_x, self._precision.get("x"))
        if self.use_r:
            terms["loss_r"] = squared_norm(with_r, self._precision.get("r"))
        return terms

    def adversary_loss(self, grouping: Grouping) -> Tensor:
        """-L_R, as a function of r."""
        with torch.no_grad():
            residual = self._residual(self.h(self.rows.inputs).view(-1))
        return -squared_norm(grouping.sums(residual, self.representation()), self._precision.get("r"))

    @torch.no_grad()
    def _estimate_precision(self, grouping: Grouping) -> None:
        residual = self._residual(self.h(self.rows.inputs).view(-1))[:, None]
        spread = residual.square()
        if self.spread == "deviation":
            spread = spread / (2 * grouping.totals(spread[:, 0]).sqrt()[grouping.groups, None] + 1e-12)
        _, x, r = self._features.tensor_split([1, 1 + self.covariate_count_], dim=1)
        mean, spread, with_x, with_r = (
            inverse_covariances(rows, grouping, self._sizes) for rows in (residual, spread, residual * x, residual * r)
        )
        self._precision = {"e": torch.stack([mean.view(-1), spread.view(-1)]), "x": with_x, "r": with_r}

    def train_round(self, index: int) -> dict[str, Tensor]:
        grouping = self._grouping or self.start()
        h_optimizer, r_optimizer = self.optimizers()  # type: ignore[misc]
        if self.weighting == "optimal" and index % REWEIGHTING_PERIOD == 0:
            self._estimate_precision(grouping)
        adversarial = self.use_r and index < self.adversarial_epochs
        if adversarial and self.adversary_first:
            self._train_adversary(grouping, r_optimizer)
        terms = self.loss_terms(grouping)
        loss, *penalties = terms.values()
        for penalty in penalties:
            loss = loss.add(penalty, alpha=self.alpha)
        self.update(loss, h_optimizer)
        if adversarial and not self.adversary_first:
            self._train_adversary(grouping, r_optimizer)
        return {"loss": loss, **terms, **self._imbalance}

    def _train_adversary(self, grouping: Grouping, optimizer: Any) -> None:
        self.update(self.adversary_loss(grouping), optimizer)
        self._freeze_representation()

    def on_train_end(self) -> None:
        self._grouping = None
        self._features = self.rows.features[:0].clone()
