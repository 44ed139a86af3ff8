"""Blocks that change λ while they run, or make a larger one."""

import numpy as np
import pmt
import pytest
from flowgraphs import finish, sink_for, source, tag, through
from helpers import convert, stream, wrong

import msquid_gr as mq
from gnuradio import gr

pytestmark = pytest.mark.gnuradio


@pytest.mark.parametrize("most_items", [333, 10**8])
def test_a_tag_changes_the_threshold_at_its_sample_and_keeps_lock(most_items):
    clean, _ = stream(50_000, 3, 4)
    folded = np.concatenate([mq.fold(clean[:30_001], 3), mq.fold(clean[30_001:], 0.8)])
    chain = mq.quantizer(3, 6, follow_threshold=True), mq.recovery(3, oversampling=3, bits=6)
    tags = [tag(30_001, "threshold", pmt.from_double(0.8))]
    output, found = through(folded, *chain, tags=tags, most_items=most_items)
    assert (
        np.abs(output - clean)[:30_001].max() < 0.05
        and np.abs(output - clean)[30_001:].max() < 0.013
    )
    assert [one for one in found if one[0] > 20_000] == [(30_001, "threshold")]


def test_the_folder_tags_its_first_sample_under_a_new_threshold():
    clean, _ = stream(30_000, 3, 2)
    (folder := mq.modulo_folder(5)).set_threshold(0.7)
    output, found = through(clean, folder, mq.recovery(5, oversampling=3))
    assert (0, "threshold") in found and np.abs(output - clean).max() < 1e-3


def test_a_bad_tag_changes_nothing():
    clean, folded = stream(20_000)
    tags = [tag(5000, "threshold", pmt.intern("high")), tag(9000, "threshold", pmt.from_double(-1))]
    assert not wrong(through(folded, mq.recovery(1, oversampling=3), tags=tags)[0], clean).any()


@pytest.mark.parametrize("kind", ["thresholds", "counter"])
def test_recovery_learns_the_larger_threshold_from_the_tag(kind):
    clean, _ = stream(40_000, 2, 12)
    if kind == "counter":
        block, second = mq.fold_count_adder(1, count_bits=2, bits=6), (clean + 1) // 2 % 4
    else:
        block, second = mq.threshold_combiner([1, 1.25], bits=6), 1.25 * convert(clean / 1.25, 6)
    graph, sink = gr.top_block(), sink_for(clean)
    graph.connect(source(convert(clean, 6)), block, mq.recovery(1, oversampling=2), sink)
    graph.connect(source(second), (block, 1))
    finish(graph)
    assert np.abs(sink.data() - clean).max() < 0.03


def test_a_filter_after_the_fold_is_undone_in_a_flowgraph():
    sine = np.float32(5.3 * np.sin(0.0284 * np.arange(10_000)))
    captured, _ = through(sine, mq.modulo_folder(1, lowpass="steep"), most_items=777)
    np.testing.assert_allclose(captured, mq.Folder(1, mq.Faults(lowpass="steep"))(sine), atol=1e-5)
    output, _ = through(
        captured, mq.recovery(profile=mq.calibrate(captured[200:]), oversampling=16)
    )
    assert np.abs(output[344:-200] - sine[300:-244]).max() < 0.03


@pytest.mark.parametrize(("samp_rate", "warnings"), [(1e12, 1), (1e3, 0)])
def test_falling_behind_is_said_once(capfd, monkeypatch, samp_rate, warnings):
    monkeypatch.setattr("msquid_gr.blocks.recovery_core._PACE_SECONDS", 1e-4)
    through(stream(100_000)[1], mq.recovery(1, oversampling=3, samp_rate=samp_rate))
    assert "".join(capfd.readouterr()).count("would overflow") == warnings
