"""The picture of a recovery, gathered in bounded memory."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._arrays import Array
from ._doubt import RELIABLE_CONFIDENCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SIZE = 10, 7  # Inches.
_MOST_BINS = 2000
_DETAIL = 500
_PIECE = 2**18
_HIGHEST_CONFIDENCE = 0.9999  # That is drawn.


class Overview:
    """Keeps the envelope of two signals, the least confidence, and what is around the peak."""

    def __init__(self, samp_rate: float | None, is_complex: bool) -> None:
        self._samp_rate, self._is_complex = samp_rate, is_complex
        self._width, self._done, self._has_confidence = 1, 0, False
        # Each column is a bin's start, then the maxima of: before, -before, after, -after, and
        # -confidence.
        self._starts, self._maxima = np.empty(0, int), np.empty((5, 0))
        self._detail, self._detail_start, self._peak = np.empty((3, 0)), 0, -1.0

    def add(self, before: Array, after: Array, confidence: Array | None = None) -> None:
        """Take the next samples of both signals."""
        self._has_confidence = confidence is not None
        rows = before, after, np.ones(len(before)) if confidence is None else confidence
        for start in range(0, len(before), _PIECE):
            piece = np.stack([row[start : start + _PIECE] for row in rows])
            self._add(np.nan_to_num(piece, posinf=0, neginf=0))

    def _add(self, rows: Array) -> None:
        size = np.abs(rows[:2]).max(axis=0)
        if size.max() > self._peak:
            start = max(0, min(int(size.argmax()) - _DETAIL // 2, len(size) - _DETAIL))
            self._detail = rows[:, start : start + _DETAIL].copy()
            self._detail_start, self._peak = self._done + start, size.max()
        while (self._done + len(size)) // self._width > _MOST_BINS:
            self._width *= 2
        edges = np.arange(0, len(size), self._width)
        signed = rows[0], -rows[0], rows[1], -rows[1], -rows[2]
        starts = np.concatenate([self._starts, self._done + edges])
        maxima = np.hstack([self._maxima, [np.maximum.reduceat(row, edges) for row in signed]])
        self._starts, firsts = np.unique(starts // self._width * self._width, return_index=True)
        self._maxima = np.maximum.reduceat(maxima, firsts, axis=1)
        self._done += len(size)

    def _draw_confidence(self, axes: Axes, time: Array) -> None:
        confidence = np.clip(-self._maxima[4], 0.3, _HIGHEST_CONFIDENCE)
        axes.step(time, confidence, "k", where="post", linewidth=0.8)
        axes.axhline(RELIABLE_CONFIDENCE, color="red", linestyle=":", linewidth=0.8)
        axes.set(yscale="logit", ylim=(0.25, 0.99995), ylabel="confidence")
        axes.set_yticks(ticks := [0.5, 0.9, 0.99, 0.999], map(str, ticks))
        axes.set_yticks([], minor=True)

    def draw(self, figure: Figure, before: str, after: str) -> None:
        """Draw the picture, with these names for the signals."""
        heights = [3, 1.3, 3] if self._has_confidence else [1, 1]
        whole, *middle, detail = figure.subplots(
            len(heights), squeeze=False, height_ratios=heights
        )[:, 0]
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
        if (doubt := -self._maxima[4] < RELIABLE_CONFIDENCE).any():
            for axes, places, where in (
                (whole, time, np.convolve(doubt, [1, 1])[:-1] > 0),
                (detail, close, self._detail[2] < RELIABLE_CONFIDENCE),
            ):
                style = {"color": "red", "alpha": 0.25, "label": "doubtful"}
                axes.fill_between(
                    places, 0, 1, where, transform=axes.get_xaxis_transform(), **style
                )
        for axes in middle:
            axes.sharex(whole)
            self._draw_confidence(axes, time)
        whole.set_title("whole recording" + " (I of complex samples)" * self._is_complex)
        detail.set_title("around the highest peak")
        detail.set_xlabel("time (s)" if self._samp_rate else "sample")
        whole.legend(loc="upper right")
