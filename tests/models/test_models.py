"""Model files, their selection and the two engines."""

import shlex

import numpy as np
import onnx
import pytest
from helpers import DATA, stream

import msquid_gr as mq
from msquid_gr._cli import _parser, train
from msquid_gr.models import _model

TWO_BANDS = [(0, 20), (50, 90)]


@pytest.mark.parametrize(
    ("keywords", "name"),
    [
        ({"oversampling": 3, "bits": 4}, "stream-3"),
        ({"oversampling": 2.2}, "stream-2"),
        ({"oversampling": 40}, "stream-5"),
        ({"oversampling": 1.5, "noise": 0.1}, "noisy-1.5"),
        ({"oversampling": 2, "noise": 0.1}, "noisy-1.5-3"),
        ({"oversampling": 3, "bits": 6, "noise": 0.001}, "stream-3"),
        ({"samp_rate": 450, "bands": TWO_BANDS, "bits": 4}, "two-band-2-3"),
        ({"samp_rate": 270e3, "bands": [(0, 10e3), (60e3, 90e3)]}, "two-band-1.5"),
        ({"samp_rate": 540, "bands": [(0, 40), (50, 90)]}, "stream-3"),
    ],
)
def test_the_physical_parameters_choose_the_model(keywords, name):
    assert mq.Recoverer(1, method="msquid", **keywords).model == name


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"oversampling": 1.2}, "oversampling 1.2 is below"),
        ({"oversampling": 3, "bits": 2}, "2 bits"),
        ({"oversampling": 3, "noise": 0.9}, "noise"),
        ({"oversampling": 2, "model": "stream-3"}, "oversampling 2 is below"),
    ],
)
def test_use_outside_the_training_warns(keywords, cause):
    with pytest.warns(mq.ModelRangeWarning, match=cause):
        mq.Recoverer(1, method="msquid", **keywords)


def test_shipped_models_are_small_and_record_how_they_were_made():
    models = _model.shipped().values()
    assert sum(len(model.content) for model in models) < 5e6
    for model in models:
        recipe = train._recipe(_parser().parse_args(shlex.split(model.info.command)[1:]))
        assert (recipe.seed, recipe.oversampling) == (model.info.seed, model.info.oversampling)
        assert recipe.initial in (None, *_model.shipped())


def test_both_engines_recover_the_same():
    _, folded = stream(20_000)
    native, runtime = (
        mq.recover(folded, 1, oversampling=3, method="msquid", engine=engine).folds
        for engine in ("native", "onnxruntime")
    )
    np.testing.assert_array_equal(native, runtime)


def edited(change):
    model = onnx.load_from_string(_model.load("stream-3").content)
    properties = {entry.key: entry.value for entry in model.metadata_props}
    onnx.helper.set_model_props(model, change(properties))
    return model.SerializeToString()


def flip_a_bit(content):
    return content[:9000] + bytes([content[9000] ^ 4]) + content[9001:]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda good: b"", "cut short"),
        (lambda good: b"not a model at all", "not a usable model"),
        (lambda good: good[: len(good) // 2], "cut short"),
        (flip_a_bit, "damaged"),
        (lambda good: edited(lambda _: {}), "no mSQUID metadata"),
        (lambda good: edited(lambda _: {"msquid": "{}"}), "malformed"),
        (lambda good: edited(lambda _: {"msquid": '{"format_version": 3}'}), "version 3"),
    ],
)
def test_a_bad_model_names_the_cause(tmp_path, make, cause):
    (tmp_path / "bad.onnx").write_bytes(make(_model.load("stream-3").content))
    with pytest.raises(ValueError, match=cause):
        mq.Recoverer(1, oversampling=3, model=tmp_path / "bad.onnx")


def test_a_missing_model_lists_the_shipped_ones():
    with pytest.raises(FileNotFoundError, match="stream-3"):
        mq.Recoverer(1, oversampling=3, model="nowhere.onnx")


def test_a_model_without_its_checksum_runs_only_under_onnx_runtime(tmp_path):
    (tmp_path / "own.onnx").write_bytes(edited(lambda stored: {"msquid": stored["msquid"]}))
    model, samples = _model.load(tmp_path / "own.onnx"), stream(500)[1] / 2
    with pytest.raises(ValueError, match="native engine cannot"):
        model.engine("native")
    np.testing.assert_allclose(
        model.engine()(samples), _model.load("stream-3").engine("native")(samples), atol=1e-3
    )


def test_a_named_model_says_that_auto_asks_it_last():
    with pytest.warns(UserWarning, match="to use the model alone"):
        mq.Recoverer(1, oversampling=3, model="stream-3")


def test_training_starts_only_from_a_model_of_its_own_form(msquid):
    line = "train {} --oversampling 3 --count 20 --epochs 1 --architecture "
    status, text = msquid(line.format("a.onnx") + "conv --layers 10 --initial stream-3")
    assert status == 1 and "cannot start from stream-3" in text
    assert msquid(line.format("a.onnx") + "dense --layers 2 --learning-rate 1e-5")[0] == 0
    assert (
        msquid(line.format("b.onnx") + "dense --layers 2 --learning-rate 1e-5 --initial a.onnx")[0]
        == 0
    )


def test_a_model_of_format_1_still_opens():
    model = _model.load(DATA / "model-format-1.onnx")
    samples = stream(500)[1] / 2
    assert (model.info.layers, model.info.parameters) == (2, 136)
    np.testing.assert_allclose(
        model.engine("native")(samples), model.engine("onnxruntime")(samples), atol=1e-4
    )


def test_a_model_of_format_2_still_opens():
    model = _model.load(DATA / "model-format-2.onnx")
    samples = stream(500)[1] / 2
    assert (model.info.architecture, model.info.parameters) == ("general", 852)
    np.testing.assert_allclose(
        model.engine("native")(samples), model.engine("onnxruntime")(samples), atol=1e-3
    )


def test_the_command_lists_and_describes(msquid):
    status, listing = msquid("models")
    assert status == 0 and all(name in listing for name in _model.shipped())
    assert "msquid train --signals" in msquid("models stream-3")[1]
