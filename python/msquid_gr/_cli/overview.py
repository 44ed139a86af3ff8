"""The picture that `--plot` draws, gathered in bounded memory."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from .._arrays import Array
from .._atomic import replacing

_MOST_BINS = 2000
_DETAIL = 500
_PIECE = 2**18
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


class Overview:
    """Keeps the envelope of two signals, and the stretch around the highest peak."""

    def __init__(self, path: Path, samp_rate: float | None, is_complex: bool) -> None:
        check_picture(path)
        self._path, self._samp_rate, self._is_complex = path, samp_rate, is_complex
        self._width, self._done = 1, 0
        # Each column is a bin's start, then the maxima of: before, -before, after, -after, doubt.
        self._starts, self._maxima = np.empty(0, int), np.empty((5, 0))
        self._detail, self._detail_start, self._peak = np.empty((3, 0)), 0, -1.0

    def add(self, before: Array, after: Array, reliable: Array) -> None:
        """Take the next samples of both signals."""
        for start in range(0, len(before), _PIECE):
            self._add(*(values[start : start + _PIECE] for values in (before, after, reliable)))

    def _add(self, before: Array, after: Array, reliable: Array) -> None:
        pair = np.nan_to_num(np.stack([before, after]), posinf=0, neginf=0)
        size = np.abs(pair).max(axis=0)
        if size.max() > self._peak:
            start = max(0, min(int(size.argmax()) - _DETAIL // 2, len(size) - _DETAIL))
            self._detail, self._detail_start, self._peak = (
                np.vstack([pair, ~reliable])[:, start : start + _DETAIL].copy(),
                self._done + start,
                size.max(),
            )
        while (self._done + len(before)) // self._width > _MOST_BINS:
            self._width *= 2
        edges = np.arange(0, len(before), self._width)
        rows = [
            np.maximum.reduceat(row, edges)
            for row in (pair[0], -pair[0], pair[1], -pair[1], ~reliable)
        ]
        starts, maxima = (
            np.concatenate([self._starts, self._done + edges]),
            np.hstack([self._maxima, rows]),
        )
        self._starts, firsts = np.unique(starts // self._width * self._width, return_index=True)
        self._maxima = np.maximum.reduceat(maxima, firsts, axis=1)
        self._done += len(before)

    def save(self, before: str, after: str) -> None:
        """Draw the picture, with these names for the signals."""
        from matplotlib.figure import Figure

        figure = Figure((10, 6), layout="constrained")
        whole, detail = figure.subplots(2, squeeze=False)[:, 0]
        scale = 1 / (self._samp_rate or 1)
        time = self._starts * scale
        close = (self._detail_start + np.arange(self._detail.shape[1])) * scale
        for index in np.argsort(-self._maxima[:4:2].max(axis=1)):  # The smaller one goes on top.
            label, colour = (before, after)[index], f"C{index}"
            low, high = -self._maxima[2 * index + 1], self._maxima[2 * index]
            if self._width == 1:
                whole.plot(time, high, color=colour, label=label, linewidth=0.8)
            else:
                whole.fill_between(time, low, high, color=colour, label=label, linewidth=0.5)
            detail.plot(close, self._detail[index], ".-", color=colour, linewidth=0.8, markersize=3)
        if self._maxima[4].any():
            doubt = np.convolve(self._maxima[4], [1, 1])[:-1] > 0
            for axes, places, where in ((whole, time, doubt), (detail, close, self._detail[2] > 0)):
                axes.fill_between(
                    places,
                    0,
                    1,
                    where=where,
                    transform=axes.get_xaxis_transform(),
                    color="red",
                    alpha=0.25,
                    label="doubtful",
                )
        whole.set_title("whole recording" + " (I of complex samples)" * self._is_complex)
        detail.set_title("around the highest peak")
        detail.set_xlabel("time (s)" if self._samp_rate else "sample")
        whole.legend(loc="upper right")
        with replacing(self._path) as scratch:
            figure.savefig(scratch, dpi=100)
