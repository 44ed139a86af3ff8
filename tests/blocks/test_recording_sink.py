"""What the sink leaves on disk is true, and costs no other recording."""

import json
import resource
import subprocess
import sys

import numpy as np
import pytest
import sigmf
from flowgraphs import finish, rx_time, source
from helpers import opened, stream, until, wrong

import msquid_gr as mq
from gnuradio import blocks, gr

pytestmark = pytest.mark.gnuradio

ENDLESS = """
import msquid_gr as mq
from gnuradio import blocks, gr
graph = gr.top_block()
graph.connect(blocks.file_source(4, "in.f32", True), blocks.throttle(4, 1e5),
              mq.recovery_sink(1, oversampling=3, path="out"))
graph.run()
"""


def record(origin, path, **keywords):
    graph = gr.top_block()
    graph.connect(origin, mq.recovery_sink(1, oversampling=3, path=path, **keywords))
    finish(graph)
    return graph


def called_reliable(path):
    """As any SigMF reader would see it."""
    document = json.loads(path.read_text())
    sigmf.validate.validate(document)
    flags = np.ones(len(opened(path).samples), bool)
    for note in document["annotations"]:
        flags[note["core:sample_start"] :][: note.get("core:sample_count")] = False
    return flags


@pytest.mark.parametrize("limit", [resource.RLIM_INFINITY, 700_002], ids=["killed", "full disk"])
def test_a_recording_that_is_cut_off_calls_no_bad_sample_reliable(tmp_path, limit):
    _, folded = stream(20_000)
    folded[9000:9500] = np.nan
    folded.tofile(tmp_path / "in.f32")
    data = tmp_path / "out.sigmf-data"
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS], cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    ) as process:  # fmt: skip
        try:
            until(
                lambda: process.poll() is not None or (data.exists() and data.stat().st_size > 1e6)
            )
        finally:
            process.kill()
    flags = called_reliable(tmp_path / "out.sigmf-meta")
    # The decoder's tail may still fit after a failed write. It must follow a gap.
    flags = flags[: min(opened(tmp_path / "out.sigmf-meta").gaps, default=None)]
    assert not (flags & np.isnan(np.resize(folded, len(flags)))).any()
    assert flags.sum() > 20_000


@pytest.mark.parametrize("overwrite", [False, True])
def test_the_sink_can_take_the_name_of_the_file_that_is_being_read(tmp_path, overwrite):
    (clean, folded), data = stream(300_000), tmp_path / "a.sigmf-data"
    folded.tofile(data)
    record(blocks.file_source(4, str(data)), data, overwrite=overwrite)
    assert not wrong(opened(data).samples, clean).any()
    assert overwrite or (tmp_path / "a.1.sigmf-data").read_bytes() == folded.tobytes()
    assert len(list(tmp_path.iterdir())) == 3 - overwrite


def test_each_run_keeps_the_recordings_before_it(tmp_path):
    signals = [stream(2000, seed=seed) for seed in range(4)]
    origin = source(signals[0][1])
    first = record(origin, tmp_path / "a.b")
    for _, folded in signals[1:3]:
        record(source(folded), tmp_path / "a.b")
    origin.set_data(signals[3][1].tolist())
    finish(first)  # Its name now belongs to another recording.
    for name, (clean, _) in zip(("a.b.1", "a.b.2", "a.b.3", "a.b"), signals, strict=True):
        assert not wrong(opened(tmp_path / f"{name}.sigmf-meta").samples, clean).any()


def test_a_graph_that_runs_again_appends(tmp_path):
    clean, folded = stream(2000)
    graph = record(origin := source(folded), tmp_path / "a")
    origin.rewind()
    finish(graph)
    found = opened(tmp_path / "a.sigmf-meta")
    assert found.gaps == [2000] and not wrong(found.samples, np.tile(clean, 2)).any()


def test_two_sinks_of_one_name_both_keep_their_samples(tmp_path):
    graph = gr.top_block()
    for length in (200_000, 300_000):
        graph.connect(source(stream(length)[1]), mq.recovery_sink(1, path=tmp_path / "a"))
    finish(graph)
    lengths = [len(called_reliable(path)) for path in tmp_path.glob("*.sigmf-meta")]
    assert sorted(lengths) == [200_000, 300_000]


def test_a_clock_that_counts_from_zero_gives_no_date(tmp_path):
    record(source(stream(2000)[1], [rx_time(0, 86_400 * 400, 0.5)]), tmp_path / "a")
    assert "datetime" not in (tmp_path / "a.sigmf-meta").read_text()
