"""A regression on a dose and a representation of x that is pushed towards independence from that dose."""

from typing import Any

from torch import Tensor

from encounter_bench.settings import Count, Weight

from .club import Club
from .minibatch import Batch, MinibatchEstimator
from .networks import join, mlp, squared_error, unit_length


class BalancedRegression(MinibatchEstimator):
    """CFRNet trains this on the observed treatment, and CBIV on the fitted one."""

    alpha: Weight = 0.01
    width: Count = 32
    depth: Count = 2
    weight_decay: Weight = 1e-4
    unit_length: bool = True

    def build(self) -> None:
        size = self.width if self.covariate_count_ else 0
        if size:
            self.encoder = mlp(self.covariate_count_, [self.width] * (self.depth - 1), size)
            self.critic = Club(size)
        self.head = mlp(size + 1, [self.width] * self.depth, 1)

    def represent(self, x: Tensor) -> Tensor:
        if not self.covariate_count_:
            return x
        r = self.encoder(x)
        return unit_length(r) if self.unit_length else r

    def forward(self, t: Tensor, x: Tensor) -> Tensor:
        return self.head(join(self.represent(x), t)).view(-1)

    def configure_optimizers(self) -> Any:
        if not self.covariate_count_:
            return [self.adam(self.head, lr=self.learning_rate, weight_decay=self.weight_decay)]
        main = self.adam(self.encoder, self.head, lr=self.learning_rate, weight_decay=self.weight_decay)
        return [main, self.adam(self.critic, lr=self.learning_rate)]

    def regress(self, dose: Tensor, batch: Batch) -> dict[str, Tensor]:
        r = self.represent(batch["x"])
        loss = squared_error(self.head(join(r, dose)).view(-1), batch["y"])
        terms = {"loss_outcome": loss}
        if self.covariate_count_ and self.alpha:
            self.critic.learn(self, self.players[1], r, dose)
            terms["loss_balance"] = self.critic.penalty(r, dose)
            loss = loss + self.alpha * terms["loss_balance"]
        self.update(loss, self.players[0])
        return terms
