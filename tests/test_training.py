"""The PyTorch networks, their export, and the train and tune commands."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest
import torch
from helpers import stream

import msquid_gr as mq
from msquid_gr.models import _model
from msquid_gr.models._conditions import Conditions
from msquid_gr.training import export, loop, networks, run
from msquid_gr.training.recipe import Recipe

TINY = "--count 100 --epochs 3 --layers 2 --crop 128"


def forward(network, samples, *told):
    with torch.no_grad():
        return network(*(torch.tensor(np.float32([one])) for one in (samples, *told)))[0].numpy()


def ista(project, difference, steps):
    jumps = np.zeros(len(difference))
    for _ in range(steps):
        jumps -= project(jumps + difference)
        jumps = np.sign(jumps) * np.maximum(np.abs(jumps) - 0.03, 0)
    return jumps


@pytest.mark.parametrize("architecture", ["dense", "conv"])
def test_an_untrained_network_without_quantizer_is_ista(architecture):
    def project(values):
        if architecture == "dense":
            return np.fft.ifft(np.fft.fft(values) * (np.abs(np.fft.fftfreq(1024)) > 1 / 6)).real
        in_band = np.sinc(np.arange(-16, 17) / 3) / 3 * np.hanning(35)[1:-1]
        return values - np.convolve(values, in_band, "same")

    samples = stream(1024)[1] / 2
    network = networks.build(Recipe(architecture=architecture, layers=5, soft_quantizer="off"))
    expected = ista(project, np.diff(samples, prepend=0), 5)
    np.testing.assert_allclose(forward(network, samples), expected, atol=1e-4)


@pytest.mark.parametrize("name", _model.shipped())
def test_pytorch_and_the_engines_agree_on_shipped_models(name):
    model = _model.load(name)
    words = shlex.split(model.info.command)
    shape = {
        "architecture": model.info.architecture,
        "signals": (words[words.index("--signals") + 1],),
        "channels": int(words[words.index("--channels") + 1]),
    }
    network = networks.build(Recipe(layers=model.info.layers, **shape))
    export.load_weights(network, name)
    for length in (50, 3001):
        samples = stream(length, oversampling=8, rms=1)[1] / 2
        conditions = Conditions(((-0.3, -0.2), (-0.1, 0.1), (0.2, 0.3)), 5, None)
        told = conditions.inputs() if model.info.architecture == "general" else ()
        for engine in ("native", "onnxruntime"):
            jumps = model.engine(engine, (), conditions)(samples)
            np.testing.assert_allclose(jumps, forward(network, samples, *told), atol=5e-3)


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
    shutil.copy(Path(__file__).parent / "data" / "checkpoint-format-1.pt", "model.onnx.checkpoint")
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
