"""`msquid bench`."""

from __future__ import annotations

import argparse
import importlib.util
import json
import multiprocessing
import platform
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .._atomic import replacing
from .._native import kernels
from ..io import read
from ..models import _model
from . import options as shared

_FIRST_CALL = """
import time
start = time.perf_counter()
import msquid_gr
msquid_gr.recover([0.0] * 1024, 1, oversampling=3)
print(time.perf_counter() - start)
"""
# The dense network is trained only briefly, because its speed does not depend on its weights.
_DENSE = "train --architecture dense --layers 6 --count 1000 --epochs 1 --learning-rate 1e-4"


def register(commands: shared.Commands) -> None:
    """Add the subcommand."""
    parser = shared.command(commands, "bench", run)
    parser.add_argument(
        "--json",
        type=Path,
        default=Path("bench.json"),
        metavar="FILE",
        help="where to write the figures (bench.json)",
    )
    parser.add_argument("--quick", action="store_true", help="short inputs and few repeats")
    parser.add_argument(
        "--dense",
        metavar="MODEL",
        help="a dense model to time; else one is trained briefly, if torch is there",
    )
    parser.add_argument(
        "--recordings", type=Path, nargs="+", metavar="FILE", help="unfolded ones, to time as well"
    )
    parser.add_argument(
        "--endurance",
        action="store_true",
        help="also streams of 10⁸ samples, and a minute at 2.4 MS/s",
    )


def _dense(options: argparse.Namespace) -> _model.Model | None:
    if options.dense:
        return _model.load(options.dense)
    if options.quick or not importlib.util.find_spec("torch"):
        print("Skipping the dense network: it needs --dense, or torch and a full run.")
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dense.onnx")
        trained = subprocess.run(
            [sys.executable, "-m", "msquid_gr", *_DENSE.split(), str(path)],
            stdout=subprocess.DEVNULL,
            check=False,
        )
        return _model.load(path) if trained.returncode == 0 else None


def _endurance(has_radio: bool) -> dict[str, Any]:
    from ..evaluation import speed, streams

    cases = [("msquid", streams.LIGHT), ("auto", streams.HARD), ("auto", streams.HOPELESS)]
    # A fresh process for each, so that its peak memory is its own.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        found: dict[str, Any] = {
            "long_streams": [pool.apply(speed.endurance, (*case, 10**8)) for case in cases]
        }
    if has_radio:
        from ..evaluation.flowgraphs import throttled

        i, q = (streams.HARD.draw(10**6, seed)[1] for seed in (0, 1))
        found["throttled_at_2.4_msps"] = throttled(
            (i + 1j * q).astype(np.complex64), 2.4e6, 60, streams.HARD.keywords
        )
    return found


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return match[1] if match else platform.machine()


def run(options: argparse.Namespace) -> None:
    """Time kernels, engines, methods and blocks, each beside a baseline and with its accuracy.

    Rates are millions of real samples a second: the median, and the range of the repeats.
    Run it on a quiet machine.
    """
    from ..evaluation import interfaces, speed
    from .doctor import radio_fault

    bench = speed.Bench(2**17, 2) if options.quick else speed.Bench(10**6, 9)
    has_radio = radio_fault() is None
    parts = [
        speed.kernel_rows(bench),
        speed.engine_rows(bench, _dense(options)),
        speed.wide_rows(bench),
        speed.method_rows(bench),
        speed.noisy_rows(bench),
        speed.slow_rows(bench),
        speed.frame_rows(bench),
        speed.thread_rows(bench),
        interfaces.file_rows(bench),
        interfaces.profile_rows(bench),
        interfaces.combining_rows(bench),
    ]
    if options.recordings:
        loaded = [read(path)[0] for path in options.recordings]
        parts.append(speed.recording_rows(bench, loaded))
    if has_radio:
        from ..evaluation import flowgraphs

        parts += [
            flowgraphs.chain_rows(bench),
            flowgraphs.packet_rows(bench),
            flowgraphs.splitter_rows(bench),
        ]
    else:
        print("Skipping the flowgraphs: GNU Radio cannot be imported.")
    print(f"{_processor()}, {kernels.simd_level()}, NumPy {np.__version__}")
    rows: list[dict[str, Any]] = []
    with replacing(options.json) as scratch:
        for row in (row for part in parts for row in part):
            if not rows or rows[-1]["group"] != row["group"]:
                print(row["group"])
            rows.append(row)
            spread = f"({row['msps_low']:.4g} to {row['msps_high']:.4g})"
            print(
                f"  {row['name']:32}{row['msps']:9.4g} MS/s {spread:22}{row['ratio']:8.2f}×  "
                f"{row['accuracy']}",
                flush=True,
            )
        first = subprocess.run(
            [sys.executable, "-c", _FIRST_CALL], capture_output=True, text=True, check=True
        )
        other: dict[str, Any] = {"import_and_first_recover_seconds": round(float(first.stdout), 3)}
        if has_radio:
            from ..evaluation.flowgraphs import idle_cpu_percent

            other["idle_cpu_percent"] = idle_cpu_percent(0.5 if options.quick else 3)
        if options.endurance:
            other |= _endurance(has_radio)
        for name, value in other.items():
            for entry in value if isinstance(value, list) else [value]:
                print(f"{name.replace('_', ' ')}: {entry}")
        machine = {"processor": _processor(), "simd": kernels.simd_level(), "numpy": np.__version__}
        scratch.write_text(
            json.dumps({"format_version": 1, **machine, "rows": rows, **other}, indent=1) + "\n"
        )
