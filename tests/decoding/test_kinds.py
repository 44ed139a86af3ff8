"""The whole decoder on kinds of signal. Each test demands a decoded share as well as honesty."""

import warnings

import field_signals
import numpy as np
import pytest
import random_signals
from helpers import convert, stream, wrong

import msquid_gr as mq
from msquid_gr import signals

TIME = np.arange(40_000)


def rates(pairs):
    """Of (result, clean): the shares that are right, right and reliable, and silently wrong."""
    errors = np.concatenate([wrong(result.samples, clean) for result, clean in pairs])
    reliable = np.concatenate([result.reliable for result, _ in pairs])
    return 1 - errors.mean(), (reliable & ~errors).mean(), (reliable & errors).mean()


def recovered(cleans, bits, **keywords):
    keywords = {"oversampling": 3, "bits": bits, **keywords}
    return [(mq.recover(convert(x, bits or 32), 1, **keywords), x) for x in cleans]


def rngs(count):
    return (signals.generator("test", 2002, index) for index in range(count))


@pytest.fixture(scope="module", params=[random_signals, field_signals], ids=["random", "field"])
def survey(request):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mq.ModelRangeWarning)
        cases = map(request.param.draw, range(300))
        return [
            (mq.recover(case.folded, 1, **{"latency": 4096, **case.keywords}), case.clean)
            for case in cases
        ]


def test_most_is_decoded_and_little_is_silently_wrong(survey):
    right, reliable, silent = rates(survey)
    assert right > 0.8 and reliable > 0.5 and silent < 0.01


def test_confidence_is_a_probability_that_decides_the_flags(survey):
    errors = np.concatenate([wrong(result.samples, clean) for result, clean in survey])
    confidence, reliable, reasons = (
        np.concatenate([getattr(result, name) for result, _ in survey])
        for name in ("confidence", "reliable", "reasons")
    )
    np.testing.assert_array_equal(reliable, confidence >= np.float32(0.99))
    np.testing.assert_array_equal(reliable, reasons == 0)
    for low, high in ((0.5, 0.9), (0.9, 0.99)):
        chosen = (confidence >= low) & (confidence < high)
        assert chosen.any() and errors[chosen].mean() <= 2 * (1 - confidence[chosen].mean())
    assert errors[confidence < 0.1].mean() > 0.7


@pytest.mark.parametrize("is_complex", [False, True])
def test_tones_at_round_settings(is_complex):
    waves = [np.exp(2j * np.pi * TIME / period) for period in (1000, 250, 32, 20, 13.7)]
    cleans = [peak * (x if is_complex else x.real) for x in waves for peak in (2, 4, 8, 40)]
    right, reliable, silent = rates(recovered(cleans, 8))
    assert right > 0.99 and reliable > 0.85 and silent < 1e-4


def test_a_tone_at_a_ghost_s_frequency_is_doubted_after_a_cold_start_but_not_after_silence():
    cleans = [
        rng.uniform(3, 12) * np.cos(2 * np.pi * (TIME / 6 + rng.random()))
        + signals.gaussian_stream(rng, len(TIME), 2.5, 0.3)
        for rng in rngs(8)
    ]
    assert rates(recovered(cleans, 8, oversampling=2.5))[2] < 0.01
    fade = np.sin(np.pi / 2 * np.clip(TIME / 2000 - 1, 0, 1)) ** 2
    right, reliable, _ = rates(recovered([x * fade for x in cleans], 8, oversampling=2.5))
    assert right > 0.99 and reliable > 0.8


def test_fm_beyond_its_band_is_followed_by_its_phase():
    turns = (0.06 * signals.gaussian_stream(rng, 20_000, 20, 1) for rng in rngs(4))
    right, reliable, silent = rates(
        recovered([4 * np.exp(2j * np.pi * np.cumsum(x)) for x in turns], 6)
    )
    assert right > 0.98 and reliable > 0.6 and silent < 1e-3


def test_a_mean_that_drifts_is_the_signal_s_own():
    drifts = (mean * np.clip((TIME - 15_000) / 3000, 0, 1) for mean in (2, 3, -7.3, 5))
    cleans = [stream(len(TIME), rms=2, seed=seed)[0] + drift for seed, drift in enumerate(drifts)]
    right, reliable, _ = rates(recovered(cleans, 6))
    assert right == 1 and reliable > 0.3


def test_gaps_that_leave_no_trace_are_mended():
    x = 4 * np.sin(0.05 * TIME) + 2.4 * np.sin(0.31 * TIME) + stream(len(TIME), rms=0.2)[0]
    starts = (rng.integers(10_000, 15_000) for rng in rngs(20))
    cleans = [np.delete(x, np.s_[at : at + 500 + at % 2000]) for at in starts]
    right, reliable, silent = rates(recovered(cleans, 8))
    assert right > 0.995 and reliable > 0.85 and silent < 1e-3


def test_a_logger_s_short_pieces_are_put_together():
    phases = np.repeat(next(rngs(1)).random(50), 220)
    cleans = [
        7.1 * np.sin(2 * np.pi * (TIME[:11_000] / period + phases)) for period in (21, 34, 55)
    ]
    right, reliable, silent = rates(recovered(cleans, 10, oversampling=6))
    assert right > 0.95 and reliable > 0.5 and silent < 1e-3


def test_small_steps_are_unwrapped_as_numpy_does():
    exact = 0
    for rng in rngs(20):
        steps = rng.uniform(-0.8, 0.8, 1500) * (rng.random(1500) < 0.01) + rng.normal(0, 0.02, 1500)
        folded = mq.fold(np.cumsum(steps) + 0.4 * np.sin(0.08 * TIME[:1500]), 1)
        result = mq.recover(folded, 1, coupling="dc")
        exact += np.allclose(result.samples, np.unwrap(folded, period=2))
    assert exact >= 19


@pytest.mark.parametrize("peak", [300, 1000])
def test_deep_slow_sines(peak):
    cleans = [peak * np.sin(0.009 * np.pi * TIME[:5000])]
    ((result, clean),) = recovered(cleans, None, oversampling=50, coupling="dc")
    assert not wrong(result.samples, clean).any() and np.median(result.confidence) > 0.8


def test_hod_keeps_the_offset_of_a_deep_pulse_from_silence():
    clean = 1e4 * np.exp(-(((TIME[:2000] - 1000) / 200) ** 2))
    result = mq.recover(mq.fold(clean, 1), 1, oversampling=50, method="hod")
    np.testing.assert_allclose(result.samples, clean, atol=1e-6)


def test_a_counter_holds_to_the_documented_range():
    clean = 0.03 + 0.73 * np.arange(87_000)
    ((result, _),) = recovered([clean], None, oversampling=None, coupling="dc")
    assert result.folds[-1] > 31_000 and not wrong(result.samples, clean).any()


def test_short_records_without_noise_are_mostly_right():
    cleans = [signals.gaussian_stream(rng, 1000, 4, 1)[450:550] for rng in rngs(60)]
    pairs = recovered(cleans, None, oversampling=4)
    assert rates(pairs)[0] > 0.95 and np.median([one.confidence for one, _ in pairs]) > 0.9


def test_ignoring_the_offset_gives_lock_at_once_and_no_step():
    clean, folded = stream(60_000, oversampling=6, rms=30, bits=8, is_complex=True)
    plain, ignoring = (
        mq.recover(folded, 1, oversampling=6, bits=8, coupling=coupling, latency=4096)
        for coupling in ("auto", "ignore")
    )
    assert plain.reliable.mean() < 0.5 < 0.95 < ignoring.reliable.mean()
    assert not (ignoring.reasons & mq.Doubt.OFFSET).any()
    assert len(np.unique(np.round((ignoring.samples - clean) / 2))) == 1


def test_later_samples_correct_earlier_ones():
    # Each starts far from its mean, and shows that only later.
    cleans = [
        stream(len(TIME), rms=1, seed=seed)[0] + 6 * np.exp(-TIME / 3000) * np.cos(TIME / 1500)
        for seed in range(6)
    ]
    live, whole = (recovered(cleans, 6, latency=latency) for latency in (4096, None))
    assert rates(live)[0] < 0.97 and rates(whole)[0] == 1
    early = [np.mean([one.confidence[:4000] for one, _ in pairs]) for pairs in (live, whole)]
    assert early[1] > early[0] + 0.2
    for result, clean in live:
        steps = np.flatnonzero(np.diff(np.round((result.samples - clean) / 2))) + 1
        assert (result.reasons[steps] & mq.Doubt.SHAPE).all()


@pytest.mark.parametrize(
    ("cause", "rms", "threshold"), [("level", 60, 1), ("threshold", 1, 0.7)], ids=str
)
def test_the_cause_is_named(cause, rms, threshold):
    named = []
    for seed in range(5):
        folded = mq.quantize(
            mq.fold(stream(20_000, rms=rms, seed=seed)[0], threshold), threshold, 4
        )
        named += [frame.cause for frame in mq.recover(folded, 1, oversampling=3).status]
    assert named.count(cause) > 0.7 * len(named)
