"""Seeded test signals: the paper's bursts, the weak-strong case study and Gaussian streams."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float64]
Purpose = Literal["train", "validation", "test", "demo"]

FRAME = 1024
SNR_SPREAD_DB = 5.0
WEAK_STRONG_BANDS = ((0.0, 20.0), (50.0, 90.0))
WEAK_STRONG_NYQUIST_RATE = 180.0
_PURPOSES = ("train", "validation", "test", "demo")
_TIME = np.arange(FRAME) - FRAME // 2


def generator(purpose: Purpose, *seed: int) -> np.random.Generator:
    """Return a random generator that no seed of another purpose can reproduce."""
    sequence = np.random.SeedSequence(list(seed), spawn_key=(_PURPOSES.index(purpose),))
    return np.random.default_rng(sequence)


def _sincs(rng: np.random.Generator, arguments: Signal) -> Signal:
    return _unit_peak(rng.uniform(-1, 1, len(arguments)) @ np.sinc(arguments))


def _unit_peak(signal: Signal) -> Signal:
    return signal / np.abs(signal).max()


def burst(
    rng: np.random.Generator, oversampling: float, shift: float = 0.0, spacing: float = 15
) -> Signal:
    """Return a frame of ten sincs `spacing` samples apart, `shift` off centre, with peak 1."""
    centres = shift + spacing * (np.arange(10)[:, None] - 5)
    return _sincs(rng, (_TIME - centres) / oversampling)


def dense_burst(rng: np.random.Generator, oversampling: float, shift: float = 0.0) -> Signal:
    """Return a frame of 21 sincs at the Nyquist spacing, with peak 1."""
    return _sincs(rng, (_TIME - shift) / oversampling - np.arange(-10, 11)[:, None])


def weak_strong(
    rng: np.random.Generator, oversampling: float, low: float = 1.0, high: float = 0.25
) -> Signal:
    """Return a frame with weights `low` on 0-20 Hz and `high` on 50-90 Hz, with peak 1.

    Its sample rate is 180 Hz times `oversampling`.
    """
    time = _TIME / (WEAK_STRONG_NYQUIST_RATE * oversampling)
    arguments = 40 * time - np.arange(-10, 11)[:, None]
    baseband = _sincs(rng, arguments)
    passband = _unit_peak(_sincs(rng, arguments) * np.cos(2 * np.pi * 70 * time))
    return _unit_peak(low * baseband + high * passband)


def gaussian_stream(
    rng: np.random.Generator, length: int, oversampling: float, rms: float
) -> Signal:
    """Return ideally low-passed white noise, which starts and ends in mid-signal."""
    spectrum = np.fft.rfft(rng.standard_normal(length))
    spectrum[np.fft.rfftfreq(length, 1.0) > 0.5 / oversampling] = 0
    signal = np.fft.irfft(spectrum, length)
    return signal * (rms / np.sqrt(np.mean(signal**2)))


def noise_rms(signal: NDArray[Any], snr_db: float) -> float:
    """Return the rms of the noise that lies `snr_db` below the signal's power."""
    return float(np.sqrt(np.mean(np.abs(signal) ** 2)) * 10 ** (-snr_db / 20))
