"""`msquid doctor`."""

from __future__ import annotations

import argparse
import importlib
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import __version__
from .._native import kernels
from ..models import _model
from . import installation
from . import options as shared

# What each library is needed for, if the blocks and `recover` can do without it.
_LIBRARIES = {
    "scipy": None,
    "matplotlib": None,
    "tqdm": None,
    "onnx": None,
    "onnxruntime": "your own models and filters after the fold",
    "sigmf": "SigMF files",
    "soundfile": "WAV files",
    "charset_normalizer": "text files",
    "h5py": "MAT files of version 7.3",
}
_PROBE = "import gnuradio.gr, numpy; print(numpy.__version__)"


@dataclass(frozen=True)
class Finding:
    """What was seen. It is a fault if it has a cure, unless only `optional` things need that."""

    subject: str
    seen: str
    cure: str | None = None
    optional: bool = False


def register(commands: shared.Commands) -> None:
    """Add the subcommand."""
    shared.command(commands, "doctor", run_doctor)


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
    if re.search(r"No module named 'gnuradio(\.gr)?'", seen):
        return Finding("GNU Radio", "not in this interpreter; only the blocks need it", cure, True)
    return Finding("GNU Radio", seen, cure)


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
    if not importlib.util.find_spec("gnuradio.grc"):
        yield Finding("Companion", "not installed", "install gnuradio-grc", True)
        return
    settings = [
        gr.prefs().get_string("grc", key, "") for key in ("local_blocks_path", "global_blocks_path")
    ]
    searched = [str(installation.personal_blocks()), os.environ.get("GRC_BLOCKS_PATH", "")]
    found = [
        folder
        for folder in os.pathsep.join([*searched, *settings]).split(os.pathsep)
        if folder and Path(folder, installation.BLOCK_FILE).expanduser().exists()
    ]
    try:
        ours = installation.block_folder()
    except FileNotFoundError as error:
        yield Finding("block path", str(error), "reinstall msquid_gr")
        return
    if found:
        yield Finding("block path", found[0])
    else:
        cure = (
            "for a plain gnuradio-companion, run `msquid grc --link` or "
            f"export GRC_BLOCKS_PATH={shlex.quote(str(ours))}"
        )
        yield Finding("block path", "`msquid grc` opens Companion with our blocks", cure, True)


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
    for name, use in _LIBRARIES.items():
        try:
            yield Finding(name, str(importlib.import_module(name).__version__))
        except (ImportError, OSError) as error:
            cure = f"{sys.executable} -m pip install {name} numpy=={np.__version__}"
            if use and isinstance(error, ModuleNotFoundError) and error.name == name:
                yield Finding(name, f"not installed; only {use} need it", cure, True)
            else:
                yield Finding(name, str(error), cure)
    yield from _radio_findings()


def run_doctor(_: argparse.Namespace) -> int:
    """Check the installation, and print the cure for each fault.

    A note is no fault: it tells how to add something optional.
    """
    verdicts = set()
    for finding in _findings():
        verdicts.add(verdict := "note" if finding.optional else "FAULT" if finding.cure else "ok")
        print(f"{verdict:6}{finding.subject:13} {finding.seen}")
        if finding.cure:
            print(f"{'':6}{'to add it' if finding.optional else 'cure':14}{finding.cure}")
    return int("FAULT" in verdicts)
