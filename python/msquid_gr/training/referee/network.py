"""The referee's network. lib/simd/referee.h computes the same.

Each block's features go through one layer, and then twice through a pair of gated memories: one
runs forward through the stream, and one backward through the frame. The first features are levels
that would lie near the answer's error. For each of them the network says how far to trust it and
how sharp it is, and these votes are added to the logit of each offset.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from ..._arrays import Array
from ..._native import kernels
from .examples import FEATURES

LEVELS, WIDTH, MEMORY, ROUNDS, REACH, OUTPUTS = 16, 64, 16, 2, 3, 64
OFFSETS = slice(2 * LEVELS, 2 * LEVELS + 2 * REACH + 1)
SHAPE, NEAR, TIED = range(OFFSETS.stop, OFFSETS.stop + 3)
CAUSES = slice(TIED + 1, TIED + 9)

# Gives each row's forward and backward memories from the round's number, its gates and its values.
Recall = Callable[[int, Tensor, Tensor], list[Tensor]]


class _Recur(torch.autograd.Function):
    """Each row is `decays` times the one before, plus `inputs`."""

    @staticmethod
    def forward(context: Any, decays: Tensor, inputs: Tensor, backward: bool) -> Tensor:
        rows = kernels.recur(decays.detach().numpy(), inputs.detach().numpy(), backward)
        context.save_for_backward(decays, result := torch.from_numpy(rows))
        context.step = -1 if backward else 1
        return result

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None]:
        (decays, rows), step = context.saved_tensors, context.step
        later = decays.detach().roll(-step, 0).numpy()
        total = torch.from_numpy(kernels.recur(later, gradient.contiguous().numpy(), step > 0))
        return total * rows.roll(step, 0), total, None


def recall_of_streams(starts: Tensor, ends: Tensor, kept: Tensor) -> Recall:
    """For rows of many streams, flagged as in `examples.LABELS`."""
    goes_on, goes_back, moves = (flags[:, None].float() for flags in (~starts, ~ends, kept))

    def recall(_: int, gates: Tensor, values: Tensor) -> list[Tensor]:
        (ahead, behind), (new, old) = gates.chunk(2, 1), values.chunk(2, 1)
        ahead = ahead * moves
        return [
            _Recur.apply((1 - ahead) * goes_on, ahead * new, False),
            _Recur.apply((1 - behind) * goes_back, behind * old, True),
        ]

    return recall


def squashed(features: Tensor) -> Tensor:
    """Return large features by their logarithm."""
    return torch.sign(features) * torch.log1p(8 * features.abs())


class Referee(nn.Module):
    """`centre` and `scale` standardize the squashed features."""

    centre: Tensor
    scale: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(FEATURES))
        self.register_buffer("scale", torch.ones(FEATURES))
        self.embed = nn.Linear(FEATURES, WIDTH)
        self.gates = nn.ModuleList(nn.Linear(WIDTH, 4 * MEMORY) for _ in range(ROUNDS))
        self.mixes = nn.ModuleList(nn.Linear(WIDTH + 2 * MEMORY, WIDTH) for _ in range(ROUNDS))
        self.hidden, self.head = nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, OUTPUTS)
        with torch.no_grad():
            for layer in self.gates.modules():
                if isinstance(layer, nn.Linear):  # Memories start at up to 150 and 20 blocks.
                    layer.bias[:MEMORY] = torch.linspace(0, -5, MEMORY)
                    layer.bias[MEMORY : 2 * MEMORY] = torch.linspace(1, -3, MEMORY)
            self.head.weight.mul_(0.1)
            self.head.bias[: 2 * LEVELS] = torch.tensor([0.1, 1.0]).repeat_interleave(LEVELS)

    def forward(self, features: Tensor, recall: Recall, jitter: float = 0) -> Tensor:
        """Return a row of logits for each block. `jitter` is noise on the standardized features."""
        inputs = (squashed(features) - self.centre) * self.scale
        inputs = inputs + jitter * torch.randn_like(inputs) if jitter else inputs
        hidden = torch.relu(self.embed(inputs))
        for index, (gate, mix) in enumerate(zip(self.gates, self.mixes, strict=True)):
            gates, values = gate(hidden).chunk(2, 1)
            memories = recall(index, torch.sigmoid(gates), values)
            hidden = hidden + torch.relu(mix(torch.cat([hidden, *memories], 1)))
        trust, sharpness, offsets, rest = self.head(torch.relu(self.hidden(hidden))).split(
            [LEVELS, LEVELS, 2 * REACH + 1, OUTPUTS - OFFSETS.stop], 1
        )
        misses = features[:, None, :LEVELS] - torch.arange(-REACH, REACH + 1.0)[:, None]
        costs = torch.log(1 + misses.square() * torch.exp(2 * sharpness.clamp(-6, 6))[:, None])
        return torch.cat([trust, sharpness, offsets - (costs * trust[:, None]).sum(2), rest], 1)

    @torch.no_grad()
    def flat_weights(self) -> Array:
        """Return the weights as the native referee takes them."""
        first = self.embed.weight * self.scale
        parts = [first.T, self.embed.bias - first @ self.centre]
        rounds = (layer for pair in zip(self.gates, self.mixes, strict=True) for layer in pair)
        for layer in (*rounds, self.hidden, self.head):
            assert isinstance(layer, nn.Linear)
            parts += [layer.weight.T, layer.bias]
        return torch.cat([part.flatten() for part in parts]).numpy()
