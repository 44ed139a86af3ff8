"""`msquid calibrate`."""

from __future__ import annotations

import argparse
import math
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._arrays import Array
from .._atomic import replacing
from .._doubt import Doubt
from .._profile import Profile
from .._step_response import TIMES, equalizer_for
from ..calibration import LONGEST, calibrate, decode, sound_samples
from ..io.writing import would_overwrite
from . import options as shared
from .pictures import check_picture
from .summary import describe_bands

_SHOWN = 700  # Samples in the picture of the waveform.


def register(commands: shared.Commands) -> None:
    """Add the subcommand."""
    parser = shared.command(commands, "calibrate", run)
    shared.add_input(parser)
    shared.add_signal(parser)
    add = parser.add_argument
    add("--threshold", type=float, metavar="L", help="the nominal λ, to compare with")
    add("--save", type=Path, metavar="JSON", help="write a profile, for `recover --profile`")
    add("--plot", type=Path, metavar="PNG", help="draw the capture and what was found")


def _report(found: Profile, options: argparse.Namespace, samp_rate: float | None) -> Iterator[str]:
    nominal = ""
    if options.threshold is not None:
        nominal = f"  ({found.threshold / options.threshold - 1:+.2%} from nominal)"
    yield f"fold height  {found.fold_height:.5g}{nominal}"
    yield f"offset       {found.centre:.5g}  (the centre of the range)"
    if found.q:
        yield f"2nd height   {found.q.fold_height:.5g}  (ratio {found.ratio:.5f})"
        yield f"2nd offset   {found.q.centre:.5g}"
    bits = math.log2(found.fold_height / max(found.noise, 1e-30) / math.sqrt(12))
    yield f"noise        {found.noise:.3g} rms  ({bits:.1f} effective bits)"
    if found.bands:
        yield f"band         {describe_bands(found.bands, samp_rate)}"
    if found.response:
        low, high = (TIMES[np.argmax(np.array(found.response) > level)] for level in (0.1, 0.9))
        overshoot = max(found.response) - 1
        yield f"filter       rises in {high - low:.2g} samples, and overshoots by {overshoot:.1%}"
        if found.highpass:
            unit = "Hz" if samp_rate else "cycles a sample"
            yield f"AC coupling  {found.highpass * (samp_rate or 1):.3g} {unit}"
    else:
        yield f"glitches     {found.glitch_rate:.2%} of the samples"
        every = f", one in {found.samples / found.dropouts:,.0f} samples" if found.dropouts else ""
        yield f"dropouts     {found.dropouts}{every}"
        bend = f"up to {found.compression / found.threshold:.2g} λ" if found.curve else "none"
        yield f"compression  {bend}"
    yield f"{found.decoded:.0%} of {found.samples:,} samples were decoded. For `msquid recover`:"
    if options.save:
        yield f"  --profile {shlex.quote(str(options.save))}"
        return
    place = f"--threshold {found.threshold:.5g} --offset {found.centre:.5g}"
    yield f"  {place} --noise {found.noise:.3g}"
    if found.curve or found.response or found.q:
        yield "To undo all that was found, add --save FILE here and recover with --profile FILE."


def _draw(path: Path, samples: Array, found: Profile, signal: dict[str, Any]) -> None:
    from matplotlib.figure import Figure
    from scipy.signal import welch

    result = decode(samples, found, signal)
    figure = Figure((10, 8), layout="constrained")
    axes = figure.subplot_mosaic([["capture"] * 2, ["recovered"] * 2, ["curve", "spectrum"]])
    recovered, is_sound = result.samples.real[:_SHOWN], sound_samples(result)
    is_glitch = result.reasons[:_SHOWN] & np.uint8(Doubt.SAMPLE) != 0
    glitches, doubtful = np.flatnonzero(is_glitch), np.flatnonzero(~is_sound[:_SHOWN] > is_glitch)
    for name, values in (("capture", samples.real[:_SHOWN]), ("recovered", recovered)):
        axes[name].plot(values, ".-", linewidth=0.5, markersize=2)
        axes[name].plot(glitches, values[glitches], "o", color="C1", label="glitch")
        axes[name].plot(doubtful, values[doubtful], "x", color="C3", label="dropout or doubt")
        axes[name].set(xlabel="sample", ylabel=name)
    for edge in (-1, 1):
        axes["capture"].axhline(found.centre + edge * found.threshold, color="grey", linestyle="--")
    axes["capture"].set_title("The first samples, and the range that an ideal converter would fill")
    axes["recovered"].legend(loc="upper right")

    if found.response:
        near = np.abs(TIMES) <= 12
        axes["curve"].plot(TIMES[near], np.array(found.response)[near], label="measured")
        axes["curve"].plot(TIMES[near], equalizer_for(found.response).step[near], label="equalized")
        axes["curve"].set(xlabel="samples after a fold", title="Step response")
        axes["curve"].legend(loc="upper left")
    else:
        straight = [(-found.threshold,) * 2, (found.threshold,) * 2]
        readings, ideals = np.transpose(found.curve or straight) / found.threshold
        axes["curve"].plot(ideals, readings - ideals, ".-")
        axes["curve"].set(xlabel="ideal reading (λ)", ylabel="error (λ)", title="Compression")
    frequencies, power = welch(
        result.samples, nperseg=128, return_onesided=samples.dtype.kind != "c"
    )
    order = np.argsort(frequencies)
    axes["spectrum"].plot(frequencies[order], 10 * np.log10(power[order] / power.max() + 1e-15))
    for low, high in found.bands:
        if high > frequencies.min():
            axes["spectrum"].axvspan(max(low, frequencies.min()), high, color="C2", alpha=0.2)
    axes["spectrum"].set(
        xlabel="cycles a sample", ylabel="dB", title="Spectrum, and the band found"
    )
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=100)


def run(options: argparse.Namespace) -> None:
    """Measure a converter from a capture: its range, its noise and its faults.

    It needs only the file. The figures are in the file's own units: codes, for an integer format.
    """
    if options.threshold is not None:
        _checks.above("--threshold", options.threshold)
    if options.plot:
        check_picture(options.plot)
    recording = shared.open_input(options)
    for path in filter(None, (options.save, options.plot)):
        if would_overwrite(path, recording):
            raise ValueError(f"{path} is the input; name another file")
    samples = recording.load(LONGEST).astype(complex if recording.description.is_complex else float)
    samp_rate = recording.description.samp_rate
    signal = shared.signal_keywords(options, recording.description.adc)
    signal["samp_rate"] = samp_rate
    found = calibrate(samples, **signal)
    if options.save:
        found.save(options.save)
    print(*_report(found, options, samp_rate), sep="\n")
    if options.plot:
        _draw(options.plot, samples, found, signal)
