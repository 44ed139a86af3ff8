"""`msquid recover`."""

from __future__ import annotations

import argparse
import dataclasses
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .. import _checks, _formats
from .._arrays import Array
from .._formats import units
from .._recovery import METHODS, Recoverer, Result, recover
from .._recovery.settings import DEFAULT_LATENCY, Settings
from .._recovery.whole_frame import LONGEST
from ..models._model import ENGINES
from . import conversion
from . import options as shared

DOUBTFUL = 3
_BYTES_FOR_THREADS = 6 * 2**20  # Each thread warms up anew on every chunk.
_DECODER_OPTIONS = ("method", "model", "engine", "providers", "latency", "threads")


def register(commands: shared.Commands) -> None:
    """Add the subcommand."""
    parser = shared.command(commands, "recover", run)
    conversion.add_options(parser)
    add = parser.add_argument
    add("--offset", type=float, help="the centre of the range; found for unsigned codes")
    add("--gain", type=float, default=1.0, help="scales the output, to fit an integer format")
    add("--method", choices=METHODS, default="auto")
    add("--model", help="a shipped model's name or an .onnx file")
    add("--engine", choices=ENGINES, default="auto")
    add("--providers", nargs="+", default=(), help="ONNX Runtime execution providers")
    add("--latency", type=int, default=DEFAULT_LATENCY, metavar="SAMPLES")
    add("--threads", type=int, default=1, help="cores to use; the output is the same")


def _converter(options: argparse.Namespace, source: _formats.Description) -> dict[str, Any]:
    """Return the converter's parameters: from the options, or else from the file."""
    stored = {} if source.recovered else source.adc
    given = {key: getattr(options, key) for key in ("threshold", "bits", "noise")}
    adc = {key: stored.get(key) if value is None else value for key, value in given.items()}
    if adc["threshold"] is None:
        if source.recovered:
            raise ValueError(f"{options.input} is recovered already")
        raise ValueError("give --threshold; `msquid calibrate` can measure it")
    return adc | shared.signal_keywords(options, stored)


def _regrouped(chunks: Iterable[Array], size: int) -> Iterator[Array]:
    """Join chunks until each has `size` bytes, but for the last."""
    parts: list[Array] = []
    for chunk in chunks:
        parts.append(chunk)
        if sum(part.nbytes for part in parts) >= size:
            yield np.concatenate(parts) if len(parts) > 1 else chunk
            parts = []
    if parts:
        yield np.concatenate(parts)


def _results(chunks: Iterable[Array], settings: Settings) -> Iterator[Result]:
    if not settings.streams():
        # More than the longest frame of the widest type is enough for `recover` to refuse it.
        yield recover(next(_regrouped(chunks, 16 * max(LONGEST.values()) + 1)), **vars(settings))
        return
    recoverer = Recoverer(**vars(settings))
    if settings.threads == 1:
        yield from map(recoverer.push, chunks)
    else:
        # One chunk is decoded while the one before is written and the one after is read.
        with ThreadPoolExecutor(1) as pool:
            previous = None
            for chunk in _regrouped(chunks, _BYTES_FOR_THREADS):
                current = pool.submit(recoverer.push, chunk)
                if previous:
                    yield previous.result()
                previous = current
            if previous:
                yield previous.result()
    yield recoverer.flush()


class _Summary:
    """Counts what the closing message reports, and notes doubtful spans in the description."""

    def __init__(self, description: _formats.Description) -> None:
        self._description, self._start = description, time.perf_counter()
        self._methods: Counter[str] = Counter()
        self._done = self._deepest = self.doubtful = 0

    def add(self, result: Result) -> None:
        if not result.reliable.all():
            self._description.add_doubts(result.doubtful_spans, self._done)
            self.doubtful += int(np.count_nonzero(~result.reliable))
        self._done += len(result.samples)
        self._deepest = max(
            self._deepest, result.folds.max(initial=0), -result.folds.min(initial=0)
        )
        self._methods.update(result.decided_by)

    def lines(self, offset: float) -> Iterator[str]:
        if offset:
            yield f"The centre of the range was taken as {offset:g}."
        yield (
            f"Recovered {self._done:,} samples in {time.perf_counter() - self._start:.2f} s by "
            f"{' and '.join(self._methods)}; the deepest fold count is {self._deepest}."
        )
        if not self.doubtful:
            yield "All are reliable."
            return
        yield (
            f"{self.doubtful:,} samples ({self.doubtful / self._done:.2%}) are doubtful, the first "
            f"at {self._description.doubtful[0][0]:,}. Check the threshold and the bands, and the "
            "level with `msquid plan`."
        )


def run(options: argparse.Namespace) -> int:
    """Undo the folds in a recording from a modulo ADC.

    A SigMF input can supply the converter's parameters. The exit status is 0 for success, 3 if
    some of the output is doubtful, and 1 or 2 for an error.
    """
    recording = shared.open_input(options)
    source = recording.description
    adc = _converter(options, source)
    decoder = {key: getattr(options, key) for key in _DECODER_OPTIONS}
    settings = Settings(samp_rate=source.samp_rate, **adc, **decoder)
    gain = _checks.above("--gain", options.gain)
    offset = None if options.offset is None else _checks.finite("--offset", options.offset)
    samples = units.centred(recording, settings.threshold, offset)
    # The offset of unsigned codes is only their encoding; any other belongs to the signal.
    restored = 0 if recording.unsigned else (offset or 0) * (1 + 1j if source.is_complex else 1)

    target = dataclasses.replace(source, adc=adc, recovered=True, doubtful=[])
    summary, overview = _Summary(target), conversion.open_overview(options, source.samp_rate)
    chunks = conversion.with_progress(samples.chunks, source.length, options.quiet)
    with _formats.creating(
        options.output, options.output_format, target, recording, samples.in_codes
    ) as write:
        for result in _results(chunks, settings):
            write((result.samples + restored) * gain if restored or gain != 1 else result.samples)
            summary.add(result)
            if overview:
                unfolded = result.samples.real
                folds = result.folds[:, 0] if source.is_complex else result.folds
                overview.add(unfolded - 2 * settings.threshold * folds, unfolded, result.reliable)
    if not options.quiet:
        print(*summary.lines(samples.offset), sep="\n", file=sys.stderr)
    if overview:
        overview.save("folded input", "recovered")
    return DOUBTFUL if summary.doubtful else 0
