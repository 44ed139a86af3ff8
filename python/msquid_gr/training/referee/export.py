"""The referee's two files: its weights for the C++ build, and the same network in ONNX."""

from __future__ import annotations

from pathlib import Path

import torch
from torch import Tensor, nn

from ..._atomic import replacing
from ...nn.files import write_graph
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
    inputs = {
        "features": torch.zeros(3, FEATURES),
        "kept": torch.ones(3),
        "memory": torch.zeros(ROUNDS, MEMORY),
    }
    axes = {name: {0: "blocks"} for name in ("features", "kept", "logits")}
    about = {"msquid.referee": {"format_version": FORMAT_VERSION, "command": command}}
    with replacing(folder / "weights.f32") as weights:
        referee.flat_weights().astype("<f4").tofile(weights)
        write_graph(
            OneFrame(referee),
            inputs,
            ["logits", "next_memory"],
            axes,
            about,
            folder / "referee.onnx",
        )
