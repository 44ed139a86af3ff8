"""mSQUID in PyTorch. Each network maps folded samples to fold jumps, both in units of 2λ.

A jump is the first difference of the fold count: the paper's ẑ with the opposite sign.
"""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from .. import _checks
from ..models._info import ARCHITECTURES, ModelInfo
from ..signals import FRAME
from .general import General

TAPS = 33
QUANTIZER_LEVELS = 3
# The native soft quantizer takes cosh(2β·step), which must fit a float.
_STEEPNESS_RANGE = (0.1, 10.0)


def soft_threshold(values: Tensor, gamma: Tensor) -> Tensor:
    """Shrink towards zero by `gamma`."""
    return functional.relu(values - gamma) - functional.relu(-values - gamma)


def soft_quantize(values: Tensor, beta: Tensor, levels: int) -> Tensor:
    """Pull towards the integers up to ±`levels`, with steps at the half-integers."""
    steps = torch.arange(0.5 - levels, levels, device=values.device).reshape(-1, 1, 1)
    return 0.5 * torch.tanh(beta * (values - steps)).sum(0)


def _difference(samples: Tensor) -> Tensor:
    return samples - functional.pad(samples, (1, 0))[:, :-1]


class Unfolded(nn.Module):
    """What the paper's forms share: a learned threshold γ and steepness β in each layer.

    To change a layer, subclass a form and override `activate` or `forward`. If an output then
    depends on samples further away, raise `reach`.

    Args:
        layers: How many there are.
        oversampling: That of the signals, which sets the first weights to those of ISTA.
        soft_quantizer: Whether each layer pulls its jumps toward whole numbers. LISTA does not.
        gamma: The soft threshold at the start.
    """

    architecture: str
    reach = 0
    info: ModelInfo | None = None  # What it was trained for, once that is known.

    def __init__(
        self,
        layers: int = 10,
        oversampling: float = 3,
        *,
        soft_quantizer: bool = True,
        gamma: float = 0.03,
    ) -> None:
        super().__init__()
        self.layers = _checks.whole("layers", layers, 1, 16)
        self.oversampling = _checks.above("oversampling", oversampling, 1)
        self.levels = QUANTIZER_LEVELS if soft_quantizer else 0
        self.gamma = nn.Parameter(torch.full((layers,), float(gamma)))
        if self.levels:
            self.beta = nn.Parameter(torch.full((layers,), 2.0))

    def activate(self, values: Tensor, layer: int) -> Tensor:
        """Apply a layer's soft threshold and soft quantizer."""
        values = soft_threshold(values, self.gamma[layer])
        return soft_quantize(values, self.beta[layer], self.levels) if self.levels else values

    @torch.no_grad()
    def constrain(self) -> None:
        """Bring γ and β back into their ranges after an optimizer step."""
        self.gamma.clamp_(min=0)
        if self.levels:
            self.beta.clamp_(*_STEEPNESS_RANGE)


class Convolutional(Unfolded):
    """The paper's layer with W1 and W2·V tied along their diagonals, so that both are filters.

    With `unwraps`, as "conv-unwrap", it first takes the jumps that plain unwrapping would, and
    looks for the rest. In a busy stream those are far sparser than the folds.
    """

    def __init__(self, *arguments: Any, unwraps: bool = False, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.reach = self.layers * (TAPS // 2) + 1
        self.unwraps, self.architecture = unwraps, "conv-unwrap" if unwraps else "conv"
        lags = torch.arange(TAPS) - TAPS // 2
        share = 1 / self.oversampling
        window = torch.hann_window(TAPS + 2, periodic=False)[1:-1]
        in_band = share * torch.sinc(share * lags) * window
        projector = (lags == 0).float() - in_band
        self.w1 = nn.Parameter(in_band.repeat(self.layers, 1))
        self.w2 = nn.Parameter(-projector.repeat(self.layers, 1))

    def forward(self, samples: Tensor) -> Tensor:
        """Map samples of shape (batch, length) to jumps of the same shape."""
        difference = _difference(samples)
        guess = -torch.round(difference) if self.unwraps else None
        if guess is not None:
            difference = difference + guess
        drive = functional.conv1d(difference[:, None], self.w2[:, None], padding=TAPS // 2)
        drives = drive.unbind(1)
        jumps = self.activate(drives[0], 0)
        for layer in range(1, self.layers):
            taps = self.w1[layer].reshape(1, 1, TAPS)
            feedback = functional.conv1d(jumps[:, None], taps, padding=TAPS // 2)[:, 0]
            jumps = self.activate(feedback + drives[layer], layer)
        return jumps if guess is None else jumps + guess


class Wide(Unfolded):
    """Beyond the paper: W1 and W2 feed hidden channels that pass from layer to layer."""

    architecture, _TAPS = "wide", 17

    def __init__(self, *arguments: Any, channels: int = 32, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        width, half = channels, self._TAPS // 2
        dilations = [2 ** (layer % 3) for layer in range(self.layers)]
        self.reach = self.layers * half + sum(dilations) + 1
        self.start = nn.Parameter(torch.randn(width, 1, self._TAPS) * 0.14)
        self.filters = nn.Parameter(torch.randn(self.layers, width, 2, self._TAPS) * 0.1)
        self.mixers = nn.ModuleList(
            nn.Conv2d(width, width, (1, 3), padding=(0, step), dilation=(1, step))
            for step in dilations
        )
        self.readouts = nn.Parameter(torch.randn(self.layers, width) * 0.01)

    # Hidden tensors are (batch, channels, 1, length). Matrix products train faster than the same
    # sums as convolutions, but export at one length only, and ONNX Runtime fuses them wrongly.

    def _filter(self, inputs: list[Tensor], taps: Tensor) -> Tensor:
        half = self._TAPS // 2
        if torch.onnx.is_in_onnx_export():
            stacked = torch.stack(inputs, 1).unsqueeze(2)
            return functional.conv2d(stacked, taps.unsqueeze(2), padding=(0, half))
        windows = [functional.pad(one, (half, half)).unfold(1, self._TAPS, 1) for one in inputs]
        product = functional.linear(torch.cat(windows, 2), taps.flatten(1))
        return product.unsqueeze(1).permute(0, 3, 1, 2)

    def _read(self, hidden: Tensor, weights: Tensor) -> Tensor:
        if torch.onnx.is_in_onnx_export():
            return functional.conv2d(hidden, weights.reshape(1, -1, 1, 1)).flatten(1)
        return hidden.permute(0, 2, 3, 1).squeeze(1) @ weights

    def forward(self, samples: Tensor) -> Tensor:
        """Map samples of shape (batch, length) to jumps of the same shape."""
        difference = _difference(samples)
        hidden = self._filter([samples], self.start)
        jumps = torch.zeros_like(samples)
        for layer, mixer in enumerate(self.mixers):
            hidden = hidden + self._filter([difference, jumps], self.filters[layer])
            hidden = hidden + mixer(functional.relu(hidden))
            jumps = self.activate(jumps + self._read(hidden, self.readouts[layer]), layer)
        return jumps


class Dense(Unfolded):
    """The paper's network for one frame, with W2 split into its real and imaginary parts."""

    architecture = "dense"
    dft_real: Tensor
    dft_imag: Tensor

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        frequencies = torch.fft.fftfreq(FRAME, dtype=torch.float64)
        outside = frequencies[frequencies.abs() > 0.5 / self.oversampling]
        # Unit-norm rows make τ = 1 and put W1 and W2 on one scale, which Adam needs.
        rows = torch.exp(-2j * torch.pi * outside[:, None] * torch.arange(FRAME)) / FRAME**0.5
        real, imag = rows.real.float(), rows.imag.float()
        self.register_buffer("dft_real", real)
        self.register_buffer("dft_imag", imag)

        def per_layer(matrix: Tensor) -> nn.ParameterList:
            return nn.ParameterList(matrix.contiguous().clone() for _ in range(self.layers))

        self.w1 = per_layer(torch.eye(FRAME) - (rows.conj().T @ rows).real.float())
        self.w2_real = per_layer(real.T)
        self.w2_imag = per_layer(-imag.T)

    def forward(self, samples: Tensor) -> Tensor:
        """Map frames of shape (batch, 1024) to jumps of the same shape."""
        linear = functional.linear
        target = -_difference(samples)
        real, imag = linear(target, self.dft_real), linear(target, self.dft_imag)
        jumps = torch.zeros_like(samples)
        for layer in range(self.layers):
            values = linear(real, self.w2_real[layer]) - linear(imag, self.w2_imag[layer])
            if layer:
                values = values + linear(jumps, self.w1[layer])
            jumps = self.activate(values, layer)
        return jumps


Network = Unfolded | General


def build(
    architecture: str = "conv",
    layers: int = 10,
    oversampling: float = 3,
    *,
    channels: int = 32,
    **keywords: Any,
) -> Network:
    """Return an untrained network of the form that `msquid train --architecture` names.

    `channels` are those of the wide and the general form. `Unfolded` explains the rest.
    """
    if _checks.one_of("architecture", architecture, ARCHITECTURES) == "general":
        return General(layers, channels)
    if architecture == "wide":
        return Wide(layers, oversampling, channels=channels, **keywords)
    if architecture == "dense":
        return Dense(layers, oversampling, **keywords)
    return Convolutional(layers, oversampling, unwraps=architecture == "conv-unwrap", **keywords)
