"""Integer input, several channels, and the ways to act on doubt."""

import os
import sys

import numpy as np
import pmt
import pytest
from flowgraphs import finish, sink_for, source
from helpers import sh, stream, wrong

import msquid_gr as mq
from gnuradio import blocks, gr

pytestmark = pytest.mark.gnuradio


def damaged(length=20_000, start=9000, end=9500):
    _, folded = stream(length)
    folded[start:end] = np.nan
    return folded


@pytest.mark.parametrize(
    ("dtype", "stored", "threshold"),
    [(np.int16, "i2", 2048), ("sc16", "i2", 1 / 16), (np.int8, "i1", 1), ("ci8", "i1", 64),
     ("cu8", "u1", 1), (np.uint8, "u1", 128)],
)  # fmt: skip
def test_codes_come_out_in_the_units_of_the_threshold(tmp_path, dtype, stored, threshold):
    clean, folded = stream(9000, rms=2, bits=6, is_complex=isinstance(dtype, str))
    span = threshold if threshold > 1 else threshold * 2 ** (8 * int(stored[1]) - 1)
    codes = np.floor(folded.view("f4") * span + 128 * (stored == "u1")).astype(stored)
    codes.tofile(tmp_path / "codes")
    graph, sink = gr.top_block(), sink_for(clean)
    origin = blocks.file_source(codes.nbytes // len(clean), str(tmp_path / "codes"))
    graph.connect(origin, mq.recovery(threshold, dtype, oversampling=3), sink)
    finish(graph)
    np.testing.assert_allclose(np.array(sink.data()) / threshold, clean, atol=0.05)


def test_each_channel_is_a_stream_of_its_own_and_the_worst_decides_the_lock():
    inputs = [stream(20_000, seed=1)[1], damaged(end=None)]
    block = mq.recovery(1, oversampling=3, channels=2, reliability=True, confidence=True, mute=True)
    graph, sinks = gr.top_block(), [blocks.vector_sink_f() for _ in range(6)]
    status, lock = blocks.message_debug(), blocks.message_debug()
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    for port, folded in enumerate(inputs):
        graph.connect(source(folded), (block, port))
    graph.msg_connect((block, "status"), (status, "store"))
    graph.msg_connect(block, "lock", lock, "store")
    finish(graph)
    for port, folded in enumerate(inputs):
        result = mq.recover(folded, 1, oversampling=3, latency=4096)
        assert result.reliable[4096:8000].all() and result.reliable[-1] != port
        np.testing.assert_array_equal(sinks[port].data(), result.samples * result.reliable)
        np.testing.assert_array_equal(sinks[port + 2].data(), result.reliable)
        np.testing.assert_array_equal(sinks[port + 4].data(), result.confidence)
    assert not pmt.to_python(lock.get_message(lock.num_messages() - 1))[1]
    assert pmt.to_python(status.get_message(0))["channel"] in (0, 1)


@pytest.mark.parametrize("port", ["mute", "lock"])
def test_the_stock_mute_is_driven(port):
    folded = damaged(400_000, 9000, None)
    graph, block, mute = gr.top_block(), mq.recovery(1, oversampling=3), blocks.mute_ff()
    graph.connect(source(folded), block, mute, sink := blocks.vector_sink_f())
    graph.msg_connect(block, port, mute, "set_mute")
    finish(graph)
    assert mute.mute() and len(sink.data()) == len(folded)


def test_headroom_drives_the_stock_gauge():
    code = """
import time
from PyQt5 import Qt
from gnuradio import blocks, gr, qtgui
import msquid_gr as mq
application, graph = Qt.QApplication([]), gr.top_block()
gauge, sink = qtgui.GrLevelGauge(minValue=0, maxValue=60), mq.recovery_sink(1, oversampling=3)
graph.connect(mq.awgn_jitter_source("stream", frames=20), mq.quantizer(1, 4), sink)
graph.msg_connect(sink, "headroom", gauge, "value")
graph.run()
application.processEvents()
print(gauge.numberControl.value())
"""
    printed = sh(sys.executable, "-c", code, env={**os.environ, "QT_QPA_PLATFORM": "offscreen"})
    assert 10 < int(printed.split()[-1]) < 60


def test_doubt_tags_hold_nothing_that_decimation_makes_stale():
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    folded = damaged()
    folded[-300:] = np.nan
    graph.connect(source(folded), mq.recovery(1, oversampling=3), sink)
    finish(graph)
    edges = [
        (str(t.key), pmt.to_python(t.value)) for t in sink.tags() if "reasons" not in str(t.key)
    ]
    assert edges[-4:] == [
        ("doubt_start", True),
        ("doubt_end", True),
        ("doubt_start", True),
        ("doubt_end", False),
    ]


MEMORY = """
import gc
import numpy as np
from gnuradio import blocks, gr
import msquid_gr as mq
gc.disable()  # A long-lived program seldom collects its oldest objects.
def megabytes():
    return int(open("/proc/self/statm").read().split()[1]) / 256
"""


def test_a_dropped_graph_gives_everything_back():
    code = """
def run():
    graph, sink = gr.top_block(), mq.recovery_sink(1, oversampling=3)
    graph.connect(mq.awgn_jitter_source(frames=1), mq.modulo_folder(1), mq.quantizer(1, 6),
                  mq.recovery(1, oversampling=3), mq.band_splitter(6, [(0, 1)]), sink)
    graph.msg_connect(sink, "status", blocks.message_debug(), "store")
    sink.set_bits(6)
    graph.run()
    assert len(sink.data()) == 1024
def counts():
    return gr.buffer_ncurrently_allocated(), gr.basic_block_ncurrently_allocated()
run()
before = counts()
for _ in range(20):
    run()
print(*np.subtract(counts(), before))
"""
    assert sh(sys.executable, "-c", MEMORY + code).split()[-2:] == ["0", "0"]


def test_temporaries_are_safe_in_the_statement_that_imports_the_blocks():
    code = """
class Chain(gr.hier_block2):
    def __init__(self):
        super().__init__("chain", gr.io_signature(1, 1, 4), gr.io_signature(1, 1, 4))
        self.connect(self, mq.modulo_folder(1), mq.recovery(1, oversampling=3), self)
graph, sink = gr.top_block(), blocks.vector_sink_f()
graph.connect(blocks.vector_source_f([0.5] * 100), Chain(), mq.quantizer(1, 6), sink)
gc.collect()
graph.run()
print(len(sink.data()))
"""
    assert sh(sys.executable, "-c", MEMORY + code).split()[-1] == "100"


def test_a_block_that_is_disconnected_while_running_goes_once_it_has_stopped():
    code = """
import weakref
graph, origin, drain = gr.top_block(), blocks.null_source(4), blocks.null_sink(4)
block = mq.modulo_folder(1)
graph.connect(origin, block, drain)
graph.start()
graph.lock()
graph.disconnect(origin, block, drain)
block = weakref.ref(block)
graph.connect(origin, drain)
graph.unlock()
graph.stop(), graph.wait()
print(block())
"""
    assert sh(sys.executable, "-c", MEMORY + code).split()[-1] == "None"


def test_setters_on_a_stopped_block_do_not_pile_up():
    code = """
block = mq.recovery(1, oversampling=3)
before = megabytes()
for index in range(2000):
    assert block.set_threshold(2 + index)
    block.reset()
print(megabytes() - before)
"""
    assert float(sh(sys.executable, "-c", MEMORY + code).split()[-1]) < 20
    (clean, folded), graph, sink = stream(5000), gr.top_block(), mq.recovery_sink(9)
    assert sink.set_threshold(3) and sink.set_oversampling(3) and sink.set_threshold(1)
    graph.connect(source(folded), sink)
    finish(graph)
    assert not wrong(sink.data(), clean).any()
