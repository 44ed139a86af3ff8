"""`msquid plan`."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator

from .. import _checks
from ..adc import quantizer_noise
from ..combining import DEVIATIONS, Combiner
from . import options as shared


def register(commands: shared.Commands) -> None:
    """Add the subcommand."""
    parser = shared.command(commands, "plan", run_plan)
    parser.add_argument("--bits", type=int, required=True, help="the converter's bits over ±λ")
    parser.add_argument(
        "--oversampling",
        type=float,
        required=True,
        metavar="F",
        help="the sample rate over the least that the signal needs",
    )
    parser.add_argument(
        "--noise",
        type=float,
        default=0.0,
        metavar="RMS",
        help="other noise after the fold, as a multiple of λ; `fold` and `recover` take it in "
        "the units of their --threshold",
    )


def _ratios(bits: int, noise: float) -> Iterator[str]:
    """A ratio of (n + 1) / n gives the range (n + 1) λ, and the folds lie 2λ / n apart."""
    found = []
    for count in (2, 3, *(2**power for power in range(2, 11))):
        try:
            combiner = Combiner([1, 1 + 1 / count], bits=bits, noise=noise)
        except ValueError:
            break
        if math.isinf(combiner.reach):
            found.append((1 + 1 / count, combiner))
    for ratio, combiner in reversed(found[-3:]):
        borne = noise + combiner.margin / (DEVIATIONS * math.sqrt(2))
        yield f"{ratio:.10g} λ acts as {combiner.threshold:g} λ, with noise up to {borne:.2g} λ"


def run_plan(options: argparse.Namespace) -> None:
    """Show how loud a signal a converter can take, and what it gains over a classical one.

    The signal is Gaussian and fills its band, which is the hardest case. The level reached is
    measured now, on five streams of 40,000 samples that fade in from silence.
    """
    from ..evaluation import limits

    bits = _checks.whole("--bits", options.bits, 1, 24)
    oversampling = _checks.above("--oversampling", options.oversampling, 1)
    noise = _checks.within("--noise", options.noise, 0, 10)
    total = math.hypot(quantizer_noise(1, bits), noise)
    limit = limits.limit_rms(oversampling, total)
    reached = limits.reach("auto", oversampling, bits, noise, 40_000, 5, 0)["rms"]
    print(f"{bits} bits, oversampling {oversampling:g}, noise {total:.3g} λ rms in all")
    print(f"theoretical limit  rms {limit:.3g} λ")
    for index, line in enumerate(_ratios(bits, noise)):
        print(f"{'' if index else 'a second threshold':18} {line}")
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
