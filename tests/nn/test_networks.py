"""The networks as PyTorch modules, and their way to a file and back."""

import numpy as np
import pytest
import torch
from helpers import stream

import msquid_gr as mq
from msquid_gr import nn
from msquid_gr.models import _model
from msquid_gr.models._conditions import Conditions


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
    network = nn.build(architecture, 5, soft_quantizer=False)
    expected = ista(project, np.diff(samples, prepend=0), 5)
    np.testing.assert_allclose(forward(network, samples), expected, atol=1e-4)


@pytest.mark.parametrize("name", _model.shipped())
def test_pytorch_and_the_engines_agree_on_shipped_models(name):
    model, network = _model.load(name), nn.load(name)
    for length in (50, 3001):
        samples = stream(length, oversampling=8, rms=1)[1] / 2
        conditions = Conditions(((-0.3, -0.2), (-0.1, 0.1), (0.2, 0.3)), 5, None)
        told = conditions.inputs() if model.info.architecture == "general" else ()
        for engine in ("native", "onnxruntime"):
            jumps = model.engine(engine, (), conditions)(samples)
            np.testing.assert_allclose(jumps, forward(network, samples, *told), atol=5e-3)


@pytest.mark.parametrize("architecture", ["conv", "conv-unwrap", "wide", "dense", "general"])
def test_each_form_comes_back_from_its_file(tmp_path, architecture):
    nn.export(network := nn.build(architecture, 2, channels=4), tmp_path / "own.onnx")
    loaded = nn.load(tmp_path / "own.onnx")
    assert loaded.architecture == architecture
    torch.testing.assert_close(loaded.state_dict(), network.state_dict())


class Bent(nn.Convolutional):
    def activate(self, values, layer):
        return torch.tanh(values - self.gamma[layer] * self.beta[layer])


def test_a_changed_layer_is_run_as_it_was_exported_and_needs_its_class(tmp_path):
    path, samples, stock = tmp_path / "bent.onnx", stream(500)[1] / 2, nn.load("stream-3")
    nn.export(stock, path)
    assert _model.load(path).engine("native")(samples).any()
    nn.export(network := nn.load("stream-3", Bent(stock.layers, unwraps=stock.unwraps)), path)
    np.testing.assert_allclose(
        _model.load(path).engine()(samples), forward(network, samples), atol=1e-3
    )
    with pytest.raises(ValueError, match="native engine cannot"):
        _model.load(path).engine("native")
    with pytest.raises(ValueError, match="changed layers"):
        nn.load(path)


def test_a_model_of_zeros_decodes_nothing_and_is_named(tmp_path):
    network, (clean, folded) = nn.build("conv", 2), stream(3000)
    with torch.no_grad():
        network.w2.zero_()
    nn.export(network, path := tmp_path / "zeros.onnx")
    result = mq.recover(folded, 1, oversampling=3, method="msquid", model=path)
    assert result.decided_by == {str(path): 3000}
    assert np.mean(np.abs(result.samples - clean) < 1) < 0.8 and result.reliable.mean() < 0.05


def test_other_modules_are_refused(tmp_path):
    with pytest.raises(TypeError, match="subclass"):
        nn.export(torch.nn.Linear(2, 2), tmp_path / "other.onnx")
