"""`msquid combine`."""

from __future__ import annotations

import argparse
import dataclasses
import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .. import io
from .._arrays import Array, channels_of
from .._profile import Profile
from ..combining import Combined, Combiner, add_fold_count
from . import options as shared


def register(commands: shared.Commands) -> None:
    """Add the subcommand."""
    add = shared.command(commands, "combine", run).add_argument
    add(
        "inputs",
        type=Path,
        nargs="+",
        metavar="IN",
        help="a file for each channel, or one with two",
    )
    add("output", type=Path, metavar="OUT", help="the file to write; SigMF keeps the new λ")
    add(
        "--thresholds",
        type=float,
        nargs="+",
        metavar="L",
        help="each converter's λ, in its file's units",
    )
    add("--profile", type=Path, metavar="JSON", help="two converters, from `calibrate --save`")
    add("--count-bits", type=int, help="the second channel is a fold counter of this many bits")
    add("--bits", type=int, help="each converter's bits over ±λ")
    add("--noise", type=float, metavar="RMS", help="their other noise, in the same units")
    add("--column", help="the two columns of one file, such as 1,2")
    add("--format", choices=io.FORMATS, metavar="FORMAT", help="if the inputs' names do not tell")


def _in_step(recordings: Sequence[io.Recording]) -> Iterator[list[Array]]:
    """Yield the same samples of each."""
    streams, held = [one.chunks() for one in recordings], [np.empty(0, "f4")] * len(recordings)
    while True:
        held = [
            part if len(part) else next(stream, part)
            for part, stream in zip(held, streams, strict=True)
        ]
        if not (count := min(map(len, held))):
            if any(map(len, held)):
                raise ValueError("the channels must be of one length")
            return
        parts, held = [part[:count] for part in held], [part[count:] for part in held]
        yield list(channels_of(parts[0])) if len(parts) == 1 else parts


def run(options: argparse.Namespace) -> None:
    """Make one converter with a larger λ: of several thresholds, or of one and a fold counter.

    Samples are taken as they are stored, so they must be centred, or come with a profile.
    """
    recordings = [
        io.open_recording(path, options.format, column=options.column) for path in options.inputs
    ]
    source, profile = recordings[0].description, options.profile and Profile.load(options.profile)
    if len(recordings) == 1 and not source.is_complex:
        raise ValueError(f"{options.inputs[0]} has one channel; give two, as files or by --column")
    if bool(profile) == bool(options.thresholds) or (profile and not profile.q):
        raise ValueError(
            "give either --thresholds, or the --profile of a capture with two channels"
        )
    folders = [dataclasses.replace(profile, q=None), profile.q] if profile and profile.q else []
    thresholds = options.thresholds or [one.threshold for one in folders]
    errors = {
        "bits": options.bits,
        "noise": profile.noise if profile and options.noise is None else options.noise,
    }
    if options.count_bits is None:
        combiner = Combiner(thresholds, **errors)
    elif len(thresholds) > 1 or len(recordings) > 2:
        raise ValueError("--count-bits takes one threshold, and two channels")

    def widen(channels: list[Array]) -> Combined:
        if options.count_bits is not None:
            return add_fold_count(
                channels[0], thresholds[0], channels[1], count_bits=options.count_bits, **errors
            )
        if len(channels) == len(folders):
            channels = [
                one.apply(np.ascontiguousarray(channel))
                for one, channel in zip(folders, channels, strict=True)
            ]
        return Combined(combiner(channels), combiner.threshold, combiner.noise, combiner.reach)

    target = dataclasses.replace(source, is_complex=source.is_complex and len(recordings) > 1)
    target.adc = {key: source.adc.get(key) for key in ("oversampling", "bands")}
    files = dataclasses.replace(
        recordings[0], files=tuple(one for each in recordings for one in each.files)
    )
    done = disputed = 0
    with io.create(options.output, target, source=files, in_codes=True) as write:
        for wide in map(widen, _in_step(recordings)):
            write(wide.samples)
            target.adc |= {"threshold": wide.threshold, "noise": wide.noise or None}
            done, disputed = (
                done + len(wide.samples),
                disputed + np.count_nonzero(np.isnan(wide.samples)),
            )
        if not done:
            raise ValueError("the input holds no samples")
    reach = "" if math.isinf(wide.reach) else f" It holds up to a peak of {wide.reach:.6g}."
    print(
        f"Wrote {done:,} samples; on {disputed:,}, the converters disagree.{reach}\n"
        f"For `msquid recover`: --threshold {wide.threshold:.8g} --noise {wide.noise:.3g}",
        file=sys.stderr,
    )
