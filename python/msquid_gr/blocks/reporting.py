"""The recovery blocks' message outputs."""

from __future__ import annotations

import dataclasses
import time
from typing import Any

import pmt

from gnuradio import gr

from ..decoding import Result
from ..decoding.result import Status

_STATUS_SECONDS = 0.1
_PORTS = _STATUS, _LOCK, _MUTE, _HEADROOM, _SUGGESTION = [
    pmt.intern(name) for name in ("status", "lock", "mute", "headroom", "threshold")
]


def port_for(port: str, partner_port: str) -> str:
    """Return the port that serves a partner. A pair would end the thread of the stock Mute."""
    if (port, partner_port) != ("lock", "set_mute"):
        return port
    gr.logger("recovery").warn("Mute cannot take `lock`, so it is connected to `mute` instead")
    return "mute"


class Reporter:
    """Publishes one channel's status, and what holds for the worst channel."""

    def __init__(self, channel: int, latest: list[Status | None]) -> None:
        self._channel, self._latest, self._next_time = channel, latest, 0.0

    @classmethod
    def of_channels(cls, count: int) -> list[Reporter]:
        """Return reporters that know of each other."""
        latest: list[Status | None] = [None] * count
        return [cls(channel, latest) for channel in range(count)]

    def register(self, block: Any) -> None:
        """Give a block the ports."""
        for port in _PORTS:
            block.message_port_register_out(port)

    def restart(self) -> None:
        """Forget the last run."""
        self._latest[self._channel] = None

    def report(self, block: Any, result: Result, end: int, last: bool) -> None:
        """Publish if that is due. The result reaches up to sample `end` of the run."""
        before, now = self._latest[self._channel], time.monotonic()
        same = before and before.locked == result._frames["locked"][-1]
        if same and not last and now < self._next_time:
            return
        (status,) = result._statuses(slice(-1, None))
        status = dataclasses.replace(status, start=end - status.length)
        self._latest[self._channel], self._next_time = status, now + _STATUS_SECONDS
        edges = [edge for band in status.bands for edge in band]
        fields = vars(status) | {"bands": edges, "channel": self._channel}
        locked = pmt.from_bool(all(one and one.locked for one in self._latest))
        # In whole dB, as the stock level gauge fails on a fraction unless it scales it.
        headroom = pmt.from_long(int(min(one.headroom_db if one else 0 for one in self._latest)))
        block.message_port_pub(_STATUS, pmt.to_pmt(fields))
        block.message_port_pub(_LOCK, pmt.cons(pmt.intern("locked"), locked))
        block.message_port_pub(_MUTE, pmt.from_bool(pmt.is_false(locked)))
        block.message_port_pub(_HEADROOM, pmt.cons(pmt.intern("headroom_db"), headroom))
        highest = max(one.suggested_threshold for one in self._latest if one)
        block.message_port_pub(_SUGGESTION, pmt.cons(_SUGGESTION, pmt.from_double(highest)))
