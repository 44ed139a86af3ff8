"""Muon (Jordan and others, 2024): momentum whose step is made orthogonal.

PyTorch's own takes single matrices and works in bfloat16, which most CPUs only emulate.
"""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _DECAY = 0.95, 0.05
_QUINTIC = (3.4445, -4.775, 2.0315)  # Five rounds of it take all singular values near 1.


def _orthogonalized(stack: Tensor) -> Tensor:
    stack = stack / (stack.norm(dim=(1, 2), keepdim=True) + 1e-9)
    for _ in range(5):
        gram = stack @ stack.mT
        stack = _QUINTIC[0] * stack + (_QUINTIC[1] * gram + _QUINTIC[2] * gram @ gram) @ stack
    return stack


class Muon(torch.optim.Optimizer):
    """Takes `matrices`, stacks of them or filters. `vectors` get even steps, as under Adam."""

    def __init__(self, matrices: list[Tensor], vectors: list[Tensor]) -> None:
        groups = [{"params": matrices, "stacks": True}, {"params": vectors, "stacks": False}]
        super().__init__(groups, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        """Move every parameter along its gradient."""
        for group in self.param_groups:
            for weights in group["params"]:
                state = self.state[weights]
                mean = state.setdefault("mean", torch.zeros_like(weights))
                direction = weights.grad.lerp(mean.lerp_(weights.grad, 1 - _MOMENTUM), _MOMENTUM)
                if group["stacks"]:
                    weights.mul_(1 - _DECAY * group["lr"])
                    # The taps of a two-dimensional convolution are one matrix.
                    matrices = direction.flatten(1) if direction.ndim == 4 else direction
                    stack = matrices.reshape(-1, *matrices.shape[-2:])
                    weights.sub_(_orthogonalized(stack).view_as(weights), alpha=group["lr"])
                else:
                    power = state.setdefault("power", weights.grad.square())
                    power.lerp_(weights.grad.square(), 0.01)
                    weights.sub_(direction / (power.sqrt() + 1e-8), alpha=group["lr"] / 4)
