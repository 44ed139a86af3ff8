"""The block inside both recovery blocks: it decodes, tags doubtful spans and reports status."""

from __future__ import annotations

import dataclasses
import math
import threading
import time
from typing import Any

import numpy as np
import pmt

from gnuradio import gr

from .. import _codes
from .._arrays import Array
from .._doubt import reason_names
from ..decoding import Result
from ..decoding.decoder import Decoder
from ..decoding.recoverer import stream_models
from ..decoding.settings import Settings
from ..decoding.timeline import Segment, Time, Timeline
from .base import command_in, number_in, refusing, take_commands
from .delayed import DelayedCore, Outputs
from .reporting import Reporter

_PACE_SECONDS = 1.0  # Over this long, the decoder must keep up.
_DOUBT_START, _DOUBT_END = pmt.intern("doubt_start"), pmt.intern("doubt_end")
_DOUBT_REASONS = pmt.intern("doubt_reasons")


def _time(value: Any) -> Time | None:
    try:
        seconds, fraction = pmt.to_python(value)
        return int(seconds), float(fraction)
    except (TypeError, ValueError, OverflowError):
        return None


@dataclasses.dataclass(frozen=True)
class Ports:
    """The keywords of `recovery` that concern its streams."""

    codes: np.dtype[Any]
    samples: np.dtype[Any]
    length_tag: str | None = None
    idle_flush: float | None = None
    mute: bool = False
    extras: tuple[str, ...] = ()  # The attributes of a result that have outputs of their own.


class RecoveryCore(DelayedCore):
    """See `recovery`."""

    watched = ("rx_time", "rx_rate", "rx_freq", "threshold")
    _timeline: Timeline
    _fresh: bool  # Whether the next sample is known to start a signal.

    def __init__(self, name: str, settings: Settings, ports: Ports, reporter: Reporter) -> None:
        self._ports, self._dtype, self._reporter = ports, ports.samples, reporter
        decoders = self._open(settings)
        outputs = [ports.samples] + [np.dtype(np.float32)] * len(ports.extras)
        super().__init__(name, ports.codes, outputs, ports.length_tag, ports.idle_flush)
        self.wanted = self._settings = settings  # What was last asked for, and what is in use.
        self._decoders, self._retuning = decoders, threading.Lock()
        reporter.register(self)
        take_commands(self)
        self._busy = self._covered = 0.0  # Seconds of work, and of the stream. NaN once warned.
        self.restart()

    def _open(self, settings: Settings) -> tuple[Decoder, Decoder]:
        """Return a decoder for the start of a signal, and one that may come in on its middle."""
        if settings.latency is None:
            raise ValueError("a block needs a latency, from 256 to 4096 samples")
        models = stream_models(settings)
        first = Decoder(settings, models, self._dtype)
        if settings.coupling != "dc":
            return first, first
        return first, Decoder(dataclasses.replace(settings, coupling="auto"), models, self._dtype)

    def retune(self, **changes: Any) -> None:
        """Change settings, or raise and change nothing."""
        with self._retuning:
            if (settings := self.wanted.retuned(**changes)) != self.wanted:
                sets = {"sets_threshold": True} if "threshold" in changes else {}
                self.change(switch=(settings, self._open(settings)), **sets)
                self.wanted = settings

    def reset(self) -> None:
        """Let out what is held, and take the next sample for the start of a signal."""
        self.change(reset=True)

    def obey(self, message: Any) -> None:
        """Handle a message on the port `command`."""
        with refusing(self):
            fields = command_in(message)
            resets = "reset" in fields
            self.retune(**{key: value for key, value in fields.items() if key != "reset"})
            if resets:
                self.reset()

    def apply(self, **changes: Any) -> Outputs:
        tail = self.finish(self._fresh or "reset" in changes)
        if "switch" in changes:
            settings, decoders = changes["switch"]
            if "sets_threshold" not in changes and settings.threshold != self._settings.threshold:
                settings = settings.retuned(threshold=self._settings.threshold)  # A tag came since.
                decoders = self._open(settings)
            self._switch(settings, decoders)
        return tail

    def _switch(self, settings: Settings, decoders: tuple[Decoder, Decoder]) -> None:
        if settings.samp_rate != self._settings.samp_rate:
            self._timeline.samp_rate = settings.samp_rate
        self._settings, self._decoders = settings, decoders
        self._decoder = decoders[not self._fresh]
        self.begin(Segment(self.taken, samp_rate=self._timeline.samp_rate))

    def restart(self) -> None:
        self._decoder, self._fresh = self._decoders[0], True
        for decoder in self._decoders:
            decoder.reset()
        self._timeline = Timeline(self._settings.samp_rate)
        self._decided = 0
        self._reasons = 0  # Those of the last sample that was decided.
        self._reporter.restart()

    def begin(self, segment: Segment) -> None:
        """Learn of a gap, or of other news about the samples from the next on."""
        if segment.follows_gap:
            self._decoder.announce_gap()

    def interrupt(self) -> None:
        self.begin(self._timeline.stamp(self.taken))

    def notice(self, tags: dict[str, Any]) -> Outputs:
        tail = self._nothing
        if "threshold" in tags:
            with refusing(self):
                tail = self._follow(number_in(value := tags.pop("threshold")) or str(value))
        if tags:
            stamp, rate, frequency = (tags.get(key, pmt.PMT_NIL) for key in self.watched[:3])
            samp_rate = max(number_in(rate) or 0, 0) or None
            self.begin(
                self._timeline.stamp(self.taken, _time(stamp), samp_rate, number_in(frequency))
            )
        return tail

    def _follow(self, threshold: object) -> Outputs:
        """Take another λ from the next sample on, and keep lock."""
        settings, before = self._settings.retuned(threshold=threshold), self._decoder
        if settings == self._settings:
            return self._nothing
        decoders, tail = self._open(settings), self.finish(self._fresh)
        self._switch(settings, decoders)
        if not self._fresh:
            self._decoder.follow(before)
        with self._retuning:
            self.wanted = self.wanted.retuned(threshold=threshold)
        return tail

    def _watch_pace(self, count: int, seconds: float) -> None:
        if not (samp_rate := self._timeline.samp_rate):
            return
        self._busy, self._covered = self._busy + seconds, self._covered + count / samp_rate
        if self._busy > max(self._covered, _PACE_SECONDS):
            cure = "Lower the rate" if self._settings.realtime else "realtime=True bounds its work"
            gr.logger(self.name()).warn(
                f"it decodes {self._covered / self._busy:.0%} of {samp_rate:g} samples a second, "
                f"and would overflow a receiver. {cure}"
            )
            self._busy = math.nan
        elif self._covered > _PACE_SECONDS:
            self._busy, self._covered = 0 * self._busy, 0

    def process(self, samples: Array) -> Outputs:
        self._fresh, start = False, time.perf_counter()
        if samples.dtype.kind in "iu":
            # A profile holds the centre of the range.
            samples = _codes.samples_of(
                samples, self._settings.threshold, not self._settings.profile
            )
        outputs = self.emit(self._decoder.push(samples, False), False)
        self._watch_pace(len(samples), time.perf_counter() - start)
        return outputs

    def finish(self, fresh: bool) -> Outputs:
        outputs = self.emit(self._decoder.push(np.empty(0, self._dtype), True), True)
        if self._reasons and len(outputs[0]):
            self.mark(self._decided - 1, _DOUBT_END, pmt.PMT_F)
        self._reasons, self._fresh, self._decoder = 0, fresh, self._decoders[not fresh]
        return outputs

    def emit(self, result: Result, last: bool) -> Outputs:
        """Tag and report a result, and return what it gives each output."""
        if not len(result.samples):
            return self._nothing
        samples = result.samples
        if self._reasons or np.count_nonzero(result.reasons):
            for edge in np.flatnonzero(np.diff(result.reasons, prepend=self._reasons)).tolist():
                place, reasons = self._decided + edge, int(result.reasons[edge])
                if not (reasons and self._reasons):
                    self.mark(place, _DOUBT_START if reasons else _DOUBT_END, pmt.PMT_T)
                if reasons:
                    self.mark(place, _DOUBT_REASONS, pmt.intern(",".join(reason_names(reasons))))
                self._reasons = reasons
            if self._ports.mute:
                samples = samples * result.reliable
        self._decided += len(samples)
        self._reporter.report(self, result, self._decided, last)
        return [samples, *(getattr(result, name) for name in self._ports.extras)]
