"""Constant envelopes, sharp or blurred, whose centre says more than their mean does."""

import numpy as np
import pytest
from helpers import outcome, wrong
from random_signals import in_bands

TIME = np.arange(20_000)


def modulated(peak, index, noise=0, phase=0):
    """Return FM by a tone, which has a line at 0 Hz. The noise is a share of the peak."""
    rng = np.random.default_rng(0)
    hiss = in_bands(rng.standard_normal((len(TIME), 2)) @ [1, 1j], [(-0.15, 0.15)])
    carrier = np.exp(1j * (phase + index * np.sin(2 * np.pi * TIME / 61.3)))
    return peak * (carrier + noise * hiss / hiss.std())


def slow_fm(peak, seed, deviation=0.004):
    rng = np.random.default_rng(seed)
    audio = in_bands(rng.standard_normal(len(TIME)), [(-0.003, 0.003)]).real
    return peak * np.exp(2j * np.pi * deviation * np.cumsum(audio / audio.std()))


@pytest.mark.parametrize(
    ("peak", "noise"), [(4, 0.06), (4, 0.15), (7, 0.1), (16, 0.05), (16, 0.12)]
)
def test_a_cold_start_on_a_blurred_circle(peak, noise):
    result, _ = outcome(clean := modulated(peak, 3.8, noise, 0.4), 8)
    assert not wrong(result.samples, clean).any()


@pytest.mark.parametrize("noise", [0.01, 0.042, 0.1])
@pytest.mark.parametrize(("peak", "at"), [(4, 9000), (7, 7100), (12, 10_700)])
def test_after_a_gap_the_circle_is_not_moved_to_the_mean(peak, noise, at):
    clean = np.delete(modulated(peak, 3.8, noise, 0.4), np.s_[at : at + 333])
    result, silent = outcome(clean, 8)
    assert not silent.any() and not wrong(result.samples, clean)[at + 1000 :].any()


@pytest.mark.parametrize("coupling", ["auto", "ac"])
def test_a_blurred_circle_that_has_lost_its_line_keeps_its_mean(coupling):
    clean = modulated(7, 3.8, 0.1)
    result, silent = outcome(clean - clean.mean(), 8, coupling=coupling)
    assert not silent.any() and result.reliable[8192:].all()


@pytest.mark.parametrize(("peak", "index"), [(4.6, 3.8), (6.6, 4.6), (10, 3.8), (13.2, 7)])
def test_one_channel_has_only_its_crests_to_doubt_the_mean_by(peak, index):
    """These means miss a whole fold by 0.1 to 0.3. One that hits it is taken for 0."""
    assert not outcome(modulated(peak, index, 0.005, 0.4).real, 8)[1].any()


def with_hidden_gap(clean, at, longest):
    """Cut out as many samples as leave the folded ones smoothest."""
    steps = np.array([clean[at + i + 50 : at + i + longest] - clean[at + i] for i in (0, 1)])
    whole = 2 * np.round(steps[0] / 2)
    lost = 50 + np.argmin(np.abs(steps - whole).sum(axis=0) + (whole == 0))
    return np.delete(clean, np.s_[at : at + lost])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("at", [8000, 10_700])
def test_a_gap_that_leaves_no_seam_moves_the_ring(seed, at):
    result, silent = outcome(with_hidden_gap(slow_fm(9, seed), at, 3000), 4)
    assert not silent.any() and result.reliable.mean() > 0.99


@pytest.mark.parametrize(("peak", "length"), [(3.6, 600), (5, 1200)])
def test_a_ring_that_glides_by_a_whole_fold_has_had_no_gap(peak, length):
    clean = slow_fm(peak, 3, 0.02) + 2 * np.clip((TIME - 8000) / length, 0, 1)
    assert not outcome(clean, 6)[1].any()


@pytest.mark.parametrize("seed", [1, 14, 20])
def test_a_fade_beside_a_gap_is_no_glide(seed):
    clean = slow_fm(5, seed, 0.02) * (1 - 0.5 * np.exp(-(((TIME - 8600) / 150) ** 2)))
    assert not outcome(with_hidden_gap(clean, 8000, 400), 4)[1].any()
