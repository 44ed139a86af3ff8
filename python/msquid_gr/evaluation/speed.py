"""Speed benchmarks of the kernels, the engines and the methods, each with its accuracy."""

from __future__ import annotations

import functools
import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal

from .._arrays import Array, as_samples, channels_of, values_of
from .._native import kernels
from ..adc import fold, quantize
from ..decoding import Recoverer, recover
from ..models import _model
from ..signals import FRAME, generator
from . import cells, slow, streams, volk
from .cells import Row

NETWORK = "stream-3"
UNWRAP = "numpy.unwrap"


@dataclass(frozen=True)
class Contender:
    """A call to time on `count` real samples, and a description of its output's accuracy."""

    name: str
    count: int
    run: Callable[[], Any]
    accuracy: Callable[[Any], str]


@dataclass(frozen=True)
class Bench:
    """Times contenders in turn, after a warm-up, so that drift hits all alike."""

    length: int
    repeats: int

    def race(self, group: str, baseline: Contender, *others: Contender) -> list[Row]:
        """Return each one's median rate, its spread, and its ratio to the baseline."""
        field = [baseline, *others]
        accuracies = [one.accuracy(one.run()) for one in field]
        rates: list[list[float]] = [[] for _ in field]
        for _ in range(self.repeats):
            for one, measured in zip(field, rates, strict=True):
                start = time.perf_counter()
                one.run()
                measured.append(one.count / (time.perf_counter() - start) / 1e6)
        return [
            {
                "group": group,
                "name": one.name,
                "msps": statistics.median(measured),
                "msps_low": min(measured),
                "msps_high": max(measured),
                "ratio": statistics.median(measured) / statistics.median(rates[0]),
                "accuracy": accuracy,
            }
            for one, measured, accuracy in zip(field, rates, accuracies, strict=True)
        ]


def wrong_share(clean: Array) -> Callable[[Array], str]:
    """Return a judge of samples that were recovered with λ = 1."""
    return lambda samples: f"{np.mean(np.abs(samples - clean) > 1):.4%} wrong"


def _deviation(reference: Array) -> Callable[[Array], str]:
    return lambda values: f"off by {np.abs(values - reference).max():.1e} at most"


def kernel_rows(bench: Bench) -> Iterator[Row]:
    """Each kernel beside NumPy, and beside VOLK where it has the same."""
    x, _ = streams.LIGHT.draw(bench.length, 0)
    steps = np.arange(-2.5, 3, dtype=np.float32)
    pairs: dict[str, tuple[Callable[[Array], Any], Callable[[], Array]]] = {
        "fold": (lambda v: np.mod(v + 1, 2) - 1, lambda: fold(x, 1)),
        "quantize": (
            lambda v: (np.clip(np.floor(v * 8), -8, 7) + 0.5) / 8,
            lambda: quantize(x, 1, 4),
        ),
        "soft threshold": (
            lambda v: v - np.clip(v, -0.1, 0.1),
            lambda: kernels.soft_threshold(x, 0.1),
        ),
        "soft quantizer": (
            lambda v: sum(np.tanh(2 * (v - s)) for s in steps) / np.float32(2),
            lambda: kernels.soft_quantize(x, 2, 3),
        ),
        "round and sum": (
            lambda v: np.cumsum(np.rint(v).astype(np.int32), dtype=np.int32),
            lambda: kernels.accumulate_jumps(x, 0),
        ),
    }
    for group, (plain, native) in pairs.items():
        runs: dict[str, Callable[[], Array]] = {
            "NumPy": functools.partial(plain, x),
            "native": native,
        }
        if rival := volk.equivalent(group, x):
            runs["VOLK"] = rival
        judge = _deviation(plain(x.astype(np.float64)))
        yield from bench.race(
            group, *(Contender(name, len(x), run, judge) for name, run in runs.items())
        )


def _jump_judge(clean: Array, folded: Array) -> Callable[[Array], str]:
    jumps = np.diff(np.round((clean - folded) / 2), prepend=0)
    return lambda found: f"{np.mean(np.round(found) != jumps[: len(found)]):.4%} of jumps wrong"


def _in_pieces(engine: _model.Engine, samples: Array, size: int, reach: int) -> Array:
    starts = range(0, len(samples) - size + 1, size - 2 * reach)
    parts = [
        engine(samples[start : start + size])[reach if start else 0 : size - reach]
        for start in starts
    ]
    return np.concatenate(parts)


def engine_rows(bench: Bench, dense: _model.Model | None) -> Iterator[Row]:
    """The native engine beside ONNX Runtime, and beside a dense model."""
    clean, folded = streams.LIGHT.draw(bench.length, 0)
    model, samples, judge = _model.load(NETWORK), folded / np.float32(2), _jump_judge(clean, folded)
    native = Contender(
        "native", len(samples), functools.partial(model.engine("native"), samples), judge
    )

    # ONNX Runtime is at its best on pieces whose intermediate results stay in cache.
    pieces = functools.partial(
        _in_pieces, model.engine("onnxruntime"), samples, min(16384, len(samples)), model.info.reach
    )
    yield from bench.race(
        "network engine", Contender("ONNX Runtime", len(pieces()), pieces, judge), native
    )
    if dense:
        frames = functools.partial(_in_pieces, dense.engine(), samples[: 32 * FRAME], FRAME, 0)
        name = f"dense, {dense.info.layers} layers, ONNX Runtime"
        yield from bench.race(
            "dense network", Contender(name, len(frames()), frames, judge), native
        )


def recovery(name: str, clean: Array, folded: Array, **keywords: Any) -> Contender:
    return Contender(
        name, clean.size, lambda: recover(folded, 1, **keywords).samples, wrong_share(clean)
    )


def method_rows(bench: Bench) -> Iterator[Row]:
    """The streaming methods on light, easy, hard and hopeless input, beside `numpy.unwrap`."""
    inputs = {
        "light": streams.LIGHT,
        "easy": streams.EASY,
        "hard": streams.HARD,
        "hopeless": streams.HOPELESS,
    }
    for name, stream in inputs.items():
        clean, folded = stream.draw(bench.length, 0)
        unwrap = Contender(
            UNWRAP, len(clean), functools.partial(np.unwrap, folded, period=2), wrong_share(clean)
        )
        methods = ("msquid", "auto") if name == "light" else ("trellis", "auto")
        group = f"{name}: OF {stream.oversampling:g}, {stream.bits} bits, rms {stream.rms:g} λ"
        yield from bench.race(
            group,
            unwrap,
            *(recovery(m, clean, folded, method=m, **stream.keywords) for m in methods),
        )


def _slowest_frame(folded: Array, keywords: dict[str, Any]) -> float:
    """Return the seconds of a live stream's slowest push of 1,024 samples, in the best of three."""
    runs = []
    for _ in range(3):
        recoverer, ends = Recoverer(1, **keywords), [time.perf_counter()]
        for start in range(0, len(folded), FRAME):
            recoverer.push(folded[start : start + FRAME])
            ends.append(time.perf_counter())
        runs.append(np.diff(ends))
    return float(np.min(runs, 0).max())


def calls(name: str, clean: Array, folded: Array, keywords: dict[str, Any]) -> Contender:
    """One call for each row."""
    truth = values_of(as_samples(clean))

    def accuracy(outputs: list[Array]) -> str:
        text = wrong_share(truth)(values_of(np.concatenate(outputs)))
        if len(folded) > 1:
            return text
        return f"{text}, slowest frame {1000 * _slowest_frame(folded[0], keywords):.2g} ms"

    return Contender(
        name, truth.size, lambda: [recover(one, 1, **keywords).samples for one in folded], accuracy
    )


def slow_rows(bench: Bench) -> Iterator[Row]:
    """`auto` on the inputs that it is slowest on, also with its work bounded."""
    for name, clean, folded, keywords in slow.inputs(max(bench.length // 8, 8192)):
        values, judge = folded.view("f4"), wrong_share(values_of(as_samples(clean)))

        def unwrap(values: Array = values) -> Array:
            return np.concatenate([np.unwrap(one, period=2) for one in values])

        yield from bench.race(
            name,
            Contender(UNWRAP, values.size, unwrap, judge),
            calls("auto", clean, folded, keywords),
            calls("realtime", clean, folded, keywords | {"realtime": True}),
        )


def noisy_rows(bench: Bench) -> Iterator[Row]:
    """`auto` on a stream with declared noise and no quantizer."""
    clean, _ = streams.Stream(4, 8, 1.5).draw(bench.length, 0)
    folded = fold(clean, 1) + 0.05 * generator("test", 0, 1).standard_normal(len(clean), np.float32)
    unwrap = functools.partial(np.unwrap, folded, period=2)
    yield from bench.race(
        "noisy: OF 4, rms 1.5 λ, noise 0.05 λ",
        Contender(UNWRAP, len(clean), unwrap, wrong_share(clean)),
        recovery("auto", clean, folded, oversampling=4, noise=0.05),
    )


def recording_rows(bench: Bench, recordings: list[Array]) -> Iterator[Row]:
    """`auto` on unfolded recordings, each at twice its rate, 6 bits and a peak of 8 λ."""
    doubled = (
        scipy.signal.resample(one - one.mean(), 2 * len(one))[1000:-1000] for one in recordings
    )
    cleans = [as_samples(one * (8 / np.abs(values_of(as_samples(one))).max())) for one in doubled]
    folded = [
        quantize(fold(clean, 1), 1, 6).astype(recording.dtype)
        for clean, recording in zip(cleans, recordings, strict=True)
    ]
    truth = np.concatenate([channels_of(clean).ravel() for clean in cleans])

    def contender(name: str, unfold: Callable[[Array], Array]) -> Contender:
        def accuracy(outputs: list[Array]) -> str:
            return wrong_share(truth)(np.concatenate([output.ravel() for output in outputs]))

        return Contender(name, len(truth), lambda: list(map(unfold, folded)), accuracy)

    yield from bench.race(
        f"{len(recordings)} recordings at a peak of 8 λ",
        contender(UNWRAP, lambda y: np.unwrap(channels_of(y), period=2)),
        contender("auto", lambda y: channels_of(recover(y, 1, oversampling=2, bits=6).samples)),
    )


def wide_rows(bench: Bench) -> Iterator[Row]:
    """The networks with hidden channels, natively and under ONNX Runtime, a frame a call."""
    samples = streams.LIGHT.draw(4 * FRAME, 0)[1] / np.float32(2)
    for name in ("noisy-3", "general"):
        runtime, native = (_model.load(name).engine(engine) for engine in ("onnxruntime", "native"))
        judge = _deviation(runtime(samples))
        yield from bench.race(
            f"the model {name}",
            Contender("ONNX Runtime", len(samples), functools.partial(runtime, samples), judge),
            Contender("native", len(samples), functools.partial(native, samples), judge),
        )


def frame_rows(bench: Bench) -> Iterator[Row]:
    """Every method, one weak-strong frame a call."""
    cell = cells.Cell("strong-low", 3.0)
    trials = [cells.draw(cell, index, 0) for index in range(1 + (bench.repeats > 2))]

    def exact(method: str) -> int:
        results = (recover(t.modulo, cell.threshold, method=method, **t.keywords) for t in trials)
        return sum(np.array_equal(r.folds, t.folds) for r, t in zip(results, trials, strict=True))

    methods = ("b2r2", "lasso_b2r2", "hod", "msquid", "trellis", "auto")
    yield from Bench(bench.length, min(bench.repeats, 3)).race(  # b2r2 takes seconds a frame.
        "frames: strong low, OF 3",
        *(
            Contender(
                m,
                len(trials) * FRAME,
                functools.partial(exact, m),
                lambda n: f"{n} of {len(trials)} exact",
            )
            for m in methods
        ),
    )


def thread_rows(bench: Bench) -> Iterator[Row]:
    """Four streams in one array, on one thread and on two."""
    drawn = [streams.HARD.draw(bench.length, index) for index in range(4)]
    clean, folded = map(np.stack, zip(*drawn, strict=True))
    runs = (
        recovery(f"threads={n}", clean, folded, threads=n, **streams.HARD.keywords) for n in (1, 2)
    )
    yield from bench.race("threads: four hard streams", *runs)


def resident_megabytes() -> float:
    """Return the most memory that this process has held."""
    # The peak that getrusage reports would include that of the parent process.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def endurance(method: str, stream: streams.Stream, total: int) -> Row:
    """Push `total` samples through a Recoverer, and compare the first tenth with the whole."""
    clean, folded = stream.draw(10**6, 0)  # It is periodic, so repeats join smoothly.
    recoverer = Recoverer(1, method=method, **stream.keywords)
    row: Row = {"method": method, **vars(stream)}
    wrong = done = 0
    seconds = 0.0
    for count in range(1, total // len(folded) + 1):
        start = time.perf_counter()
        samples = recoverer.push(folded).samples
        seconds += time.perf_counter() - start
        wrong += np.count_nonzero(
            np.abs(samples - np.resize(np.roll(clean, -done), len(samples))) > 1
        )
        done += len(samples)
        if count * len(folded) in (total // 10, total):
            row[f"{count * len(folded):.0e}"] = {
                "ns_a_sample": round(1e9 * seconds / done, 1),
                "peak_mb": round(resident_megabytes()),
                "wrong": int(wrong),
            }
    return row
