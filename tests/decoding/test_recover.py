"""The promises of `recover` and `Recoverer` that hold for any input."""

import re
import sys

import numpy as np
import pytest
from helpers import sh, stream, wrong
from hypothesis import given
from hypothesis import strategies as st

import msquid_gr as mq

STREAMING = ["auto", "msquid", "trellis"]
inputs = st.builds(
    stream,
    length=st.integers(200, 14_000),
    rms=st.sampled_from([0.3, 1.0, 6.0, 60.0]),
    seed=st.integers(0, 99),
    is_complex=st.booleans(),
)


def same(results, whole):
    for field in ("samples", "folds", "reliable", "reasons", "confidence"):
        joined = np.concatenate([getattr(result, field) for result in results])
        np.testing.assert_array_equal(joined, getattr(whole, field))


@given(inputs, st.sampled_from(STREAMING), st.lists(st.integers(0, 14_000)), st.integers(256, 4096))
def test_any_chunking_gives_the_same_output(signal, method, cuts, latency):
    keywords = {"oversampling": 3, "bits": 4, "method": method, "latency": latency}
    recoverer, results, held = mq.Recoverer(1, **keywords), [], 0
    for chunk in np.split(signal[1], sorted(cuts)):
        results.append(recoverer.push(chunk))
        held += len(chunk) - len(results[-1].samples)
        assert held < recoverer.latency == latency
    same([*results, recoverer.flush()], mq.recover(signal[1], 1, **keywords))


@given(inputs, st.sampled_from(STREAMING), st.floats(1e-6, 1e6))
def test_scaling_signal_and_threshold_changes_no_fold(signal, method, scale):
    plain = mq.recover(signal[1], 1, oversampling=3, bits=4, method=method)
    scaled = mq.recover(signal[1] * scale, scale, oversampling=3, bits=4, method=method)
    np.testing.assert_array_equal(scaled.folds, plain.folds)


@given(st.lists(st.floats(-50, 50), max_size=400), st.sampled_from(mq.METHODS))
def test_output_is_input_plus_whole_folds(values, method):
    result = mq.recover(values, 0.3, oversampling=2, method=method)
    assert result.folds.dtype.kind == "i"
    np.testing.assert_allclose(result.samples - values, 0.6 * result.folds, atol=1e-9)


@given(st.lists(st.floats(width=32), max_size=300), st.sampled_from(mq.METHODS))
def test_output_is_finite_and_bounded_on_any_floats(values, method):
    samples = np.float32(values)
    result = mq.recover(samples, 1, oversampling=2, method=method)
    assert np.all(np.abs(result.samples) <= 2**18)
    assert not result.reliable[~np.isfinite(samples)].any()


@given(inputs, st.lists(st.integers(0, 14_000)))
def test_any_chunking_gives_the_same_output_without_a_latency(signal, cuts):
    recoverer = mq.Recoverer(1, oversampling=3, latency=None)
    results = [recoverer.push(chunk) for chunk in np.split(signal[1], sorted(cuts))]
    same([*results, recoverer.flush()], mq.recover(signal[1], 1, oversampling=3))


@pytest.mark.parametrize(("axis", "threads", "is_complex"), [(-1, 1, False), (0, 3, True)])
def test_each_line_of_a_batch_is_a_stream_of_its_own(axis, threads, is_complex):
    signals = [stream(9000, rms=rms, is_complex=is_complex) for rms in (1, 2, 4, 6, 60, 0.3)]
    clean, folded = (np.reshape(part, (2, 3, -1)) for part in zip(*signals, strict=True))
    result = mq.recover(
        np.moveaxis(folded, -1, axis), 1, oversampling=3, axis=axis, threads=threads
    )
    alone = [mq.recover(one, 1, oversampling=3) for _, one in signals]
    for name in ("samples", "folds", "reliable", "reasons", "confidence"):
        found = np.moveaxis(getattr(result, name), axis % 3, 2)
        np.testing.assert_array_equal(
            found.reshape(6, -1), [np.ravel(getattr(one, name)) for one in alone]
        )
    assert [one.status for one in result.streams] == [one.status for one in alone]
    assert not wrong(np.moveaxis(result.samples, axis, -1)[0], clean[0]).any()
    with pytest.raises(ValueError, match="streams"):
        result.doubtful_spans  # noqa: B018


def test_a_result_prints_briefly_and_plots_its_confidence():
    _, folded = stream(20_000)
    folded[9000:9400] = np.nan
    result = mq.recover(folded, 1, oversampling=3)
    assert re.fullmatch(r"<Result: 20,000 float32 samples, 9\d\.\d\d% reliable, .*>", repr(result))
    time, confidence = result.plot(samp_rate=1000).axes[1].lines[0].get_data()
    assert confidence[(time > 9.05) & (time < 9.35)].max() < 0.5
    assert np.median(confidence) >= 0.99


def test_complex_results_have_a_pair_of_folds():
    clean, folded = stream(5000, is_complex=True)
    result = mq.recover(folded, 1, oversampling=3)
    assert (result.samples.dtype, result.folds.shape, result.reliable.shape) == (
        "c8",
        (5000, 2),
        (5000,),
    )
    np.testing.assert_array_equal(result.samples, folded + 2 * (result.folds @ [1, 1j]))
    assert not wrong(result.samples, clean).any()


@pytest.mark.parametrize("ending", ["flush", "reset"])
def test_a_recoverer_starts_afresh(ending):
    recoverer = mq.Recoverer(1, oversampling=3)
    recoverer.push(stream(6000, seed=1)[1])
    getattr(recoverer, ending)()
    _, folded = stream(6000, is_complex=True)
    same(
        [recoverer.push(folded), recoverer.flush()],
        mq.recover(folded, 1, oversampling=3, latency=4096),
    )


def test_a_real_stream_refuses_complex_samples():
    recoverer = mq.Recoverer(1, oversampling=3)
    recoverer.push([0.0])
    with pytest.raises(TypeError, match="reset"):
        recoverer.push([1j])


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"threshold": 0}, "threshold must be above 0"),
        ({"threshold": float("nan")}, "threshold must be a finite"),
        ({"oversampling": 1}, "oversampling must be above 1"),
        ({"oversampling": None, "method": "msquid"}, "give oversampling"),
        ({"bands": [(0, 1)]}, "need samp_rate"),
        ({"samp_rate": 100, "bands": [(10, 115)]}, "alias on to the whole"),
        ({"samp_rate": 100, "bands": [(20, 10)]}, "low to high"),
        ({"samp_rate": 100, "bands": [(-50, 50)]}, "whole spectrum"),
        ({"samp_rate": 100, "bands": [(-40, 40)]}, "contradicts"),
        ({"bits": 2.5}, "bits must be a whole"),
        ({"noise": -1}, "noise must lie"),
        ({"latency": 10**6}, "latency"),
        ({"method": "best"}, "method must be one of"),
        ({"method": "trellis", "model": "stream-3"}, "takes no model"),
        ({"method": "hod"}, "needs a whole frame"),
        ({"method": "b2r2"}, "needs a whole frame"),
        ({"method": "lasso_b2r2"}, "needs a whole frame"),
        ({"providers": ["AbacusProvider"]}, "no provider AbacusProvider"),
        ({"engine": "native", "providers": ["CPUExecutionProvider"]}, "native engine cannot"),
        ({"coupling": "both"}, "coupling must be one of"),
        ({"repair": "no"}, "repair must be"),
        ({"threshold": None}, "give the threshold"),
    ],
)
def test_wrong_settings_fail_at_construction(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        mq.Recoverer(**{"threshold": 1, "oversampling": 3, **keywords})


def test_wrong_samples_are_named():
    with pytest.raises(ValueError, match="axis of time"):
        mq.recover(np.zeros((400, 2)), 1, oversampling=2)
    with pytest.raises(TypeError, match="numbers"):
        mq.recover(["a"], 1, oversampling=2)
    with pytest.raises(ValueError, match="need complex samples"):
        mq.recover([0.0], 1, samp_rate=10, bands=[(-1, 2)])


@pytest.mark.parametrize("method", ["msquid", "auto"])
def test_a_long_stream_stays_small_and_imports_little(method):
    code = f"""
import re
import sys
from msquid_gr.evaluation import speed, streams
row = speed.endurance("{method}", streams.LIGHT, 10**8)
assert not {{"torch", "gnuradio", "optuna"}} & set(sys.modules)
print(row["1e+07"]["peak_mb"], row["1e+08"]["peak_mb"])
"""
    early, late = map(int, sh(sys.executable, "-c", code).split())
    assert late < min(300, early + 10)


def test_masked_samples_are_unusable():
    mask = np.arange(8000) // 20 == 200
    result = mq.recover(np.ma.array(stream(8000)[1], mask=mask), 1, oversampling=3)
    np.testing.assert_array_equal(result.reasons & mq.Doubt.SAMPLE > 0, mask)
    assert result.samples.dtype == "f4" and result.reliable.mean() > 0.9


@pytest.mark.parametrize(
    ("dtype", "centre", "threshold", "unit"),
    [("i2", 0, 2048, 1), ("u2", 2047.5, 2048, 1), ("u1", 127.5, 1.0, 128), ("i1", 0, 1.0, 128)],
)
def test_integer_codes_are_centred_as_on_the_command_line(dtype, centre, threshold, unit):
    clean = threshold * 3.3 * np.sin(0.1 * np.arange(3000))
    codes = np.floor(unit * mq.fold(clean, threshold) + centre + 0.5 * bool(centre)).astype(dtype)
    result = mq.recover(codes, threshold, oversampling=4)
    assert np.abs(result.samples - clean).max() <= 1 / unit
