"""`msquid calibrate` and `msquid plan`."""

from __future__ import annotations

import argparse
import itertools
import math

import numpy as np

from .. import _checks
from .._adc import quantizer_noise
from . import options as shared


def register(commands: shared.Commands) -> None:
    """Add the two subcommands."""
    parser = shared.command(commands, "calibrate", run_calibrate)
    shared.add_input(parser)
    shared.add_signal(parser)
    parser.add_argument(
        "--threshold", type=float, metavar="L", help="the nominal λ, to compare with"
    )

    parser = shared.command(commands, "plan", run_plan)
    parser.add_argument("--bits", type=int, required=True, help="the converter's bits over ±λ")
    parser.add_argument(
        "--oversampling",
        type=float,
        required=True,
        metavar="F",
        help="sample rate over Nyquist rate",
    )
    parser.add_argument(
        "--noise",
        type=float,
        default=0.0,
        metavar="RMS",
        help="other noise after the fold, in units of λ",
    )


def run_calibrate(options: argparse.Namespace) -> None:
    """Measure a converter's fold height, offset and noise from a capture.

    The figures are in the file's own units: codes, for an integer format.
    """
    from .._calibration import calibrate

    recording = shared.open_input(options)
    samples = np.concatenate([np.empty(0), *itertools.islice(recording.chunks(), 1)])
    keywords = shared.signal_keywords(options, recording.description.adc)
    found = calibrate(samples, samp_rate=recording.description.samp_rate, **keywords)
    nominal = ""
    if options.threshold is not None:
        error = found.fold_height / 2 / _checks.above("--threshold", options.threshold) - 1
        nominal = f"  ({error:+.2%} from nominal)"
    print(f"fold height  {found.fold_height:.5g}{nominal}")
    print(f"offset       {found.offset:.4g}")
    bits = math.log2(found.fold_height / max(found.noise, 1e-30) / math.sqrt(12))
    print(f"noise        {found.noise:.3g} rms  ({bits:.1f} effective bits)")
    print(f"From {found.folds_seen:,} folds. For `msquid recover`:")
    print(
        f"  --threshold {found.fold_height / 2:.5g} --offset {found.offset:.4g} --noise "
        f"{found.noise:.3g}"
    )


def run_plan(options: argparse.Namespace) -> None:
    """Show how loud a signal a converter can take, and what it gains over a classical one.

    The signal is Gaussian and fills its band, which is the hardest case. The level reached is
    measured now, on five streams of 100,000 samples that fade in from silence.
    """
    from .._evaluation import limits

    bits = _checks.whole("--bits", options.bits, 1, 24)
    oversampling = _checks.above("--oversampling", options.oversampling, 1)
    noise = _checks.within("--noise", options.noise, 0, 10)
    total = math.hypot(quantizer_noise(1, bits), noise)
    limit = limits.limit_rms(oversampling, total)
    reached = limits.reach("auto", oversampling, bits, noise, 100_000, 5, 0)["rms"]
    print(f"{bits} bits, oversampling {oversampling:g}, noise {total:.3g} λ rms in all")
    print(f"theoretical limit  rms {limit:.3g} λ")
    if not reached:
        print("measured reach     none: at this noise, folds cannot be recovered")
        return
    gain = 20 * math.log10(limits.classical_noise(reached, bits, noise) / total)
    below = f"{20 * math.log10(limit / reached):.1f} dB below the limit"
    reason = (
        below if limit < limits.LOUDEST else "bounded by the decoder's precision, not by theory"
    )
    print(f"measured reach     rms {reached:.3g} λ, {reason}")
    print(
        f"gain there         {gain:.1f} dB over a classical ADC with the same bits and rate, at "
        "its best gain"
    )
