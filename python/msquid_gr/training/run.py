"""A training run from recipe to model file."""

from __future__ import annotations

import dataclasses
import functools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from .. import io, nn
from .._arrays import channels_of
from ..filters import resample, resampling_ratio
from ..models._conditions import LEAST_NOISE, MOST_NOISE
from ..models._info import ModelInfo
from ..signals import FRAME, Purpose, Signal, generator
from . import data
from .broad import BroadSet
from .loop import Trainer
from .recipe import Recipe

MOST_RECORDED_SAMPLES = 2**24
_OF_DATA = "signals", "oversampling", "peak", "rms", "weak", "bits", "snr", "count", "seed"


@contextmanager
def one_fast_thread() -> Iterator[None]:
    """These networks are too small to gain from threads, and subnormal gradients are slow."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)


def _tracks(recipe: Recipe) -> list[Signal]:
    """Read a user's unfolded recordings, one track for each channel, with peak 1."""
    tracks, total = [], 0
    for name in recipe.recordings:
        chunks = io.open_recording(Path(name)).chunks()
        parts = []
        for chunk in (
            chunks
            if recipe.resample is None
            else resample(chunks, resampling_ratio(recipe.resample))
        ):
            parts.append(chunk)
            if (total := total + len(chunk)) > MOST_RECORDED_SAMPLES:
                raise ValueError(
                    f"the recordings pass the limit of {MOST_RECORDED_SAMPLES:,} samples; use "
                    "excerpts"
                )
        for channel in channels_of(np.concatenate(parts)).astype(np.float64):
            if len(channel) < 2 * FRAME or not np.isfinite(channel).all() or not np.ptp(channel):
                raise ValueError(
                    f"{name} gives an empty data set: a recording needs {2 * FRAME} samples or "
                    "more, "
                    "all finite and not all the same"
                )
            channel -= channel.mean()
            tracks.append(channel / np.abs(channel).max())
    return tracks


def _frames(recipe: Recipe, purpose: Purpose, count: int, tracks: list[Signal]) -> data.Frames:
    if recipe.architecture == "general":
        return BroadSet(recipe, count, tracks)
    return data.draw(generator(purpose, recipe.seed), recipe, count, tracks)


def data_sets(recipe: Recipe) -> tuple[data.Frames, data.Frames]:
    """Return the training and the validation part of `recipe.count` frames.

    The last tenth of each of a user's recordings is kept for validation.
    """
    if recipe.recordings or recipe.architecture == "general":
        return _data_sets(recipe)
    # A search asks again and again for the same signals.
    return _same_data_sets(Recipe(**{name: getattr(recipe, name) for name in _OF_DATA}))


def _data_sets(recipe: Recipe) -> tuple[data.Frames, data.Frames]:
    tracks, held_out = _tracks(recipe), min(recipe.count // 10, 2000)
    cuts = [len(track) - max(FRAME, len(track) // 10) for track in tracks]
    heads = [track[:cut] for track, cut in zip(tracks, cuts, strict=True)]
    tails = [track[cut:] for track, cut in zip(tracks, cuts, strict=True)]
    return (
        _frames(recipe, "train", recipe.count - held_out, heads),
        _frames(recipe, "validation", held_out, tails),
    )


_same_data_sets = functools.lru_cache(maxsize=1)(_data_sets)


def check_output(output: Path) -> None:
    """Raise now if the model could not be written at the end."""
    if output.is_dir() or not output.parent.is_dir():
        raise FileNotFoundError(
            f"cannot write the model to {output}: name a file in a folder that exists"
        )


def describe(network: nn.Network, recipe: Recipe, frames: data.Frames, exact: float) -> ModelInfo:
    """Return the metadata of a network that was trained on `frames`."""
    noise = None
    if not isinstance(frames, data.DataSet):
        noise = LEAST_NOISE, MOST_NOISE
    elif recipe.snr:
        noise = 2 * float(frames.noise.min()), 2 * float(frames.noise.max())
    return ModelInfo(
        architecture=recipe.architecture,
        layers=recipe.layers,
        parameters=sum(weights.numel() for weights in network.parameters()),
        reach=network.reach,
        quantizer_levels=network.levels,
        oversampling=recipe.oversampling,
        bands=data.band_shape(recipe),
        bits=None if recipe.snr else recipe.bits,
        noise=noise,
        command=recipe.command(),
        seed=recipe.seed,
        validation_exact=exact,
    )


def train(
    recipe: Recipe,
    output: str | os.PathLike[str] | None = None,
    *,
    network: nn.Network | None = None,
) -> nn.Network:
    """Train a network, and return it. Its `info` has the share of validation frames that are exact.

    Args:
        recipe: The data, the form and the optimizer's settings.
        output: Where to export it. Until then, a checkpoint beside it lets the same call resume.
        network: A module to train in place of a new one: a loaded model, or your own subclass.
    """
    if network:
        quantizer = "on" if network.levels else "off"
        recipe = dataclasses.replace(
            recipe,
            architecture=network.architecture,
            layers=network.layers,
            soft_quantizer=quantizer,
        )
    checkpoint = None if output is None else Path(f"{output}.checkpoint")
    if output is not None:
        check_output(Path(output))
    training, validation = data_sets(recipe)
    with one_fast_thread():
        trainer = Trainer(recipe, training, validation, network)
        if checkpoint and checkpoint.exists():
            trainer.resume(checkpoint)
        steps = trainer.steps_an_epoch
        with tqdm(
            total=recipe.epochs * steps, initial=trainer.epoch * steps, unit="step", disable=None
        ) as bar:
            for score in trainer.epochs(bar.update):
                if checkpoint:
                    trainer.save(checkpoint)
                bar.write(
                    f"epoch {trainer.epoch}/{recipe.epochs}: validation NMSE {score.nmse:.4f}, "
                    f"exact {score.exact:.1%}"
                )
        trainer.network.info = describe(trainer.network, recipe, training, trainer.validate().exact)
        if not recipe.recordings:
            # 1,000 frames for the paper's 5,000.
            score = trainer.score(_frames(recipe, "test", min(recipe.count // 5, 1000), []), "test")
            print(f"test: NMSE {score.nmse:.4f}, exact {score.exact:.1%}")
    if output is not None and checkpoint:
        nn.export(trainer.network, output)
        checkpoint.unlink(missing_ok=True)
    return trainer.network.cpu()
