"""Flowgraphs for the speed benchmark to run."""

from __future__ import annotations

import tempfile
import time
from typing import Any

import numpy as np

from gnuradio import blocks, gr, pdu

from .._arrays import Array
from ..blocks import recovery


def _source(samples: Array) -> Any:
    """Repeat samples without end. A file source does that at less cost than a vector source."""
    with tempfile.NamedTemporaryFile() as file:
        samples.tofile(file.name)
        return blocks.file_source(samples.itemsize, file.name, True)


class Chains:
    """Parallel chains that each recover `samples`, `laps` times over, when run."""

    def __init__(self, samples: Array, laps: int, chains: int, keywords: dict[str, Any]) -> None:
        self._graph = gr.top_block()
        self._heads = [blocks.head(samples.itemsize, laps * len(samples)) for _ in range(chains)]
        self._blocks = [recovery(1, samples.dtype, **keywords) for _ in range(chains)]
        for chain in zip(self._heads, self._blocks, strict=True):
            self._graph.connect(_source(samples), *chain, blocks.null_sink(samples.itemsize))
        self._length = len(samples)

    def run(self) -> None:
        for head in self._heads:
            head.reset()
        self._graph.run()

    def output(self) -> Array:
        """Make the first run, and return the first lap of the first chain."""
        sink = blocks.vector_sink_f()
        self._graph.connect(self._blocks[0], sink)
        self.run()
        self._graph.disconnect(self._blocks[0], sink)
        return np.array(sink.data()[: self._length])


def throttled(
    samples: Array, rate: float, seconds: float, keywords: dict[str, Any]
) -> dict[str, float]:
    """Feed the block at a fixed rate, and measure the rate that comes out and the CPU used."""
    graph, size = gr.top_block(), samples.itemsize
    sink = blocks.null_sink(size)
    head = blocks.head(size, round(rate * seconds))
    graph.connect(
        _source(samples),
        head,
        blocks.throttle(size, rate),
        recovery(1, samples.dtype, **keywords),
        sink,
    )
    start, cpu = time.perf_counter(), time.process_time()
    graph.run()
    elapsed = time.perf_counter() - start
    return {
        "seconds": round(elapsed, 2),
        "msps": round(sink.nitems_read(0) / elapsed / 1e6, 4),
        "cpu_percent": round(100 * (time.process_time() - cpu) / elapsed, 1),
    }


def idle_cpu_percent(seconds: float) -> float:
    """Return the CPU used by a graph whose source gives a little and then nothing."""
    graph = gr.top_block()
    source = blocks.vector_source_f([0.0] * 5000)
    # This source waits for messages that never come, so the stream neither ends nor moves.
    silent = pdu.pdu_to_tagged_stream(gr.types.float_t, "length")
    joined = blocks.stream_mux(4, [5000, 1])
    graph.connect(
        source, joined, recovery(1, oversampling=3, engine="onnxruntime"), blocks.null_sink(4)
    )
    graph.connect(silent, (joined, 1))
    graph.start()
    time.sleep(0.3)
    cpu = time.process_time()
    time.sleep(seconds)
    used = time.process_time() - cpu
    graph.stop()
    graph.wait()
    return round(100 * used / seconds, 2)
