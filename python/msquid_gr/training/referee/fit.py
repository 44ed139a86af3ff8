"""Fitting the referee to examples, by cross-entropy, so that its probabilities mean something."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..._arrays import Array
from ..muon import Muon
from . import network
from .examples import Examples
from .network import REACH, Referee

_BATCH_ROWS = 6000  # About 30 streams.
# Muon's highest rate, and the standard deviations of noise on each feature, in the early rounds and
# in the last. Without that noise it learns single cases by heart, and is too sure of new ones.
_EARLY, _LAST = (0.012, 0), (0.004, 0.07)
_CAUSE_WEIGHT = 0.1  # A cause is only advice.


def _batches(examples: Examples, rng: np.random.Generator) -> Iterator[Array]:
    """Yield the rows of whole streams, in random order."""
    edges = np.append(np.flatnonzero(examples.labels["starts"]), len(examples.labels))
    order = rng.permutation(len(edges) - 1)
    sizes = np.diff(edges)[order]
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // _BATCH_ROWS)) + 1
    for chosen, counts in zip(np.split(order, cuts), np.split(sizes, cuts), strict=True):
        yield np.repeat(edges[chosen] - np.cumsum(counts) + counts, counts) + np.arange(
            counts.sum()
        )


def _loss(referee: Referee, examples: Examples, rows: Array, jitter: float = 0) -> Tensor:
    table = examples.labels[rows]
    labels = {name: torch.from_numpy(table[name].copy()) for name in table.dtype.names or ()}
    recall = network.recall_of_streams(labels["starts"], labels["ends"], labels["kept"])
    logits = referee(torch.from_numpy(examples.features[rows]).float(), recall, jitter)
    shape, offset, tied = labels["shape"].float(), labels["offset"].long(), labels["tied"].float()
    near, wrong = (offset.abs() <= REACH).float(), (offset != 0) | (shape < 1)

    def flag(column: int, target: Tensor) -> Tensor:
        return functional.binary_cross_entropy_with_logits(
            logits[:, column], target, reduction="none"
        )

    def choice(columns: slice, target: Tensor) -> Tensor:
        return functional.cross_entropy(logits[:, columns], target, reduction="none")

    of_offset = near * choice(network.OFFSETS, offset.clamp(-REACH, REACH) + REACH)
    losses = (
        flag(network.SHAPE, shape)
        + shape * (flag(network.NEAR, near) + of_offset)
        + (tied >= 0) * flag(network.TIED, tied.clamp(min=0))
        + _CAUSE_WEIGHT * wrong * choice(network.CAUSES, labels["cause"].long())
    )
    # Short blocks have few samples, but they are where the trouble is.
    return (losses * (labels["length"].float() / 256).sqrt()).sum() / _BATCH_ROWS


@torch.no_grad()
def loss_on(referee: Referee, examples: Examples) -> float:
    """Return the mean loss of a block."""
    batches = _batches(examples, np.random.default_rng(0))
    total = sum(_loss(referee, examples, rows).item() for rows in batches)
    return total * _BATCH_ROWS / len(examples.labels)


def standardize(referee: Referee, examples: Examples) -> None:
    """Set the centre and the scale of a new referee's inputs."""
    step = len(examples.labels) // 200_000 + 1
    inputs = network.squashed(torch.from_numpy(examples.features[::step].astype(np.float32)))
    referee.centre, referee.scale = inputs.mean(0), 1 / (inputs.std(0) + 0.1)


def fit(
    referee: Referee,
    examples: Examples,
    held_out: Examples,
    epochs: int,
    seed: int,
    is_last: bool,
    say: Callable[[str], None],
) -> None:
    """Train it. If the held-out loss rises again, it needs more cases or fewer epochs."""
    rate, jitter = _LAST if is_last else _EARLY
    matrices: list[Tensor] = [one for one in referee.parameters() if one.ndim == 2]
    optimizer = Muon(matrices, [one for one in referee.parameters() if one.ndim == 1])
    rng, steps, step = (
        np.random.default_rng(seed),
        epochs * (len(examples.labels) / _BATCH_ROWS + 1),
        0,
    )
    for epoch in range(epochs):
        losses = []
        for rows in _batches(examples, rng):
            step += 1
            for group in optimizer.param_groups:
                group["lr"] = rate * min(step / 50, max(1 - step / steps, 0))
            optimizer.zero_grad()
            (loss := _loss(referee, examples, rows, jitter)).backward()
            torch.nn.utils.clip_grad_norm_(referee.parameters(), 1, error_if_nonfinite=True)
            optimizer.step()
            losses.append(loss.item())
        held = loss_on(referee, held_out)
        say(f"epoch {epoch + 1} of {epochs}: loss {np.mean(losses):.4f}, held out {held:.4f}")
