"""Adam with a short cut. On networks this small, the bookkeeping around a step costs more than the step."""

from collections.abc import Iterable, Sequence
from typing import Any

import torch
from torch import Tensor


class Adam(torch.optim.Adam):
    """torch's fused Adam. `descend` runs the same kernel on the same state as `step`, without the hooks."""

    def __init__(self, parameters: Iterable[Tensor], **options: Any) -> None:
        parameters = list(parameters)
        super().__init__(parameters, fused=parameters[0].device.type in ("cpu", "cuda"), **options)
        self._lists: list[list[Tensor]] = []

    def descend(self, gradients: Sequence[Tensor]) -> None:
        (group,) = self.param_groups
        if not self._lists:
            for parameter, gradient in zip(group["params"], gradients, strict=True):
                parameter.grad = gradient.contiguous()
            self.step()
            self.zero_grad()
            if group["fused"] and not group["amsgrad"]:
                self._lists = [
                    [self.state[p][key] for p in group["params"]] for key in ("exp_avg", "exp_avg_sq", "step")
                ]
            return
        means, squares, steps = self._lists
        with torch.no_grad():
            torch._foreach_add_(steps, 1)
            torch._fused_adam_(
                group["params"],
                [gradient.contiguous() for gradient in gradients],
                means,
                squares,
                [],
                steps,
                lr=group["lr"],
                beta1=group["betas"][0],
                beta2=group["betas"][1],
                weight_decay=group["weight_decay"],
                eps=group["eps"],
                amsgrad=False,
                maximize=False,
            )
