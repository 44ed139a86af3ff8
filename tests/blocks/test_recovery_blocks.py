"""The recovery block and sink, and GNU Radio's traps for blocks that hold samples back."""

import sys
import time

import numpy as np
import pmt
import pytest
import sigmf
from flowgraphs import Stalling, finish, rx_time, sink_for, source, tag, through
from helpers import outcome, sh, stream, wrong

import msquid_gr as mq
from gnuradio import analog, blocks, gr
from msquid_gr.adc import Faults, Folder
from msquid_gr.blocks.recovery_core import RecoveryCore
from msquid_gr.decoding.recoverer import Decoder

pytestmark = pytest.mark.gnuradio


def recovery(samples, **keywords):
    return mq.recovery(1, samples.dtype, **{"oversampling": 3, "bits": 4, **keywords})


def expected(folded, **keywords):
    return mq.recover(folded, 1, oversampling=3, bits=4, **{"latency": 4096, **keywords})


def run_stalled(*chain):
    """Feed 5000 samples, wait until they are taken and a little longer, and stop the graph."""
    graph, origin = gr.top_block(), Stalling(5000)
    graph.connect(origin, *chain)
    graph.start()
    while origin.left:
        time.sleep(0.01)
    time.sleep(1)
    graph.stop()
    graph.wait()


@pytest.mark.parametrize("name", ["ao73.wav", "aausat_4.wav", "wifi_11a_20msps.ci16"])
def test_the_network_recovers_real_recordings_from_a_file(radio, tmp_path, name):
    clean = radio(name, 3, 4)
    clean.tofile(tmp_path / "raw")
    graph, sink = gr.top_block(), sink_for(clean)
    graph.connect(
        blocks.file_source(clean.itemsize, str(tmp_path / "raw")),
        mq.modulo_folder(1, clean.dtype),
        mq.quantizer(1, 4, clean.dtype),
        recovery(clean, method="msquid", engine="native"),
        sink,
    )
    finish(graph)
    assert not wrong(np.array(sink.data()), clean).any()
    if "wifi" in name:
        assert wrong(np.unwrap(mq.fold(clean.real, 1), period=2), clean.real).any()


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("length", [0, 1, 3583, 3584, 3585, 4095, 4096, 4097, 300_000])
def test_every_length_comes_out_whole(length, is_complex):
    folded = stream(300_000, is_complex=is_complex)[1][:length]
    np.testing.assert_array_equal(through(folded, recovery(folded))[0], expected(folded).samples)


@pytest.mark.parametrize("most_items", [7, 1000])
def test_the_scheduler_changes_nothing(most_items):
    _, folded = stream(12_000, rms=1.8)
    output, _ = through(folded, recovery(folded, method="msquid"), most_items=most_items)
    np.testing.assert_array_equal(output, expected(folded, method="msquid").samples)


def test_tags_stay_on_their_samples():
    _, folded = stream(10_000)
    places = [0, 3583, 3584, 9000, 9999]
    tags = [tag(place, "mark", pmt.PMT_T) for place in places]
    assert through(folded, recovery(folded), tags=tags)[1] == [(place, "mark") for place in places]


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("latency", [256, 4096])
def test_reference_minus_recovered_finishes(latency, is_complex):
    clean, _ = stream(60_000, is_complex=is_complex)
    graph, origin, sink = gr.top_block(), source(clean), sink_for(clean)
    subtract = blocks.sub_cc() if is_complex else blocks.sub_ff()
    block = recovery(clean, latency=latency)
    graph.connect(origin, subtract, sink)
    graph.connect(origin, mq.modulo_folder(1, clean.dtype), block, (subtract, 1))
    finish(graph)
    assert block.latency() == latency
    np.testing.assert_allclose(sink.data(), np.zeros(len(clean)), atol=1e-5)


def test_temporaries_survive_collection_inside_a_hierarchical_block():
    def chain():
        hier = gr.hier_block2("chain", gr.io_signature(1, 1, 4), gr.io_signature(1, 1, 4))
        hier.connect(
            hier,
            mq.modulo_folder(1),
            mq.quantizer(1, 6),
            mq.recovery(1, oversampling=3),
            mq.band_splitter(6, [(0, 1)]),
            hier,
        )
        return hier

    graph, sink, (clean, _) = gr.top_block(), blocks.vector_sink_f(), stream(9000)
    graph.connect(source(clean), chain(), sink)
    finish(graph)
    assert not wrong(np.array(sink.data()), clean)[100:-100].any()


def test_an_error_ends_the_graph_with_a_message(monkeypatch, capfd):
    def fail(*_):
        raise OSError("the cause")

    monkeypatch.setattr(RecoveryCore, "emit", fail)
    graph, (_, folded) = gr.top_block(), stream(5000)
    graph.connect(source(folded, repeat=True), recovery(folded), blocks.null_sink(4))
    finish(graph)
    assert "the cause" in "".join(capfd.readouterr())


def test_an_idle_graph_makes_no_calls(monkeypatch):
    calls, work = [], RecoveryCore.general_work
    monkeypatch.setattr(
        RecoveryCore, "general_work", lambda *given: calls.append(1) or work(*given)
    )
    run_stalled(mq.recovery(1, oversampling=3), blocks.null_sink(4))
    assert 0 < len(calls) < 10


def test_onnx_runtime_starts_no_threads():
    code = """
import os, onnxruntime, msquid_gr
before = len(os.listdir("/proc/self/task"))
msquid_gr.recover([0.0] * 5000, 1, oversampling=3, method="msquid", engine="onnxruntime")
print(len(os.listdir("/proc/self/task")) - before)
"""
    assert sh(sys.executable, "-c", code).strip() == "0"


@pytest.mark.parametrize("lost", [0, 1000])
def test_recovery_restarts_only_where_time_jumps(lost, monkeypatch):
    clean, folded = np.delete(stream(20_000, rms=1.5), slice(9000, 9000 + lost), 1)
    tags = [
        rx_time(0, 1_800_000_000, 0.9995),
        tag(0, "rx_rate", pmt.from_double(1e7)),
        rx_time(9000, 1_800_000_001, (4000 + lost) / 1e7),
    ]
    gaps, announce = [], Decoder.announce_gap
    monkeypatch.setattr(Decoder, "announce_gap", lambda decoder: gaps.append(announce(decoder)))
    output, found = through(folded, recovery(folded), tags=tags)
    assert len(gaps) == bool(lost)
    assert not wrong(output, clean).any() and (9000, "rx_time") in found


@pytest.mark.parametrize("most_items", [500, 10**8])
def test_a_later_rate_does_not_judge_earlier_stamps_and_marks_a_gap_itself(most_items, monkeypatch):
    _, folded = stream(6000)
    rates = [tag(at, "rx_rate", pmt.from_double(rate)) for at, rate in ((0, 1e3), (4000, 2e3))]
    gaps, announce = [], Decoder.announce_gap
    monkeypatch.setattr(Decoder, "announce_gap", lambda decoder: gaps.append(announce(decoder)))
    through(
        folded,
        recovery(folded),
        tags=[rx_time(0, 5, 0), rx_time(2000, 7, 0), *rates],
        most_items=most_items,
    )
    assert len(gaps) == 1


def test_doubt_is_tagged_long_after_the_lock():
    _, folded = stream(400_000)
    folded[300_000:300_500] = np.nan
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    graph.connect(source(folded), recovery(folded), sink)
    finish(graph)
    edges = [one.offset for one in sink.tags() if str(one.key) != "doubt_reasons"]
    assert [tuple(edges)] == expected(folded).doubtful_spans
    np.testing.assert_array_equal(sink.data(), expected(folded).samples)


def test_doubt_is_tagged_and_lock_is_published():
    _, folded = stream(30_000)
    folded[9000:9500] = folded[-300:] = np.nan
    graph, block, sink = gr.top_block(), recovery(folded), blocks.vector_sink_f()
    status, lock = blocks.message_debug(), blocks.message_debug()
    graph.connect(source(folded), block, sink)
    graph.msg_connect(block, "status", status, "store")
    graph.msg_connect(block, "lock", lock, "store")
    finish(graph)
    (start, end), (last_start, _) = expected(folded).doubtful_spans
    reasons = {one.offset: str(one.value) for one in sink.tags() if str(one.key) == "doubt_reasons"}
    assert "sample" in reasons[9000]
    assert [
        (one.offset, str(one.key)) for one in sink.tags() if str(one.key) != "doubt_reasons"
    ] == [
        (start, "doubt_start"),
        (end, "doubt_end"),
        (last_start, "doubt_start"),
        (29_999, "doubt_end"),
    ]
    first = pmt.to_python(status.get_message(0))
    assert first["locked"] and first["headroom_db"] > 20 and 0.1 < first["fold_rate"] < 0.6
    assert first["noise"] == pytest.approx(0.036, rel=0.3)
    assert pmt.to_python(lock.get_message(lock.num_messages() - 1)) == ("locked", False)


def test_a_graph_can_run_again():
    _, folded = stream(6000)
    graph, origin, sink = gr.top_block(), source(folded), blocks.vector_sink_f()
    graph.connect(origin, recovery(folded), sink)
    for _ in range(2):
        origin.rewind()
        finish(graph)
    np.testing.assert_array_equal(sink.data(), np.tile(expected(folded).samples, 2))


def test_the_sink_keeps_the_latest_and_records_all(tmp_path):
    _, folded = stream(20_000, is_complex=True)
    folded[5000:5100] = np.nan
    keywords = {"oversampling": 3, "bits": 4, "samp_rate": 1e6}
    sink = mq.recovery_sink(1, np.complex64, path=tmp_path / "out", capacity=16_000, **keywords)
    graph, status = gr.top_block(), blocks.message_debug()
    graph.connect(source(folded), sink)
    graph.msg_connect(sink, "status", status, "store")
    finish(graph)
    result = expected(folded)
    np.testing.assert_array_equal(sink.data(), result.samples[-16_000:])
    np.testing.assert_array_equal(sink.reliable(), result.reliable[-16_000:])
    assert status.num_messages() > 0
    recording = sigmf.fromfile(tmp_path / "out")
    recording.validate()
    np.testing.assert_array_equal(recording.read_samples(), result.samples)
    reasons = {
        one["core:sample_start"]: one["msquid:reasons"] for one in recording.get_annotations()
    }
    assert min(reasons) == result.doubtful_spans[0][0]
    assert reasons[5000] == [flag.name.lower() for flag in mq.Doubt if flag & result.reasons[5000]]
    assert "sample" in reasons[5000]


def test_a_stopped_sink_keeps_its_tail():
    sink = mq.recovery_sink(1, oversampling=3)
    run_stalled(sink)
    assert len(sink.data()) == 5000


@pytest.mark.parametrize("samp_rate", [32e3, 1e6, 2.4e6])
@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_a_signal_source_comes_through_the_default_chain(samp_rate, dtype):
    make = analog.sig_source_c if dtype is np.complex64 else analog.sig_source_f
    shares = []
    for amplitude in (0.5, 1, 2, 3.3, 5, 10):
        graph, head = gr.top_block(), blocks.head(np.dtype(dtype).itemsize, 40_000)
        clean, sink = sink_for(dtype(0)), mq.recovery_sink(0.25, dtype, oversampling=3)
        graph.connect(make(samp_rate, analog.GR_COS_WAVE, 1000, amplitude), head, clean)
        graph.connect(head, mq.modulo_folder(0.25, dtype), mq.quantizer(0.25, 4, dtype), sink)
        finish(graph)
        assert np.abs(sink.data() - clean.data())[sink.reliable()].max(initial=0) < 0.03, amplitude
        assert np.abs(sink.data() - clean.data())[-8192:].max() < 0.03, amplitude
        shares.append(sink.reliable()[8192:].mean())
    assert np.mean(shares) > (0.25 if samp_rate > 1e6 else 0.6), (
        shares
    )  # Slow tones hide their mean.


# With the default corner of its pre-emphasis, the transmitter leaves strong images.
@pytest.mark.parametrize(
    ("rate", "corner", "audio"),
    [(480_000, -1, 0.02), (480_000, -1, 0.1), (480_000, -1, 0.3), (240_000, -1, 0.5),
     (192_000, -1, 0.2), (480_000, 20e3, 0.05), (480_000, 20e3, 0.3), (480_000, 20e3, 1)],
)  # fmt: skip
def test_a_wideband_fm_chain_keeps_its_sinad(rate, corner, audio):
    def sinad(*converter):
        graph, sink = gr.top_block(), blocks.vector_sink_f()
        tone = analog.sig_source_f(48e3, analog.GR_COS_WAVE, 1000, audio)
        ends = analog.wfm_tx(48_000, rate, fh=corner), analog.wfm_rcv(rate, rate // 48_000)
        graph.connect(tone, blocks.head(4, 12_000), ends[0], *converter, ends[1], sink)
        finish(graph)
        power = np.abs(np.fft.rfft(sink.data()[2000:11_600])) ** 2
        return 10 * np.log10(power[200] / (power[1:].sum() - power[200]))

    iq = np.complex64
    folded = (
        mq.modulo_folder(0.25, iq),
        mq.quantizer(0.25, 4, iq),
        mq.recovery(0.25, iq, oversampling=3),
    )
    # The same steps over the whole range, with no folds to undo.
    assert sinad(*folded) == pytest.approx(sinad(mq.quantizer(2, 7, iq)), abs=0.5)


@pytest.mark.parametrize(("rate", "audio", "peak"), [(96_000, 0.02, 3), (240_000, 0.05, 4)])
def test_the_circle_of_stock_fm_overrules_its_mean_after_a_rough_start(rate, audio, peak):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    tone = analog.sig_source_f(48e3, analog.GR_COS_WAVE, 1000, audio)
    graph.connect(tone, blocks.head(4, 6000), analog.wfm_tx(48_000, rate), sink)
    finish(graph)
    result, silent = outcome(peak * np.array(sink.data()), 8, oversampling=2)
    assert not silent[512:].any() and np.median(result.confidence) > 0.8
    assert not wrong(result.samples, peak * np.array(sink.data()))[512:].any()


def test_the_folder_loses_samples_like_the_library():
    clean, _ = stream(20_000)
    folder = Folder(1, Faults(dropouts=220, spikes=0.01, compression=0.2), seed=3)
    block = mq.modulo_folder(1, dropouts=220, spikes=0.01, compression=0.2, seed=3)
    kept = folder(clean)[folder.kept(len(clean))]
    np.testing.assert_array_equal(through(clean, block, most_items=50)[0], kept)
    assert 0.7 < len(kept) / len(clean) < 0.9
