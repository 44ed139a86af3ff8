"""Signals and comparisons that many tests use. Unless a test says otherwise, λ is 1."""

import subprocess
import time
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import msquid_gr as mq
from msquid_gr import io, signals

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"


def stream(length, oversampling=3, rms=1.0, bits=4, seed=0, is_complex=False):
    """Return a Gaussian stream, and its folded and quantized samples."""
    rng = signals.generator("test", 1000, seed)
    clean = signals.gaussian_stream(rng, length, oversampling, rms).astype(np.float32)
    if is_complex:
        clean = clean + 1j * signals.gaussian_stream(rng, length, oversampling, rms).astype("f4")
    return clean, convert(clean, bits)


def convert(clean, bits):
    return mq.quantize(mq.fold(clean, 1), 1, bits)


def wrong(samples, clean):
    assert len(samples) == len(clean)
    return ~(np.abs(samples - clean) < 1)


def outcome(clean, bits, **keywords):
    """Return the result, and which samples are wrong and reliable."""
    result = mq.recover(convert(clean, bits), 1, **{"oversampling": 3, **keywords})
    return result, wrong(result.samples, clean) & result.reliable


def until(condition):
    """Wait, and fail instead of hanging."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


def sh(*command, **keywords):
    """Run a program that must succeed, and return all that it printed."""
    done = subprocess.run(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
        timeout=600, **keywords,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout
    return done.stdout


def opened(path, column=None):
    """Reads a file, and returns its samples, rate and gaps, and the text of all warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recording = io.open_recording(path, column=column)
        samples = np.concatenate(list(recording.chunks()))
    assert len(samples) == recording.description.length
    said = "\n".join(str(one.message) for one in caught)
    return SimpleNamespace(samples=samples, warnings=said, **vars(recording.description))
