"""Streams that lose samples again and again, unannounced, as when a buffer overflows."""

import field_signals
import numpy as np
import pytest
from helpers import outcome, stream, wrong

from msquid_gr import signals
from msquid_gr._evaluation.streams import HARD, Stream

TIME = np.arange(40_000)
STEADY = {
    "two tones": lambda: 4 * np.sin(TIME / 23) + 2 * np.sin(TIME / 9.7),
    "noise": lambda: stream(len(TIME), oversampling=9, rms=2)[0],
    "a fading carrier": lambda: (4 + 2 * np.sin(TIME / 900)) * np.sin(TIME / 17),
}


def hide_gap(clean, place, folds):
    """Drop the samples after which the signal goes on most nearly as before, but `folds` away."""
    ahead = np.lib.stride_tricks.sliding_window_view(clean[place + 100 : place + 6000], 2)
    misfits = np.abs(ahead - 2 * folds - clean[place : place + 2]).max(axis=1)
    return np.r_[clean[:place], clean[place + 100 + misfits.argmin() :]]


def hide_gap_near(clean, place):
    place += np.argmin(clean[place : place + 100] > -1)
    return hide_gap(clean, place, 1)


def test_a_second_smooth_gap_does_not_hide_the_first():
    missed = 0
    for wave in STEADY.values():
        for apart in (1100, 1600):
            clean = hide_gap_near(hide_gap_near(wave(), 11_700), 11_700 + apart)
            missed += outcome(clean[:24_000], 4)[1].sum() > 300
    assert missed <= 1  # Of 6. In noise, a step of one fold can look more like a ramp.


@pytest.mark.parametrize("after", [900, 1400])
@pytest.mark.parametrize("kind", STEADY)
def test_a_smooth_gap_soon_after_a_plain_one(kind, after):
    clean = np.delete(STEADY[kind](), np.s_[10_400:10_733])
    assert outcome(hide_gap_near(clean, 10_400 + after)[:24_000], 4)[1].sum() < 300


@pytest.mark.parametrize("peak", [3, 6])
def test_after_a_gap_a_level_of_data_is_not_taken_for_silence(peak):
    widths = np.sign(0.5 * np.sin(TIME / 400) + 2 * np.abs(TIME / 150 % 1 * 2 - 1) - 1)
    clean = peak * np.convolve(widths, np.hanning(17) / 8, "same")[100:20_000]
    edges = np.flatnonzero(np.diff(clean > 0)) + 2  # Elsewhere a gap folds to nothing.
    for place in edges[(edges > 13_600) & (edges < 14_600)]:
        assert outcome(np.delete(clean, np.s_[place : place + 370]), 6)[1].sum() < 300, place


@pytest.mark.parametrize(
    ("seed", "place"),
    [(3126, 11_466), (3217, 11_867)],
    ids=["a ghost whose power is hidden by chance", "a step that is unclear but for a stumble"],
)
def test_a_gap_in_loud_noise_is_mended(seed, place):
    clean = np.delete(Stream(3, 4, 8).draw(24_000, 77, seed)[0], np.s_[place : place + 777])
    result, silent = outcome(clean, 4)
    assert silent.sum() < 100 and not wrong(result.samples, clean)[place + 4096 :].any()


@pytest.mark.parametrize(
    ("target", "seed"),
    [(HARD, 548), (HARD, 631), (HARD, 999), (Stream(3, 4, 8), 970)],
    ids=["bent up", "bent down", "a late seam", "with a ghost"],
)
def test_a_gap_that_tracking_smooths_over_is_no_drift(target, seed):
    rng, place = signals.generator("validation", 55, seed), 12_000 + 131 * seed % 3840
    clean = signals.gaussian_stream(rng, 36_000, target.oversampling, target.rms).astype("f4")
    clean = np.delete(clean, np.s_[place : place + 777])
    result = outcome(clean, target.bits, oversampling=target.oversampling)[0]
    assert not wrong(result.samples, clean)[place + 4096 :].any()


def in_pieces(clean):
    return clean[np.arange(len(clean)) % 470 > 63]


@pytest.mark.parametrize(("peak", "width"), [(5.2, 0.17), (7, 0.15), (7, 0.17)])
def test_pulses_in_short_pieces_are_not_centred_on_their_mean(peak, width):
    clean = peak * np.exp(-(((np.arange(20_000) / 163 % 1 - 0.5) / width) ** 2))
    assert not outcome(in_pieces(clean), 12)[1].any()


def test_pulses_in_pieces_that_show_their_rests_stay_reliable():
    result, silent = field_signals.draw(461).silently_wrong()
    assert not silent.any() and result.reliable.mean() > 0.5
