"""Training the network that undoes a filter after the fold, on random filters and signals."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal
import scipy.special
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from .. import signals
from .._arrays import Array
from .._step_response import EQUALIZER_REACH, FINE, SHAPE_SIZE, TIMES, equalizer_for, mean_of_fold
from ..nn.desmear import Desmear, wrapped
from ..nn.files import write_graph
from .muon import Muon
from .referee.kinds import pick, spread
from .run import one_fast_thread

FORMAT_VERSION = 1
_LENGTH, _CROP, _BATCH, _MARGIN = 4096, 288, 16, 16
_RATE = 0.01  # Muon's highest.
_GROSS = 40  # The weight of the rms error beside its logarithm, which would ignore hard cases.
_FLOOR = 1e-3  # In λ. An error below this is the converter's own.


def _response(rng: Generator, frequencies: Array) -> Array:
    """Draw poles, a steep filter, a ringing one or a resonance, with a slow tail or without."""
    s, kind = 1j * frequencies, rng.random()
    if kind < 0.22:
        corners = [spread(rng, 0.25, 3) for _ in range(pick(rng, [1, 1, 1, 2, 3]))]
        response = np.prod([1 / (1 + s / corner) for corner in corners], 0)
    elif kind < 0.65:
        edge = (frequencies - rng.uniform(0.38, 0.52)) / spread(rng, 0.012, 0.1)
        response = scipy.special.erfc(edge) / 2 + 0j
    elif kind < 0.9:
        family = pick(rng, ["butter", "bessel", "cheby1", "ellip"])
        order, ripples = (
            rng.integers(2, 9),
            {"rp": spread(rng, 0.01, 0.5), "rs": rng.uniform(60, 90)},
        )
        parts = scipy.signal.iirfilter(
            order,
            spread(rng, 0.3, 0.8),
            btype="low",
            analog=True,
            ftype=family,
            output="zpk",
            **ripples,
        )
        response = scipy.signal.freqs_zpk(*parts, frequencies)[1]
    else:
        s = s / spread(rng, 0.35, 3)
        response = 1 / (1 + s / spread(rng, 0.6, 2.5) + s**2)
    tail = pick(rng, [0, 0, rng.uniform(-0.03, 0.03)]) / (
        1 + 1j * frequencies / spread(rng, 0.03, 0.3)
    )
    response = response * (1 + tail)
    return response / response[0]


def _example(rng: Generator) -> tuple[Array, Array, Array]:
    """Return an equalized capture, the unfolded signal that it stands for, and its edges' shape."""
    frequencies = np.fft.rfftfreq(FINE * _LENGTH, 1 / FINE)
    response = _response(rng, frequencies)
    step = np.cumsum(np.fft.fftshift(scipy.fft.irfft(response)))
    measured = step[np.argmax(step > 0.5) - len(TIMES) // 2 :][: len(TIMES)]
    equalizer = equalizer_for(tuple(measured + rng.normal(0, spread(rng, 1e-5, 3e-4), len(TIMES))))

    size = int(_LENGTH / 2 / spread(rng, 10, 56))
    lines = rng.standard_normal(2 * size).view(complex)
    lines *= pick(rng, [1, 1, 1, rng.random(size) ** 4, 0.02 + (rng.random(size) < 2 / size)])
    x = scipy.fft.irfft(lines, FINE * _LENGTH)
    x *= pick(rng, [spread(rng, 0.02, 0.3), rng.uniform(0.14, 0.3)]) / FINE / np.diff(x).std()
    folded = mean_of_fold(np.append(x, x[0]))
    capture, truth = (
        scipy.fft.irfft(scipy.fft.rfft(one) * response)[::FINE]
        for one in (folded, (x + np.roll(x, -1)) / 2)
    )
    capture += rng.normal(0, spread(rng, 3e-4, 6e-3), _LENGTH)
    # What is left of AC coupling, and of the errors of a profile.
    drift = spread(rng, 0.002, 0.06) * np.sin(np.arange(_LENGTH) / 700 + rng.uniform(0, 7))
    capture = capture * (1 + rng.normal(0, 5e-4))
    capture, truth = (np.convolve(one + drift, equalizer.taps, "valid") for one in (capture, truth))
    return capture.astype("f4"), truth.astype("f4"), equalizer.shape


def _loss(network: Desmear, capture: Tensor, truth: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
    """Return the loss, and the mean level in dB of the error that lies inside a usual band."""
    turn, answers = network.answers(capture, shape)
    angle, inner = torch.pi * (truth - capture), slice(_MARGIN, -_MARGIN)
    misses = (turn - torch.stack([angle.cos(), angle.sin()], 1))[..., inner].square()
    loss = _GROSS / 5 * misses.mean((1, 2)).sqrt().mean()
    window = torch.hann_window(23)[None, None] / 11.5
    for weight, answer in zip((0.3, 1), answers[1:], strict=True):
        error = wrapped(answer - truth)[:, inner]
        in_band = functional.conv1d(error[:, None], window, stride=4).square().mean((1, 2))
        power = error.square().mean(1)
        fine = (in_band + 0.02 * power + _FLOOR**2 / 4).log()
        loss = loss + weight * (fine + _GROSS * power.sqrt()).mean()
    return loss, 10 * in_band.detach().log10().mean()


def train(output: Path, filters: int, steps: int, seed: int, say: Callable[[str], None]) -> None:
    """Train on that many random filters, each with a signal of its own, and write an ONNX file."""
    rng = signals.generator("train", 28, seed)
    captures, truths, shapes = (
        torch.from_numpy(np.stack(parts))
        for parts in zip(*(_example(rng) for _ in range(filters)), strict=True)
    )
    torch.manual_seed(seed)
    network = Desmear()
    weights = list(network.parameters())
    optimizer = Muon(
        [one for one in weights if one.ndim > 1], [one for one in weights if one.ndim == 1]
    )
    levels = []
    with one_fast_thread():
        for step in range(steps):
            rows = torch.randint(filters, (_BATCH, 1))
            columns = torch.randint(
                _LENGTH - 2 * EQUALIZER_REACH - _CROP, (_BATCH, 1)
            ) + torch.arange(_CROP)
            signs = 2.0 * torch.randint(2, (_BATCH, 1)) - 1
            loss, level = _loss(
                network,
                signs * captures[rows, columns],
                signs * truths[rows, columns],
                shapes[rows[:, 0]],
            )
            for group in optimizer.param_groups:
                group["lr"] = _RATE * min((step + 1) / 100, 1 - step / steps)
            optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(weights, 1, error_if_nonfinite=True)
            optimizer.step()
            levels.append(float(level))
            if (step + 1) % max(steps // 20, 1) == 0:
                say(f"step {step + 1:,}: error in the band {np.mean(levels):.1f} dB of λ")
                levels = []
    options = f"--filters {filters} --steps {steps} --seed {seed}"
    about = {
        "format_version": FORMAT_VERSION,
        "command": f"msquid train-desmear {options}",
    }
    inputs = {"samples": torch.zeros(1, _CROP), "shape": torch.zeros(1, SHAPE_SIZE)}
    axes = {name: {0: "batch", 1: "length"} for name in ("samples", "ideal")}
    write_graph(network, inputs, ["ideal"], axes, {"msquid.desmear": about}, output)
