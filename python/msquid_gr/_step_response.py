"""A filter after the fold, as its step response, and the equalizer that shortens that."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from ._arrays import Array

FINE = 16  # Points in one sample of continuous time.
HALF_LENGTH = 48  # Samples to each side of the edge. A sound card rings for about 40.
TIMES = np.arange(-HALF_LENGTH * FINE, HALF_LENGTH * FINE + 1) / FINE
EQUALIZER_REACH = 16  # Taps to each side.
_SETTLING = 2.5  # Samples from an edge beyond which an equalized step should be flat.
_RELUCTANCE = 1e-4  # The cost of changing a tap by 1, in squared steps. It keeps noise down.
_SHAPE_TIMES = np.arange(-1.875, 2, 0.25)
SHAPE_SIZE = len(_SHAPE_TIMES)


def mean_of_fold(x: Array) -> Array:
    """Return the mean of fold(x), with λ = 1, between each point and the next."""
    integral, steps = (x - 2 * np.round(x / 2)) ** 2 / 2, np.diff(x)
    is_still = np.abs(steps) < 1e-7
    return np.where(is_still, (x[1:] + 1) % 2 - 1, np.diff(integral) / np.where(is_still, 1, steps))


@dataclass(frozen=True)
class Equalizer:
    """`taps` leave `step` as the response, whose `shape` the network is told."""

    taps: Array
    step: Array
    shape: Array

    def gain(self, frequencies: Array) -> Array:
        """Return the magnitude of the filter and the equalizer together."""
        return np.abs(np.exp(-2j * np.pi * np.outer(frequencies, TIMES[1:])) @ np.diff(self.step))


@functools.lru_cache(maxsize=8)
def equalizer_for(response: tuple[float, ...]) -> Equalizer:
    """Return the taps after which a step, wherever it falls between samples, settles soonest."""
    lags = np.arange(-EQUALIZER_REACH, EQUALIZER_REACH + 1)
    shifted = np.stack([np.interp(TIMES - lag, TIMES, response, 0, 1) for lag in lags], 1)
    # The taps sum to 1, so each of the others works by its difference from the middle one.
    plain, changes = shifted[:, EQUALIZER_REACH], shifted - shifted[:, EQUALIZER_REACH, None]

    def design(centre: float) -> tuple[float, Array]:
        weights = np.minimum(np.abs(TIMES - centre) / _SETTLING, 1) ** 6 / FINE
        error, weighted = (centre < TIMES) - plain, changes.T * weights
        taps = np.linalg.solve(
            weighted @ changes + _RELUCTANCE * np.eye(len(lags)), weighted @ error
        )
        return float(weights @ error**2 - taps @ weighted @ error), taps

    _, taps = min(map(design, np.arange(-8, 9) / 16), key=lambda found: found[0])
    step = plain + changes @ taps
    taps[EQUALIZER_REACH] = 1 - taps.sum()
    centre = np.sum(1 - step[np.abs(TIMES) <= 4]) / FINE - 4
    shape = np.interp(centre + _SHAPE_TIMES, TIMES, step) - (_SHAPE_TIMES > 0)
    return Equalizer(taps, step, shape.astype(np.float32))
