"""The training loop, with checkpoints."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from .. import nn, signals
from .._atomic import replacing
from ..nn import General
from .data import Batch, Frames
from .muon import Muon
from .recipe import Recipe

CHECKPOINT_VERSION = 1
_WARM_UP_SHARE = 0.02
_SILENCING_GAMMA = 10.0
# A network that finds no jump at all scores about 1.
_DIVERGED_NMSE, _USELESS_NMSE = 10.0, 1.5


class DivergedError(RuntimeError):
    """The loss blew up."""


@dataclass(frozen=True)
class Score:
    """Validation NMSE of the jumps, and the share of frames with every jump right."""

    nmse: float
    exact: float


def _optimizer(network: nn.Network) -> torch.optim.Optimizer:
    if isinstance(network, General):
        return Muon([network.filters, network.mixers], [network.biases, network.readouts])
    return torch.optim.Adam(network.parameters(), betas=(0.9, 0.99), fused=True)


class Trainer:
    """One network with its optimizer and its place in the schedule."""

    def __init__(
        self,
        recipe: Recipe,
        training: Frames,
        validation: Frames,
        network: nn.Network | None = None,
    ) -> None:
        self.recipe, self._training, self._validation = recipe, training, validation
        self._device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        torch.manual_seed(recipe.seed)
        self.network = network or nn.build(
            recipe.architecture,
            recipe.layers,
            recipe.oversampling[0],
            channels=recipe.channels,
            soft_quantizer=recipe.soft_quantizer == "on",
            gamma=recipe.gamma,
        )
        if recipe.initial:
            try:
                nn.load(recipe.initial, self.network)
            except ValueError as error:
                raise ValueError(f"cannot start from {recipe.initial}: {error}") from error
        self.network.to(self._device)
        self._optimizer = _optimizer(self.network)
        self._crop = signals.FRAME if recipe.architecture == "dense" else recipe.crop
        self.steps_an_epoch = math.ceil(len(training) / recipe.batch)
        self.epoch = 0

    def _tensors(self, batch: Batch) -> tuple[list[Tensor], Tensor, Tensor]:
        """Return the network's inputs, the jumps, and which of them count."""
        *inputs, jumps, counted = (
            torch.from_numpy(array).to(self._device)
            for array in (batch.samples, *batch.told, batch.jumps, batch.counted)
        )
        return inputs, jumps, counted

    def _errors(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Return each frame's NMSE and its largest error."""
        inputs, jumps, counted = self._tensors(batch)
        error = (self.network(*inputs) - jumps) * counted
        energy = (jumps * counted).square().sum(1).clamp(min=8)  # Some frames have no fold.
        return error.square().sum(1) / energy, error.detach().abs().amax(1)

    def validate(self) -> Score:
        """Score the network on the validation part, with the same noise every time."""
        return self.score(self._validation, "validation")

    @torch.no_grad()
    def score(self, data: Frames, purpose: signals.Purpose) -> Score:
        """Score the network on one crop of each frame."""
        rng = signals.generator(purpose, self.recipe.seed, 1)
        batches = np.array_split(np.arange(len(data)), math.ceil(len(data) / 32))
        errors = [self._errors(data.batch(rng, rows, self._crop)) for rows in batches]
        nmse, largest = (torch.cat(parts) for parts in zip(*errors, strict=True))
        return Score(float(nmse.mean()), float((largest < 0.5).float().mean()))

    def epochs(self, on_step: Callable[[], object] = lambda: None) -> Iterator[Score]:
        """Train the remaining epochs, and yield the validation score after each."""
        recipe = self.recipe
        while self.epoch < recipe.epochs:
            rng = signals.generator("train", recipe.seed, 1 + self.epoch)
            order = rng.permutation(len(self._training))
            batches = np.array_split(order, self.steps_an_epoch)
            for index, rows in enumerate(batches):
                progress = (self.epoch + (index + 0.5) / len(batches)) / recipe.epochs
                rate = recipe.learning_rate * min(progress / _WARM_UP_SHARE, 1 - progress)
                self._step(self._training.batch(rng, rows, self._crop), rate)
                on_step()
            score = self.validate()
            self.epoch += 1
            limit = _USELESS_NMSE if self.epoch == recipe.epochs else _DIVERGED_NMSE
            self._require(score.nmse < limit and not self._silenced(), score.nmse)
            yield score

    def _silenced(self) -> bool:
        """Whether a threshold is so high that nothing passes it, not even a gradient."""
        if isinstance(self.network, General):
            return False
        return float(self.network.gamma.detach().max()) > _SILENCING_GAMMA

    def _step(self, batch: Batch, rate: float) -> None:
        network = self.network
        if isinstance(network, General):
            loss = network.loss(*self._tensors(batch))
        else:
            loss = self._errors(batch)[0].mean()
        self._require(math.isfinite(loss.item()), loss.item())
        self._optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0, foreach=True)
        for group in self._optimizer.param_groups:
            group["lr"] = rate
        self._optimizer.step()
        if not isinstance(network, General):
            network.constrain()

    def _require(self, healthy: bool, nmse: float) -> None:
        if not healthy:
            raise DivergedError(
                f"training diverged: the NMSE is {nmse:.3g} after {self.epoch} epochs; "
                f"try a learning rate below {self.recipe.learning_rate:g}"
            )

    def save(self, path: Path) -> None:
        """Write a checkpoint."""
        state = {
            "format_version": CHECKPOINT_VERSION,
            "command": self.recipe.command(),
            "epoch": self.epoch,
            "network": self.network.state_dict(),
            "optimizer": self._optimizer.state_dict(),
        }
        with replacing(path) as scratch:
            torch.save(state, scratch)

    def resume(self, path: Path) -> None:
        """Continue from a checkpoint of the same recipe. It is read as tensors, never as code."""
        try:
            state = torch.load(path, map_location=self._device, weights_only=True)
            version, command = state["format_version"], state["command"]
        except Exception as error:  # A damaged archive can raise nearly anything.
            raise ValueError(
                f"the checkpoint {path} is damaged; move it away to restart"
            ) from error
        if version != CHECKPOINT_VERSION:
            raise ValueError(f"{path} has checkpoint format {version}; upgrade msquid_gr")
        if command != self.recipe.command():
            raise ValueError(
                f"the checkpoint {path} belongs to another run ({command}); "
                "repeat that command, choose another output, or move the checkpoint away"
            )
        self.network.load_state_dict(state["network"])
        self._optimizer.load_state_dict(state["optimizer"])
        self.epoch = state["epoch"]
