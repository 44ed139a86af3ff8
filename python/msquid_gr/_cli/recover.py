"""`msquid recover`."""

from __future__ import annotations

import argparse
import dataclasses
import sys
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks, io
from .._arrays import Array, values_of
from .._profile import Profile
from ..decoding import METHODS, Recoverer, Result, recover
from ..decoding.settings import COUPLINGS, DEFAULT_LATENCY, Settings
from ..decoding.whole_frame import LONGEST, options_for
from ..io.writing import keeps_counts
from ..models._model import ENGINES
from . import conversion, units
from . import options as shared
from .summary import Summary

DOUBTFUL = 3
_MOST_COUNT = 2**24 - 1  # That single precision holds.
_DECODER_OPTIONS = (
    "method",
    "model",
    "engine",
    "providers",
    "latency",
    "threads",
    "coupling",
    "repair",
    "realtime",
)


def _provider(name: str) -> str:
    if not name.isidentifier():
        raise argparse.ArgumentTypeError(f"{name!r} is no name such as CUDAExecutionProvider")
    return name


def register(commands: shared.Commands) -> None:
    """Add the subcommand."""
    parser = shared.command(commands, "recover", run)
    conversion.add_options(parser)
    add = parser.add_argument
    add("--offset", type=float, help="the centre of the range; found for unsigned codes")
    add("--gain", type=float, default=1.0, help="scales the output, to fit an integer format")
    add("--profile", type=Path, metavar="JSON", help="the converter, from `calibrate --save`")
    add(
        "--coupling",
        choices=COUPLINGS,
        default="auto",
        help="ac: the signal's mean is within ±λ; dc: its first sample is; ignore: the offset does "
        "not matter (auto)",
    )
    add("--repair", action="store_true", help="put its estimate in the place of each glitch")
    add("--realtime", action="store_true", help="bound the work tightly, and mark what needs more")
    add("--method", choices=METHODS, default="auto", help="msquid is the network alone (auto)")
    add("--order", type=int, help="for hod, the order of the differences (each is tried)")
    add(
        "--gamma", type=float, help="for lasso_b2r2, γ over the largest first step (five are tried)"
    )
    add("--model", help="a shipped model's name or an .onnx file")
    add("--engine", choices=ENGINES, default="auto", help="what runs the network (auto)")
    add(
        "--providers",
        nargs="+",
        type=_provider,
        default=(),
        help="ONNX Runtime execution providers",
    )
    add(
        "--latency",
        type=int,
        metavar="SAMPLES",
        help=f"the most samples held back ({DEFAULT_LATENCY} for a pipe; in a file, later samples "
        "also correct earlier ones)",
    )
    add(
        "--threads",
        type=int,
        default=1,
        help="with 2, a file is decoded while the output is written",
    )


def _converter(
    options: argparse.Namespace, source: io.Description, profile: Profile | None
) -> dict[str, Any]:
    """Return the converter's parameters: from the options, the profile, or else the file."""
    stored = {} if source.recovered else source.adc
    if profile:
        if options.offset is not None:
            raise ValueError("--profile holds the centre of the range, so it takes no --offset")
        stored = stored | {"threshold": profile.threshold, "noise": profile.noise}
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


def _between_gaps(chunks: Iterable[Array], gaps: Sequence[int]) -> Iterator[tuple[Array, bool]]:
    """Cut the chunks at the gaps, and say of each piece whether one lies before it."""
    done, places = 0, np.array(gaps, int)
    for chunk in chunks:
        first, last = np.searchsorted(places, [done, done + len(chunk)])
        for index, piece in enumerate(np.split(chunk, places[first:last] - done)):
            yield piece, index > 0
        done += len(chunk)


def _results(
    chunks: Iterable[Array], settings: Settings, source: io.Description, baseline: dict[str, Any]
) -> Iterator[Result]:
    gaps = source.gaps
    if not settings.streams():
        if gaps:
            raise ValueError(
                f"the input has a gap before sample {gaps[0]:,}, and a method for whole frames "
                "cannot bridge it; use auto"
            )
        # More than the longest frame of the widest type is enough for `recover` to refuse it.
        frame = next(_regrouped(chunks, 16 * max(LONGEST.values()) + 1))
        yield recover(frame, **settings.fields(), **baseline)
        return
    recoverer = Recoverer(**settings.fields())
    for piece, follows_gap in _between_gaps(chunks, gaps):
        if follows_gap:
            recoverer.announce_gap()
        yield recoverer.push(piece)
    yield recoverer.flush()


def _ahead(results: Iterator[Result]) -> Iterator[Result]:
    """Work out each result in another thread while the one before is used."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, results, None)
        while isinstance(result := coming.result(), Result):
            coming = pool.submit(next, results, None)
            yield result


def run(options: argparse.Namespace) -> int:
    """Undo the folds in a recording from a modulo ADC.

    A SigMF input can supply the converter's parameters. The exit status is 0 for success, 3 if
    some of the output is doubtful, and 1 or 2 for an error.
    """
    with conversion.opened(options) as recording:
        return _recover(options, recording)


def _recover(options: argparse.Namespace, recording: io.Recording) -> int:
    source = recording.description
    profile = options.profile and Profile.load(options.profile)
    adc = _converter(options, source, profile)
    decoder = {key: getattr(options, key) for key in _DECODER_OPTIONS}
    if source.live and options.latency is None:
        decoder["latency"] = DEFAULT_LATENCY
    settings = Settings(samp_rate=source.samp_rate, profile=profile, **adc, **decoder)
    baseline = options_for(settings.method, order=options.order, gamma=options.gamma)
    gain = _checks.above("--gain", options.gain)
    offset = None if options.offset is None else _checks.finite("--offset", options.offset)
    samples = units.centred(recording, settings.threshold, 0 if profile else offset, settings.frame)
    # The offset of unsigned codes is only their encoding; any other belongs to the signal.
    restored = 0 if recording.unsigned else (offset or 0) * (1 + 1j if source.is_complex else 1)

    target = dataclasses.replace(source, adc=adc, recovered=True, doubtful=[])
    summary, overview = (
        Summary(target, settings),
        conversion.open_overview(options, source),
    )
    chunks = conversion.with_progress(samples.chunks, source.length, options.quiet)
    are_counts = samples.in_codes and samples.are_whole
    if keeps_counts(options.output, options.output_format) and (
        samples.in_codes or (recording.full_scale or 0) >= _MOST_COUNT
    ):
        target.is_double, are_counts = True, False
        chunks = (chunk.astype(np.result_type(chunk, float)) for chunk in chunks)
    with io.create(
        options.output, target, options.output_format, source=recording, in_codes=samples.in_codes
    ) as write:
        results = _results(summary.counting(chunks), settings, source, baseline)
        for result in _ahead(results) if settings.threads > 1 and not source.live else results:
            if are_counts and np.abs(values_of(result.samples)).max(initial=0) > _MOST_COUNT:
                raise ValueError(
                    f"the counts pass {_MOST_COUNT:,}, and {options.output} would round them to "
                    "single precision; write .npy, .f64 or .cf64"
                )
            write((result.samples + restored) * gain if restored or gain != 1 else result.samples)
            summary.add(result)
            if overview:
                result._add_to(overview)
    if not options.quiet:
        print(*summary.lines(samples.offset), sep="\n", file=sys.stderr)
    if overview:
        overview.save("folded input", "recovered")
    return DOUBTFUL if summary.doubtful else 0
