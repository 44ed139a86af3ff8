"""The referee's two files: its weights for the C++ build, and the same network in ONNX."""

from __future__ import annotations

import io
import json
import warnings
from pathlib import Path

import onnx
import torch
from torch import Tensor, nn

from ..._atomic import replacing
from .examples import FEATURES
from .network import MEMORY, ROUNDS, Referee

FORMAT_VERSION = 1


def _remembered(gates: Tensor, values: Tensor, start: Tensor) -> Tensor:
    """A gated memory without a loop: each row is a weighted sum of the rows up to it."""
    kept = torch.cumsum(torch.log((1 - gates).clamp(min=1e-9)).double(), 0)
    rows = torch.arange(gates.shape[0])
    shares = (
        torch.exp((kept[:, None] - kept[None]).clamp(max=0)) * (rows[:, None] >= rows)[..., None]
    )
    return ((shares * (gates * values).double()).sum(1) + torch.exp(kept) * start.double()).float()


class OneFrame(nn.Module):
    """Maps the features of one channel of a frame, 1 for each block that is output, and the
    forward memories, to the logits and the next memories."""

    def __init__(self, referee: Referee) -> None:
        super().__init__()
        self.referee = referee

    def forward(self, features: Tensor, kept: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        """Judge the frame."""
        lasts = []

        def recall(index: int, gates: Tensor, values: Tensor) -> list[Tensor]:
            (ahead, behind), (new, old) = gates.chunk(2, 1), values.chunk(2, 1)
            forward = _remembered(ahead * kept[:, None], new, memory[index])
            lasts.append(forward[-1])
            return [forward, _remembered(behind.flip(0), old.flip(0), torch.zeros(1)).flip(0)]

        return self.referee(features, recall), torch.stack(lasts)


def export(referee: Referee, folder: Path, command: str) -> None:
    """Write weights.f32 and referee.onnx."""
    traced, blocks = io.BytesIO(), {0: "blocks"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The tracing exporter announces its successor.
        torch.onnx.export(
            OneFrame(referee).eval(),
            (torch.zeros(3, FEATURES), torch.ones(3), torch.zeros(ROUNDS, MEMORY)),
            traced,  # type: ignore[arg-type]
            input_names=["features", "kept", "memory"],
            output_names=["logits", "next_memory"],
            dynamic_axes={"features": blocks, "kept": blocks, "logits": blocks},
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(traced.getvalue())
    for node in model.graph.node:
        node.ClearField("doc_string")
    about = {"format_version": FORMAT_VERSION, "command": command}
    onnx.helper.set_model_props(model, {"msquid.referee": json.dumps(about)})
    with replacing(folder / "referee.onnx") as graph, replacing(folder / "weights.f32") as weights:
        graph.write_bytes(model.SerializeToString())
        referee.flat_weights().astype("<f4").tofile(weights)
