"""Constant envelopes that spread far beyond their bands, and what only looks like one."""

import numpy as np
import pytest
from helpers import convert, outcome, wrong
from scipy import signal

import msquid_gr as mq

LENGTH = 20_000
TIME = np.arange(LENGTH)


def audio(seed=0):
    rng = np.random.default_rng(seed)
    x = signal.sosfilt(signal.butter(4, 0.01, output="sos"), rng.standard_normal(LENGTH + 1000))
    return x[1000:] / x[1000:].std()


def leaping(peak, swing=0.6, seed=0, envelope=1):
    """Return FM whose phase moves only at every fifth sample, by `swing` radians rms."""
    return peak * np.exp(1j * (seed + np.cumsum(swing * audio(seed) * envelope * (TIME % 5 == 0))))


@pytest.mark.parametrize(("peak", "bits"), [(2, 4), (4, 4), (5.3, 4), (4, 6), (10, 6), (13, 12)])
@pytest.mark.parametrize("oversampling", [3, None])
def test_fm_that_fills_the_whole_rate(peak, bits, oversampling):
    result, silent = outcome(clean := leaping(peak), bits, oversampling=oversampling)
    assert not silent.any() and result.reliable.mean() > 0.99
    assert not wrong(result.samples, clean)[100:-100].any()


@pytest.mark.parametrize("seed", range(6))
def test_the_carrier_keeps_its_place_through_pauses(seed):
    talk = np.clip(np.abs(TIME - 10_000) / 1000 - 5, 0, 1)
    result, silent = outcome(leaping(4, seed=seed, envelope=talk), 4)
    assert not silent.any() and result.reliable.mean() > 0.95


@pytest.mark.parametrize(("peak", "seed"), [(8.3, 7), (8.3, 14), (10.4, 1), (10.4, 9)])
def test_a_carrier_after_what_was_lost_is_no_silence(peak, seed):
    """At 4 bits this circle is too large to follow."""
    clean = leaping(peak, 1.5, seed, np.clip(5 - TIME / 1000, 0, 1))
    assert not outcome(clean, 4)[1].any()


@pytest.mark.parametrize("mishap", ["gap", "nan", "glitch", "level", "silence"])
@pytest.mark.parametrize("at", [7100, 9000])
def test_it_goes_on_after_a_mishap(mishap, at):
    clean = leaping(4)
    clean = np.delete(clean, np.s_[at : at + 333]) if mishap == "gap" else clean
    clean[at:] *= 1.2 if mishap == "level" else 1
    clean[at : at + 2500] *= mishap != "silence"
    folded = convert(clean, 6)
    folded[at : at + 20] *= np.nan if mishap == "nan" else 1
    folded[at] = mq.fold(folded[at : at + 1] + (mishap == "glitch") * 0.9, 1)[0]
    result = mq.recover(folded, 1, oversampling=3)
    silent = wrong(result.samples, clean) & result.reliable
    # An onset that folds to a small step shows only once the signal moves on.
    assert not np.delete(silent, np.s_[at + 2500 : at + 2510]).any()
    assert result.reliable[14_400:].mean() > 0.99


@pytest.mark.parametrize("frequency", [k / 100 for k in range(21, 49, 2) if k % 5])
def test_a_tone_of_few_points_is_put_on_no_other_circle(frequency):
    clean = 7.6 * np.exp(2j * np.pi * frequency * TIME[:8000]) * (TIME[:8000] > 200)
    assert not outcome(clean, 8, oversampling=4)[1].any()


@pytest.mark.parametrize("bits", [3, 4, 6])
@pytest.mark.parametrize("ripple", [0.1, 1])
def test_an_envelope_that_ripples_is_marked(bits, ripple):
    clean = leaping(4, 1.2) * (1 + ripple * audio(1)[::-1] * np.cos(TIME))
    assert not outcome(clean, bits)[1].any()


@pytest.mark.parametrize("oversampling", [3, None])
def test_threads_change_nothing(oversampling):
    clean = np.concatenate([leaping(4, seed=seed) for seed in range(30)])[: 160 * 3584 + 515]
    folded = convert(clean, 4)
    one, many = (mq.recover(folded, 1, oversampling=oversampling, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one.samples, many.samples)
    np.testing.assert_array_equal(one.reasons, many.reasons)
    assert not (wrong(one.samples, clean) & one.reliable).any() and one.reliable.mean() > 0.95


@pytest.mark.parametrize("latency", [256, 1024])
def test_short_frames(latency):
    result, silent = outcome(leaping(4), 6, latency=latency)
    assert not silent.any() and result.reliable[4096:].mean() > 0.95
