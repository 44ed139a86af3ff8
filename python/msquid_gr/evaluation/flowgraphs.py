"""Speed benchmarks of the blocks."""

from __future__ import annotations

import functools
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gnuradio import blocks, gr, pdu
from gnuradio import filter as filters

from .._arrays import Array
from ..blocks import band_splitter, recovery
from ..filters import band_taps
from . import slow, speed, streams
from .cells import Row
from .speed import Bench, Contender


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


def packets(samples: Array, size: int, keywords: dict[str, Any]) -> Callable[[], Any]:
    """Return a run of the block on tagged packets, which returns its sink."""

    def run() -> Any:
        graph, sink = gr.top_block(), blocks.vector_sink_f(1, len(samples))
        tagger = blocks.stream_to_tagged_stream(4, 1, size, "length")
        block = recovery(1, length_tag="length", **keywords)
        graph.connect(_source(samples), blocks.head(4, len(samples)), tagger, block, sink)
        graph.run()
        return sink

    return run


def splitting(samples: Array, laps: int, transition: float, is_stock: bool) -> Callable[[], None]:
    """Return a run of the band splitter on two bands, or of FFT filters with the same taps."""
    bands = [(0, 0.1), (0.2, 0.3)]

    def run() -> None:
        graph, head = gr.top_block(), blocks.head(4, laps * len(samples))
        graph.connect(_source(samples), head)
        if is_stock:
            for taps in band_taps(1, bands, False, transition):
                graph.connect(head, filters.fft_filter_fff(1, taps), blocks.null_sink(4))
        else:
            graph.connect(head, splitter := band_splitter(1, bands, transition=transition))
            for port in range(len(bands)):
                graph.connect((splitter, port), blocks.null_sink(4))
        graph.run()

    return run


def _fixed(accuracy: str, _: None) -> str:
    return accuracy


def chain_rows(bench: Bench) -> Iterator[Row]:
    """One block beside `recover`, and two beside one."""
    for name, stream, laps in (("easy", streams.EASY, 20), ("hard", streams.HARD, 6)):
        clean, folded = stream.draw(bench.length, 0)
        # A timed graph throws its output away, so its accuracy comes from a run of its own.
        text = speed.wrong_share(clean)(Chains(folded, 1, 1, stream.keywords).output())
        one, two = (
            Contender(
                label,
                count * laps * len(folded),
                Chains(folded, laps, count, stream.keywords).run,
                functools.partial(_fixed, text),
            )
            for count, label in enumerate(("one block", "two blocks"), 1)
        )
        alone = speed.recovery("recover", clean, folded, **stream.keywords)
        yield from bench.race(f"flowgraph: {name} stream", alone, one)
        yield from bench.race(f"two chains: {name} stream", one, two)


def packet_rows(bench: Bench) -> Iterator[Row]:
    """Tagged packets in the block, beside `recover` on each."""
    *_, (_, clean, folded, keywords) = slow.inputs(bench.length)
    block = Contender(
        "one block",
        folded.size,
        packets(folded.ravel(), folded.shape[1], keywords),
        lambda sink: speed.wrong_share(clean.ravel())(np.array(sink.data())),
    )
    yield from bench.race("tagged packets", speed.calls("recover", clean, folded, keywords), block)


def splitter_rows(bench: Bench) -> Iterator[Row]:
    """The band splitter beside GNU Radio's FFT filters."""
    clean, laps = streams.EASY.draw(bench.length, 0)[0], 10
    for transition in (0.02, 0.001):
        runs = (
            Contender(
                name, laps * len(clean), splitting(clean, laps, transition, is_stock), lambda _: ""
            )
            for name, is_stock in (("two FFT filters", True), ("band splitter", False))
        )
        yield from bench.race(f"two bands, transition {transition:g}", *runs)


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
