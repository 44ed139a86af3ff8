"""The referee's network and its training."""

import numpy as np
import onnxruntime
import pytest
import torch
from helpers import ROOT, stream

from msquid_gr._native import kernels
from msquid_gr.training.referee import examples, network, simulator

WEIGHTS = np.fromfile(ROOT / "lib/referee/weights.f32", "<f4")


def examples_of(weights):
    clean, folded = stream(12_000, rms=3)
    folded[6000:6100] = np.nan
    return examples.examples_of(simulator.Case(clean, folded, {"oversampling": 3}), weights)


def test_the_built_in_referee_equals_its_onnx_file():
    session = onnxruntime.InferenceSession(str(ROOT / "lib/referee/referee.onnx"))
    found, memory = examples_of(WEIGHTS), np.zeros(32, np.float32)
    ends = np.flatnonzero(found.labels["ends"])[:-1] + 1
    frames = np.split(found.features.astype("f4"), ends), np.split(found.labels["kept"], ends)
    for features, kept in zip(*frames, strict=True):
        logits, after = kernels.referee(features, kept.sum(), memory)
        expected = session.run(
            None, {"features": features, "kept": np.float32(kept), "memory": memory.reshape(2, -1)}
        )
        np.testing.assert_allclose(logits, expected[0].ravel(), rtol=1e-3, atol=2e-3)
        np.testing.assert_allclose(after, expected[1].ravel(), rtol=1e-3, atol=2e-3)
        memory = np.float32(after)
    assert len(ends) >= 2 and memory.any()


def test_the_memories_have_the_right_gradient():
    decays = torch.rand(9, 3).index_fill(0, torch.tensor([0, 8]), 0).requires_grad_()
    inputs, weights = torch.randn(9, 3, requires_grad=True), torch.randn(9, 3)
    rows = [inputs[0]]
    for decay, value in zip(decays[1:], inputs[1:], strict=True):
        rows.append(decay * rows[-1] + value)
    plain, native = (
        torch.autograd.grad((result * weights).sum(), [decays, inputs])
        for result in (torch.stack(rows), network._Recur.apply(decays, inputs, False))
    )
    torch.testing.assert_close(native[0][1:], plain[0][1:])
    torch.testing.assert_close(native[1], plain[1])


def test_labels_say_what_is_true_of_each_block():
    clean, folded = stream(12_000, rms=1)
    clean[8000:] += 4  # The folded samples are the same.
    labels = examples.examples_of(
        simulator.Case(clean, folded, {"oversampling": 3}), WEIGHTS
    ).labels
    kept = labels[labels["kept"]]
    offsets = np.repeat(np.where(kept["shape"] == 1, kept["offset"], 99), kept["length"])
    assert not offsets[:7000].any() and (offsets[8500:] == -2).all() and offsets[8000] == 99


def test_training_makes_a_referee_that_learned_and_resumes(msquid, tmp_path):
    np.save("noise.npy", stream(30_000)[0])
    (tmp_path / "list.csv").write_text("file,kind,role\nnoise.npy,noise,train\nno.npy,held,test\n")
    line = "train-referee out --list list.csv --rounds 40:50 --jobs 1"
    status, text = msquid(line)
    losses = [
        float(row.split("loss ")[1].split(",")[0]) for row in text.splitlines() if "loss" in row
    ]
    assert status == 0 and losses[-1] < 0.95 * losses[0]
    weights = np.fromfile("out/weights.f32", "<f4")
    assert weights.shape == WEIGHTS.shape and len(examples_of(weights).labels) > 40
    assert "epoch" not in msquid(line)[1]
    np.testing.assert_array_equal(np.fromfile("out/weights.f32", "<f4"), weights)


@pytest.mark.parametrize(
    ("rows", "cause"), [("a.npy,x,train\nb.npy,x,test", "two roles"), ("a.npy,x,", "line 2")]
)
def test_a_bad_list_is_refused(msquid, tmp_path, rows, cause):
    np.save("a.npy", np.ones(100))
    (tmp_path / "list.csv").write_text(f"file,kind,role\n{rows}\n")
    status, text = msquid("train-referee out --list list.csv")
    assert status == 1 and cause in text
