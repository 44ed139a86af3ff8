from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import scipy.signal
from hypothesis import settings

from msquid_gr._cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture
def recordings():
    folder = Path(__file__).parents[2] / "shared" / "recordings"
    if not folder.is_dir():
        pytest.skip("the real recordings are not beside the checkout, in ../shared/recordings")
    return folder


@pytest.fixture
def radio(recordings):
    """Loads a radio recording, faded, resampled by a factor and scaled to a peak."""

    def load(name, factor, peak, real=False):
        if name.endswith(".wav"):
            x = scipy.io.wavfile.read(recordings / name)[1].astype(float)
        else:
            x = np.fromfile(recordings / name, "<i2").astype(float).view(complex)
        x = x[:30_000].real if real else x[:30_000]
        x = (x - x.mean()) * scipy.signal.windows.tukey(len(x), 0.02)
        x = scipy.signal.resample(x, factor * len(x))
        x *= peak / max(np.abs(x.real).max(), np.abs(x.imag).max())
        return x.astype(np.complex64 if np.iscomplexobj(x) else np.float32)

    return load


@pytest.fixture
def msquid(capsys, tmp_path, monkeypatch):
    """Runs the command in a scratch folder, and returns its status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        return status, "".join(capsys.readouterr())

    return run
