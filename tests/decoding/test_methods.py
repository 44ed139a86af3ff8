"""The network, the baselines and `auto` on the paper's frames."""

import numpy as np
import pytest

import msquid_gr as mq
from msquid_gr import signals
from msquid_gr.decoding import hod
from msquid_gr.evaluation.cells import Cell, draw, score


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("method", ["hod", "b2r2", "lasso_b2r2"])
def test_each_baseline_is_exact_in_its_easy_regime(method, is_complex):
    rng = signals.generator("test", 1000)
    clean = signals.burst(rng, 6) + (1j * signals.burst(rng, 6) if is_complex else 0)
    result = mq.recover(mq.fold(clean, 0.25), 0.25, oversampling=6, method=method)
    np.testing.assert_allclose(result.samples, clean, atol=1e-9)
    assert result.folds.any() and result.confidence.min() > (0.95 if is_complex else 0.99)
    assert result.decided_by == {method: 1024}


def test_hod_finds_a_higher_order_where_the_first_fails():
    clean = 30 * np.sin(0.2 * np.arange(1000))
    folded = mq.fold(clean, 0.5)
    assert np.abs(folded + hod.unfold_at_order(folded, 2) - clean).max() > 1
    np.testing.assert_allclose(
        mq.recover(folded, 0.5, oversampling=8, method="hod").samples, clean, atol=1e-9
    )


def test_hod_finds_the_right_order_on_deep_bursts():
    exact = 0
    for index in range(40):
        rng = signals.generator("test", 1000, index)
        clean = 256 * signals.burst(rng, 16, rng.uniform(-300, 300))
        exact += np.allclose(
            mq.recover(mq.fold(clean, 1), 1, oversampling=16, method="hod").samples, clean
        )
    assert exact >= 38


def test_lasso_chooses_its_gamma():
    assert score(Cell("centred-bursts", 4.0, snr=25.0), "", "lasso_b2r2", 12, 1000)["exact"] >= 70


def test_b2r2_keeps_to_a_given_support():
    trial = draw(Cell("centred-bursts", 3.0, snr=25.0), 0, 1000)
    first, last = np.flatnonzero(trial.folds)[[0, -1]]
    keywords = {"method": "b2r2", **trial.keywords}
    result = mq.recover(trial.modulo, 0.25, support=(first, last + 1), **keywords)
    np.testing.assert_array_equal(result.folds, trial.folds)
    assert not mq.recover(trial.modulo, 0.25, support=(0, 0), **keywords).folds.any()


def test_a_frame_that_is_too_long_is_refused():
    with pytest.raises(ValueError, match="up to 4,096"):
        mq.recover(np.zeros(10**4), 1, oversampling=2, method="b2r2")


# The full tables come from `msquid evaluate`. These floors are the targets less the sampling error
# of 100 signals.
@pytest.mark.parametrize(
    ("method", "cell", "floor"),
    [
        *(("msquid", Cell("bursts", factor, snr=5.0), 87) for factor in (1.5, 2.0, 2.5, 3.0)),
        *(("msquid", Cell("bursts", factor, snr=15.0), 95) for factor in (1.5, 1.8, 2.7, 3.0)),
        ("msquid", Cell("strong-low", 1.5), 40),
        ("msquid", Cell("strong-low", 2.0, 0.2), 84),
        ("msquid", Cell("strong-low", 2.3), 95),
        ("msquid", Cell("strong-high", 3.0, 0.2), 92),
        ("msquid", Cell("bursts-12", 3.0, snr=15.0), 94),
        ("msquid", Cell("bursts-20", 2.0, snr=15.0), 94),
        ("msquid", Cell("dense-bursts", 3.0, snr=15.0), 83),
        ("msquid", Cell("strong-high-loose", 3.0), 60),
        ("auto", Cell("bursts", 1.5, snr=5.0), 87),
        ("auto", Cell("dense-bursts", 2.0, snr=15.0), 95),
        ("auto", Cell("strong-high", 1.5, 0.2), 97),
    ],
    ids=str,
)
def test_share_of_exact_frames(method, cell, floor):
    row = score(cell, method, method, 100, 1000)
    assert row["exact"] >= floor
    assert row["exact_flagged"] <= 7


def test_auto_says_when_the_network_decided():
    trials = (draw(Cell("bursts", 1.5, snr=0.0), index, 1000) for index in range(5))
    results = (mq.recover(trial.modulo, 0.25, **trial.keywords) for trial in trials)
    assert {"msquid": 1024} in [result.decided_by for result in results]


def test_test_seeds_never_meet_training_seeds():
    first = {
        signals.generator(purpose, 0).random()
        for purpose in ("train", "validation", "test", "demo")
    }
    assert len(first) == 4


@pytest.mark.parametrize("method", ["auto", "msquid"])
def test_a_network_that_wavers_is_not_trusted(method):
    hopeless = score(Cell("dense-bursts", 1.5, snr=0.0), method, method, 100, 0)
    assert hopeless["exact"] < 5 and hopeless["wrong_flagged"] > 92
    assert score(Cell("bursts", 1.5, snr=5.0), method, method, 100, 0)["exact_flagged"] < 5
