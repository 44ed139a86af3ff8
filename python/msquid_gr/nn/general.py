"""The general model: one network for any band plan, which it is given as the paper's projector."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..models._conditions import PROJECTOR_TAPS
from ..models._info import ModelInfo

TAPS = 5
LEVELS = 3  # Jumps run from -3 to 3.
_FEATURES = 6
_DILATIONS = (1, 2, 1, 3)
_TYPICAL_LOG_NOISE = -3.3
_EARLIER = 0.7  # A layer's weight in the loss, over that of the next.
_HOPELESS_NATS = 10.0  # A frame that costs more counts less, so that nearly right ones get exact.


class General(nn.Module):
    """Each layer looks at what its estimate of Δx leaves outside the bands, and corrects it.

    Its soft quantizer is a softmax over the jumps, whose centre and steepness the layer chooses
    for each sample. The next layer gets the mean and the spread of that distribution.
    """

    architecture, levels, oversampling = "general", LEVELS, 1.5
    info: ModelInfo | None = None

    def __init__(self, layers: int = 10, channels: int = 32) -> None:
        super().__init__()
        self.layers, width = layers, channels
        self.dilations = [_DILATIONS[layer % len(_DILATIONS)] for layer in range(layers)]
        self.reach = layers * (PROJECTOR_TAPS // 2) + sum(self.dilations) * (TAPS // 2) + 1
        inputs = width + _FEATURES

        def weights(*shape: int, scale: float) -> nn.Parameter:
            return nn.Parameter(torch.randn(layers, *shape) * scale)

        self.filters = weights(width, TAPS * inputs, scale=(TAPS * inputs) ** -0.5)
        self.biases = weights(width, 3, scale=0.1)
        self.mixers = weights(width, width, scale=0.5 * width**-0.5)
        self.readouts = weights(2, width, scale=0.01)

    @staticmethod
    def _convolve(values: Tensor, weights: Tensor, dilation: int) -> Tensor:
        """Filter (batch, length, channels) with weights of (outputs, taps * channels)."""
        kernel = weights.reshape(weights.shape[0], 1, TAPS, -1).permute(0, 3, 1, 2)
        planes = values.unsqueeze(1).permute(0, 3, 1, 2)
        padding = (0, dilation * (TAPS // 2))
        result = functional.conv2d(planes, kernel, padding=padding, dilation=(1, dilation))
        return result.permute(0, 2, 3, 1).flatten(1, 2)

    def logits(self, samples: Tensor, projector: Tensor, levels: Tensor) -> list[Tensor]:
        """Return each layer's log-odds of the jumps, of shape (batch, jumps, length)."""
        half, length = PROJECTOR_TAPS // 2, samples.shape[1]
        if torch.onnx.is_in_onnx_export():

            def project(values: Tensor) -> Tensor:
                return functional.conv1d(values[:, None], projector[:, None], padding=half)[:, 0]
        else:
            # Each frame has its own taps, for which the FFT is far faster than grouped filters.
            size = (length + 2 * half + 63) // 64 * 64
            response = torch.fft.rfft(projector, size)

            def project(values: Tensor) -> Tensor:
                return torch.fft.irfft(torch.fft.rfft(values, size) * response)[
                    :, half : half + length
                ]

        difference = samples - functional.pad(samples, (1, 0))[:, :-1]
        log_noise, occupancy = levels[:, :1], levels[:, 1:]
        told = torch.cat(
            [torch.ones_like(occupancy), log_noise - _TYPICAL_LOG_NOISE, 5 * occupancy - 2], 1
        )
        loudness = torch.exp(-log_noise) / 2
        steps = torch.arange(-LEVELS, LEVELS + 1.0, device=samples.device)[:, None]
        jumps, spread = torch.zeros_like(samples), torch.zeros_like(samples)
        hidden = jumps.unsqueeze(2).expand(-1, -1, self.mixers.shape[1])
        answers = []
        layers = zip(
            self.filters, self.biases, self.mixers, self.readouts, self.dilations, strict=True
        )
        for filters, biases, mixer, readout, dilation in layers:
            slope = difference + jumps
            residual = project(slope)
            audible = functional.softsign(residual * loudness)
            features = torch.stack(
                [2 * samples, slope, jumps, 3 * residual, audible, 2 * spread], 2
            )
            drive = self._convolve(torch.cat([hidden, features], 2), filters, dilation)
            hidden = hidden + functional.relu(drive + (told @ biases.T)[:, None]) @ mixer.T
            shift, sharpness = (hidden @ readout.T).unbind(2)
            centre = jumps - residual + shift
            steepness = 2 * torch.exp(2 * functional.softsign(sharpness / 2) * 2)
            answers.append(-steepness[:, None] * (steps - centre[:, None]) ** 2)
            # Gradients through a chain of steep quantizers are chaotic. So they flow through the
            # hidden channels alone, and every layer's answer has a loss of its own.
            shares = torch.softmax(answers[-1].detach(), 1)
            jumps = (shares * steps).sum(1)
            spread = (shares * steps**2).sum(1) - jumps**2
        return answers

    def loss(self, inputs: list[Tensor], jumps: Tensor, counted: Tensor) -> Tensor:
        """Return the cross-entropy of all layers, with most weight on the last."""
        answers, labels = self.logits(*inputs), (jumps.clamp(-LEVELS, LEVELS) + LEVELS).long()

        def entropy(answer: Tensor) -> Tensor:
            nats = (functional.cross_entropy(answer, labels, reduction="none") * counted).sum(1)
            return torch.log1p(nats / _HOPELESS_NATS).mean()

        weights = _EARLIER ** torch.arange(len(answers) - 1, -1, -1, device=jumps.device)
        return torch.stack([entropy(answer) for answer in answers]) @ weights / weights.sum()

    def forward(self, samples: Tensor, projector: Tensor, levels: Tensor) -> Tensor:
        """Map samples of shape (batch, length) to jumps of the same shape."""
        steps = torch.arange(-LEVELS, LEVELS + 1.0, device=samples.device)[:, None]
        return (torch.softmax(self.logits(samples, projector, levels)[-1], 1) * steps).sum(1)
