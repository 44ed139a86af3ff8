"""The search and the reliability check on streams."""

import numpy as np
import pytest
from helpers import convert, stream, wrong

import msquid_gr as mq
from msquid_gr import signals
from msquid_gr.adc import Faults, Folder
from msquid_gr.evaluation import limits, streams


@pytest.mark.parametrize("target", streams.TARGETS, ids=str)
def test_dense_streams_are_recovered_from_mid_signal(target):
    row = streams.trial(target, "none", 10**6, 1, 1000)
    assert row["wrong_after_settling"] <= 100
    assert row["right_flagged"] <= 5


@pytest.mark.parametrize("target", streams.NEAR_LIMIT, ids=str)
def test_streams_near_the_limit_are_mostly_exact(target):
    assert streams.trial(target, "fade in", 100_000, 20, 1000)["exact_after_settling"] >= 15


@pytest.mark.parametrize("index", [85, 126])
def test_a_converter_that_idles_around_a_burst_does_not_seem_to_keep_time(index):
    clean = signals.weak_strong(np.random.default_rng((31, index)), 1.5, 0.25, 1) / 0.2
    bands = {"samp_rate": 270, "bands": signals.WEAK_STRONG_BANDS}
    result = mq.recover(convert(clean, 4), 1, bits=4, **bands)
    assert result.reliable.mean() > 0.9 and not wrong(result.samples, clean).any()


def test_a_gap_that_leads_into_a_ghost_without_a_trace_is_caught():
    row = streams.trial(streams.HARD, "gap", 30_000, 20, 1000)
    assert row["exact_after_settling"] >= 18


@pytest.mark.parametrize("latency", [512, 4096])
def test_trust_returns_after_a_gap_and_lasts(latency):
    trusted = 0
    for seed in range(10):
        clean, folded = (
            np.delete(one, np.s_[20_000:20_777])
            for one in stream(10**6, oversampling=2, rms=1, bits=4, seed=seed)
        )
        result = mq.recover(folded, 1, oversampling=2, bits=4, latency=latency)
        trusted += (result.reliable & ~wrong(result.samples, clean))[100_000:].mean() > 0.99
    assert trusted >= 9


@pytest.mark.parametrize("peak", [4, 7, 11])
def test_a_tone_that_drifts_past_a_ghost_is_not_taken_for_a_gap(peak):
    n = np.arange(40_000)
    tone = peak * np.cos(2 * np.pi * n / 6.001) + stream(len(n), oversampling=2.5, rms=0.3)[0]
    clean = tone * np.sin(np.pi / 2 * np.clip(n / 2000 - 1, 0, 1)) ** 2
    result = mq.recover(convert(clean, 8), 1, oversampling=2.5, bits=8)
    assert not wrong(result.samples, clean).any() and result.reliable.mean() > 0.9


@pytest.mark.parametrize("event", streams.DISTURBANCES)
@pytest.mark.parametrize("target", [streams.LIGHT, *streams.TARGETS], ids=str)
def test_the_stream_anchors_again(target, event):
    assert streams.trial(target, event, 30_000, 10, 1000)["exact_after_settling"] >= 8


@pytest.mark.parametrize("method", ["msquid", "auto"])
@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e30])
def test_poison_does_not_spread(method, poison):
    clean, folded = stream(20_000, rms=0.8)
    folded[9000:9040] = poison
    result = mq.recover(folded, 1, oversampling=3, bits=4, method=method)
    assert not result.reliable[9000:9040].any()
    for part in (slice(200, 8800), slice(9400, -200)):
        assert not wrong(result.samples, clean)[part].any()
        assert result.reliable[part].all()


@pytest.mark.parametrize("mistake", streams.MISTAKES)
def test_wrong_settings_are_flagged(mistake):
    assert streams.trial(streams.HARD, mistake, 30_000, 1, 1000)["wrong_flagged"] >= 99


@pytest.mark.parametrize("method", mq.METHODS)
def test_every_method_doubts_input_beyond_the_limit(method):
    clean, folded = stream(1024, oversampling=2, rms=20)
    result = mq.recover(folded, 1, oversampling=2, bits=4, method=method)
    errors = wrong(result.samples, clean)
    assert errors.mean() > 0.5
    assert result.reliable[errors].mean() <= 0.01


@pytest.mark.parametrize("hints", [{}, {"bits": 12}, {"bits": 2}, {"noise": 0.3}], ids=str)
def test_bits_and_noise_are_only_hints(hints):
    clean, folded = stream(40_000, oversampling=2, rms=1.5)
    result = mq.recover(folded, 1, oversampling=2, method="trellis", **hints)
    assert not wrong(result.samples, clean)[4096:].any()


def in_bands(bands, length, rms):
    rng, frequencies = signals.generator("test", 1000), np.fft.fftfreq(length)
    inside = np.any([(frequencies >= low) & (frequencies <= high) for low, high in bands], axis=0)
    x = np.fft.ifft(inside * (rng.standard_normal((length, 2)) @ [1, 1j]))
    return x * rms / x.real.std()


@pytest.mark.parametrize("band", [(0.0, 0.45), (0.2, 0.48), (-0.4, -0.1)])
def test_an_off_centre_complex_band_is_exploited(band):
    clean = in_bands([band], 30_000, 1.5)
    result = mq.recover(convert(clean, 5), 1, samp_rate=1, bands=[band], bits=5)
    assert not wrong(result.samples, clean)[4096:].any()
    assert result.reliable[4096:].all()


def test_gaps_between_bands_are_exploited():
    bands = [(0.0, 0.05), (0.35, 0.45)]
    clean = in_bands(bands, 30_000, 3).real
    result = mq.recover(convert(clean, 5), 1, samp_rate=1, bands=bands, bits=5)
    assert not wrong(result.samples, clean)[4096:].any()


def test_a_deep_start_in_mid_signal_mostly_locks_and_never_trusts_a_near_ghost():
    locked = 0
    for seed in range(12):
        clean, folded = stream(20_000, oversampling=2, rms=10, bits=8, seed=seed)
        result = mq.recover(folded, 1, oversampling=2, bits=8)
        assert not wrong(result.samples, clean)[result.reliable].any()
        locked += np.median(result.confidence) > 0.9 and not wrong(result.samples, clean).any()
    assert locked >= 10


@pytest.mark.parametrize("period", [7, 8, 11.064, 14, 21, 48])
@pytest.mark.parametrize("bits", [None, 6])
def test_a_plain_tone_is_recovered_from_mid_signal(period, bits):
    clean = 7 * np.sin(2 * np.pi * np.arange(10_000) / period + 1)
    result = mq.recover(convert(clean, bits or 32), 1, oversampling=3, bits=bits)
    assert not wrong(result.samples, clean).any() and np.median(result.confidence) > 0.7


def test_a_very_loud_stream_finds_its_offset_in_the_long_run():
    clean, folded = stream(2 * 10**6, oversampling=6, rms=30, bits=8)
    result = mq.recover(folded, 1, oversampling=6, bits=8)
    offset = np.round((result.samples - clean) / 2)
    assert not result.reliable[:10_000].all()
    assert np.count_nonzero(np.diff(offset[4096:])) <= 6
    assert result.reliable[-(10**6) :].all() and not offset[result.reliable].any()


def test_bursts_and_fades_are_followed():
    clean, _ = stream(60_000, oversampling=2.2, rms=1)
    envelope = np.convolve(
        np.repeat([0, 4, 0.01, 0.5, 4, 0] * 5, 2000), np.hanning(200) / 100, "same"
    )
    result = mq.recover(convert(clean * envelope, 6), 1, oversampling=2, bits=6)
    assert not wrong(result.samples, clean * envelope).any()
    assert result.reliable.mean() >= 0.99


@pytest.mark.xfail(reason="the referee prefers plain unwrapping, whose answer ends in silence")
def test_a_quiet_start_keeps_a_true_offset_and_a_tone_that_looks_like_a_ghost():
    n = np.arange(30_000)
    clean = (6 + 2 * np.cos(np.pi * n / 2)) * np.sin(np.pi / 2 * np.clip(n / 1500 - 0.1, 0, 1)) ** 2
    result = mq.recover(convert(clean, 8), 1, oversampling=1.8, bits=8)
    assert not wrong(result.samples, clean).any()


@pytest.mark.parametrize(
    "faults",
    [Faults(hysteresis=0.2), Faults(height_error=0.01), Faults(offset=0.3), Faults(mid_fold=0.003)],
    ids=str,
)
def test_converter_faults_are_tolerated(faults):
    clean, _ = stream(50_000, rms=2)
    folded = mq.quantize(Folder(1, faults)(clean), 2, 7)
    assert wrong(mq.recover(folded, 1, oversampling=3, bits=6).samples, clean).mean() < 1e-3


def test_status_measures_the_stream():
    _, folded = stream(20_000, rms=4, bits=6)
    result = mq.recover(folded, 1, oversampling=3)
    status = result.status[2]
    folds = result.folds[status.start - 1 : status.start + status.length]
    assert status.locked and status.method == "trellis"
    assert status.fold_rate == pytest.approx(np.mean(np.diff(folds) != 0))
    assert status.noise == pytest.approx(2 / 64 / 12**0.5, rel=0.2)
    assert 20 < status.headroom_db < 20 * np.log10(limits.limit_rms(3, 2 / 64 / 12**0.5) / 4)
    assert result.decided_by == {"trellis": 20_000}


@pytest.mark.parametrize(
    ("name", "peak"), [("ao73.wav", 128), ("aausat_4.wav", 256), ("wifi_11a_20msps.ci16", 22)]
)
def test_deeply_folded_recordings(radio, name, peak):
    clean = radio(name, 2, peak, real=True)
    result = mq.recover(convert(clean, 6), 1, oversampling=2, bits=6)
    assert not wrong(result.samples, clean).any()
    assert np.median(result.confidence) > 0.9


def test_i_and_q_near_the_limit_decode_as_well_as_each_alone():
    clean, folded = stream(400_000, oversampling=2, rms=1.5, is_complex=True)
    result = mq.recover(folded, 1, oversampling=2, bits=4)
    assert wrong(result.samples, clean)[4096:].mean() < 1e-4 and result.reliable.mean() > 0.98


def test_a_cold_start_near_the_limit_on_a_spectrum_with_a_bump():
    prompt = 0
    for seed in range(6):
        clean = stream(8000, 2, 2.6, seed=seed)[0] + stream(8000, 6, 9, seed=seed + 10)[0]
        result = mq.recover(convert(clean, 6), 1, oversampling=2, bits=6, method="trellis")
        prompt += np.ptp(np.round((result.samples - clean) / 2)[200:3840]) == 0
    assert prompt >= 5
