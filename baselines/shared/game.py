"""The game that DeepGMM and AGMM share: h against a critic of the instrument."""

from dataclasses import field
from typing import TYPE_CHECKING

from torch import Tensor, nn

from encounter_bench import Supports
from encounter_bench.settings import Count

from .minibatch import Batch, MinibatchEstimator
from .networks import join


class MomentGame(MinibatchEstimator):
    """h lowers mean(f r), where r is its residual; the critic f raises it, less `critic_cost`."""

    width: Count = 64

    supports = Supports(instruments=("groups", "continuous"))

    if TYPE_CHECKING:
        h: nn.Module = field(init=False)
        critic: nn.Module = field(init=False)

    def critic_cost(self, f: Tensor, residual: Tensor) -> Tensor:
        raise NotImplementedError

    def critic_loss(self, f: Tensor, residual: Tensor) -> Tensor:
        return self.critic_cost(f, residual) - (f * residual).mean()

    def rate_factor(self, progress: float) -> float:
        return 1.0

    def step(self, batch: Batch, stage: int) -> dict[str, Tensor]:
        regressors = join(batch["t"], batch["x"])
        f = self.critic(batch["z"]).view(-1)
        # The critic's loss takes the residual as a constant: through f^2 r^2, h would gain by large residuals.
        loss_h = (f.detach() * (batch["y"] - self.h(regressors).view(-1))).mean()
        self.update(loss_h, self.players[0])
        loss_f = self.critic_loss(f, batch["y"] - self.h(regressors).view(-1).detach())
        self.update(loss_f, self.players[1])
        return {"loss_h": loss_h, "loss_critic": loss_f}
