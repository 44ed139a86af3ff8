"""The files that `--plot` writes."""

from __future__ import annotations

import argparse
from pathlib import Path

from .._atomic import replacing
from .._overview import SIZE, Overview

_TYPES = ("png", "pdf", "svg", "jpg")


def picture(name: str) -> Path:
    """Read an option's value that must name a picture."""
    if Path(name).suffix[1:].lower() not in _TYPES:
        raise argparse.ArgumentTypeError(f"it needs a file that ends in {', '.join(_TYPES)}")
    return Path(name)


def check_picture(path: Path) -> None:
    """Raise now if a picture could not be written there at the end."""
    if path.suffix[1:].lower() not in _TYPES or not path.parent.is_dir():
        raise ValueError(
            f"--plot needs a file that ends in {', '.join(_TYPES)}, in a folder that exists"
        )


class OverviewFile(Overview):
    """An overview that ends in a file."""

    def __init__(self, path: Path, samp_rate: float | None, is_complex: bool) -> None:
        check_picture(path)
        super().__init__(samp_rate, is_complex)
        self._path = path

    def save(self, before: str, after: str) -> None:
        """Write it, with these names for the signals."""
        from matplotlib.figure import Figure

        self.draw(figure := Figure(SIZE, layout="constrained"), before, after)
        with replacing(self._path) as scratch:
            figure.savefig(scratch, dpi=100)
