"""EnCounteR's networks. Each maps columns of inputs, shape (inputs + 1, n) with a last row of ones, to (outputs, n).

Rows of data lie along the last axis because the element-wise work and the thin matrix products are fastest that way.
"""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

LOG2_E = 1 / math.log(2)
# Past this many hidden values, rows go through in chunks and activations are recomputed in the backward pass.
MOST_KEPT_ACTIVATIONS = 2**23
CHUNK_ACTIVATIONS = 2**17


def with_ones(*columns: Tensor) -> Tensor:
    """Stack (n,) and (n, d) tensors into the networks' input."""
    return torch.column_stack([*columns, columns[0].new_ones(len(columns[0]))]).T.contiguous()


def _affine(inputs: int, outputs: int) -> nn.Parameter:
    """Weights with the biases as their last column, started as in nn.Linear."""
    bound = 1 / math.sqrt(max(inputs, 1))
    return nn.Parameter(torch.empty(outputs, inputs + 1).uniform_(-bound, bound))


def _elu_plus_one_(values: Tensor) -> Tensor:
    """Overwrite z log2(e) with ELU(z) + 1 and return ELU's derivative. On a CPU, exp2 is much faster than expm1."""
    slope = values.clamp(max=0).exp2_()
    torch.add(slope, values.relu_(), alpha=1 / LOG2_E, out=values)
    return slope


def _gate(first: Tensor, inputs: Tensor, for_backward: bool) -> tuple[Tensor, Tensor]:
    """ELU(a + b + ab) + 1 and, if asked, its derivatives in the two pre-activations."""
    both = ((first * LOG2_E) @ inputs).view(2, -1, inputs.shape[1])
    slopes = _elu_plus_one_(both)
    a, b = both[0], both[1]
    hidden = torch.addcmul(both.new_full((), -LOG2_E), a, b, value=LOG2_E)  # a + b + ab = (a + 1)(b + 1) - 1
    outer = _elu_plus_one_(hidden)
    if for_backward:
        slopes[0].mul_(b)
        slopes[1].mul_(a)
        slopes.mul_(outer)
    return hidden, slopes


class _Gated(torch.autograd.Function):
    """The gated network with a hand-written backward pass, a cache-sized chunk of rows at a time."""

    @staticmethod
    def forward(ctx: Any, first: Tensor, last: Tensor, inputs: Tensor, training: bool) -> Tensor:
        width = len(first) // 2
        keep = training and inputs.shape[1] * width <= MOST_KEPT_ACTIVATIONS
        ctx.chunk_rows = max(CHUNK_ACTIVATIONS // width, 1)
        ctx.kept = []
        ctx.save_for_backward(first, last, inputs)
        weights = last[:, :-1]
        bias = last[:, -1:] - weights.sum(dim=1, keepdim=True)  # The hidden values carry an extra 1.
        outputs = inputs.new_empty(len(last), inputs.shape[1])
        for chunk, output in zip(inputs.split(ctx.chunk_rows, 1), outputs.split(ctx.chunk_rows, 1), strict=True):
            hidden, slopes = _gate(first, chunk, keep)
            output.copy_(torch.addmm(bias, weights, hidden))
            if keep:
                ctx.kept.append((hidden, slopes))
        return outputs

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, Tensor, None, None]:
        first, last, inputs = ctx.saved_tensors
        weights = last[:, :-1]
        to_first, to_weights = first.new_zeros(first.shape[::-1]), torch.zeros_like(weights)
        chunks = zip(inputs.split(ctx.chunk_rows, 1), gradients[0].split(ctx.chunk_rows, 1), strict=True)
        for index, (chunk, gradient) in enumerate(chunks):
            hidden, slopes = ctx.kept[index] if ctx.kept else _gate(first, chunk, True)
            to_weights.addmm_(gradient, hidden.T)
            if len(last) == 1:
                # With one output the incoming gradient factors, and can be applied to the few inputs instead.
                to_first.addmm_(chunk * gradient, slopes.flatten(0, 1).T)
            else:
                to_first.addmm_(chunk, (slopes * (weights.T @ gradient)).flatten(0, 1).T)
        if len(last) == 1:
            to_first.view(len(inputs), 2, -1).mul_(weights)
        to_bias = gradients[0].sum(dim=1, keepdim=True)
        return to_first.T.contiguous(), torch.cat([to_weights - to_bias, to_bias], dim=1), None, None


class GatedNetwork(nn.Module):
    """a = ELU(W1 v), b = ELU(W2 v), then Linear(ELU(a + b + ab)). `first` stacks W1 on W2."""

    def __init__(self, inputs: int, width: int, outputs: int) -> None:
        super().__init__()
        self.first, self.last = _affine(inputs, 2 * width), _affine(width, outputs)

    def forward(self, inputs: Tensor) -> Tensor:
        return _Gated.apply(self.first, self.last, inputs, torch.is_grad_enabled())


class PlainNetwork(nn.Module):
    """Two ELU layers, then Linear."""

    def __init__(self, inputs: int, width: int, outputs: int) -> None:
        super().__init__()
        self.first, self.second, self.last = _affine(inputs, width), _affine(width, width), _affine(width, outputs)

    def _layers(self, inputs: Tensor) -> Tensor:
        values = self.first @ inputs
        for layer in (self.second, self.last):
            values = torch.addmm(layer[:, -1:], layer[:, :-1], nn.functional.elu(values))
        return values

    def forward(self, inputs: Tensor) -> Tensor:
        if inputs.shape[1] * len(self.first) <= MOST_KEPT_ACTIVATIONS:
            return self._layers(inputs)
        chunks = inputs.split(MOST_KEPT_ACTIVATIONS // 8 // len(self.first), dim=1)
        return torch.cat([checkpoint(self._layers, chunk, use_reentrant=False) for chunk in chunks], dim=1)


class LinearNetwork(nn.Module):
    def __init__(self, inputs: int, width: int, outputs: int) -> None:
        super().__init__()
        self.last = _affine(inputs, outputs)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.last @ inputs


NETWORKS = {"gated": GatedNetwork, "plain": PlainNetwork, "linear": LinearNetwork}
