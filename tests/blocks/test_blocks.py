"""The folder, the quantizer, the source and the band splitter."""

import time

import numpy as np
import pmt
import pytest
from flowgraphs import finish, sink_for, source, tag, through
from helpers import stream

import msquid_gr as mq
from gnuradio import blocks, gr

pytestmark = pytest.mark.gnuradio


@pytest.mark.parametrize("is_complex", [False, True])
def test_folder_and_quantizer_match_the_functions(is_complex):
    clean, folded = stream(20_000, is_complex=is_complex)
    output, _ = through(clean, mq.modulo_folder(1, clean.dtype), mq.quantizer(1, 4, clean.dtype))
    np.testing.assert_array_equal(output, folded)


def test_folder_and_quantizer_change_while_running():
    graph, probe = gr.top_block(), blocks.probe_signal_f()
    folder, quantizer = mq.modulo_folder(1), mq.quantizer(1, 1)
    graph.connect(source(np.float32([1.3]), repeat=True), folder, quantizer, probe)
    changes = [
        (lambda: None, -0.5),
        (lambda: quantizer.set_bits(2), -0.75),
        (lambda: folder.set_threshold(0.5), 0.25),
        (lambda: quantizer.set_mode("mid-tread"), 0.5),
        (lambda: quantizer.set_full_scale(0.5), 0.25),
        (lambda: folder.set_faults(offset=-0.5), -0.5),
    ]
    graph.start()
    try:
        for change, level in changes:
            change()
            deadline = time.monotonic() + 60
            while probe.level() != level and time.monotonic() < deadline:
                time.sleep(0.01)
            assert probe.level() == level
    finally:
        graph.stop()
        graph.wait()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: mq.modulo_folder(-1), "threshold"),
        (lambda: mq.modulo_folder(1, np.int16), "dtype"),
        (lambda: mq.modulo_folder(1).set_threshold(0), "threshold"),
        (lambda: mq.modulo_folder(1, mid_fold=2), "mid_fold"),
        (lambda: mq.quantizer(1, 0), "bits"),
        (lambda: mq.awgn_jitter_source(oversampling=1), "oversampling"),
        (lambda: mq.band_splitter(100, [(10, 60)]), "Nyquist"),
        (lambda: mq.band_splitter(1e6, [(10, 20)]), "taps"),
        (lambda: mq.recovery(1, samp_rate=10, bands=[(-1, 1)]), "complex"),
        (lambda: mq.recovery(1, oversampling=3, method="hod"), "whole frame"),
        (lambda: mq.recovery_sink(1, oversampling=3, path="/no/such/folder/x"), "folder"),
    ],
)
def test_wrong_parameters_fail_at_construction(make, cause):
    with pytest.raises((ValueError, FileNotFoundError), match=cause):
        make()


def generate(signal, **keywords):
    graph, block = gr.top_block(), mq.awgn_jitter_source(signal, 0.25, 3, frames=64, **keywords)
    sinks = [sink_for(np.zeros(0, keywords.get("dtype", "f4"))) for _ in range(2)]
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    finish(graph)
    return [np.array(sink.data()) for sink in sinks]


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
@pytest.mark.parametrize("signal", ["bursts", "weak-strong", "stream"])
def test_the_source_is_seeded_and_band_limited(signal, dtype):
    clean, folded = generate(signal, snr_db=None, dtype=dtype)
    assert len(clean) == 64 * 1024
    np.testing.assert_allclose(mq.fold(folded - clean, 0.25), 0, atol=1e-6)
    np.testing.assert_array_equal(clean, generate(signal, dtype=dtype)[0])
    assert not np.array_equal(clean, generate(signal, seed=1, dtype=dtype)[0])
    power = np.abs(np.fft.fft(clean * np.hanning(len(clean)))) ** 2
    outside = power[np.abs(np.fft.fftfreq(len(clean))) > 0.18].sum() / power.sum()
    assert outside < (1e-8 if signal == "stream" else 1e-4)


def test_each_frame_has_its_own_snr():
    clean, noisy = (samples.reshape(64, -1) for samples in generate("bursts", snr_db=20))
    folded = mq.fold(clean, 0.25)
    snr = 10 * np.log10((folded**2).sum(1) / ((noisy - folded) ** 2).sum(1))
    assert 14.3 < snr.min() < 16.5 and 23.5 < snr.max() < 25.7


def test_clock_jitter_adds_the_error_that_theory_gives():
    clean, jittered = generate("stream", snr_db=None, clock_jitter=0.02)
    slope = 0.25 * (np.pi / 3) / np.sqrt(3)
    assert mq.fold(jittered - clean, 0.25).std() == pytest.approx(0.02 * slope, rel=0.06)


@pytest.mark.parametrize(
    ("dtype", "bands", "transition"),
    [
        (np.float32, [(0, 20), (50, 90), (150, 200)], 10),
        (np.float32, [(3, 40)], 6),
        (np.complex64, [(-200, -150), (-20, 0), (5, 90)], 5),
    ],
)
def test_the_splitter_is_aligned_flat_and_rejects_80_db(dtype, bands, transition):
    impulse = np.zeros(8192, dtype)
    impulse[4096] = 1
    graph, splitter = gr.top_block(), mq.band_splitter(400, bands, dtype)
    graph.connect(source(impulse, [tag(8191, "end", pmt.PMT_T)]), splitter)
    sinks = [sink_for(impulse) for _ in bands]
    for port, sink in enumerate(sinks):
        graph.connect((splitter, port), sink)
    finish(graph)
    frequencies = np.fft.fftfreq(8192, 1 / 400)
    frequencies = frequencies if dtype == np.complex64 else np.abs(frequencies)
    for (low, high), sink in zip(bands, sinks, strict=True):
        response = np.fft.fft(np.fft.ifftshift(sink.data()))
        distance = np.abs((frequencies - (low + high) / 2 + 200) % 400 - 200) - (high - low) / 2
        np.testing.assert_allclose(response[distance <= 0], 1, atol=1e-3)
        assert np.abs(response[distance >= transition]).max(initial=0) < 1e-4
        assert [one.offset for one in sink.tags()] == [8191]


@pytest.mark.parametrize("length", [0, 1, 50, 5000])
def test_the_splitter_keeps_the_length_and_stops_nan(length):
    samples = np.ones(length, np.float32)
    samples[:1] = np.nan
    output, _ = through(samples, mq.band_splitter(400, [(0, 20)]))
    assert len(output) == length and np.isfinite(output).all()
