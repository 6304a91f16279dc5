"""After Wu et al., "Generalized Encouragement-Based Instrumental Variables for Counterfactual Regression"."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor

from ...core.balance import balance_p_value, group_sums
from ...core.estimator import Supports
from ...core.neural import NeuralEstimator, Rows
from ...core.settings import Count, Positive, Weight, Whole
from ...core.study import Study
from .networks import NETWORKS, with_ones
from .objective import Objective
from .weights import group_weights, imbalance

REWEIGHTING_PERIOD = 50


@dataclass
class Run:
    """What a fit keeps between epochs. Each network's output, with its graph, serves until that network changes."""

    objective: Objective
    optimizers: Any
    output: Tensor
    representation: Tensor | None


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
            centred=study.x - means[study.labels],
            groups=study.labels,
            uniform=1 / sizes[study.labels],
            logits=torch.randn(len(study)) if self.balance == "pooled" else torch.ones(len(study)),
        )
        self._run: Run | None = None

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

    def objective(self) -> Objective:
        """Learn the weights and set up the loss, on the device that training uses."""
        return Objective(
            self.rows.y,
            self.rows.centred,
            self.rows.groups,
            self._learn_weights(),
            self._sizes,
            alphas=(self.alpha * self.use_e, self.alpha * self.use_x, self.alpha * self.use_r),
            cross_entropy=self._cross_entropy,
            deviations=self.spread == "deviation",
            pair_sums=self.mean_moments == "pairs",
            pooled_regression=self.regression == "rows",
        )

    def representation(self) -> Tensor:
        inputs = self.rows.inputs if self.adversary_sees_treatment else self.rows.inputs[1:]
        return self.r(inputs).sigmoid().T

    def _start(self) -> Run:
        run = self._run = Run(self.objective(), self.optimizers(), self.h(self.rows.inputs), None)
        if self.use_r:
            run.representation = self.representation()
            run.objective.set_representation(run.representation)
        return run

    def train_round(self, index: int) -> dict[str, Tensor]:
        run = self._run or self._start()
        if self.weighting == "optimal" and index % REWEIGHTING_PERIOD == 0:
            run.objective.estimate_precision(run.output)
        adversarial = self.use_r and index < self.adversarial_epochs
        if adversarial and self.adversary_first:
            self._train_adversary(run)
        self._descend(run.output, run.objective.gradient(run.output), run.optimizers[0])
        run.output = self.h(self.rows.inputs)
        if adversarial and not self.adversary_first:
            self._train_adversary(run)
        return {}

    def _train_adversary(self, run: Run) -> None:
        assert run.representation is not None
        self._descend(run.representation, run.objective.adversary_gradient(run.output), run.optimizers[1])
        run.representation = self.representation()
        run.objective.set_representation(run.representation)

    def _descend(self, output: Tensor, gradient: Tensor, optimizer: Any) -> None:
        """Step down a loss whose gradient in a network's output is known."""
        self.update((output * gradient).sum(), optimizer)

    def logged(self, terms: Mapping[str, Tensor]) -> Mapping[str, Tensor]:
        return self._run.objective.terms(self._run.output) | self._imbalance if self._run else terms

    def on_train_end(self) -> None:
        self._run = None
