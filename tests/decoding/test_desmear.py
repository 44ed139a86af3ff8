"""Converters with a filter after the fold."""

import functools
import json

import numpy as np
import pytest
import scipy.signal
from helpers import DATA, stream

import msquid_gr as mq

SINE = 5.3 * np.sin(0.0284 * np.arange(10_000))


def capture(x, **faults):
    return mq.quantize(mq.Folder(1, mq.Faults(**faults))(x), 2, 10)


@functools.cache
def profile_of(**faults):
    return mq.calibrate(capture(SINE, **faults)[200:])


def signal(length=12_000, peak=4):
    x = stream(length, 18)[0] * scipy.signal.windows.tukey(length, 0.2)
    return x * peak / np.abs(x).max()


def sinad(found, truth):
    """In dB, whatever the delay and the offset."""
    delay = np.argmax(np.correlate(found[:3000], truth[:2900]))
    basis = np.stack(
        [np.ones(len(truth)), *(np.roll(truth, delay + lag) for lag in range(-4, 5))], 1
    )[300:-300]
    fit = basis @ np.linalg.lstsq(basis, found[300:-300], rcond=None)[0]
    return 10 * np.log10(fit.var() / (found[300:-300] - fit).var())


@pytest.mark.parametrize(
    ("faults", "least"),
    [
        ({"lowpass": "pole", "cutoff": 0.7}, 55),
        ({"lowpass": "steep"}, 60),
        ({"lowpass": "ringing"}, 50),
        ({"lowpass": "steep", "highpass": 1e-4}, 40),
    ],
    ids=str,
)
def test_a_measured_filter_is_undone(faults, least):
    profile, y = profile_of(**faults), capture(x := signal(), **faults)
    assert profile.response and profile.fold_height == pytest.approx(2, rel=2e-3)
    assert profile.highpass == pytest.approx(faults.get("highpass", 0), rel=0.1)
    result = mq.recover(y, profile=profile, oversampling=16, repair=True)
    assert sinad(result.samples, x) > least and result.reliable.mean() > 0.95
    assert sinad(mq.recover(y, 1, oversampling=16).samples, x) < least - 10


@pytest.mark.parametrize(
    "faults", [{}, {"mid_fold": 0.03}, {"compression": 0.1}, {"hysteresis": 0.1}], ids=str
)
def test_other_faults_are_no_filter(faults):
    assert not profile_of(**faults).response


@pytest.mark.parametrize(("peak", "period"), [(2.4, 356.3), (3.6, 481.9), (7.7, 201.7)])
def test_any_sine_serves(peak, period):
    sine = peak * np.sin(2 * np.pi * np.arange(12_000) / period)
    profile = mq.calibrate(capture(sine, lowpass="steep")[200:])
    assert profile.response and profile.fold_height == pytest.approx(2, rel=3e-3)


def test_a_settling_tail_is_no_smaller_fold():
    def settling(x):
        folded = mq.fold(x, 1)
        return mq.quantize(0.99 * folded + scipy.signal.lfilter([0.004], [1, -0.6], folded), 2, 12)

    profile, x = mq.calibrate(settling(SINE)), signal()
    plain, better = (
        mq.recover(settling(x), oversampling=16, **one)
        for one in ({"threshold": 1}, {"profile": profile})
    )
    assert sinad(better.samples, x) > sinad(plain.samples, x) + 10


@pytest.mark.parametrize("is_complex", [False, True])
def test_any_split_of_a_stream_gives_the_same_and_keeps_the_latency(is_complex):
    x = signal()
    y = capture(x + 1j * x[::-1] if is_complex else x, lowpass="steep")
    y[5000] = np.nan
    keywords = {"profile": profile_of(lowpass="steep"), "oversampling": 16, "latency": 1024}
    whole, recoverer, parts = mq.recover(y, **keywords), mq.Recoverer(**keywords), []
    for count, chunk in enumerate(np.split(y, 40), 1):
        parts.append(recoverer.push(chunk))
        assert 300 * count - sum(len(one.samples) for one in parts) <= recoverer.latency
    parts.append(recoverer.flush())
    for name in ("samples", "reasons", "confidence"):
        joined = np.concatenate([getattr(one, name) for one in parts])
        np.testing.assert_allclose(joined, getattr(whole, name), atol=1e-5)
    assert whole.reliable.mean() > 0.9 and not whole.reliable[5000]


def test_folds_that_come_too_fast_are_marked():
    y = capture(signal(peak=60), lowpass="steep")
    result = mq.recover(y, profile=profile_of(lowpass="steep"), oversampling=16)
    assert result.reliable[2000:-2000].mean() < 0.02


def test_the_commands_go_from_a_sine_to_a_signal(msquid):
    for name, x in (("sine", SINE), ("signal", signal())):
        np.save(name, x)
        assert msquid(f"fold {name}.npy {name}-folded.npy --threshold 1 --lowpass steep")[0] == 0
    status, text = msquid("calibrate sine-folded.npy --save card.json --plot card.png")
    assert status == 0 and "overshoots" in text
    assert msquid("recover signal-folded.npy out.npy --profile card.json --oversampling 16")[0] == 0
    assert sinad(np.load("out.npy"), x) > 60


def test_a_profile_of_format_2_still_opens(tmp_path):
    profile = mq.Profile.load(path := DATA / "profile-format-2.json")
    assert profile.ratio == pytest.approx(1.03, rel=1e-3) and len(profile.response) == 1537
    profile.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())


def test_training_writes_a_network_that_takes_any_length(msquid):
    import onnxruntime

    status, text = msquid("train-desmear own.onnx --filters 8 --steps 60")
    levels = [float(line.split()[6]) for line in text.splitlines() if line.startswith("step")]
    assert status == 0 and np.mean(levels[-5:]) < np.mean(levels[:5])
    feed = {"samples": np.zeros((1, 99), "f4"), "shape": np.zeros((1, 16), "f4")}
    assert onnxruntime.InferenceSession("own.onnx").run(None, feed)[0].shape == (1, 99)
