"""The network that undoes the smearing of folds by a filter after them."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from .._step_response import SHAPE_SIZE

_WIDTH, _CUES = 32, 16


def wrapped(values: Tensor) -> Tensor:
    """Fold into ±1."""
    return values - 2 * torch.round(values / 2)


def _difference(values: Tensor) -> Tensor:
    return values - functional.pad(values, (1, 0))[..., :-1]


def _filters(inputs: int, outputs: int, taps: int, bias: bool = True) -> nn.Conv2d:
    """Tensors are (batch, channels, 1, length), for which ONNX Runtime has its fast kernels."""
    return nn.Conv2d(inputs, outputs, (1, taps), padding=(0, taps // 2), bias=bias)


class _Residual(nn.Conv2d):
    """A filter plus its input. As one filter, that costs ONNX Runtime no pass of its own."""

    def __init__(self, dilation: int) -> None:
        super().__init__(_WIDTH, _WIDTH, (1, 3), padding=(0, dilation), dilation=(1, dilation))
        self.register_buffer("identity", nn.init.dirac_(torch.zeros_like(self.weight)))

    def forward(self, hidden: Tensor) -> Tensor:
        weights = self.weight + self.identity  # type: ignore[operator]
        return functional.conv2d(hidden, weights, self.bias, 1, self.padding, self.dilation)


class _Refinement(nn.Module):
    """Linear filters measure how far a sample lies off a smooth curve, and gates choose among them.

    A product of the two is far more precise than what rectifiers alone can give.
    """

    def __init__(self, dilation: int) -> None:
        super().__init__()
        self.cues, self.signs = _filters(1, _CUES, 15, bias=False), _filters(1, _CUES, 11)
        self.hidden, self.mix = _Residual(dilation), _filters(_CUES, _WIDTH, 1)
        self.gates = _filters(_WIDTH, _CUES, 1)

    def forward(self, ideal: Tensor, hidden: Tensor) -> tuple[Tensor, Tensor]:
        rough = _difference(_difference(wrapped(_difference(ideal))))
        hidden = torch.relu(self.hidden(hidden) + self.mix(torch.tanh(self.signs(4 * rough))))
        return ideal + 0.25 * (self.gates(hidden) * self.cues(rough)).sum(1, keepdim=True), hidden


class Desmear(nn.Module):
    """Maps an equalized capture, in λ, to what an ideal converter would have read.

    It is told the `shape` of an equalized edge. The first answer is an angle, because an error
    of a whole fold is none.
    """

    reach = 32

    def __init__(self) -> None:
        super().__init__()
        self.told = nn.Sequential(nn.Linear(SHAPE_SIZE, 64), nn.ReLU(), nn.Linear(64, _WIDTH))
        self.start, self.angle = _filters(3, _WIDTH, 11), _filters(_WIDTH, 2, 1)
        self.layers = nn.ModuleList(map(_Residual, (1, 2, 3)))
        self.refinements = nn.ModuleList(_Refinement(step) for step in (1, 2))

    def answers(self, samples: Tensor, shape: Tensor) -> tuple[Tensor, list[Tensor]]:
        """Return the cosine and the sine of the first correction, and the answer of each stage."""
        samples = samples[:, None, None]
        steps = _difference(samples)
        inputs = torch.cat([samples, 2 * steps, 2 * wrapped(steps)], 1)
        hidden = torch.relu(self.start(inputs) + self.told(4 * shape)[:, :, None, None])
        for layer in self.layers:
            hidden = torch.relu(layer(hidden))
        turn = self.angle(hidden)
        answers = [samples + torch.atan2(turn[:, 1:], turn[:, :1] + 1e-9).detach() / torch.pi]
        for refinement in self.refinements:
            ideal, hidden = refinement(answers[-1], hidden)
            answers.append(ideal)
        return turn[:, :, 0], [answer[:, 0, 0] for answer in answers]

    def forward(self, samples: Tensor, shape: Tensor) -> Tensor:
        """Map samples of shape (batch, length) to folded ones of the same shape."""
        return wrapped(self.answers(samples, shape)[1][-1])
