"""Where this installation's blocks and examples are, and linking it into a plain Companion."""

from __future__ import annotations

import importlib
import json
import os
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

from .._atomic import replacing

BLOCK_FILE, DEMO = "msquid_gr_recovery.block.yml", "weak_strong_demo.py"
_PACKAGES = Path(__file__).resolve().parents[2]
_MARK = "# Written by `msquid grc --link`, and removed by `msquid grc --unlink`.\n"
_FORWARDER = """import importlib, os, sys

if not os.path.isdir({package!a}):
    raise ImportError({gone!a})
_place = sys.path.index(os.path.dirname(__file__))
sys.path[_place:_place] = {folders!a}
del sys.modules[__name__]
importlib.import_module(__name__)
"""
_ASK_OWNER = (
    "import json, site, sys; print(json.dumps([site.getusersitepackages(), site.ENABLE_USER_SITE, "
    "sys.path]))"
)


def _folder(file: str, installed: str, in_checkout: str) -> Path:
    prefixes = [*_PACKAGES.parents, Path(sysconfig.get_path("data"))]
    folders = [_PACKAGES.parent / in_checkout, _PACKAGES / installed]
    for folder in (*folders, *(prefix / installed for prefix in prefixes)):
        if (folder / file).exists():
            return folder
    raise FileNotFoundError(f"{file} is not installed")


def block_folder() -> Path:
    """Return where the Companion entries are."""
    return _folder(BLOCK_FILE, "share/gnuradio/grc/blocks", "grc")


def examples() -> dict[str, Path]:
    """Return the example flowgraphs by name."""
    folder = _folder("weak_strong_live.grc", "share/gnuradio/examples/msquid_gr", "examples")
    return {path.stem: path for path in sorted(folder.glob("*.grc"))}


def demo() -> Path:
    """Return the demo's program."""
    return _folder(DEMO, "share/gnuradio/examples/msquid_gr", "apps") / DEMO


def environment() -> dict[str, str]:
    """Return an environment in which Companion finds our blocks, and Python our package."""
    ours = {"GRC_BLOCKS_PATH": block_folder()}
    if Path(sysconfig.get_path("platlib")).resolve() != _PACKAGES:
        ours["PYTHONPATH"] = _PACKAGES
    return os.environ | {
        name: os.pathsep.join(filter(None, [str(folder), os.environ.get(name)]))
        for name, folder in ours.items()
    }


def personal_blocks() -> Path:
    """Return the user's own folder that Companion always searches."""
    config = importlib.import_module("gnuradio.grc.core.Config").Config
    return Path(config.hier_block_lib_dir)


def _forwarder() -> tuple[Path, bool, list[str]]:
    """Return our file among the user's packages, whether that is read, and the owner's path.

    The owner is the interpreter beneath this environment, which a plain Companion runs on.
    """
    owner = getattr(sys, "_base_executable", sys.executable)
    plain = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    answer = subprocess.run([owner, "-c", _ASK_OWNER], env=plain, capture_output=True, check=True)
    folder, enabled, path = json.loads(answer.stdout)
    return Path(folder, "msquid_gr.py"), enabled, path


def _links() -> list[Path]:
    return [path for path in personal_blocks().glob("msquid_gr_*.block.yml") if path.is_symlink()]


def _is_ours(forwarder: Path) -> bool:
    return forwarder.is_file() and forwarder.read_bytes().startswith(_MARK.encode())


def link() -> Iterator[Path]:
    """Show the blocks to a plain Companion, and yield each file that this makes."""
    forwarder, enabled, owners_path = _forwarder()
    entries = {personal_blocks() / path.name: path for path in block_folder().glob("msquid_gr_*")}
    foreign = [path for path in entries if path.exists() and not path.is_symlink()]
    if foreign := foreign + [forwarder] * (forwarder.exists() and not _is_ours(forwarder)):
        raise FileExistsError(f"{foreign[0]} is in the way, and is not ours; move it")
    needs_forwarder = str(_PACKAGES) not in (os.path.realpath(one) for one in owners_path if one)
    if needs_forwarder and not enabled:
        raise RuntimeError("Python is set to ignore the user's packages; unset PYTHONNOUSERSITE")
    list(unlink())
    if needs_forwarder:
        others = (one for one in sys.path[1:] if one not in owners_path and Path(one).is_dir())
        text = _FORWARDER.format(
            package=str(_PACKAGES / "msquid_gr"),
            gone=f"msquid_gr is gone from {_PACKAGES}; delete {forwarder}, or link it again",
            folders=list(dict.fromkeys([str(_PACKAGES), *map(os.path.abspath, others)])),
        )
        forwarder.parent.mkdir(parents=True, exist_ok=True)
        with replacing(forwarder) as scratch:
            scratch.write_text(_MARK + text)
        yield forwarder
    personal_blocks().mkdir(parents=True, exist_ok=True)
    for path, target in sorted(entries.items()):
        path.symlink_to(target)
        yield path


def unlink() -> Iterator[Path]:
    """Remove what `link` made, and yield each file."""
    forwarder = _forwarder()[0]
    for path in [forwarder] * _is_ours(forwarder) + sorted(_links()):
        path.unlink()
        yield path
