"""`msquid doctor` and `msquid grc`."""

from __future__ import annotations

import argparse
import importlib
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import __version__
from .._native import kernels
from ..models import _model
from . import options as shared

_BLOCK_FILE = "msquid_gr_recovery.block.yml"
_BLOCKS = Path("share/gnuradio/grc/blocks")
_PROBE = "import gnuradio.gr, numpy; print(numpy.__version__)"


@dataclass(frozen=True)
class Finding:
    """What was seen. It is a fault if it has a cure."""

    subject: str
    seen: str
    cure: str | None = None


def register(commands: shared.Commands) -> None:
    """Add the two subcommands."""
    shared.command(commands, "doctor", run_doctor)
    parser = shared.command(commands, "grc", run_companion)
    parser.add_argument("files", nargs="*", help="flowgraphs to open")


def _probe(python: str, *flags: str) -> subprocess.CompletedProcess[str]:
    """Import GNU Radio in another process, which a mismatched NumPy may crash."""
    return subprocess.run(
        [python, *flags, "-c", _PROBE], capture_output=True, text=True, check=False
    )


def radio_fault() -> Finding | None:
    """Return why this interpreter cannot import GNU Radio, if it cannot."""
    attempt = _probe(sys.executable)
    if attempt.returncode == 0:
        return None
    seen = (attempt.stderr.strip().splitlines() or ["importing it crashes"])[-1]
    folders = [*os.get_exec_path(), "/usr/bin"]
    pythons = dict.fromkeys(
        found for folder in folders if (found := shutil.which("python3", path=folder))
    )
    owner = next(
        (
            (python, done.stdout.strip())
            for python in pythons
            if (done := _probe(python, "-I")).returncode == 0
        ),
        None,
    )
    if "numpy" in attempt.stderr.lower():
        wanted = f"numpy=={owner[1]}" if owner else "numpy<2"
        cure = f"GNU Radio was built for another NumPy: {sys.executable} -m pip install '{wanted}'"
    elif owner:
        cure = (
            f"{owner[0]} has it. In the source folder: {owner[0]} -m venv --system-site-packages "
            ".venv "
            f"&& .venv/bin/pip install . numpy=={owner[1]}"
        )
    else:
        cure = "for the blocks, install GNU Radio 3.10: sudo apt install gnuradio"
    return Finding("GNU Radio", seen, cure)


def _block_folder() -> Path | None:
    """Return where this installation's Companion blocks are."""
    prefixes = [*Path(__file__).resolve().parents, Path(sysconfig.get_path("data"))]
    return next(
        (prefix / _BLOCKS for prefix in prefixes if (prefix / _BLOCKS / _BLOCK_FILE).exists()), None
    )


def block_path() -> str:
    """Return a GRC_BLOCKS_PATH that has our blocks as well as the user's."""
    folders = [_block_folder(), os.environ.get("GRC_BLOCKS_PATH")]
    return os.pathsep.join(str(folder) for folder in folders if folder)


def _radio_findings() -> Iterator[Finding]:
    if fault := radio_fault():
        yield fault
        return
    gr = importlib.import_module("gnuradio.gr")
    version = gr.version()
    yield Finding(
        "GNU Radio",
        version,
        None if version.lstrip("v").startswith("3.10") else "install version 3.10",
    )
    settings = [
        gr.prefs().get_string("grc", key, "") for key in ("local_blocks_path", "global_blocks_path")
    ]
    searched = os.pathsep.join([os.environ.get("GRC_BLOCKS_PATH", ""), *settings]).split(os.pathsep)
    found = [
        folder for folder in searched if folder and Path(folder, _BLOCK_FILE).expanduser().exists()
    ]
    if found:
        yield Finding("block path", found[0])
    elif folder := _block_folder():
        cure = f"run `msquid grc`, or export GRC_BLOCKS_PATH={shlex.quote(str(folder))}"
        yield Finding(
            "block path", "a plain gnuradio-companion does not search our blocks' folder", cure
        )
    else:
        yield Finding("block path", "the Companion blocks are not installed", "reinstall msquid_gr")


def _findings() -> Iterator[Finding]:
    yield Finding("msquid_gr", f"{__version__} in {Path(__file__).parents[1]}")
    yield Finding("interpreter", f"{sys.executable} ({sys.version.split()[0]})")
    yield Finding("NumPy", np.__version__)
    capped = os.environ.get("MSQUID_SIMD") not in (None, "", "avx512")
    yield Finding(
        "vector level",
        kernels.simd_level(),
        "for full speed, unset MSQUID_SIMD" if capped else None,
    )
    count = len(_model.shipped())
    yield Finding("models", str(count), None if count else "reinstall msquid_gr")
    for name in ("scipy", "onnxruntime", "sigmf", "soundfile", "matplotlib", "tqdm"):
        try:
            yield Finding(name, str(importlib.import_module(name).__version__))
        except (ImportError, OSError) as error:
            yield Finding(
                name, str(error), f"{sys.executable} -m pip install {name} numpy=={np.__version__}"
            )
    yield from _radio_findings()


def run_doctor(_: argparse.Namespace) -> int:
    """Check the installation, and print the cure for each fault."""
    faults = 0
    for finding in _findings():
        print(f"{'FAULT' if finding.cure else 'ok':6}{finding.subject:14}{finding.seen}")
        if finding.cure:
            print(f"{'':6}{'cure':14}{finding.cure}")
            faults += 1
    return 1 if faults else 0


def run_companion(options: argparse.Namespace) -> int:
    """Open GNU Radio Companion with our blocks in it."""
    if fault := radio_fault():
        raise ImportError(f"{fault.seen}; {fault.cure}")
    companion = shutil.which("gnuradio-companion")
    if companion is None:
        raise FileNotFoundError("gnuradio-companion is not on PATH")
    os.environ["GRC_BLOCKS_PATH"] = block_path()
    # Companion runs flowgraphs with its own interpreter, so that must be the one that has us.
    os.execv(sys.executable, [sys.executable, companion, *options.files])
