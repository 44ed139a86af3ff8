"""Beyond-bandwidth residual recovery (Azar, Mulleti and Eldar)."""

from __future__ import annotations

import itertools

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .. import _checks
from ..signals import Signal
from .likelihood import surprise

# Stopping the descent early is what keeps noise in check, so the best length depends on the noise.
ITERATIONS = (20, 45, 100, 250)
_SUPPORT_MARGIN = 3


def estimate_support(residual: Signal) -> tuple[int, int]:
    """Return the span in which the out-of-band part of the folded samples stands out."""
    size = np.abs(residual)
    noise = np.median(size) / 0.6745
    loud = np.flatnonzero(size > max(min(4.5 * noise, 0.6 * size.max()), 0.2 * size.max(), 0.05))
    if len(loud) == 0:
        return 0, 0
    return max(loud[0] - _SUPPORT_MARGIN, 0), min(loud[-1] + 1 + _SUPPORT_MARGIN, len(size))


def _descend(response: Signal, target: Signal, steps: int) -> Signal:
    """Minimize the out-of-band energy over the support, by gradient steps with momentum.

    `response` is the projector's impulse response. On the support it acts as a shorter circulant.
    """
    size = len(target)
    length = min(scipy.fft.next_fast_len(2 * size, real=True), len(response))
    lags = (np.arange(length) + length // 2) % length - length // 2
    gains = scipy.fft.rfft(response[lags]).real
    current = ahead = -target
    for step in range(steps):
        projected = scipy.fft.irfft(scipy.fft.rfft(ahead, length) * gains, length)[:size]
        previous, current = current, ahead - projected - target
        ahead = current + step / (step + 3) * (current - previous)
    return current


def _peel(response: Signal, residual: Signal, start: int, end: int, steps: int) -> Signal:
    """The descent is accurate only at the support's edges, so keep those and shrink it, in turn."""
    folds = np.zeros(len(residual))
    while start < end:
        estimate = _descend(response, residual[start:end], steps)
        for position in {start, end - 1}:
            folds[position] = np.round(estimate[position - start])
            residual = residual + folds[position] * np.roll(response, position)
        start, end = start + 1, end - 1
    return folds


def unfold(
    folded: Signal, outside: NDArray[np.bool_], support: tuple[int, int] | None = None
) -> Signal:
    """Try longer descents until two agree, and return the likeliest fold counts.

    If none agree, it also tries without the gaps between bands, which sometimes do harm.
    """
    length = len(folded)
    above_all = np.logical_and.accumulate(outside[::-1])[::-1]
    masks = [outside, above_all] if above_all.any() and (above_all != outside).any() else [outside]
    answers: list[Signal] = []
    for mask, steps in itertools.product(masks, ITERATIONS):
        residual = scipy.fft.irfft(scipy.fft.rfft(folded) * mask, length)
        start, end = estimate_support(residual) if support is None else support
        start = _checks.whole("the support's start", start, 0, length)
        end = _checks.whole("the support's end", end, start, length)
        answers.append(
            _peel(scipy.fft.irfft(mask.astype(float), length), residual, start, end, steps)
        )
        if len(answers) > 1 and np.array_equal(answers[-1], answers[-2]):
            break
    return min(answers, key=lambda folds: surprise(folded + folds, outside))
