"""The blocks in a graph that runs on: retuning, packets, pauses, and a receiver's tags."""

import inspect
import json
import pydoc
import sys

import numpy as np
import pmt
import pytest
import sigmf
from flowgraphs import Feed, rx_time, source, tag, through
from helpers import convert, opened, sh, stream, until, wrong

import msquid_gr as mq
from gnuradio import blocks, gr
from msquid_gr.decoding.recoverer import Decoder

pytestmark = pytest.mark.gnuradio


@pytest.fixture
def running():
    """Starts a chain between a source that the test feeds and a sink, and returns all three."""
    graph, feed, sink = gr.top_block(), Feed(), blocks.vector_sink_f()

    def start(*chain):
        graph.connect(feed, *chain, sink)
        graph.start()
        return graph, feed, sink

    yield start
    graph.stop()
    graph.wait()


def has(sink, count):
    until(lambda: sink.nitems_read(0) >= count)
    return np.array(sink.data())


def post(block, message):
    block._cores[0].to_basic_block()._post(pmt.intern("command"), message)


@pytest.mark.parametrize("by_message", [False, True])
def test_a_new_threshold_holds_from_the_next_sample(running, by_message):
    clean, _ = stream(30_000)
    block = mq.recovery(1, oversampling=3, idle_flush=0.05)
    _, feed, sink = running(block)
    feed.give(mq.fold(clean[:10_000], 1))
    has(sink, 10_000)
    if by_message:
        post(block, pmt.to_pmt({"threshold": 0.5, "bits": 12}))
        until(lambda: block.threshold() == 0.5)
    else:
        assert block.set_threshold(0.5)
    feed.give(mq.fold(clean[10_000:], 0.5))
    assert not wrong(has(sink, 30_000), clean).any()


def test_bad_values_are_logged_and_the_graph_runs_on(running, capfd):
    clean, folded = stream(5000)
    block = mq.recovery(1, oversampling=3, idle_flush=0.05)
    _, feed, sink = running(block)
    setters = block.set_threshold, block.set_oversampling, block.set_bits, block.set_noise
    assert not any(setter(-1) for setter in (*setters, block.set_samp_rate, block.set_bands))
    for message in (pmt.from_long(3), pmt.to_pmt({"colour": 1}), pmt.to_pmt({"bands": [1.0]})):
        post(block, message)
    post(block, pmt.cons(pmt.intern("noise"), pmt.from_double(0.01)))
    until(lambda: block._cores[0].wanted.noise == 0.01)
    feed.give(folded)
    assert not wrong(has(sink, 5000), clean).any()
    assert "".join(capfd.readouterr()).count("refused") == 9


def test_reset_lets_out_what_is_held(running):
    clean, folded = stream(3000)
    block = mq.recovery(1, oversampling=3)
    _, feed, sink = running(block)
    feed.give(folded)
    until(lambda: block._cores[0].taken == 3000)
    block.reset()
    assert not wrong(has(sink, 3000), clean).any()


def test_each_packet_comes_out_whole_with_no_later_input(running):
    keywords = {"length_tag": "packet_len"}
    chain = mq.recovery(1, oversampling=3, **keywords), mq.band_splitter(6, [(0, 1)], **keywords)
    _, feed, sink = running(*chain)
    done = 0
    for seed, length in enumerate([900, 5000, 1200]):
        clean, folded = stream(length, seed=seed)
        feed.give(folded, packet_len=pmt.from_long(length))
        assert not wrong(has(sink, done + length)[done:], clean)[50:-50].any()
        done += length
    assert [one.offset for one in sink.tags() if str(one.key) == "packet_len"] == [0, 900, 5900]


def test_the_splitter_and_the_source_can_be_retuned(running):
    tone = np.cos(2 * np.pi * 0.3 * np.arange(4000)).astype("f4")
    splitter = mq.band_splitter(1, [(0, 0.1)], idle_flush=0.05)
    _, feed, sink = running(splitter)
    feed.give(tone)
    assert np.abs(has(sink, 4000)[500:-500]).max() < 1e-3
    assert not splitter.set_bands([(0, 0.1), (0.2, 0.3)]) and splitter.set_bands([(0.25, 0.35)])
    feed.give(tone)
    np.testing.assert_allclose(has(sink, 8000)[4500:-500], tone[500:-500], atol=1e-3)

    origin = mq.awgn_jitter_source("stream", snr_db=None, frames=8)
    assert origin.set_threshold(0.1) and not origin.set_threshold(0)
    graph, sinks = gr.top_block(), [blocks.vector_sink_f(), blocks.vector_sink_f()]
    for port, one in enumerate(sinks):
        graph.connect((origin, port), one)
    graph.run()
    assert 0.09 < max(sinks[1].data()) <= 0.1 < max(sinks[0].data())


def test_the_source_names_a_type_for_each_optional_port():
    # GNU Radio before 3.10.5 takes them by index, and hangs on a missing one.
    assert len(mq.awgn_jitter_source().out_sig()._py_io_signature__types) == 2


def test_unlock_keeps_the_samples_that_are_held(running):
    clean, folded = stream(20_000)
    block = mq.recovery(1, oversampling=3, idle_flush=1e6)
    graph, feed, sink = running(block)
    feed.give(folded[:3000])
    until(lambda: block._cores[0].taken == 3000)
    graph.lock()
    graph.unlock()
    feed.give(folded[3000:])
    until(lambda: len(sink.data()) > 10_000)
    assert not wrong(np.array(sink.data()[:10_000]), clean[:10_000]).any()


def test_affinity_and_log_level_work_on_every_block():
    code = """
import os
import msquid_gr as mq
from gnuradio import blocks, gr
graph, lock = gr.top_block(), blocks.message_debug()
chain = [mq.awgn_jitter_source(frames=2), mq.modulo_folder(1), mq.quantizer(1, 6), mq.recovery(1),
         mq.band_splitter(6, [(0, 1)]), mq.recovery_sink(1)]
graph.connect(*chain)
graph.msg_connect(chain[3], "lock", lock, "store")
graph.msg_connect(chain[5], "lock", chain[3], "command")
for block in (*chain, graph):
    block.set_processor_affinity(sorted(os.sched_getaffinity(0))[:1])
graph.set_log_level("warn")
graph.run()
print(lock.num_messages() > 0, len(chain[5].data()))
"""
    assert sh(sys.executable, "-c", code).split()[-2:] == ["True", "2048"]


@pytest.mark.parametrize("key", ["rx_rate", "rx_freq"])
def test_a_receiver_without_a_clock_marks_a_gap_too(key, monkeypatch):
    clean, folded = np.delete(stream(20_000, rms=1.5), slice(9000, 10_000), 1)
    gaps, announce = [], Decoder.announce_gap
    monkeypatch.setattr(Decoder, "announce_gap", lambda decoder: gaps.append(announce(decoder)))
    tags = [tag(place, key, pmt.from_double(1e6)) for place in (0, 9000)]
    output, _ = through(folded, mq.recovery(1, oversampling=3), tags=tags)
    assert len(gaps) == 1 and not wrong(output, clean).any()


def test_the_sink_records_rate_frequency_time_and_gaps(tmp_path):
    tags = [
        rx_time(0, 1_800_000_000, 0.25),
        tag(0, "rx_rate", pmt.from_double(1e3)),
        tag(0, "rx_freq", pmt.from_double(1e8)),
        rx_time(2000, 1_800_000_002, 0.75),
        tag(4000, "rx_freq", pmt.from_double(2e8)),
    ]
    graph = gr.top_block()
    graph.connect(
        source(convert(stream(6000)[0], 6), tags), mq.recovery_sink(1, path=tmp_path / "a")
    )
    graph.run()
    document = json.loads((tmp_path / "a.sigmf-meta").read_text())
    sigmf.validate.validate(document)
    first, second, third = document["captures"]
    assert first["core:datetime"] == "2027-01-15T08:00:00.250000000Z"
    assert (second["core:global_index"], second["core:frequency"]) == (2500, 1e8)
    found = opened(tmp_path / "a.sigmf-meta")
    assert (third["core:frequency"], found.samp_rate, found.gaps) == (2e8, 1e3, [2000, 4000])


@pytest.mark.parametrize("block", [mq.recovery, mq.recovery_sink])
def test_help_shows_the_real_parameters(block):
    assert {"oversampling", "bands", "coupling"} <= set(inspect.signature(block).parameters)
    assert "**keywords" not in pydoc.render_doc(block).split("Methods inherited")[0]
