"""FM as a transmitter makes it: from a bare carrier, and with spurs that swell with the audio."""

import numpy as np
import pytest
from helpers import outcome, wrong

TIME = np.arange(24_000)


def fm(peak, deviation, lead=300, images=0.15, period=480):
    """Return a tone's FM. The audio has images at a tenth of the rate and at its multiples."""
    audio = np.sin(2 * np.pi * (TIME - lead) / period) * (lead <= TIME)
    ripple = 1 + images * (10 * (TIME % 10 == 0) - 1)
    return peak * np.exp(2j * np.pi * deviation * np.cumsum(audio * ripple))


@pytest.mark.parametrize("peak", [2, 4, 6.4, 8])
@pytest.mark.parametrize(("deviation", "images"), [(0.004, 0.15), (0.01, 0.1), (0.05, 0.01)])
@pytest.mark.parametrize("bits", [6, 12])
def test_a_carrier_before_the_audio_is_not_silence(peak, deviation, images, bits):
    result, silent = outcome(clean := fm(peak, deviation, images=images), bits)
    assert not silent.any() and not wrong(result.samples, clean)[1024:].any()
    assert result.reliable[4096:].mean() > 0.99


@pytest.mark.parametrize("peak", [2, 3, 4, 8.02])
@pytest.mark.parametrize("lead", [2500, 6600, 12_100])
def test_a_long_carrier_is_mended_once_the_audio_begins(peak, lead):
    result, silent = outcome(clean := fm(peak, 0.005, lead), 8)
    assert not silent[lead + 64 :].any() and result.reliable[lead + 4096 :].all()
    assert not wrong(result.samples, clean)[lead + 512 :].any()


def test_steps_that_come_near_half_a_fold_are_no_harmless_spur():
    assert not outcome(fm(8, 0.01, images=0.4), 6)[1].any()


@pytest.mark.parametrize(("peak", "oversampling"), [(2, 1.8), (4, 2.2), (2.6, 2.2)])
def test_a_line_of_its_own_at_a_ghosts_frequency(peak, oversampling):
    clean = fm(peak, 0.34 / oversampling, 0, 0, 120)
    result, silent = outcome(clean, 8, oversampling=oversampling)
    assert not silent.any() and result.reliable[4096:].all()


@pytest.mark.parametrize("peak", [3, 4, 7])
def test_spurs_that_swell_cost_a_real_signal_no_lock(peak):
    clean = fm(peak, 0.02, 0, 0.05).imag * np.clip(TIME / 2000 - 0.5, 0, 1)
    result, silent = outcome(clean, 10)
    assert not silent.any() and result.reliable[4096:].mean() > 0.99


@pytest.mark.parametrize("step", [1.7, 1.8, 2.3])
def test_a_jump_among_such_spurs_is_still_heard(step):
    clean = fm(3, 0.02, 0, 0.02).imag * np.clip(TIME / 2000 - 0.5, 0, 1) + step * (TIME >= 12_000)
    assert not outcome(clean, 10)[0].reliable[11_990:12_010].all()


@pytest.mark.parametrize("lost", range(100, 480, 40))
def test_a_gap_leaves_the_circle(lost):
    clean = np.delete(fm(4, 0.01), np.s_[12_000 : 12_000 + lost])
    result, silent = outcome(clean, 8)
    assert not silent.any() and result.reliable[16_096:].all()


@pytest.mark.parametrize(("deviation", "images", "bits"), [(0.02, 0.1, 8), (0.03, 0.05, 12)])
def test_spurs_that_come_in_bursts_are_no_glitches(deviation, images, bits):
    result, silent = outcome(fm(4, deviation, images=images), bits)
    assert not silent.any() and result.reliable[1024:].all()


def test_a_lone_glitch_is_marked_although_it_lies_on_the_circle():
    clean = fm(4, 0.01, images=0)
    clean[12_000] *= np.exp(0.2j)
    assert not outcome(clean, 8)[0].reliable[12_000]


def keyed(seed):
    """Return silence and then a tone, keyed on at any phase, and where that is."""
    rng = np.random.default_rng(seed)
    start, peak = rng.integers(100, 13_000), 2 * 30 ** rng.random()
    tone = peak * np.exp(1j * (rng.uniform(0.01, 0.3) * TIME + rng.uniform(0, 7)))
    return tone * (start <= TIME) + 0.02 * rng.standard_normal(2 * len(TIME)).view(complex), start


@pytest.mark.parametrize("seeds", np.arange(400).reshape(4, -1).tolist(), ids=range(4))
def test_silence_before_a_keyed_tone_is_right_or_marked(seeds):
    """It folds as a carrier does that begins to turn."""
    for seed in seeds:
        clean, start = keyed(seed)
        silent = outcome(clean, 6)[1]
        assert not silent[:start].any() and silent.sum() < 512, seed


def test_a_moved_silence_is_no_centre_for_the_tone_after_it():
    result, silent = outcome(keyed(2310)[0], 6, oversampling=2)
    assert not silent.any() and result.reliable[-2000:].all()


@pytest.mark.parametrize("seed", [351, 867, 1452, 1934, 2573, 2859, 3210])
def test_a_real_tone_that_is_keyed_on_near_a_whole_fold(seed):
    """Its edge leaves little trace, or leads into a ramp."""
    result, silent = outcome(keyed(seed)[0].real, 6)
    assert not silent.any() and np.abs(result.samples[-20_000:]).max() < 200
