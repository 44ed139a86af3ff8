"""Gaps that tracking passes without a stumble, true steps that look like them, and near-ghosts."""

import field_signals
import numpy as np
import pytest
import random_signals
from helpers import outcome, stream, wrong

import msquid_gr as mq
from msquid_gr import signals
from msquid_gr._evaluation import streams

TIME = np.arange(40_000)
PLACE = 14_000


def with_hidden_gap(clean, folds, matched):
    """Drop the samples after which `matched` go on most nearly as before, but `folds` away."""
    ahead = np.lib.stride_tricks.sliding_window_view(clean[PLACE + 500 : 26_000], matched)
    misfits = np.abs(ahead - 2 * folds - clean[PLACE : PLACE + matched]).max(axis=1)
    return np.r_[clean[:PLACE], clean[PLACE + 500 + misfits.argmin() :][:14_000]]


def slow_packets():
    gate = np.convolve(TIME % 2300 > 900, np.hanning(31) / 15, "same")
    return gate * stream(len(TIME), oversampling=60, rms=4)[0]


HIDING = {
    "a triangle": lambda: 12 * np.abs(TIME / 613 % 1 - 0.5) - 3,
    "a sweep": lambda: 5 * np.sin(np.cumsum(0.01 + TIME / 1e6)),
    "pulses": lambda: 4.6 * np.exp(-(((TIME % 311 - 155) / 45) ** 2)),
    "data": lambda: 2 * np.convolve(np.sign(np.sin(TIME / 37)), np.hanning(17) / 8, "same"),
    "packets": slow_packets,
    "noise": lambda: stream(len(TIME), oversampling=9, rms=2)[0],
}


@pytest.mark.parametrize("kind", HIDING)
def test_a_gap_that_leaves_the_folded_samples_smooth_is_mended_or_doubted(kind):
    clean = HIDING[kind]()
    folds = -2 if clean[PLACE] > 1 else 2
    _, silent = outcome(with_hidden_gap(clean, folds, 2), 4)
    assert not silent[: PLACE - 100].any() and not silent[PLACE + 4096 :].any()


def after_a_gap(target, length, seed, place):
    """Return which samples from the gap on are wrong, and which reliable."""
    clean, folded = (np.delete(x, np.s_[place : place + 777]) for x in target.draw(length, *seed))
    result = mq.recover(folded, 1, **target.keywords)
    return wrong(result.samples, clean)[place:], result.reliable[place:]


@pytest.mark.parametrize(("seed", "place"), [((78, 1907), 33_217), ((77, 2926), 16_146)])
def test_a_near_ghost_that_sets_in_at_a_smooth_gap_is_taken_out(seed, place):
    length = 50_000 if place > 30_000 else 40_000
    errors, reliable = after_a_gap(streams.Stream(3, 4, 8), length, seed, place)
    assert errors.sum() < 100 and not (errors & reliable).any() and reliable[8192:].all()


@pytest.mark.parametrize(
    ("target", "seed", "place"), [((1.5, 8, 2), 92, 13_532), ((2, 6, 5), 1165, 15_855)]
)
def test_a_ghost_that_has_moved_the_mean_too_is_taken_out_from_its_start(target, seed, place):
    errors, reliable = after_a_gap(streams.Stream(*target), 40_000, (77, seed), place)
    assert not errors[200:].any() and reliable[4096:].mean() > 0.99


def test_a_ghost_in_the_last_third_of_a_run_is_not_sought_in_the_rest():
    clean, folded = streams.HARD.draw(40_000, 141000, 0)
    folded[13_333] = mq.fold(folded[13_333] + 1, 1)
    result = mq.recover(folded, 1, **streams.HARD.keywords)
    assert (wrong(result.samples, clean) & result.reliable).sum() < 50


def test_two_guesses_of_the_offset_do_not_undo_each_other():
    errors, _ = after_a_gap(streams.Stream(3, 4, 8), 40_000, (77, 725), 15_815)
    assert not errors[4096:].any()


@pytest.mark.parametrize("seed", range(4))
def test_the_quiet_side_soon_tells_a_loud_blocker_from_a_ghost(seed):
    rng, length = signals.generator("test", 1004, seed), 20_000
    clean = 90 * random_signals.noise(rng, length, [(0.152, 0.17)])
    clean += 0.4 * random_signals.noise(rng, length, [(-0.07, 0.07)])
    result, silent = outcome(clean, 6, oversampling=1.65)
    assert not silent.any() and result.reliable[8192:].all()


def test_a_step_that_may_be_either_is_a_conflict_that_ac_coupling_ends():
    clean = with_hidden_gap(HIDING["noise"](), 2, 4)
    result, silent = outcome(clean, 4)
    assert not silent.any() and (result.reasons[PLACE + 4096 :] == mq.Doubt.OFFSET).all()
    assert result.status[-1].cause == "conflict"
    result, _ = outcome(clean, 4, coupling="ac")
    assert not wrong(result.samples, clean)[PLACE + 1000 :].any()
    assert result.reliable[PLACE + 4096 :].all()


def test_the_doubt_about_a_true_step_ends_when_the_mean_comes_back():
    step = np.clip((TIME - PLACE) / 40, 0, 1) - np.clip((TIME - 20_000) / 3000, 0, 1)
    clean = HIDING["noise"]() + 4 * step
    result, _ = outcome(clean, 4)
    assert not wrong(result.samples, clean).any()
    assert not result.reliable[PLACE + 1000 : 20_000].any() and result.reliable[36_000:].all()


@pytest.mark.parametrize("length", [300, 1000, 3000])
@pytest.mark.parametrize("mean", [2, -4])
def test_tone_bursts_keep_a_mean_that_drifts_by_whole_folds(mean, length):
    gate = np.convolve(TIME % 800 > 300, np.hanning(11) / 5, "same")
    clean = 4 * gate * (np.sin(0.29 * TIME) + np.sin(0.47 * TIME))
    clean += mean * np.clip((TIME - PLACE) / length, 0, 1)
    result, silent = outcome(clean, 6, oversampling=2)
    assert not silent.any() and not wrong(result.samples, clean).any()


def test_a_correction_does_not_forget_the_drift_that_came_before():
    rng = signals.generator("test", 1000)
    clean = 8 * random_signals.noise(rng, len(TIME), [(0.08, 0.1)]).real
    clean += 6.3 * np.clip((TIME - 2000) / 3000, 0, 1)
    assert not outcome(clean, 4)[1].any()


@pytest.mark.parametrize("period", [10, 12])
def test_a_loud_tone_at_a_simple_fraction_of_the_rate_in_noise(period):
    noise = 0.05 * signals.generator("test", 1000).standard_normal(12_000)
    decoded = 0
    for peak in np.arange(6, 30, 2.3):
        clean = peak * np.cos(2 * np.pi * TIME[:12_000] / period + peak) + noise
        result, silent = outcome(clean, 6, oversampling=4)
        assert not silent.any(), peak
        decoded += result.reliable[8192:].all()
    assert decoded >= 6  # Of 11. Noise that was not declared can keep the others from locking.


@pytest.mark.parametrize("frequency", [0.3, 0.375])
def test_a_spur_at_a_round_frequency_does_not_become_a_loud_tone(frequency):
    for seed, level in enumerate(np.arange(0.02, 0.1, 0.01)):
        clean = stream(12_000, oversampling=5, rms=2, seed=seed)[0]
        clean = clean + level * np.cos(2 * np.pi * frequency * TIME[:12_000] + seed)
        result, silent = outcome(clean, 8, oversampling=4)
        assert not silent.any() and result.reliable[8192:].all(), level


@pytest.mark.parametrize("threshold", [0.5, 1.2])
def test_a_wrong_threshold_is_doubted_where_each_fold_breaks_the_run(threshold):
    clean = stream(24_000, oversampling=150, rms=4)[0]
    folded = mq.quantize(mq.fold(clean, threshold), threshold, 4)
    result = mq.recover(folded, 1, oversampling=3)
    assert not result.reliable.any() and result.status[1].cause == "threshold"


def test_a_frame_in_pieces_does_not_clear_a_wrong_threshold():
    assert not field_signals.draw(768).silently_wrong()[1].any()


def test_pulses_that_have_passed_a_capacitor_are_not_stood_on_their_baseline():
    clean = np.exp(-(((TIME % 430 - 215) / 40) ** 2))
    clean = 2.05 * (clean / clean.mean() - 1)
    assert not outcome(clean, 6)[1].any()
    result, silent = outcome(clean, 6, coupling="ac")
    assert not silent.any() and result.reliable[8192:].all()


@pytest.mark.parametrize(("seed", "least_reliable"), [(112, 0.5), (449, 0.99)])
def test_a_loud_drift_that_is_steep_by_chance_is_no_gap(seed, least_reliable):
    time = TIME[:28_000]
    clean = stream(len(time), 2, 5, seed=seed)[0] * np.clip(time / 1500 - 0.5, 0, 1) ** 2
    clean = clean + 3 * np.clip((time - 15_000) / 3000, 0, 1)
    result, _ = outcome(clean, 6, oversampling=2)
    assert not wrong(result.samples, clean).any() and result.reliable.mean() > least_reliable


def test_a_baseline_that_was_learned_before_a_conflict_does_not_end_it():
    result, silent = field_signals.draw(121846).silently_wrong()
    assert not silent[1024:].any() and result.status[1].cause == "conflict"


@pytest.mark.parametrize("peak", [3.9, 6, 10.6])
def test_bipolar_data_with_slow_edges(peak):
    symbols = signals.generator("test", 1000).choice([-1, 1], 1000)
    clean = peak * np.convolve(np.repeat(symbols, 30), np.hanning(41) / 20, "valid")
    result, silent = outcome(clean, 6)
    assert not silent.any() and result.reliable[8192:].all()


def receiver_audio(level):
    """Return data, then a bare carrier that holds the discriminator at `level`, and then noise."""
    data, noise = 1.2 * np.sin(0.3 * TIME + np.sin(0.02 * TIME)), stream(len(TIME), 6)[0]
    held = np.convolve((TIME > PLACE) & (TIME < PLACE + 1800), np.hanning(21) / 10, "same")
    return (1 - held) * np.where(TIME < PLACE + 900, data, 1.6 * noise) + held * (level + noise / 4)


@pytest.mark.parametrize("level", [-1.75, -1.87, 2.15])
def test_another_signal_with_a_mean_near_a_whole_fold_is_no_slip(level):
    result, _ = outcome(clean := receiver_audio(level), 6, oversampling=2)
    assert not wrong(result.samples, clean).any() and result.reliable[8192:].all()


def test_a_mean_that_steps_back_to_zero_is_no_slip():
    mean = 1.9 * (np.clip((TIME - 6000) / 3000, 0, 1) - np.clip((TIME - 24_000) / 30, 0, 1))
    result, _ = outcome(clean := mean + HIDING["noise"]() / 2, 6)
    assert not wrong(result.samples, clean).any() and result.reliable[8192:].all()


@pytest.mark.parametrize("frequency", [-9 / 20, 4 / 15, 5 / 14, 7 / 20, 1 / 2])
@pytest.mark.parametrize("oversampling", [2, 3])
def test_a_pattern_does_not_take_the_place_of_a_spur(oversampling, frequency):
    clean = stream(9000, 1.04 * oversampling, 1.5, is_complex=True)[0]
    clean = clean + 0.1 * np.exp(2j * np.pi * frequency * TIME[:9000])
    result, silent = outcome(clean, 8, oversampling=oversampling)
    at_the_limit = (oversampling, frequency) == (2, 7 / 20)  # No window shows the signal.
    assert not silent.any() and (result.reliable[4096:].all() or at_the_limit)


def test_narrow_fm_on_a_ghost_s_frequency_shows_the_ghost_when_it_steps_aside():
    shade = stream(24_000, 50, 0.02)[0]
    phase = np.cumsum(np.where(TIME[:24_000] % 1900 < 80, 0.1, 0.165 + shade))
    clean = random_signals.in_bands(12 * np.sin(2 * np.pi * phase), [(-0.24, 0.24)]).real
    result, silent = outcome(clean, 6, oversampling=2)
    assert not silent.any() and result.reliable[8192:].mean() > 0.95


@pytest.mark.parametrize(("peak", "edge", "period"), [(4, 8, 121.3), (8, 8, 121.3), (8, 11, 407.7)])
def test_a_square_wave_on_whole_folds_does_not_pass_for_a_still_line(peak, edge, period):
    window = np.hanning(edge) / np.hanning(edge).sum()
    clean = peak * np.convolve(np.sign(np.sin(2 * np.pi * TIME / period + 1)), window, "same")
    clean += 0.03 * np.cos(1.3 * TIME)
    assert not outcome(clean[:24_000], 6, oversampling=2)[1].any()


@pytest.mark.parametrize("padding", [100, 400])
def test_zeros_before_a_signal_that_sets_in_on_a_whole_fold_are_not_moved(padding):
    window = np.hanning(17) / 8
    clean = 4 * np.convolve(np.sign(np.cos((TIME[:9000] - padding) / 37)), window, "same")
    clean[:padding] = 0
    result, silent = outcome(clean, 4)
    # The plateau that follows the zeros folds to zeros too, so it cannot be told from them.
    assert not silent[:padding].any() and not silent[padding + 64 :].any()
    assert result.reliable[4096:].all()


def test_the_first_few_hundred_samples_do_not_choose_the_offset_alone():
    line = (TIME[:9000] + 130) % 620 / 620
    picture = signals.gaussian_stream(signals.generator("test", 1003, 1), 24_000, 12, 0.13)[:9000]
    video = np.where(line < 0.07, -0.3, np.where(line < 0.17, 0, 0.35 + picture))
    video = np.convolve(video, np.hanning(12) / 5.5, "same")
    assert not outcome(17 * (video - video.mean()), 6, oversampling=2)[1].any()


def test_a_blocker_that_hides_a_ghost_s_line_for_long_is_not_settled_by_chance():
    """Its own power there favours the ghost by just over 99 to 1 at times."""
    for seed in (77, 277, 343):
        clean = 68 * random_signals.noise(np.random.default_rng(seed), 60_000, [(0.135, 0.285)])
        bands = [(-0.07, 0.07), (0.13, 0.29)]
        assert not outcome(clean, 6, oversampling=None, samp_rate=1, bands=bands)[1].any()
