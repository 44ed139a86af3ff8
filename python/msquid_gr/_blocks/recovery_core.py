"""The block inside both recovery blocks: it decodes, tags doubtful spans and reports status."""

from __future__ import annotations

import dataclasses
import time
from typing import Any

import numpy as np
import pmt

from .._arrays import Array
from .._recovery import Result
from .._recovery.recoverer import Decoder, stream_model
from .._recovery.settings import Settings
from .._recovery.timeline import Timeline
from .delayed import BUFFER_ITEMS, DelayedCore

PORTS = ("status", "lock")
_STATUS_SECONDS = 0.1
_RX_TIME, _RX_RATE = pmt.intern("rx_time"), pmt.intern("rx_rate")
_DOUBT_START, _DOUBT_END = pmt.intern("doubt_start"), pmt.intern("doubt_end")


def _time(value: Any) -> tuple[int, float] | None:
    try:
        seconds, fraction = pmt.to_python(value)
        return int(seconds), float(fraction)
    except (TypeError, ValueError):
        return None


class RecoveryCore(DelayedCore):
    """See `recovery`."""

    def __init__(self, name: str, settings: Settings, dtype: np.dtype[Any]) -> None:
        model = stream_model(settings)
        decoder = Decoder(settings, model, dtype)
        # Threads share out only what arrives in one call.
        buffer_items = BUFFER_ITEMS * (1 if settings.threads == 1 else 4 * int(settings.threads))
        super().__init__(name, dtype, 1, int(settings.latency), min(buffer_items, 2**23))
        self._settings, self._dtype, self._decoder = settings, dtype, decoder
        for port in PORTS:
            self.message_port_register_out(pmt.intern(port))
        self.restart()

    def restart(self) -> None:
        self._decoder.reset()
        self._timeline = Timeline(self._settings.samp_rate)
        self._decided = 0
        self._doubting = False
        self._locked: bool | None = None
        self._next_status = 0.0

    def process(self, samples: Array, tags: list[Any], room: Array) -> list[Array]:
        start = self.nitems_read(0)
        for tag in tags:
            if pmt.eq(tag.key, _RX_RATE) and (pmt.is_real(tag.value) or pmt.is_integer(tag.value)):
                self._timeline.samp_rate = pmt.to_double(tag.value)
        breaks = [
            tag.offset - start
            for tag in tags
            if pmt.eq(tag.key, _RX_TIME) and self._timeline.jumps(tag.offset, _time(tag.value))
        ]
        if not breaks:
            return [self.emit(self._decoder.push(samples, False, room), False)]
        *ended, rest = np.split(samples, breaks)
        results = [self._decoder.push(part, True) for part in ended] + [
            self._decoder.push(rest, False)
        ]
        return [np.concatenate([self.emit(result, False) for result in results])]

    def finish(self) -> list[Array]:
        samples = self.emit(self._decoder.push(np.empty(0, self._dtype), True), True)
        if self._doubting and len(samples):
            self.add_item_tag(0, self._decided - 1, _DOUBT_END, pmt.from_long(self._decided))
        self._doubting = False
        return [samples]

    def emit(self, result: Result, last: bool) -> Array:
        """Tag and report a result, and return its samples."""
        if not len(result.samples):
            return result.samples
        if self._doubting or not result.reliable.all():
            for edge in np.flatnonzero(np.diff(~result.reliable, prepend=self._doubting)).tolist():
                self._doubting = not self._doubting
                key = _DOUBT_START if self._doubting else _DOUBT_END
                self.add_item_tag(0, self._decided + edge, key, pmt.from_long(self._decided + edge))
        if last or self._locked == self._doubting or time.monotonic() >= self._next_status:
            self._publish(result)
        self._decided += len(result.samples)
        return result.samples

    def _publish(self, result: Result) -> None:
        status = result.status[-1]
        status = dataclasses.replace(
            status, start=self._decided + len(result.samples) - status.length
        )
        self._locked, self._next_status = status.locked, time.monotonic() + _STATUS_SECONDS
        self.message_port_pub(pmt.intern("status"), pmt.to_pmt(dataclasses.asdict(status)))
        self.message_port_pub(
            pmt.intern("lock"), pmt.cons(pmt.intern("locked"), pmt.from_bool(status.locked))
        )
