#!/usr/bin/env python3
"""A weak signal beside a strong one, through a modulo ADC and a classical ADC with the same bits.

Runs the case study of the mSQUID paper as a GNU Radio flowgraph, prints each band's error, and
saves a figure.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

try:
    from msquid_gr._blocks.comparison import compare
    from msquid_gr._cli.doctor import block_path
    from msquid_gr._evaluation import case_study
except ImportError as error:
    # Started with some other python3 from a checkout: its own script sets everything up.
    _run = Path(__file__).resolve().parents[1] / "run"
    if _run.is_file() and Path(sys.prefix).resolve() != _run.parent / ".venv":
        os.execv(_run, [str(_run), "demo", *sys.argv[1:]])
    sys.exit(f"weak_strong_demo: {error}")


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--threshold", type=float, default=0.25, help="λ; the signal's peak is 1")
    parser.add_argument(
        "--oversampling", type=float, default=2.5, help="sample rate over Nyquist rate"
    )
    parser.add_argument("--bits", type=int, default=4, help="of both converters")
    parser.add_argument(
        "--ratio", type=float, default=4.0, help="the low band's level over the high band's"
    )
    parser.add_argument("--method", default="auto", help="auto, msquid or trellis")
    parser.add_argument("--seed", type=int, default=0, help="chooses the signal")
    parser.add_argument(
        "--input",
        type=Path,
        metavar="FILE",
        help="use the start of this recording, resampled by the oversampling",
    )
    parser.add_argument("--column", help="the column of --input, if it has several")
    parser.add_argument(
        "--output", type=Path, default=Path("weak_strong_demo.png"), help="the figure"
    )
    parser.add_argument("--gui", action="store_true", help="show live spectra with sliders instead")
    return parser.parse_args()


def show_live() -> None:
    """Compile the live example and run it."""
    if not (
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY") or sys.platform == "darwin"
    ):
        raise ValueError("--gui needs a display")
    top = Path(__file__).resolve().parents[1]
    folder = (
        top / "examples" if (top / "run").is_file() else top / "share/gnuradio/examples/msquid_gr"
    )
    with tempfile.TemporaryDirectory() as scratch:
        compiled = subprocess.run(
            [
                sys.executable,
                shutil.which("grcc") or "grcc",
                "-o",
                scratch,
                folder / "weak_strong_live.grc",
            ],
            env={**os.environ, "GRC_BLOCKS_PATH": block_path()},
            capture_output=True,
            text=True,
            check=False,
        )
        if compiled.returncode:
            raise ValueError(
                f"grcc cannot compile the live example:\n{compiled.stdout}{compiled.stderr}"
            )
        program = Path(scratch, "weak_strong_live.py").read_text()
    os.execv(sys.executable, [sys.executable, "-c", program])


def run(options: argparse.Namespace) -> None:
    if options.input:
        scene = case_study.recorded(options.input, options.column, options.oversampling)
    else:
        scene = case_study.weak_strong(options.oversampling, options.ratio, options.seed)
    outcome = compare(scene, options.threshold, options.bits, options.method)
    print(
        f"{options.bits}-bit converters, oversampling {options.oversampling:g}, "
        f"λ = {options.threshold:g}, method {options.method}\n"
    )
    print(f"{'NMSE (dB)':26}{'classical':>10}{'modulo':>10}{'gain':>8}")
    for name, (classical, modulo) in zip(["all", *scene.names], outcome.nmse_db(), strict=True):
        print(f"{name:26}{classical:10.1f}{modulo:10.1f}{classical - modulo:+8.1f}")
    wrong = outcome.wrong_folds(options.threshold)
    print(
        f"\n{wrong:,} of {len(scene.clean):,} samples have a wrong fold count; "
        f"{outcome.doubtful:,} are marked doubtful."
    )
    case_study.draw(scene, outcome, options.threshold, options.output)
    print(f"Saved {options.output}")


def main() -> None:
    options = parse_options()
    try:
        if options.gui:
            show_live()
        else:
            run(options)
    except (ValueError, OSError) as error:
        sys.exit(f"weak_strong_demo: {error}")


if __name__ == "__main__":
    main()
