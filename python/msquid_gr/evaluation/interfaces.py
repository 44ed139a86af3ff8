"""Speed benchmarks of the command line, the profiles and the stages before the decoder."""

from __future__ import annotations

import functools
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from .._arrays import Array
from .._profile import Profile
from ..adc import Faults, Folder, fold, quantize
from ..calibration import calibrate
from ..combining import add_fold_count, combine
from ..decoding import recover
from . import streams
from .cells import Row
from .speed import Bench, Contender, recovery, wrong_share


def file_rows(bench: Bench) -> Iterator[Row]:
    """`msquid recover` from a raw file to another, with its start-up."""
    stream, laps = streams.EASY, max(bench.length // 10**4 * (bench.repeats > 2), 1)
    clean, folded = stream.draw(bench.length, 0)  # It is periodic, so repeats join smoothly.
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.f32"), Path(folder, "out.f32")
        (whole := np.tile(folded, laps)).tofile(source)
        options = f"--threshold 1 --oversampling {stream.oversampling} --bits {stream.bits}".split()
        line = [sys.executable, "-m", "msquid_gr", "recover", str(source), str(target), *options]
        command = Contender(
            "msquid recover",
            laps * len(clean),
            lambda: subprocess.run(line, capture_output=True, check=False),
            lambda _: wrong_share(clean)(np.fromfile(target, "f4", len(clean))),
        )
        alone = Contender(
            "recover",
            len(whole),
            lambda: recover(whole, 1, **stream.keywords).samples[: len(clean)],
            wrong_share(clean),
        )
        yield from Bench(bench.length, min(bench.repeats, 3)).race(
            f"a file of {command.count:,} samples", alone, command
        )


def profile_rows(bench: Bench) -> Iterator[Row]:
    """A converter's centre and curve, and a filter after its fold."""
    clean, folded = (stream := streams.EASY).draw(bench.length, 0)
    curved = Profile(2, 1e-3, curve=((-1, -1), (0, 1e-3), (1, 1)))
    yield from bench.race(
        "a profile",
        recovery("none", clean, folded, **stream.keywords),
        recovery("centre and curve", clean, folded, profile=curved, **stream.keywords),
    )
    faults, lag = Faults(lowpass="steep"), 44
    sine = Folder(1, faults)(5.3 * np.sin(0.03 * np.arange(10_000)))
    slow = streams.Stream(18, 8, 1).draw(bench.length // 4, 0)[0]
    smeared = Folder(1, faults)(np.append(slow, slow[:lag]))[lag:]
    yield from bench.race(
        "a filter after the fold",
        recovery("ideal converter", slow, fold(slow, 1), oversampling=16),
        recovery("sound card", slow, smeared, profile=calibrate(sine[200:]), oversampling=16),
    )


def combining_rows(bench: Bench) -> Iterator[Row]:
    """Two thresholds, and a fold counter."""
    clean = streams.Stream(2, 4, 0.7).draw(bench.length, 0)[0]
    first, second = (quantize(fold(clean, one), one, 4) for one in (1, 1.25))
    counts = (clean + 1) // 2 % 4
    runs: dict[str, Callable[[], Array]] = {
        "numpy.unwrap": functools.partial(np.unwrap, first, period=2),
        "combine": lambda: combine([first, second], [1, 1.25], bits=4).samples,
        "add_fold_count": lambda: add_fold_count(first, 1, counts, count_bits=2).samples,
    }
    yield from bench.race(
        "a larger λ",
        *(Contender(name, len(clean), run, wrong_share(clean)) for name, run in runs.items()),
    )
