"""Blocks that hold samples back, yet give one output for each input and keep tags in place."""

from __future__ import annotations

import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from gnuradio import blocks, gr

from .. import _checks
from .._arrays import Array
from .base import Resident, ends_graph_on_error, log_refusal
from .connecting import Held

# Twice GNU Radio's own size. Smaller buffers mean more calls into Python, each of which costs as
# much as decoding 4,000 samples. Larger ones delay each retuning, and `unlock` drops their content.
BUFFER_BYTES = 2**17
_WAKE_MILLISECONDS = 250  # How often the scheduler looks at an idle block, unless told otherwise.

Outputs = list[Array]  # The next samples for each port.


class DelayedCore(Resident, gr.basic_block):
    """Subclasses define `process`, `finish`, `restart` and `apply`.

    The scheduler has no hook for the end of the input, and Python cannot ask a buffer whether it
    is done. It can ask a block, so `feeder`, a plain copy, goes in front.

    `taken` counts the run's samples. Unlike the scheduler's count, it goes on after `unlock`.
    """

    watched: tuple[str, ...] = ()  # The keys of the tags that `notice` is given.

    def __init__(
        self,
        name: str,
        dtype: np.dtype[Any],
        outputs: Sequence[np.dtype[Any]],
        length_tag: str | None,
        idle_flush: float | None,
    ) -> None:
        if length_tag is not None and not (isinstance(length_tag, str) and length_tag):
            raise ValueError(f"length_tag must be the key of a tag, not {length_tag!r}")
        patience = math.inf if idle_flush is None else _checks.above("idle_flush", idle_flush)
        gr.basic_block.__init__(self, name, [dtype], list(outputs))
        self.feeder = blocks.copy(dtype.itemsize)
        # The feeder fills one half of its buffer while we work on the other.
        self._most = BUFFER_BYTES // outputs[0].itemsize
        self.feeder.set_min_output_buffer(0, 2 * self._most)
        # With no input, the scheduler asks `forecast` again with half the room, down to this much.
        # A general block may still give any number of samples.
        self._least_room = self._most // 2
        self.set_output_multiple(self._least_room)
        # The scheduler offers at most half of an output buffer, and never its last multiple.
        for port in range(len(outputs)):
            self.set_min_output_buffer(port, 2 * self._most + self._least_room)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_blkd_input_timer_value(math.ceil(min(250 * patience, _WAKE_MILLISECONDS)))
        self._length_tag, self._patience = length_tag, patience
        self._nothing = [np.empty(0, one) for one in outputs]
        self._changes: deque[tuple[int, dict[str, Any]]] = deque()
        self._changing = threading.Lock()
        self._detail: Any = None
        self._clear()

    def _clear(self) -> None:
        self._pending: deque[Outputs] = deque()
        self._tags: list[tuple[int, Any, Any, Any]] = []
        self.taken = self._given = self._base = 0
        self._holding, self._flush_time, self._packet_end = False, math.inf, math.inf

    def process(self, samples: Array) -> Outputs:
        """Take the next samples."""
        raise NotImplementedError

    def finish(self, fresh: bool) -> Outputs:
        """Return what is still held. With `fresh`, the next sample is known to start a signal."""
        raise NotImplementedError

    def restart(self) -> None:
        """Forget the stream, because the graph has begun a new run."""
        raise NotImplementedError

    def apply(self, **changes: Any) -> Outputs:
        """Make the changes that `change` was given, and return what that lets out."""
        raise NotImplementedError

    def interrupt(self) -> None:
        """Learn that the scheduler has dropped samples before the next one."""

    def notice(self, tags: dict[str, Any]) -> Outputs:
        """See the `watched` tags of the next sample, and return what they let out."""
        return self._nothing

    def mark(self, place: int, key: Any, value: Any) -> None:
        """Tag the output."""
        self._tags.append((place, key, value, pmt.PMT_F))

    def change(self, **changes: Any) -> None:
        """From any thread: `apply` these after the samples that have reached the feeder so far.

        With no sample between them, a later change replaces an earlier one of the same name.
        """
        place = self._base + self.feeder.nitems_written(0) if self.feeder.detail() else 0
        with self._changing:
            if self._changes and self._changes[-1][0] == place:
                self._changes[-1][1].update(changes)
            else:
                self._changes.append((place, changes))

    def _apply_next(self) -> Outputs:
        with self._changing:
            changes = self._changes.popleft()[1]
        return self.apply(**changes)

    def start(self) -> bool:
        # GNU Radio notes each buffer's size as its maximum, and in the next run of the graph it
        # would ignore the minimum of a buffer that has one.
        self.feeder.set_max_output_buffer(0, -1)
        for port in range(len(self._nothing)):
            self.set_max_output_buffer(port, -1)
        with self._changing:  # The samples that they waited for are gone.
            self._changes = deque((0, changes) for _, changes in self._changes)
        # `unlock` empties the buffers and counts from 0 again, but keeps the block's detail.
        if (detail := self.detail()) is self._detail:
            self._base, self._packet_end = self.taken, math.inf
            self.interrupt()
        else:
            self._clear()
            self.restart()
        self._detail, self._feeder_detail = detail, self.feeder.detail()
        return super().start()

    def _change_is_due(self) -> bool:
        return bool(self._changes) and self._changes[0][0] <= self.taken

    def _must_flush(self) -> bool:
        return self._holding and (
            time.monotonic() >= self._flush_time
            or self._change_is_due()
            or (
                self._feeder_detail.done()
                and self._base + self.feeder.nitems_written(0) == self.taken
            )
        )

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing at any other time would spin a core. The slow question can wait.
        last_try = noutput_items <= self._least_room
        return [0 if self._pending or (last_try and self._must_flush()) else 1]

    def _end(self, fresh: bool) -> Outputs:
        self._holding = False
        return self.finish(fresh)

    def _open_packet(self, length: Any) -> Outputs:
        if not ((pmt.is_integer(length) or pmt.is_uint64(length)) and pmt.to_python(length) > 0):
            log_refusal(self, f"the tag {self._length_tag} must hold a length, not {length}")
            return self._nothing
        self._packet_end = self.taken + pmt.to_python(length)
        return self._end(True)

    def _read_tags(self, count: int) -> dict[int, dict[str, Any]]:
        """Keep the next samples' tags for the output, and return those that we act on."""
        places: dict[int, dict[str, Any]] = {}
        for tag in self.gateway.get_tags_in_window(0, 0, count):
            place, key = self._base + tag.offset, str(tag.key)
            self._tags.append((place, tag.key, tag.value, tag.srcid))
            if key == self._length_tag or key in self.watched:
                places.setdefault(place, {})[key] = tag.value
        return places

    def _take(self, samples: Array) -> list[Outputs]:
        """Process the samples in pieces, between their packets' edges, tags and retunings."""
        first, end, parts = self.taken, self.taken + len(samples), []
        tagged = self._read_tags(len(samples))
        for until in [*sorted(tagged), end]:
            while self.taken < until:
                while self._change_is_due():
                    parts.append(self._apply_next())
                change = self._changes[0][0] if self._changes else until
                stop = max(int(min(until, self._packet_end, change)), self.taken + 1)
                parts.append(self.process(samples[self.taken - first : stop - first]))
                self.taken, self._holding = stop, True
                if stop == self._packet_end:
                    self._packet_end = math.inf
                    parts.append(self._end(True))
            if tags := tagged.get(until):
                if self._length_tag in tags:
                    parts.append(self._open_packet(tags.pop(self._length_tag)))
                if tags:
                    parts.append(self.notice(tags))
        self.gateway.consume(0, len(samples))
        self._flush_time = time.monotonic() + self._patience
        return parts

    def _give(self, output_items: Outputs) -> int:
        """Move as much as fits to the output, with its tags, and return how much that was."""
        count, room = 0, len(output_items[0])
        while self._pending and count < room:
            part = self._pending.popleft()
            size = min(len(part[0]), room - count)
            for output, samples in zip(output_items, part, strict=True):
                output[count : count + size] = samples[:size]
            if size < len(part[0]):
                self._pending.appendleft([samples[size:] for samples in part])
            count += size
        return self._release(count)

    def _release(self, count: int) -> int:
        """Tag the next `count` samples of the output, and return that number."""
        if self._tags:
            shift, end = self.nitems_written(0) - self._given, self._given + count
            due = sorted((tag for tag in self._tags if tag[0] < end), key=lambda tag: tag[0])
            self._tags = [tag for tag in self._tags if tag[0] >= end]
            for port, (place, key, value, source) in itertools.product(
                range(len(self._nothing)), due
            ):
                self.add_item_tag(port, place + shift, key, value, source)
        self._given += count
        return count

    @ends_graph_on_error
    def general_work(self, input_items: Outputs, output_items: Outputs) -> int:
        room, parts = len(output_items[0]), []
        if sum(len(part[0]) for part in self._pending) < room:
            if len(input_items[0]):
                parts = self._take(input_items[0][: min(room, self._most)])
            elif self._change_is_due():
                parts = [self._apply_next()]
            elif self._must_flush():
                parts = [self._end(False)]
        self._pending.extend(part for part in parts if len(part[0]))
        return self._give(output_items)


class Delayed(Held, gr.hier_block2):
    """A core behind its feeder, for each input.

    Each core's first output comes first, then each one's second, and so on. Unless they are
    `exposed`, the outputs are dropped.
    """

    def __init__(self, cores: Sequence[DelayedCore], exposed: bool = True) -> None:
        size, ports = cores[0].input_signature().sizeof_stream_item(0), list(cores[0].out_sig())
        outputs = [(core, port) for port in range(len(ports)) for core in cores]
        sizes = [ports[port].itemsize for _, port in outputs] if exposed else []
        gr.hier_block2.__init__(
            self,
            cores[0].name(),
            gr.io_signature(len(cores), len(cores), size),
            gr.io_signature.makev(len(sizes), len(sizes), sizes or [0]),
        )
        self._cores = cores
        self.keep_if_early()
        for port, core in enumerate(cores):
            self.connect((self, port), core.feeder, core)
        for port, output in enumerate(outputs):
            drain = (self, port) if exposed else blocks.null_sink(ports[output[1]].itemsize)
            self.connect(output, drain)

    def message_ports_in(self) -> Any:
        """Return the names of the message inputs."""
        return self._cores[0].message_ports_in()

    def message_ports_out(self) -> Any:
        """Return the names of the message outputs."""
        return self._cores[0].message_ports_out()
