"""The distance between two arms' representations, as CFRNet and CBIV compute it."""

import torch
from torch import Tensor

SHARPNESS = 10.0
ITERATIONS = 10
TINY = 1e-6


def wasserstein(r: Tensor, treated: Tensor) -> Tensor:
    """Sinkhorn's estimate. Row i counts `treated[i]` in one arm and the rest in the other; an empty arm gives 0.

    The transport plan is a constant for the gradient, as in Algorithm 3 of Shalit, Johansson and Sontag.
    """
    lengths = r.square().sum(dim=1)
    distances = torch.addmm(lengths[:, None] + lengths, r, r.T, alpha=-2).clamp(min=TINY**2).sqrt()
    with torch.no_grad():
        source, target = (mass / mass.sum().clamp(min=TINY) for mass in (treated, 1 - treated))
        kernel = (distances * (-SHARPNESS / (source @ distances @ target).clamp(min=TINY))).exp_().add_(TINY)
        u = source
        for _ in range(ITERATIONS):
            v = target / (u @ kernel).clamp(min=TINY**2)
            u = source / (kernel @ v).clamp(min=TINY**2)
    return u @ (kernel * distances) @ v
