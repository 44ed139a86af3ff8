"""`msquid demo` and `msquid grc`."""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from . import installation
from . import options as shared
from .doctor import radio_fault


def register(commands: shared.Commands) -> None:
    """Add the two subcommands."""
    parser = shared.command(commands, "demo", run_demo)
    parser.add_argument("options", nargs="*", help="the demo's options")
    parser = shared.command(commands, "grc", run_companion)
    parser.add_argument("files", nargs="*", help="flowgraphs to open: files, or names of examples")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--list", action="store_true", help="list the examples")
    add(
        "--run",
        dest="flowgraph",
        nargs=argparse.REMAINDER,
        help="run a flowgraph without Companion: its name, and then its own options",
    )
    add("--link", action="store_true", help="make a plain gnuradio-companion show our blocks")
    add("--unlink", action="store_true", help="undo --link")


def _become(*arguments: str | Path) -> None:
    """Companion runs flowgraphs with its own interpreter, so that must be the one that has us."""
    os.execve(sys.executable, (sys.executable, *arguments), installation.environment())


def _require_radio() -> None:
    if fault := radio_fault():
        raise ImportError(f"GNU Radio: {fault.seen}; {fault.cure}")


def _tool(name: str) -> str:
    if (found := shutil.which(name)) is None:
        raise FileNotFoundError(f"{name} is not on PATH")
    return found


def _flowgraph(name: str) -> Path:
    examples = installation.examples()
    if Path(name).is_file():
        return Path(name)
    if (example := examples.get(name.removesuffix(".grc"))) is None:
        raise FileNotFoundError(f"{name} is no file, and no example: {', '.join(examples)}")
    return example


def _editable(name: str) -> Path:
    """Companion writes beside a flowgraph, so an example is opened as a copy in this folder."""
    if (flowgraph := _flowgraph(name)) == Path(name):
        return flowgraph
    if not (copy := Path(flowgraph.name)).exists():
        shutil.copyfile(flowgraph, copy)
        print(f"Copied the example to {copy}", flush=True)
    return copy


def _run(name: str, *arguments: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        compiled = subprocess.run(
            [sys.executable, _tool("grcc"), "-o", folder, _flowgraph(name).absolute()],
            env=installation.environment(), capture_output=True, text=True, check=False,
        )  # fmt: skip
        programs = list(Path(folder).glob("*.py"))
        if compiled.returncode or not programs:
            raise ValueError(f"grcc cannot compile {name}:\n{compiled.stdout}{compiled.stderr}")
        if len(programs) > 1:
            raise ValueError(f"{name} has embedded Python; run it from Companion")
        program = programs[0].read_text("utf-8")
    _become("-c", program, *arguments)


def _list() -> None:
    import yaml

    for name, path in installation.examples().items():
        about = yaml.safe_load(path.read_text("utf-8"))["options"]["parameters"]["description"]
        print(f"{name:22}{about}")


def run_demo(options: argparse.Namespace) -> None:
    """Compare a modulo ADC with a classical one, on a weak signal beside a strong one."""
    _require_radio()
    _become(installation.demo(), *options.options)


def run_companion(options: argparse.Namespace) -> None:
    """Open GNU Radio Companion with our blocks in it, or an example.

    An example is copied to the current folder first, unless a copy is there.
    """
    if options.files and (options.list or options.link or options.unlink or options.flowgraph):
        raise ValueError("flowgraphs to open go without --list, --link, --unlink and --run")
    if options.unlink:
        print(*(f"Removed {path}" for path in installation.unlink()), "Unlinked.", sep="\n")
        return
    _require_radio()
    if options.list:
        _list()
    elif options.link:
        print(*(f"Made {path}" for path in installation.link()), sep="\n")
        print("A plain gnuradio-companion now has the blocks. `msquid grc --unlink` undoes this.")
    elif options.flowgraph is not None:
        if not options.flowgraph:
            raise ValueError("--run needs a flowgraph; `msquid grc --list` shows the examples")
        _run(*options.flowgraph)
    else:
        _become(_tool("gnuradio-companion"), *map(_editable, options.files))
