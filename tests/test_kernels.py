"""Each kernel against a plain reference."""

import os
import sys
from fractions import Fraction

import numpy as np
import pytest
from helpers import ROOT, sh
from hypothesis import given
from hypothesis import strategies as st

import msquid_gr as mq
from msquid_gr._native import kernels
from msquid_gr.adc import Faults, Folder

LENGTHS = [0, 1, 15, 16, 17, 1000, 5121, 12000]


def noise(length, scale=2.0):
    return (scale * np.random.default_rng(length).standard_normal(length)).astype(np.float32)


def plain_soft_quantize(x, beta, levels):
    return sum(np.tanh(beta * (x.astype(float) - s)) for s in np.arange(0.5 - levels, levels)) / 2


@pytest.mark.parametrize("length", LENGTHS)
def test_fold_matches_the_formula(length):
    x = noise(length)
    np.testing.assert_array_equal(mq.fold(x, 0.25), np.mod(x.astype(float) + 0.25, 0.5) - 0.25)


@given(
    st.floats(allow_nan=False, allow_infinity=False, width=32), st.floats(2**-10, 2**10, width=32)
)
def test_fold_is_right_for_any_finite_value(value, threshold):
    exact = (Fraction(value) + Fraction(threshold)) % (2 * Fraction(threshold)) - Fraction(
        threshold
    )
    (folded,) = mq.fold(np.float32([value]), threshold)
    assert -threshold <= folded < threshold
    assert folded == pytest.approx(float(exact), abs=2e-7 * threshold)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_fold_is_half_open(dtype):
    below = np.nextafter(dtype(-1), dtype(-2))
    folded = mq.fold(np.array([1, -1, 3, 2.0**100, below, np.inf, np.nan], dtype), 1)
    np.testing.assert_array_equal(folded, [-1, -1, -1, 0, below + 2, np.nan, np.nan])
    assert folded.dtype == dtype


def test_i_and_q_are_converted_apart_and_shape_is_kept():
    x = np.array([[1.3 - 0.2j, -2.6 + 0.9j]]).T
    np.testing.assert_allclose(mq.fold(x, 0.5), [[0.3 - 0.2j], [0.4 - 0.1j]])
    np.testing.assert_array_equal(mq.quantize(x, 1, 2), [[0.75 - 0.25j], [-0.75 + 0.75j]])


@pytest.mark.parametrize("length", LENGTHS)
def test_quantize_matches_the_formula(length):
    x = noise(length, 0.6)
    np.testing.assert_array_equal(mq.quantize(x, 1, 4), (np.clip(np.floor(x * 8), -8, 7) + 0.5) / 8)
    tread = np.clip(np.floor(x.astype(float) * 8 + 0.5), -8, 7) / 8
    np.testing.assert_array_equal(mq.quantize(x, 1, 4, mode="mid-tread"), tread)


def test_quantize_saturates_infinity_and_keeps_nan():
    np.testing.assert_array_equal(mq.quantize([np.inf, -np.inf, np.nan], 1, 1), [0.5, -0.5, np.nan])


@pytest.mark.parametrize("length", LENGTHS)
def test_soft_threshold_and_quantizer_match_their_formulas(length):
    x = noise(length)
    shrunk = np.sign(x) * np.maximum(np.abs(x) - np.float32(0.3), 0)
    np.testing.assert_array_equal(kernels.soft_threshold(x, 0.3), shrunk)
    for beta, levels in [(0.1, 1), (2, 3), (10, 4)]:
        expected = plain_soft_quantize(x, beta, levels)
        np.testing.assert_allclose(kernels.soft_quantize(x, beta, levels), expected, atol=1e-5)


def test_soft_quantizer_is_odd_and_tends_to_rounding():
    x = np.float32([0, 0.2, -0.8, 1.2, 2.1, np.inf, -np.inf, np.nan])
    np.testing.assert_allclose(
        kernels.soft_quantize(x, 14, 3), [0, 0, -1, 1, 2, 3, -3, np.nan], atol=1e-3
    )


def test_jumps_accumulate_across_calls():
    x = noise(5000)
    x[7] = np.nan
    first = kernels.accumulate_jumps(x[:2049], 5)
    both = np.concatenate([first, kernels.accumulate_jumps(x[2049:], first[-1])])
    np.testing.assert_array_equal(both, 5 + np.cumsum(np.round(np.nan_to_num(x))))


@pytest.mark.parametrize(("levels", "unwrap"), [(0, False), (3, False), (3, True)])
@pytest.mark.parametrize("length", LENGTHS[1:])
def test_fused_network_matches_layer_by_layer(length, levels, unwrap):
    w1, w2 = np.random.default_rng(0).uniform(-0.15, 0.15, (2, 4, 33))
    gamma, beta = [0.02, 0.0, 0.1, 0.05], [2.0, 1.0, 3.0, 2.5]
    samples = noise(length, 0.5)
    difference, jumps = np.diff(samples.astype(float), prepend=0), np.zeros(length)
    guess = -np.round(difference) * unwrap
    difference += guess
    for layer in range(4):
        pairs = ((jumps, w1[layer]), (difference, w2[layer]))
        jumps = sum(np.correlate(np.pad(values, 16), taps) for values, taps in pairs)
        jumps = np.sign(jumps) * np.maximum(np.abs(jumps) - gamma[layer], 0)
        jumps = plain_soft_quantize(jumps, beta[layer], levels) if levels else jumps
    network = kernels.ConvNetwork(
        w1.ravel(), w2.ravel(), gamma, beta if levels else [], levels, unwrap
    )
    np.testing.assert_allclose(network(samples), jumps + guess, atol=2e-5)


def test_hysteresis_delays_each_fold():
    folded = Folder(1, Faults(hysteresis=0.2))(np.array([0.9, 1.1, 1.3, 0.9, 0.7]))
    np.testing.assert_allclose(folded, [0.9, 1.1, -0.7, -1.1, 0.7])


def test_fold_height_and_centre_can_be_off():
    folded = Folder(1, Faults(height_error=0.1, offset=0.5))(np.array([1.5, 1.7, -0.7]))
    np.testing.assert_allclose(folded, [1.5, -0.5, 1.5])


def test_mid_fold_samples_occur_only_at_folds_and_at_the_given_rate():
    x = 0.3 * np.arange(20_000) + 0.05
    folder = Folder(1, Faults(mid_fold=0.25), seed=1)
    caught = np.abs(np.concatenate([folder(x[:77]), folder(x[77:])]) - mq.fold(x, 1)) > 1e-6
    at_fold = np.diff(np.floor((x + 1) / 2), prepend=0) != 0
    assert not caught[~at_fold].any()
    assert caught[at_fold].mean() == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize("level", ["baseline", "avx2"])
def test_every_vector_level_passes(level):
    environment = {**os.environ, "MSQUID_SIMD": level}
    code = "from msquid_gr._native import kernels; print(kernels.simd_level())"
    if sh(sys.executable, "-c", code, env=environment).strip() != level:
        pytest.skip(f"this CPU has no {level}")
    files = __file__, ROOT / "tests/decoding/test_search.py"
    sh(
        sys.executable,
        "-m",
        "pytest",
        "-q",
        *files,
        "-k",
        "not (vector_level or anchors or beyond or loud or dense)",
        env=environment,
    )
