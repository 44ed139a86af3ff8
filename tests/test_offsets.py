"""Cold starts whose mean misleads: signals that keep to one side of zero, and lopsided ones."""

import field_signals
import numpy as np
import pytest
import random_signals
from helpers import outcome, stream, wrong

import msquid_gr as mq
from msquid_gr import signals
from msquid_gr._evaluation.cells import Cell, draw

TIME = np.arange(16_000)


def smoothed(x):
    return np.convolve(x, np.hanning(25) / 12, "same")


def four_levels():
    return smoothed(np.repeat(signals.generator("test", 1004).integers(4, size=400), 40))


ONE_SIDED = {
    "data": four_levels,
    "a raised cosine": lambda: 1 + np.cos(TIME / 37),
    "a triangle": lambda: smoothed(np.abs((TIME / 413 + 0.2) % 1 - 0.5)),
    "an envelope": lambda: np.abs(
        random_signals.noise(signals.generator("test", 1004), len(TIME), [(-0.04, 0.04)])
    ),
}


@pytest.mark.parametrize("mean", [1.65, 4.45])
@pytest.mark.parametrize("kind", ONE_SIDED)
def test_a_floor_on_a_whole_fold_rivals_a_mean_that_is_near_one(kind, mean):
    clean = random_signals.in_bands(ONE_SIDED[kind](), [(-0.16, 0.16)]).real
    clean = (clean * mean / clean.mean())[100:-100]
    result, silent = outcome(clean, 6)
    assert not silent.any() and (result.reasons[4096:] == mq.Doubt.OFFSET).all()


@pytest.mark.parametrize("offset", [-0.3, 0.2])
def test_a_tone_keeps_a_small_offset_of_its_own(offset):
    result, silent = outcome(5 * np.cos(TIME / 37) + offset, 6)
    assert not silent.any() and result.reliable[4096:].all()


def test_a_gap_does_not_make_a_doubtful_mean_reliable():
    clean = 0.84 * four_levels()[100:-100]
    assert not outcome(np.delete(clean, np.s_[7010:7933]), 8)[1].any()


@pytest.mark.parametrize("peak", [6, 20])
def test_a_crest_that_stops_short_of_a_whole_fold_is_no_floor(peak):
    wave = np.abs(np.sin(TIME / 41))
    clean = smoothed(wave - 2 / np.pi)[100:-100]
    result, silent = outcome(clean * 0.97 * peak / clean.max(), 8)
    assert not silent.any() and result.reliable[4096:].all()


@pytest.mark.parametrize("seed", [889, 1143, 1791])
def test_a_short_record_after_a_gap_does_not_settle_what_a_long_one_left_open(seed):
    assert not field_signals.draw(seed).silently_wrong()[1].any()


@pytest.mark.parametrize("shift", [-290, 290])
def test_a_short_silence_goes_by_a_long_one_across_a_doubtful_burst(shift):
    doubted = []
    for seed in range(40):
        clean = 4 * signals.dense_burst(signals.generator("test", 1000, seed), 1.5, shift)
        result, silent = outcome(clean, 4, oversampling=1.5)
        assert not silent[np.abs(np.arange(1024) - 512 - shift) > 64].any()
        doubted.append((~result.reliable).sum())
    assert 0 < np.percentile(doubted, 90) < 150


@pytest.mark.parametrize(
    ("peak", "period", "bits"), [(2, 463.4, 4), (4, 671.2, 6), (4, 1055.48, 4)]
)
def test_both_crests_of_a_slow_tone_are_no_rests(peak, period, bits):
    for phase in (0, np.pi / 2):
        result, silent = outcome(peak * np.cos(2 * np.pi * TIME / period - phase), bits)
        assert not silent.any() and result.reliable[8192:].all()


def test_one_sided_data_in_one_channel_of_two():
    clean = four_levels()[100:-100]
    assert not outcome(clean * 4.35 / clean.mean() + 0j, 8)[1].any()


@pytest.mark.parametrize("mean", [1.7, -5.9, 4.1])
def test_a_drift_in_the_first_frame_does_not_move_the_zero(mean):
    time = np.arange(30_000)
    clean = stream(len(time), 4, 0.5)[0] + mean * np.clip((time - 2300) / 3000, 0, 1)
    result, silent = outcome(clean, 6, oversampling=4)
    assert not silent.any() and not wrong(result.samples, clean)[4096:].any()


def test_a_sweep_that_lingers_on_one_side_keeps_the_promise_of_ac_coupling():
    case = field_signals.draw(1444)
    result, silent = case.silently_wrong()
    assert case.keywords["coupling"] == "ac" and not silent.any() and result.reliable[-1000:].all()


def test_a_circle_that_a_drift_has_blurred_does_not_end_the_doubt():
    assert not field_signals.draw(2911).silently_wrong()[1].any()


def test_a_quiet_lead_that_keeps_to_a_whole_fold_needs_no_rest():
    cell = Cell("strong-low", 1.5, 0.2)
    for index in (7, 11, 38):
        trial = draw(cell, index, 7, "validation")
        assert mq.recover(trial.modulo, cell.threshold, **trial.keywords).reliable[:400].all()
