"""Shalit, Johansson and Sontag, "Estimating individual treatment effect", ICML 2017."""

from torch import Tensor

from ..shared.balanced import BalancedRegression
from ..shared.minibatch import Batch


class CFRNet(BalancedRegression):
    """Counterfactual regression on a balanced representation, with mutual information in place of the IPM."""

    search_space = {"alpha": [0.001, 0.01, 0.1], "weight_decay": [1e-4, 1e-3]}

    def step(self, batch: Batch, stage: int) -> dict[str, Tensor]:
        return self.regress(batch["t"], batch)
