"""Optimistic Adam (Daskalakis et al., 2018), for the games of DeepGMM and AGMM."""

from typing import Any

import torch
from torch import nn


class OptimisticAdam(torch.optim.Optimizer):
    """Moves by -2 d_k + d_(k-1), where d_k is Adam's step. Weight decay joins the gradient, and spares the biases."""

    def __init__(self, network: nn.Module, lr: float, betas: tuple[float, float], weight_decay: float = 0.0) -> None:
        super().__init__(network.parameters(), {"lr": lr, "betas": betas, "weight_decay": weight_decay})

    def step(self, closure: Any = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            self._descend()
        return loss

    def _descend(self) -> None:
        (group,) = self.param_groups
        parameters, (first, second) = group["params"], group["betas"]
        gradients = [torch.zeros_like(p) if p.grad is None else p.grad for p in parameters]
        if decay := group["weight_decay"]:
            gradients = [g.add(p, alpha=decay) if p.ndim > 1 else g for g, p in zip(gradients, parameters, strict=True)]
        # One flat vector for the whole network: a few large operations are cheaper than many small ones.
        gradient = torch.cat([part.reshape(-1) for part in gradients])
        state = self.state[parameters[0]]
        if not state:
            state.update({name: torch.zeros_like(gradient) for name in ("mean", "square", "last")}, count=0)
        state["count"] += 1
        state["mean"].lerp_(gradient, 1 - first)
        state["square"].lerp_(gradient.square_(), 1 - second)
        scale = (state["square"] / (1 - second ** state["count"])).sqrt_().add_(1e-8)
        move = (state["mean"] / scale).mul_(group["lr"] / (1 - first ** state["count"]))
        parts = state["last"].sub_(move, alpha=2).split_with_sizes([p.numel() for p in parameters])
        for parameter, part in zip(parameters, parts, strict=True):
            if parameter.requires_grad:
                parameter.view(-1).add_(part)
        state["last"] = move
