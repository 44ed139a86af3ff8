"""How loud a signal may be: in theory, as measured, and against a classical converter."""

from __future__ import annotations

import math

import numpy as np
import scipy.signal
import scipy.special

from .. import signals
from ..adc import fold, quantize, quantizer_noise
from .cells import Row
from .quiet import recover_quietly

_QUIETEST, LOUDEST = 0.1, 4000.0  # In λ. Single precision ends the search's range near the top.


def limit_rms(oversampling: float, noise: float) -> float:
    """Return the rms, in λ, at which a flat band's prediction error reaches (2λ)²/(2πe).

    `noise` is the rms of all noise, in λ.
    """
    ratio = 4 / (2 * math.pi * math.e) / noise**2
    if ratio <= 1:
        return 0.0
    in_band = math.expm1(min(oversampling * math.log(ratio), 600))
    return noise * math.sqrt(in_band / oversampling)


def classical_noise(rms: float, bits: int, noise: float) -> float:
    """Return a classical converter's rms error on a Gaussian signal, at its best gain.

    `noise` is its other noise as a share of full scale.
    """
    loading = np.linspace(0.5, 8, 751)  # Full scale over rms.
    top = loading * (1 - 2.0**-bits)
    tail, density = (
        scipy.special.erfc(top / math.sqrt(2)),
        np.exp(-(top**2) / 2) / math.sqrt(2 * math.pi),
    )
    overload = (1 + top**2) * tail - 2 * top * density
    granular = (1 - tail) * (quantizer_noise(1, bits) * loading) ** 2
    return rms * math.sqrt(float(np.min(overload + granular + (noise * loading) ** 2)))


def reach(
    method: str, oversampling: float, bits: int, noise: float, length: int, trials: int, seed: int
) -> Row:
    """Find the highest rms, in λ, at which 4 signals in 5 have at most 1 wrong sample in 10⁴.

    The signals are Gaussian and fade in from silence and out again, as the baselines need.
    """
    taper = np.pad(scipy.signal.windows.tukey(length - 64, 0.25), 32)

    def works(rms: float) -> bool:
        failures = 0
        for trial in range(trials):
            rng = signals.generator("test", seed, trial)
            clean = signals.gaussian_stream(rng, length, oversampling, rms) * taper
            folded = quantize(fold(clean, 1), 1, bits) + noise * rng.standard_normal(length)
            result = recover_quietly(
                folded, 1, oversampling=oversampling, bits=bits, noise=noise, method=method
            )
            failures += np.mean(np.abs(result.samples - clean) > 1) > 1e-4
            if failures > trials // 5:
                return False
        return True

    limit = limit_rms(oversampling, math.hypot(quantizer_noise(1, bits), noise))
    low, high = _QUIETEST, min(max(2 * limit, 1), LOUDEST)
    while high / low > 1.06:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if works(middle) else (low, middle)
    reached = round(low, 3) if low > _QUIETEST else 0.0
    return {
        "method": method,
        "oversampling": oversampling,
        "bits": bits,
        "rms": reached,
        "limit": round(limit, 3),
    }
