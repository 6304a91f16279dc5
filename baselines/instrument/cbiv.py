"""Wu, Kuang, Li and Wu, "Instrumental Variable Regression with Confounder Balancing", ICML 2022."""

from typing import Any

import torch
from torch import Tensor, nn

from encounter_bench import Supports

from ..shared.balanced import BalancedRegression
from ..shared.minibatch import Batch
from ..shared.networks import mlp, squared_error


class CBIV(BalancedRegression):
    """Regresses Y on the fitted treatment and a representation of X that is balanced against it."""

    unit_length: bool = False

    supports = Supports(instruments=("groups", "continuous"))
    search_space = {"alpha": [0.001, 0.01, 0.1], "learning_rate": [1e-3, 3e-3], "weight_decay": [1e-4, 1e-3]}

    def build(self) -> None:
        super().build()
        inputs = self.instrument_count_ + self.covariate_count_
        self.treatment = mlp(inputs, [self.width, -(-self.width // 2)], 1, nn.ReLU)

    def configure_optimizers(self) -> Any:
        return [*super().configure_optimizers(), self.adam(self.treatment, lr=self.learning_rate)]

    def stages(self) -> int:
        return 2

    def step(self, batch: Batch, stage: int) -> dict[str, Tensor]:
        with torch.set_grad_enabled(stage == 0):
            fitted = self.treatment(batch["z"]).view(-1)
        if stage:
            return self.regress(fitted, batch)
        loss = squared_error(fitted, batch["t"])
        self.update(loss, self.players[-1])
        return {"loss_treatment": loss}

    def held_out_score(self, batch: Batch, stage: int) -> Tensor:
        fitted = self.treatment(batch["z"]).view(-1)
        return squared_error(self(fitted, batch["x"]), batch["y"]) if stage else squared_error(fitted, batch["t"])
