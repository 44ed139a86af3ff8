"""Recordings whose headers, signs, tags or sizes are easily misread."""

import json
import struct
import subprocess
import sys
import wave
from pathlib import Path

import numpy as np
import pmt
import pytest
from flowgraphs import rx_time, source, tag
from helpers import opened
from samples import CODES, IQ, wav

import msquid_gr as mq
from gnuradio import blocks, gr
from msquid_gr import io

TONE = 3.3 * np.sin(0.1 * np.arange(2000))


def test_a_stream_of_red_pitaya_is_named(msquid):
    header = struct.pack(
        "<5I", 2, 400, 0, 0, 800
    )  # Bytes a sample, the channels' lengths, and their sum.
    Path("a.bin").write_bytes(2 * (header + CODES.tobytes() + b"\xff" * 12))
    status, text = msquid("recover a.bin out.npy --format i16 --threshold 2048")
    assert status == 1 and "Red Pitaya" in text


def test_signed_bytes_in_a_wav(msquid):
    with wave.open("a.wav", "wb") as file:
        file.setparams((1, 1, 48_000, 0, "NONE", ""))
        file.writeframes(mq.fold(np.round(100 * TONE), 128).astype("i1").tobytes())
    assert msquid("recover a.wav out.npy --threshold 128 --signed")[0] == 0
    np.testing.assert_array_equal(np.load("out.npy"), np.round(100 * TONE))


@pytest.mark.parametrize(
    "auxi",
    [
        bytes(32) + struct.pack("<I", 7_100_000),
        '<D RadioCenterFreq="7100000"/>'.encode("utf-16-le"),
    ],
)
def test_the_frequency_of_a_wav_reaches_sigmf(msquid, auxi):
    plain = wav()
    body = plain[8:36] + b"auxi" + struct.pack("<I", len(auxi)) + auxi + plain[36:]
    Path("a.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert msquid("recover a.wav out.sigmf-meta --threshold 32768")[0] in (0, 3)
    assert json.loads(Path("out.sigmf-meta").read_text())["captures"][0]["core:frequency"] == 7.1e6


def test_in_gnu_radios_metadata_a_retune_is_a_gap_and_a_plain_tag_is_not(tmp_path):
    tags = [
        tag(30, "burst", pmt.PMT_T),
        rx_time(60, 0, 0.06),
        tag(90, "rx_freq", pmt.from_double(1e8)),
        rx_time(150, 5, 0.5),
    ]
    graph, path = gr.top_block(), tmp_path / "a.dat"
    sink = blocks.file_meta_sink(
        8, str(path), 1e3, 1, blocks.GR_FILE_FLOAT, True, 1000, pmt.make_dict(), False
    )
    graph.connect(source(IQ, tags), sink)
    graph.run()
    sink.close()
    assert opened(path).gaps == [90, 150]


def test_counts_that_the_output_would_round_are_an_error(msquid):
    counts = 2e9 + 1_000_003 * np.arange(3000)
    mq.fold(counts, 2**31).astype("<i4").tofile("a.i32")
    line = f"recover a.i32 {{}} --threshold {2**31} --coupling dc"
    status, text = msquid(line.format("out.f32"))
    assert status == 1 and "precision" in text and not Path("out.f32").exists()
    msquid(line.format("out.f64"))
    np.testing.assert_array_equal(np.fromfile("out.f64"), counts)


def test_missing_values_are_not_blamed_on_the_level(msquid):
    cells = [
        "" if index % 300 == 0 else f"{value:.4f}" for index, value in enumerate(mq.fold(TONE, 1))
    ]
    Path("a.csv").write_text("".join(f"{index},{cell}\n" for index, cell in enumerate(cells)))
    status, text = msquid("recover a.csv out.npy --threshold 1 --column 2")
    assert status == 3 and "missing" in text and "too loud" not in text


@pytest.mark.parametrize("words", ["- out.npy <&-", "a.f32 - --output-format f32 >&-"])
def test_a_closed_standard_stream_is_named(tmp_path, words):
    np.zeros(100, "f4").tofile(tmp_path / "a.f32")
    line = f'"$0" -m msquid_gr recover --format f32 --threshold 1 {words}'
    done = subprocess.run(
        ["sh", "-c", line, sys.executable], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 1 and "is closed" in done.stderr and "Traceback" not in done.stderr


def test_a_recording_is_written_and_read_in_chunks(tmp_path):
    with io.create(path := tmp_path / "a.sigmf-meta", io.Description(True, 1e6)) as write:
        write(IQ[:50])
        write(IQ[50:])
    samples, samp_rate = mq.read(path)
    assert samp_rate == 1e6 and np.array_equal(samples, IQ)
