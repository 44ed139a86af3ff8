"""Blocks that hold samples back, yet give one output for each input and keep tags in place."""

from __future__ import annotations

from typing import Any

import numpy as np

from gnuradio import blocks, gr

from .._arrays import Array
from .base import ends_graph_on_error, keep_alive

# Each call into Python costs about as much as decoding 10,000 samples, so calls must be large.
BUFFER_ITEMS = 2**18
_LEAST_INTAKE = 4096


class DelayedCore(gr.basic_block):
    """Subclasses define `process`, `finish` and `restart`.

    The scheduler has no hook for the end of the input, and Python cannot ask a buffer whether it
    is done. It can ask a block, so `feeder`, a plain copy, goes in front.
    """

    def __init__(
        self, name: str, dtype: np.dtype[Any], outputs: int, delay: int, buffer_items: int
    ) -> None:
        gr.basic_block.__init__(self, name, [dtype], [dtype] * outputs)
        self.feeder = blocks.copy(dtype.itemsize)
        self.feeder.set_min_output_buffer(0, buffer_items)
        for port in range(outputs):
            self.set_min_output_buffer(port, buffer_items)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._delay, self._outputs = delay, outputs
        self._pending: list[Array] = [np.empty(0, dtype)]
        self._consumed = 0
        self._holding = False
        keep_alive(self)

    def process(self, samples: Array, tags: list[Any], room: Array) -> list[Array]:
        """Return each port's next output. The first port's may be written straight into `room`."""
        raise NotImplementedError

    def finish(self) -> list[Array]:
        """Return what is still held."""
        raise NotImplementedError

    def restart(self) -> None:
        """Forget the stream, because the graph has begun a new run."""
        raise NotImplementedError

    def start(self) -> bool:
        # GNU Radio notes each buffer's size as its maximum, and in the next run of the graph it
        # would ignore the minimum of a buffer that has one.
        self.feeder.set_max_output_buffer(0, -1)
        for port in range(self._outputs):
            self.set_max_output_buffer(port, -1)
        return True

    def _input_ended(self) -> bool:
        return bool(self.feeder.detail().done()) and self.feeder.nitems_written(
            0
        ) == self.nitems_read(0)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing at any other time would spin a core.
        return [0 if len(self._pending[0]) or (self._holding and self._input_ended()) else 1]

    @ends_graph_on_error
    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        if self._consumed != (start := self.nitems_read(0)):
            self._pending, self._consumed, self._holding = [self._pending[0][:0]], start, False
            self.restart()
        room = output_items[0]
        if not len(self._pending[0]):
            samples = input_items[0][: max(len(room) - self._delay, _LEAST_INTAKE)]
            if len(samples):
                tags = sorted(
                    self.get_tags_in_window(0, 0, len(samples)), key=lambda tag: tag.offset
                )
                for port in range(len(output_items)):
                    for tag in tags:
                        self.add_item_tag(port, tag)  # A buffer keeps a tag until its sample comes.
                self._pending, self._holding = self.process(samples, tags, room), True
                self._consumed += len(samples)
                self.consume(0, len(samples))
            elif self._holding and self._input_ended():
                self._pending, self._holding = self.finish(), False
        count = min(len(self._pending[0]), *map(len, output_items))
        if count and not np.may_share_memory(self._pending[0], room):
            for output, pending in zip(output_items, self._pending, strict=True):
                output[:count] = pending[:count]
        self._pending = [
            pending[count:] if count < len(pending) else np.empty(0) for pending in self._pending
        ]
        return count


class Delayed(gr.hier_block2):
    """A core behind its feeder. With no `outputs`, the core's output is dropped."""

    def __init__(self, core: DelayedCore, dtype: np.dtype[Any], outputs: int) -> None:
        size = dtype.itemsize
        gr.hier_block2.__init__(
            self, core.name(), gr.io_signature(1, 1, size), gr.io_signature(outputs, outputs, size)
        )
        self.connect(self, core.feeder, core)
        for port in range(outputs):
            self.connect((core, port), (self, port))
        if not outputs:
            self.connect(core, blocks.null_sink(size))
