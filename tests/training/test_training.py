"""The train and tune commands."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest
from helpers import DATA, stream

import msquid_gr as mq
from msquid_gr.models import _model
from msquid_gr.training import loop, run
from msquid_gr.training.recipe import Recipe

TINY = "--count 100 --epochs 3 --layers 2 --crop 128"


def test_training_learns_and_its_recorded_command_repeats_it(msquid):
    status, text = msquid("train a.onnx --count 400 --epochs 4 --layers 4 --rms 0.3 1")
    losses = [float(line.split()[4].rstrip(",")) for line in text.splitlines()[:4]]
    assert status == 0 and losses[-1] < 0.9 * losses[0]
    msquid(_model.load("a.onnx").info.command.removeprefix("msquid"), "-o", "b.onnx")
    assert Path("a.onnx").read_bytes() == Path("b.onnx").read_bytes()


@pytest.mark.parametrize("data", ["", "--recordings mine.npy --resample 3"])
def test_a_general_model_trains_repeats_and_runs(msquid, data):
    np.save("mine.npy", stream(5000, oversampling=1.1)[0])
    assert msquid(f"train a.onnx --architecture general --channels 6 {TINY} {data}")[0] == 0
    model = _model.load("a.onnx")
    msquid(model.info.command.removeprefix("msquid"), "-o", "b.onnx")
    assert Path("b.onnx").read_bytes() == model.content
    samples = stream(300)[1] / 2
    np.testing.assert_allclose(
        model.engine("native")(samples), model.engine("onnxruntime")(samples), atol=1e-3
    )


def test_the_dense_network_trains_and_takes_frames_only(msquid):
    line = "train --architecture dense --signals centred-bursts --snr 20 --learning-rate 1e-5"
    assert msquid(f"{line} --count 40 --epochs 1 --layers 2")[0] == 0
    clean = np.float32(1.2 * np.hanning(1000))
    keywords = {"oversampling": 3, "method": "msquid", "model": "model.onnx"}
    np.testing.assert_allclose(
        mq.recover(mq.fold(clean, 1), 1, **keywords).samples, clean, atol=1e-6
    )
    with pytest.raises(ValueError, match="needs a whole frame"):
        mq.Recoverer(1, **keywords)
    with pytest.raises(ValueError, match="1,024"):
        mq.recover(np.zeros(2000), 1, **keywords)


def test_an_interrupted_run_resumes_to_the_same_model(msquid, monkeypatch):
    msquid(f"train whole.onnx {TINY}")
    save = loop.Trainer.save

    def save_and_stop(trainer, path):
        save(trainer, path)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(loop.Trainer, "save", save_and_stop)
        assert msquid(f"train {TINY}")[0] == 130
    assert "belongs to another run" in msquid(f"train {TINY} --seed 1")[1]
    assert "epoch 1/" not in msquid(f"train {TINY}")[1]
    assert Path("model.onnx").read_bytes() == Path("whole.onnx").read_bytes()
    assert not Path("model.onnx.checkpoint").exists()


def test_a_checkpoint_of_format_1_still_resumes(msquid):
    shutil.copy(DATA / "checkpoint-format-1.pt", "model.onnx.checkpoint")
    status, text = msquid(f"train {TINY}")
    assert status == 0 and "epoch 1/" not in text and "epoch 3/3" in text


def test_training_on_recordings(msquid):
    np.save("my signal.npy", stream(5000, oversampling=1.1)[0])
    assert msquid(f"train {TINY} --resample 3 --recordings", "my signal.npy")[0] == 0
    assert "my signal.npy" in shlex.split(_model.load("model.onnx").info.command)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--recordings junk.wav", "cannot read junk.wav"),
        ("--recordings absent.wav", "no file absent.wav"),
        ("--recordings silent.npy", "empty data set"),
        ("--count 0", "empty"),
        ("--learning-rate 1000", "diverged"),
        ("--learning-rate 10 --soft-quantizer off", "diverged"),
        ("--oversampling 1", "oversampling must be above 1"),
        ("--initial stream-3", "cannot start from stream-3"),
    ],
)
def test_a_failed_run_leaves_existing_files(msquid, options, cause):
    Path("junk.wav").write_text("junk")
    np.save("silent.npy", np.zeros(5000))
    Path("model.onnx").write_text("precious")
    status, text = msquid(f"train {TINY} {options}")
    assert status == 1 and cause in text
    assert Path("model.onnx").read_text() == "precious"


def test_a_damaged_checkpoint_is_named_and_kept(msquid):
    Path("model.onnx.checkpoint").write_text("junk")
    assert "is damaged" in msquid(f"train {TINY}")[1]
    assert Path("model.onnx.checkpoint").read_text() == "junk"


def test_validation_is_held_out_of_the_data_set():
    training, validation = run.data_sets(Recipe(count=200))
    assert (len(training), len(validation)) == (180, 20)
    assert not set(map(bytes, training.clean)) & set(map(bytes, validation.clean))


def test_runs_share_a_study(msquid):
    line = "tune --count 40 --epochs 2 --crop 128 --storage sqlite:///study.db --trials"
    assert msquid(line, 2)[0] == msquid(line, 3)[0] == 0
    study = optuna.load_study(study_name="msquid", storage="sqlite:///study.db")
    assert len(study.trials) == 3
    assert set(study.best_params) == {"layers", "gamma", "learning_rate", "soft_quantizer"}
    assert _model.load("model.onnx").info.layers == study.best_params["layers"]
    assert "belongs to" in msquid(line, 4, "--bits", 6)[1]
