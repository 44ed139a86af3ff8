"""Several thresholds, and a fold counter."""

import numpy as np
import pytest
from helpers import convert, stream, wrong

import msquid_gr as mq


def readings(x, thresholds, bits):
    return [one * convert(x / one, bits) for one in thresholds]


def white(peak, count=40_000):
    return np.random.default_rng(0).uniform(-peak, peak, count)


@pytest.mark.parametrize(
    ("thresholds", "bits", "wide"),
    [((1, 1.25), 4, 5), ((1.25, 1), 4, 5), ((0.3, 0.31), 8, 9.3), ((3, 4, 5), 5, 60)],
)
def test_rational_thresholds_act_as_their_common_multiple(thresholds, bits, wide):
    x = white(3 * wide)
    found = mq.combine(readings(x, thresholds, bits), thresholds, bits=bits)
    errors = mq.fold(found.samples - x, wide)
    assert found.threshold == pytest.approx(wide) and found.reach == np.inf
    assert np.abs(errors).max() < max(thresholds) / 2**bits
    assert errors.std() == pytest.approx(found.noise, rel=0.2)


def test_an_uneven_ratio_says_how_far_it_holds():
    combined = lambda x: mq.combine(readings(x, (1, 1.262), 6), (1, 1.262), bits=6)  # noqa: E731
    reach = combined(white(1)).reach
    found = combined(x := white(reach))
    assert found.threshold - 1 <= reach < 100
    assert np.abs(mq.fold(found.samples - x, found.threshold)).max() < 0.02


def test_i_and_q_and_gaussian_noise():
    x, rng = white(2.9).view(complex), np.random.default_rng(1)
    noisy = [mq.fold(x, one) + rng.normal(0, 0.03, 2 * len(x)).view(complex) for one in (1, 1.5)]
    assert not wrong(mq.combine(noisy, (1, 1.5), noise=0.03).samples, x).any()


def test_a_disagreement_is_a_glitch_that_recovery_bridges():
    clean, _ = stream(20_000, 3, 8)
    first, second = readings(clean, (1, 1.25), 8)
    second[9000] += 0.25
    wide = mq.combine([first, second], (1, 1.25), bits=8)
    assert np.flatnonzero(np.isnan(wide.samples)).tolist() == [9000]
    result = mq.recover(wide.samples, wide.threshold, noise=wide.noise, oversampling=3, repair=True)
    assert not wrong(result.samples, clean).any() and result.reasons[9000] & mq.Doubt.SAMPLE


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_counter_widens_the_range(is_complex):
    values = white(30)
    x, counts = (
        one.view(complex) if is_complex else one for one in (values, (values + 1) // 2 % 8)
    )
    wide = mq.add_fold_count(convert(x, 6), 1, counts, count_bits=3, bits=6)
    assert wide.threshold == 8 and np.abs(mq.fold(wide.samples - x, 8)).max() < 0.03


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda y: mq.combine([y, y[1:]], (1, 1.25), bits=4), "one length"),
        (lambda y: mq.combine([y, y], (1, 1), bits=4), "gain nothing"),
        (lambda y: mq.combine([y, y], (1, 1.01), bits=4), "gain nothing"),
        (lambda y: mq.combine([y, y], (1, 1.25)), "give bits or noise"),
        (lambda y: mq.combine([y], (1, 1.25), bits=4), "1 channels for 2"),
        (lambda y: mq.combine([y, 1j * y], (1, 1.25), bits=4), "all be real"),
        (lambda y: mq.add_fold_count(y, 1, y, count_bits=2), "whole numbers"),
        (lambda y: mq.add_fold_count(y, 1, [1, 2], count_bits=2), "one length"),
    ],
)
def test_bad_input_names_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(white(1, 100))


def test_the_command_combines_files_for_recover(msquid):
    clean, _ = stream(30_000, 2, 10)
    for name, values in zip("ab", readings(clean, (1, 1.25), 6), strict=True):
        np.save(name, values)
    assert msquid("combine a.npy b.npy wide.sigmf-meta --thresholds 1 1.25 --bits 6")[0] == 0
    assert msquid("recover wide.sigmf-meta out.npy --oversampling 2")[0] == 0
    assert not wrong(np.load("out.npy"), clean).any()
    assert (
        "one length"
        in (
            np.save("b", clean[5:])
            or msquid("combine a.npy b.npy c.npy --thresholds 1 1.25 --bits 6")
        )[1]
    )


def test_the_command_takes_a_counter_in_a_column(msquid):
    x = white(3.9, 500)
    np.savetxt("log.csv", np.column_stack([convert(x, 8), (x + 1) // 2 % 4]), delimiter=",")
    assert msquid("combine log.csv out.npy --column 1,2 --thresholds 1 --count-bits 2")[0] == 0
    np.testing.assert_allclose(np.load("out.npy"), x, atol=0.005)


def test_a_measured_ratio_serves_to_combine(msquid):
    def capture(x):
        return np.column_stack(readings(x, (1, 1.262), 8)) + np.array([0.1, -0.05])

    np.save("sine.npy", capture(5.3 * np.sin(0.11 * np.arange(8000))))
    status, text = msquid("calibrate sine.npy --column 1,2 --save two.json")
    assert status == 0 and "ratio 1.26" in text
    np.save("noise.npy", capture(x := white(4.5)))
    assert msquid("combine noise.npy out.npy --column 1,2 --profile two.json")[0] == 0
    assert np.abs(np.load("out.npy") - x).max() < 0.03
