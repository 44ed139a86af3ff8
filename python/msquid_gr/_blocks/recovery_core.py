"""The block inside both recovery blocks: it decodes, tags doubtful spans and reports status."""

from __future__ import annotations

import dataclasses
import itertools
import time
from typing import Any

import numpy as np
import pmt

from .._arrays import Array
from .._doubt import reason_names
from .._recovery import Result
from .._recovery.recoverer import Decoder, stream_models
from .._recovery.settings import Settings
from .._recovery.timeline import Timeline
from .delayed import BUFFER_ITEMS, DelayedCore

PORTS = ("status", "lock")
_STATUS_SECONDS = 0.1
_RECEIVER_TAGS = ("rx_time", "rx_rate", "rx_freq")
_DOUBT_START, _DOUBT_END = pmt.intern("doubt_start"), pmt.intern("doubt_end")
_DOUBT_REASONS = pmt.intern("doubt_reasons")


def _time(value: Any) -> tuple[int, float] | None:
    try:
        seconds, fraction = pmt.to_python(value)
        return int(seconds), float(fraction)
    except (TypeError, ValueError):
        return None


class RecoveryCore(DelayedCore):
    """See `recovery`."""

    def __init__(self, name: str, settings: Settings, dtype: np.dtype[Any]) -> None:
        decoder = Decoder(settings, stream_models(settings), dtype)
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
        self._reasons = 0  # Those of the last sample that was decided.
        self._locked: bool | None = None
        self._next_status = 0.0

    def _follows_gap(self, offset: int, tags: dict[str, Any]) -> bool:
        """Whether the receiver's tags on one sample leave room for lost samples before it."""
        jumps = self._timeline.jumps(offset, _time(tags["rx_time"]) if "rx_time" in tags else None)
        rate = tags.get("rx_rate")
        if rate is not None and (pmt.is_real(rate) or pmt.is_integer(rate)):
            self._timeline.samp_rate = pmt.to_double(rate)
        return jumps

    def process(self, samples: Array, tags: list[Any], room: Array) -> list[Array]:
        named = ((tag.offset, str(tag.key), tag.value) for tag in tags)
        received = (entry for entry in named if entry[1] in _RECEIVER_TAGS)
        gaps = [
            offset - self.nitems_read(0)
            for offset, group in itertools.groupby(received, lambda entry: entry[0])
            if self._follows_gap(offset, {key: value for _, key, value in group})
        ]
        if not gaps:
            return [self.emit(self._decoder.push(samples, False, room), False)]
        outputs = []
        for index, part in enumerate(np.split(samples, gaps)):
            if index:
                self._decoder.announce_gap()
            outputs.append(self.emit(self._decoder.push(part, False), False))
        return [np.concatenate(outputs)]

    def finish(self) -> list[Array]:
        samples = self.emit(self._decoder.push(np.empty(0, self._dtype), True), True)
        if self._reasons and len(samples):
            self.add_item_tag(0, self._decided - 1, _DOUBT_END, pmt.from_long(self._decided))
        self._reasons = 0
        return [samples]

    def emit(self, result: Result, last: bool) -> Array:
        """Tag and report a result, and return its samples."""
        if not len(result.samples):
            return result.samples
        if self._reasons or not result.reliable.all():
            for edge in np.flatnonzero(np.diff(result.reasons, prepend=self._reasons)).tolist():
                place, reasons = self._decided + edge, int(result.reasons[edge])
                if not (reasons and self._reasons):
                    self.add_item_tag(
                        0, place, _DOUBT_START if reasons else _DOUBT_END, pmt.from_long(place)
                    )
                if reasons:
                    self.add_item_tag(
                        0, place, _DOUBT_REASONS, pmt.intern(",".join(reason_names(reasons)))
                    )
                self._reasons = reasons
        locked = bool(result._frames["locked"][-1])
        if last or locked != self._locked or time.monotonic() >= self._next_status:
            self._publish(result)
        self._decided += len(result.samples)
        return result.samples

    def _publish(self, result: Result) -> None:
        status = result._statuses(slice(-1, None))[0]
        status = dataclasses.replace(
            status, start=self._decided + len(result.samples) - status.length
        )
        self._locked, self._next_status = status.locked, time.monotonic() + _STATUS_SECONDS
        fields = vars(status) | {"bands": [edge for band in status.bands for edge in band]}
        self.message_port_pub(pmt.intern("status"), pmt.to_pmt(fields))
        self.message_port_pub(
            pmt.intern("lock"), pmt.cons(pmt.intern("locked"), pmt.from_bool(status.locked))
        )
