"""`msquid fold`."""

from __future__ import annotations

import argparse
import dataclasses
import sys
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from .. import _checks, _codes, io, signals
from .._arrays import Array, values_of
from ..adc import LOWPASSES, MOST_BITS, Faults, Folder, check_quantizer, quantize
from ..decoding.settings import Settings
from . import conversion, units
from . import options as shared


def register(commands: shared.Commands) -> None:
    """Add the subcommand."""
    parser = shared.command(commands, "fold", run)
    conversion.add_options(parser)
    parser.add_argument(
        "--resample",
        type=float,
        default=1.0,
        metavar="U",
        help="first raise the sample rate by this",
    )
    parser.add_argument(
        "--seed", type=int, default=0, help="chooses the noise and the random faults (0)"
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--peak", type=float, metavar="N", help="first scale the signal to a peak of N·λ")
    add("--gain", type=float, default=1.0, help="first scale the signal by this")
    add = parser.add_argument
    add("--hysteresis", type=float, default=0.0, help="overshoot before a fold")
    add("--height-error", type=float, default=0.0, help="relative error of the fold height")
    add("--offset", type=float, default=0.0, help="the centre of the range")
    add("--mid-fold", type=float, default=0.0, help="share of folds caught on their way")
    add("--spikes", type=float, default=0.0, help="share of samples thrown to a rail")
    add(
        "--compression", type=float, default=0.0, help="how much too low the top of the range reads"
    )
    add("--dropouts", type=float, default=0.0, metavar="N", help="lose samples about every N")
    add("--lowpass", choices=LOWPASSES[1:], default="", help="a filter after the fold")
    add("--cutoff", type=float, default=0.45, help="that filter's, in cycles a sample (0.45)")
    add("--highpass", type=float, default=0.0, help="AC coupling's corner, in cycles a sample")


def _clean(
    options: argparse.Namespace, recording: io.Recording, ratio: Fraction
) -> Iterator[Array]:
    from ..filters import resample

    chunks = units.unfolded(recording, options.threshold)
    chunks = conversion.with_progress(chunks, recording.description.length, options.quiet)
    return chunks if ratio == 1 else resample(chunks, ratio)


def _gain(options: argparse.Namespace, recording: io.Recording, ratio: Fraction) -> float:
    if options.peak is None:
        return _checks.above("--gain", options.gain)
    wanted = _checks.above("--peak", options.peak) * options.threshold
    if recording.description.length is None:
        raise ValueError("--peak reads the input twice, which a pipe does not allow; use --gain")
    parts = map(values_of, _clean(options, recording, ratio))
    peak = max(np.abs(values[np.isfinite(values)]).max(initial=0) for values in parts)
    return wanted / _checks.above("the input's peak", float(peak))


def _rescale(inherited: dict[str, Any], ratio: float) -> None:
    """Move inherited captures and annotations to their places after resampling."""
    start = "core:sample_start"
    segments = [*inherited.get("captures", []), *inherited.get("annotations", [])]
    for segment in [inherited.get("global", {}), *segments]:
        lost = segment.get("core:global_index", 0) - segment.get(start, 0)
        for key in {start, "core:sample_count", "core:offset"} & set(segment):
            segment[key] = int(segment[key] * ratio)
        if "core:global_index" in segment:  # Rounded on its own, it would open a gap.
            segment["core:global_index"] = max(segment[start] + int(lost * ratio), 0)


def _describe(
    options: argparse.Namespace, source: io.Description, ratio: Fraction
) -> io.Description:
    samp_rate = source.samp_rate and float(source.samp_rate * ratio)
    adc = {"threshold": options.threshold, "bits": options.bits, "noise": options.noise}
    adc |= shared.signal_keywords(options, {"oversampling": float(ratio) if ratio > 1 else None})
    if adc["oversampling"] is not None or adc["bands"]:
        Settings(samp_rate=samp_rate, **adc).occupied(source.is_complex)
    _rescale(source.inherited, float(ratio))
    length = None if options.dropouts else source.length and int(source.length * ratio)
    gaps = [] if options.dropouts else [int(gap * ratio) for gap in source.gaps]
    if options.dropouts:  # Nothing after the first loss stays in its place.
        source.inherited |= {
            "captures": source.inherited.get("captures", [])[:1],
            "annotations": [],
        }
    return dataclasses.replace(
        source, samp_rate=samp_rate, length=length, adc=adc, recovered=False, gaps=gaps
    )


def run(options: argparse.Namespace) -> None:
    """Simulate a modulo ADC on any recording."""
    from ..filters import resampling_ratio

    if options.threshold is None:
        raise ValueError("give --threshold")
    faults = Faults(*(getattr(options, field.name) for field in dataclasses.fields(Faults)))
    folder = Folder(options.threshold, faults, options.seed)
    if options.bits is not None:
        check_quantizer(options.threshold, options.bits, "mid-rise")
    noise = _checks.within("--noise", options.noise or 0, 0, np.inf)
    ratio = resampling_ratio(options.resample)
    with conversion.opened(options) as recording:
        _fold(options, recording, folder, noise, ratio)


def _fold(
    options: argparse.Namespace,
    recording: io.Recording,
    folder: Folder,
    noise: float,
    ratio: Fraction,
) -> None:
    faults = folder.faults
    target = _describe(options, recording.description, ratio)
    overview = conversion.open_overview(options, target)

    rng, done, beyond = signals.generator("demo", options.seed), 0, 0
    in_codes = _codes.in_codes(options.threshold)
    with io.create(
        options.output, target, options.output_format, source=recording, in_codes=in_codes
    ) as write:
        gain = _gain(options, recording, ratio)
        for chunk in _clean(options, recording, ratio):
            folded = folder(scaled := chunk * gain)
            if faults.dropouts:
                kept = folder.kept(len(chunk))
                scaled, folded = scaled[kept], folded[kept]
            values = values_of(folded)
            if noise:
                values += noise * rng.standard_normal(len(values))
            if options.bits is not None:
                # A filter overshoots, so the same steps go on to twice the range.
                wider = bool(faults.lowpass or faults.highpass) and options.bits < MOST_BITS
                scale = options.threshold * (1 + wider)
                values[:] = quantize(values - faults.offset, scale, options.bits + wider)
                values += faults.offset
            write(folded)
            done += len(folded)
            beyond += np.count_nonzero(np.abs(values_of(scaled)) >= options.threshold)
            if overview:
                overview.add(scaled.real, folded.real)
    if overview:
        overview.save("input", "folded")
    if not options.quiet:
        share = beyond / done / (1 + target.is_complex)
        print(
            f"Wrote {done:,} samples, scaled by {gain:.6g}; {share:.1%} of the values were folded.",
            file=sys.stderr,
        )
