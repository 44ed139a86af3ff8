"""Undoing a filter after the fold: an equalizer, a small network, and a filter to the bands."""

from __future__ import annotations

import dataclasses
import functools
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import scipy.ndimage
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view

from .. import _bands
from .._arrays import Array, channels_of
from .._doubt import Doubt
from .._profile import Profile
from .._step_response import EQUALIZER_REACH, equalizer_for
from ..filters import AlignedFilters
from ..models._model import runtime_session
from .result import Result

_HOP, _CONTEXT, _ROWS = 512, 32, 4  # The network takes rows on a fixed grid, some at a time.
_MARGIN = _CONTEXT + EQUALIZER_REACH
_UNUSABLE_REACH = 3  # Samples to each side that an unusable one spoils.
_LEAK = 50  # AC coupling is undone down to this far under its corner. More amplifies drift.
_MOST_TAPS, _KAISER_BETA = 1023, 8.0
MOST_DELAY = _HOP + _MARGIN + _MOST_TAPS // 2


@functools.lru_cache(maxsize=8)
def _session(response: tuple[float, ...]) -> Any:
    """With the edges' shape as a constant, ONNX Runtime merges it into the first layer."""
    model = onnx.load(Path(__file__).with_suffix(".onnx"))
    shape = model.graph.input.pop()
    model.graph.initializer.append(
        onnx.numpy_helper.from_array(equalizer_for(response).shape[None], shape.name)
    )
    return runtime_session(model.SerializeToString())


class Sharpener:
    """Turns a smeared stream into what an ideal converter would have read, however it is cut."""

    def __init__(self, profile: Profile, threshold: float) -> None:
        self._equalizer, self._threshold = equalizer_for(profile.response), threshold
        self._session = _session(profile.response)
        corner = 2 * np.pi * profile.highpass
        self._coupling = [1 + corner, -1], [1 + corner / _LEAK, -1]
        self.reset()

    def reset(self) -> None:
        """Forget the stream."""
        self._held: Array | None = None
        self._charge: Array | None = None

    def _uncoupled(self, channels: Array) -> Array:
        if self._coupling[0][0] == 1:
            return channels
        charge = np.zeros((len(channels), 1)) if self._charge is None else self._charge
        whole, self._charge = scipy.signal.lfilter(
            *self._coupling, np.nan_to_num(channels), zi=charge
        )
        return whole + 0 * channels

    def _rows(self, channel: Array) -> Array:
        equalized = np.convolve(np.nan_to_num(channel), self._equalizer.taps, "valid").astype("f4")
        rows = sliding_window_view(equalized, _HOP + 2 * _CONTEXT)[::_HOP]
        feeds = ({"samples": rows[at : at + _ROWS].copy()} for at in range(0, len(rows), _ROWS))
        ideal = np.concatenate([self._session.run(None, feed)[0] for feed in feeds])
        ideal = ideal[:, _CONTEXT:-_CONTEXT].ravel()
        if (unusable := np.isnan(channel)).any():
            spoiled = scipy.ndimage.maximum_filter1d(unusable, 2 * _UNUSABLE_REACH + 1)
            ideal[spoiled[_MARGIN : _MARGIN + len(ideal)]] = np.nan
        return ideal

    def push(self, samples: Array, last: bool) -> Array:
        """Take centred samples, and return those that are ready."""
        new = channels_of(samples).astype(float) / self._threshold
        if new.size:
            new = self._uncoupled(np.where(np.abs(new) < 3, new, np.nan))
            before = np.repeat(new[:, :1], _MARGIN, 1) if self._held is None else self._held
            self._held = np.hstack([before, new])
        if (held := self._held) is None:
            return samples
        count = held.shape[1] - _MARGIN if last else (held.shape[1] - 2 * _MARGIN) // _HOP * _HOP
        ideal = np.empty(max(count, 0), samples.dtype)
        if last:
            held = np.pad(held, ((0, 0), (0, _MARGIN + -count % _HOP)), "edge")
        for out, channel in zip(channels_of(ideal) if count > 0 else (), held, strict=False):
            out[:] = self._threshold * self._rows(channel)[:count]
        self._held = held[:, len(ideal) :]
        if last:
            self.reset()
        return ideal


@functools.lru_cache(maxsize=8)
def _taps(response: tuple[float, ...], bands: _bands.Bands) -> Array:
    """Pass the bands, and undo there the droop of the filter and the equalizer."""
    transition = max(min(high - low for low, high in bands) / 8, 5 / _MOST_TAPS)
    frequencies, half = np.fft.fftfreq(8192, 1), min(int(2.5 / transition), _MOST_TAPS // 2)
    wider = _bands.aliased((low - transition / 2, high + transition / 2) for low, high in bands)
    known = np.linspace(0, 0.5, 257)
    gains = np.interp(np.abs(frequencies), known, equalizer_for(response).gain(known))
    ideal = np.fft.ifft(_bands.inside(wider, frequencies) / np.maximum(gains, 0.3))
    taps = np.roll(ideal, half)[: 2 * half + 1] * np.kaiser(2 * half + 1, _KAISER_BETA)
    return taps.real if _bands.mirrored(bands) == bands else taps


class BandFilter:
    """Takes away the network's error outside the bands. Doubt of the waveform spreads with it."""

    def __init__(self, profile: Profile, bands: _bands.Bands) -> None:
        self._filters = AlignedFilters([_taps(profile.response, bands)])
        self._spread = self._filters.delay // 8  # The main lobe, and the next.
        self.reset()

    def reset(self) -> None:
        """Forget the stream."""
        self._filters.flush()
        self._held: Result | None = None
        self._done = 0  # How many of the held samples have been given out.

    def push(self, result: Result, last: bool) -> Result:
        """Return the result as far as the filter has got."""
        parts = [self._filters.push(result.samples)[0], *(self._filters.flush() if last else ())]
        samples = np.concatenate(parts).astype(result.samples.dtype)
        held = Result.joined([one for one in (self._held, result._by_sample()) if one])
        ready = slice(self._done, end := self._done + len(samples))
        given, size = held._cut(ready), 2 * self._spread + 1
        reasons, verdicts = given.reasons.copy(), given._verdicts.copy()
        if (is_doubted := held.reasons & np.uint8(Doubt.SHAPE)).any():
            reasons |= scipy.ndimage.maximum_filter1d(is_doubted, size)[ready]
            worst = np.where(is_doubted, held._verdicts["confidence"], np.float32(1))
            verdicts["confidence"] = np.minimum(
                verdicts["confidence"], scipy.ndimage.minimum_filter1d(worst, size)[ready]
            )
        self._done = min(end, self._spread)
        self._held = held._cut(slice(end - self._done, None))
        if last:
            self.reset()
        return dataclasses.replace(
            given,
            samples=samples,
            reasons=reasons,
            reliable=reasons == 0,
            _verdicts=verdicts,
            _frames=result._frames,
        )
