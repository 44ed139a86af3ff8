"""What `reliable` promises, and what decides the offset."""

import field_signals
import numpy as np
import pytest
import random_signals
from helpers import convert, stream, wrong

import msquid_gr as mq
from msquid_gr import signals

TIME = np.arange(24_000)
SETTLING = 8192


def decoded(clean, bits, since=0, **keywords):
    """Recover. Require that no reliable sample is wrong, and that all are right after a while."""
    result = mq.recover(convert(clean, bits), 1, **{"oversampling": 3, **keywords})
    errors = wrong(result.samples, clean)
    assert not (errors & result.reliable).any()
    assert (
        not errors[since + SETTLING :].any() and result.reliable[since + SETTLING :].mean() > 0.95
    )
    return result


def silently_wrong(clean, bits, oversampling=3):
    result = mq.recover(convert(clean, bits), 1, oversampling=oversampling)
    return (wrong(result.samples, clean) & result.reliable).sum()


def from_silence(clean, rise=1500):
    return clean * np.sin(np.pi / 2 * np.clip((np.arange(len(clean)) - 1500) / rise, 0, 1)) ** 2


def test_a_reliable_sample_is_a_right_sample():
    silent, reliable = 0, []
    for seed in range(60):
        result, errors = random_signals.draw(seed).silently_wrong()
        silent += errors.sum()
        reliable.append(result.reliable.mean())
    assert silent <= 1e-4 * 60 * len(errors) and np.mean(reliable) > 0.8


@pytest.mark.parametrize("period", [20, 250, 1000])
@pytest.mark.parametrize(("peak", "bits"), [(2, 4), (8, 8), (40, 8)])
def test_a_cosine_that_starts_on_a_whole_fold(period, peak, bits):
    decoded(peak * np.cos(2 * np.pi * TIME / period), bits)


def test_the_crests_of_a_slow_tone_are_not_taken_for_rests():
    for period in range(400, 900, 25):
        clean = 5.95 * np.cos(2 * np.pi * TIME / period)
        assert not silently_wrong(clean, 6), period


def test_input_that_repeats_quickly_is_doubted_unless_it_does_not_fold():
    for peak in np.arange(3, 30, 0.7):
        clean = peak * np.sin(2 * np.pi * TIME[:5000] / 8)
        assert not silently_wrong(clean, 6)
    decoded(0.8 * np.sin(2 * np.pi * TIME / 8), 6)


def test_a_tone_on_a_ghost_is_doubted_after_a_cold_start_but_not_after_silence():
    clean = 5.3 * np.cos(2 * np.pi * TIME / 6 + 1) + 0.3 * stream(len(TIME))[0]
    assert (mq.recover(convert(clean, 8), 1, oversampling=2.5).reasons & mq.Doubt.SHAPE).all()
    decoded(from_silence(clean), 8, oversampling=2.5)


@pytest.mark.parametrize("period", [6.001, 6.003, 5.998])
def test_a_ghost_that_cancels_the_start_of_a_tone_is_no_fade_in(period):
    """The tone begins as 5, 3, -2, -5, -3, 2 folds do."""
    ghost = np.fft.fft([10, 6, -4, -10, -6, 4])[1] / 3
    noise = 0.3 * stream(len(TIME))[0] * np.clip(TIME / 10 - 1.2, 0, 1)
    clean = (ghost * np.exp(2j * np.pi * TIME / period)).real + 2 * noise
    assert not silently_wrong(clean, 8, oversampling=2.5)


@pytest.mark.parametrize("spur", [0, 0.035])
def test_fm_that_starts_on_a_whole_fold(spur):
    audio = signals.gaussian_stream(signals.generator("test", 1000), len(TIME), 40, 1 / 3)
    clean = 4 * np.exp(0.12j * np.pi * np.cumsum(audio * np.clip(TIME / 200, 0, 1)))
    decoded(clean * (1 + spur * np.cos(2 * TIME)), 6)


@pytest.mark.parametrize("mean", [2, -7.3])
@pytest.mark.parametrize(("oversampling", "bits", "rms"), [(2, 4, 1.5), (3, 4, 8), (3, 4, 1)])
def test_a_mean_that_drifts_is_the_signal_s_own(oversampling, bits, rms, mean):
    clean = from_silence(stream(len(TIME), oversampling, rms)[0])
    decoded(clean + mean * np.clip((TIME - 12_000) / 3000, 0, 1), bits, oversampling=oversampling)


@pytest.mark.parametrize("period", [32, 1000])
@pytest.mark.parametrize("place", [0, 0.1, 0.25])
def test_a_level_that_jumps(period, place):
    at = round((9000 // period + place) * period)
    decoded(np.where(at > TIME, 4, 6) * np.sin(2 * np.pi * TIME / period), 6, at)


@pytest.mark.parametrize(("rms", "width"), [(48, 0), (16, 0.02), (6, 0.15)])
def test_a_cold_start_beside_a_blocker(rms, width):
    rng = signals.generator("test", 1000)
    blocker = random_signals.noise(rng, len(TIME), [(0.193 - width / 2, 0.1931 + width / 2)])
    weak = random_signals.noise(rng, len(TIME), [(-0.07, 0.07)])
    decoded(1.41 * rms * (blocker + 0.0056 * weak), 6, oversampling=1.65)


@pytest.mark.parametrize(("oversampling", "bits", "rms"), [(2, 4, 2), (2, 6, 7), (3, 4, 15)])
def test_a_stream_close_to_the_limit(oversampling, bits, rms):
    clean = from_silence(stream(len(TIME), oversampling, rms, seed=1)[0])
    result = mq.recover(convert(clean, bits), 1, oversampling=oversampling, bits=bits)
    assert not wrong(result.samples, clean).any() and result.reliable.mean() > 0.95


def test_coupling_decides_what_nothing_else_can():
    clean = 0.9 + 5 * np.sin(0.05 * TIME - 0.2)
    assert (mq.recover(convert(clean, 6), 1, oversampling=3).reasons == mq.Doubt.OFFSET).all()
    decoded(clean, 6, coupling="ac")
    decoded(6.4 - 6 * np.cos(0.05 * TIME), 6, coupling="dc")


def test_a_tone_that_pauses_on_a_whole_fold_is_a_conflict_that_ac_coupling_ends():
    clean = 4 * np.cos(0.2 * np.cumsum(np.clip((TIME - 5000) / 100, 0, 1)))
    result = mq.recover(convert(clean, 6), 1, oversampling=3)
    assert (result.reasons[SETTLING:] == mq.Doubt.OFFSET).all()
    assert result.status[-1].cause == "conflict"
    result = mq.recover(convert(clean, 6), 1, oversampling=3, coupling="ac")
    assert not wrong(result.samples, clean)[12_000:].any() and result.reliable[16_000:].all()


@pytest.mark.parametrize("noise", [0.02, 0.12])
def test_where_plain_unwrapping_is_right_so_are_we(noise):
    clean = 5 * np.sin(0.01 * TIME) + noise * signals.generator("test", 1000).standard_normal(
        len(TIME)
    )
    assert not wrong(np.unwrap(convert(clean, 8), period=2), clean).any()
    decoded(clean, 8, oversampling=8)


@pytest.mark.parametrize("spur", [0.1, 0.12])
def test_a_steady_spur_on_a_weak_signal_costs_no_lock(spur):
    decoded(stream(len(TIME), rms=0.7)[0] + spur * np.cos(2.3 * TIME), 8)


def test_headroom_is_by_how_much_the_signal_may_grow():
    clean, folded = stream(len(TIME), rms=1, bits=4)
    headroom = mq.recover(folded, 1, oversampling=3).status[-1].headroom_db
    decoded(from_silence(clean) * 10 ** ((headroom - 9) / 20), 4)
    beyond = mq.recover(convert(clean * 10 ** ((headroom + 3) / 20), 4), 1, oversampling=3)
    assert not beyond.reliable.any() and beyond.status[-1].headroom_db == 0
    assert mq.recover(np.zeros(5000), 1, oversampling=3).status[0].headroom_db < 110


def test_a_wrong_threshold_is_doubted_even_where_the_folds_are_found():
    _, folded = stream(10_000, oversampling=8, rms=8, bits=8)
    result = mq.recover(folded, 1.2, oversampling=8)
    assert not result.reliable.any() and result.status[1].cause == "threshold"


@pytest.mark.parametrize("at", range(7840, 7930, 16))
def test_a_level_that_jumps_in_a_frame_s_look_ahead(at):
    decoded(np.where(at > TIME, 12, 3) * np.sin(2 * np.pi * TIME / 32), 6, at)


def test_slow_fm_shows_its_offset_by_its_circle():
    audio = signals.gaussian_stream(signals.generator("test", 1000), len(TIME), 40, 1 / 3)
    decoded(8 * np.exp(0.02j * np.pi * np.cumsum(audio) + 1j), 6)


@pytest.mark.parametrize("seed", [5698, 31164])
def test_a_pattern_that_is_nearly_a_ghost_is_taken_out(seed):
    result, errors = random_signals.draw(seed).silently_wrong()
    assert not errors.any() and not (result.reasons & mq.Doubt.SHAPE).any()


def test_a_level_among_many_is_not_a_rest_because_it_is_whole():
    for seed in range(8):
        rng = signals.generator("test", 1000, seed)
        steps = np.repeat(rng.uniform(-4, 4, 400), rng.integers(50, 400, 400))[: len(TIME)]
        clean = np.convolve(steps, np.hanning(41) / 20, "same")[100:]
        assert not silently_wrong(clean, 6), seed


def test_a_mean_that_bends_is_not_taken_at_its_crest():
    clean = 2 * np.cos((TIME - 2000) / 3000) + 1.5 * np.sin(2 * np.pi * TIME / 90)
    assert not silently_wrong(clean, 8)


def test_a_square_wave_that_starts_on_a_plateau():
    for start in range(0, 200, 20):
        square = np.sign(np.sin(2 * np.pi * (TIME + 0.5) / 560))
        decoded(3.44 * random_signals.in_bands(square, [(-1 / 6, 1 / 6)]).real[2260 + start :], 4)


def test_a_tone_that_the_record_s_blocks_alias_on_to_a_ghost():
    for miss in (1e-4, 3e-4):
        clean = 8.5 * np.exp(2j * np.pi * (1 / 6 + 1 / 32 + miss) * TIME)
        decoded(clean, 6, oversampling=1.65)


def sweep(steps, peak, oversampling):
    """Return a carrier with these frequencies, as shares of the band's edge."""
    edge = 0.48 / oversampling
    x = random_signals.in_bands(np.exp(2j * np.pi * edge * np.cumsum(steps)), [(-edge, edge)])
    return peak * x[2000:-2000]


def test_chirps_that_wrap_around_the_band_keep_the_lock():
    for seed in range(4):
        shifts = np.repeat(signals.generator("test", 1000, seed).random(28), 1024)
        clean = sweep(2 * ((np.arange(len(shifts)) / 1024 + shifts) % 1) - 1, 8, 2)
        doubtful = ~decoded(clean, 6, oversampling=2).reliable[SETTLING:-100]
        assert doubtful.sum() < 24  # A new lock takes a window of that many samples.


def test_slow_fm_in_one_channel_shows_its_offset_by_its_crests():
    for seed in range(3):
        decoded(sweep(0.04 * stream(28_000, 100, seed=seed)[0], 16, 4).real, 8, oversampling=4)


def test_a_loud_sweep_shows_its_offset_between_its_passes_through_0_hz():
    decoded(sweep(0.9 * (np.arange(28_000) % 1777 / 888 - 1), 18, 4).real, 8, oversampling=4)


def test_pulses_whose_mean_is_beyond_the_threshold_are_not_moved_to_it():
    clean = 18 * np.exp(-(((TIME % 500 - 250) / 22) ** 2)) + stream(len(TIME), rms=0.2)[0]
    assert clean.mean() > 1.3
    assert not wrong(mq.recover(convert(clean, 6), 1, oversampling=3).samples, clean).any()


def with_gap(seed, oversampling, rms, place):
    clean = signals.gaussian_stream(signals.generator("test", 900, seed), 40_000, oversampling, rms)
    return np.delete(clean.astype(np.float32), np.s_[place : place + 777])


@pytest.mark.parametrize(("seed", "place"), [(84, 16_657), (110, 16_223)])
def test_the_samples_before_a_smooth_gap_keep_their_offset(seed, place):
    clean = with_gap(seed, 2, 1.5, place)
    errors = wrong(mq.recover(convert(clean, 4), 1, oversampling=2).samples, clean)
    assert not errors[place - 2000 : place - 100].any() and not errors[place + 100 :].any()


@pytest.mark.parametrize(
    ("seed", "oversampling", "rms", "place"), [(86, 2, 1.5, 16_919), (55, 3, 8, 16_698)]
)
def test_a_wrong_turn_after_a_gap_is_not_the_start_of_a_drift(seed, oversampling, rms, place):
    clean = with_gap(seed, oversampling, rms, place)
    result = mq.recover(convert(clean, 4), 1, oversampling=oversampling, bits=4)
    assert not wrong(result.samples, clean)[place + SETTLING :].any()


def gap_and_drift(begins, mean, seed):
    """Return a stream that loses samples at 12,000, and whose mean moves for 3,000 samples."""
    clean = np.delete(stream(36_700, 4, 3, seed=seed)[0], np.s_[12_000:12_700])
    return clean + mean * np.clip((np.arange(len(clean)) - begins) / 3000, 0, 1)


@pytest.mark.parametrize("mean", [4.2, -5.8])
def test_a_drift_soon_after_a_gap_is_the_signal_s_own(mean):
    settled = 0
    for seed in range(8):
        clean = gap_and_drift(13_800, mean, seed)
        result = mq.recover(convert(clean, 6), 1, oversampling=4)
        assert not wrong(result.samples, clean)[12_000 + SETTLING :].any(), seed
        settled += result.reliable[12_000 + SETTLING :].all()
    assert settled >= 6  # The level before the drift is only roughly known.


@pytest.mark.parametrize("begins", [8500, 10_000, 11_000])
@pytest.mark.parametrize("mean", [6.3, -3])
def test_a_gap_in_a_drift_does_not_bring_the_mean_back_to_zero(begins, mean):
    for seed in range(4):
        assert not silently_wrong(gap_and_drift(begins, mean, seed), 6, 4), seed


def test_a_drift_by_one_fold_shows_by_its_slope_to_each_side_of_a_gap():
    for seed in range(6):
        clean = with_gap(seed, 1.5, 2, 12_000) + 2 * np.clip(
            (np.arange(39_223) - 10_800) / 2400, 0, 1
        )
        result = mq.recover(convert(clean, 8), 1, oversampling=1.5)
        assert (result.reasons[16_000:] == mq.Doubt.OFFSET).all(), seed


def test_a_glitch_does_not_excuse_a_slip_where_a_carrier_switches_on():
    time, band = TIME[:6000], [(-0.24, 0.24)]
    for seed in range(910, 920):
        rng = np.random.default_rng(seed)
        level = ((time > rng.integers(150, 3000)) & (time < 5500)) * rng.uniform(4, 9)
        clean = level * np.exp(2j * np.pi * (time / rng.uniform(100, 300) + rng.random()))
        clean += 0.1 * random_signals.noise(rng, len(time), band) * rng.random()
        assert not silently_wrong(random_signals.in_bands(clean, band), 6, 2), seed


def test_loud_slow_noise_does_not_show_its_mean_by_a_lucky_fit():
    for seed in range(125, 135):
        noise = random_signals.noise(np.random.default_rng(seed), len(TIME), [(-0.03, 0.03)])
        assert not silently_wrong(33.84 * noise.real[:12_000], 8), seed


def test_a_cold_start_doubts_a_mean_that_is_far_from_every_whole_fold():
    clean = stream(len(TIME), rms=1.5)[0]
    decoded(clean + 0.3, 6)
    assert not silently_wrong(clean + 1.35, 6)


@pytest.mark.parametrize(("width", "height"), [(36, 5.5), (55, 4.5)])
def test_wide_pulses_show_their_baseline(width, height):
    phase = TIME % 350
    clean = 12 * np.exp(-(((phase - 40) / 12) ** 2)) + height * np.exp(
        -(((phase - 170) / width) ** 4)
    )
    assert abs(clean.mean() - 2) < 0.3
    assert not silently_wrong(clean + stream(len(TIME), rms=0.2)[0], 6)


def test_loud_chirps_show_their_offset_by_a_circle_that_ripples():
    for seed in range(4):
        shifts = np.repeat(signals.generator("test", 1000, seed).random(56), 512)
        clean = sweep(1.6 * ((np.arange(len(shifts)) / 512 + shifts) % 1) - 0.8, 25, 4)
        decoded(clean, 8, oversampling=4)


def test_an_island_in_a_sweep_beyond_the_limit_is_doubted():
    assert not random_signals.draw(66316).silently_wrong()[1].any()


def test_a_sweep_that_enters_a_ghost_in_a_short_frame_s_look_ahead():
    assert random_signals.draw(67207).silently_wrong()[1].sum() < 256  # Its latency.


def test_silence_in_wide_bands_is_not_decoded_as_a_small_pattern():
    assert not random_signals.draw(73536).silently_wrong()[1].any()


def test_a_sweep_with_a_mean_of_its_own_keeps_its_circle_across_a_seam():
    assert not random_signals.draw(74692).silently_wrong()[1].any()


def pulses(period, duty):
    square = (TIME + period / 4) % period < duty * period
    return np.convolve(square, np.hanning(33) / 16, "same")[50:-50]


@pytest.mark.parametrize(("height", "duty"), [(5.2, 0.42), (3.3, 0.53), (6.7, 0.65)])
def test_logic_levels_are_not_centred_because_their_mean_is_nearly_whole(height, duty):
    assert not silently_wrong(height * pulses(310, duty), 6)


def test_the_upper_of_two_levels_is_not_a_rest():
    assert not silently_wrong(5.85 * pulses(190, 0.58), 8)


def test_a_power_shows_its_floor():
    for seed in range(4):
        noise = random_signals.noise(np.random.default_rng(seed), len(TIME), [(-0.04, 0.04)])
        assert not silently_wrong(1.8 * np.abs(noise) ** 2, 8), seed


def test_a_window_on_the_flank_of_a_loud_slow_tone_leaves_no_ramp():
    for period in np.arange(90.1, 125, 2.3):
        decoded(40 * np.sin(2 * np.pi * TIME / period), 8)


@pytest.mark.parametrize("seed", [65832, 66016])
def test_a_short_run_is_doubted_until_it_rules_out_a_near_ghost(seed):
    assert not random_signals.draw(seed).silently_wrong()[1].any()


@pytest.mark.parametrize("seed", [835, 687, 576])
def test_a_ghost_after_a_gap_in_a_loud_stream_is_taken_out(seed):
    noise = np.random.default_rng((6, seed)).standard_normal(40_000)
    clean = 8 * 3**0.5 * random_signals.in_bands(noise, [(-1 / 6, 1 / 6)]).real
    place = 13_333 + 131 * seed % 3840
    clean = np.delete(clean, np.s_[place : place + 777])
    result = mq.recover(convert(clean, 4), 1, oversampling=3, bits=4)
    assert not wrong(result.samples, clean)[place + SETTLING :].any()


def sharp_data(seed, oversampling, size, peak, levels=2):
    symbols = 2 * np.random.default_rng(seed).integers(levels, size=16_000 // size) - levels + 1
    band = [(-0.5 / oversampling, 0.5 / oversampling)]
    data = random_signals.in_bands(np.repeat(symbols, size), band).real[500:-500]
    return peak * data / np.abs(data).max()


@pytest.mark.parametrize(
    ("oversampling", "size", "bits", "peak"),
    [(1.65, 17, 4, 6), (1.9, 8, 8, 19.3)],
)
def test_data_beyond_the_limit_do_not_pass_for_weak_data_in_noise(oversampling, size, bits, peak):
    for seed in range(3):
        assert not silently_wrong(sharp_data(seed, oversampling, size, peak), bits, oversampling)
    assert not random_signals.draw(83256).silently_wrong()[1].any()


def test_data_in_noise_that_was_not_declared_stay_reliable():
    noise = 0.08 * np.random.default_rng(0).standard_normal(15_000)
    decoded(sharp_data(1, 3, 20, 3.4) + noise, 8)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(76, id="a reliable offset is not changed by a later drift"),
        pytest.param(236, id="nor by a hop to 0 Hz that looks like a rest"),
        pytest.param(1261, id="a pattern of zeros is no correction"),
        pytest.param(1035, id="a circle has another centre after a smooth gap"),
        pytest.param(540, id="a network does not slip under the limit on noise"),
        pytest.param(1752, id="samples that fold well within the threshold"),
        pytest.param(1081, id="a power shows its floor between glitches"),
    ],
)
def test_signals_with_a_mishap(seed):
    assert field_signals.draw(seed).silently_wrong()[1].sum() < 32


@pytest.mark.parametrize(("bits", "period"), [(4, 400), (8, 2000)])
def test_a_wrong_threshold_is_doubted_where_folds_are_rare(bits, period):
    clean = 6 * np.sin(2 * np.pi * TIME / period)
    result = mq.recover(mq.quantize(mq.fold(clean, 0.8), 0.8, bits), 1, oversampling=4)
    assert not result.reliable[:-4096].any() and result.status[1].cause == "threshold"


def test_values_that_are_not_finite_do_not_hide_the_bits():
    _, folded = stream(len(TIME))
    folded[9000:9050] = np.nan
    assert {status.bits for status in mq.recover(folded, 1, oversampling=3).status} == {4}
