"""The methods that need a whole frame: the paper's baselines and its dense network."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _bands
from .._arrays import Array, channels_of, values_of
from .._checks import named
from .._doubt import Doubt
from .._native import kernels
from ..models._model import Engine, Model
from ..signals import FRAME, Signal
from .result import Result
from .settings import Settings

FrameMethod = Callable[[Signal, NDArray[np.bool_]], Array]
"""Maps one channel in units of 2λ, and which of its real-FFT bins are out of band, to folds."""

LONGEST = {"hod": 2**22, "lasso_b2r2": 2**17, "b2r2": 2**12, "msquid": FRAME}
_OWNERS = {"support": "b2r2", "order": "hod", "gamma": "lasso_b2r2"}
_DEEPEST_FOLD = 2**15 - 2  # The stream decoder's bound too.


def _dense(engine: Engine, folded: Signal, _: NDArray[np.bool_]) -> Array:
    frame = np.pad(folded.astype(np.float32), (0, FRAME - len(folded)))
    return kernels.accumulate_jumps(engine(frame), 0)[: len(folded)]


def _method(settings: Settings, model: Model | None, options: dict[str, Any]) -> FrameMethod:
    from . import b2r2, hod, lasso  # They bring in SciPy, which the streaming methods do without.

    if model:
        return functools.partial(_dense, settings.engine_for(model))
    module = {"b2r2": b2r2, "hod": hod, "lasso_b2r2": lasso}[settings.method]
    return functools.partial(module.unfold, **options)


def options_for(method: str, **given: Any) -> dict[str, Any]:
    """Return the baselines' settings that were given, or raise if one is for another method."""
    options = {name: value for name, value in given.items() if value is not None}
    for name in options:
        if method != _OWNERS[name]:
            raise ValueError(f"only method {_OWNERS[name]!r} takes {named(name)}, not {method!r}")
    return options


def recover(
    samples: Array, settings: Settings, model: Model | None, options: dict[str, Any]
) -> Result:
    """Run a frame method on each channel, and put its answer through the reliability check."""
    name = "msquid" if model else settings.method
    if len(samples) > LONGEST[name]:
        raise ValueError(
            f"{'a dense model' if model else name} takes frames of up to {LONGEST[name]:,} "
            f"samples, not {len(samples):,}; cut the signal where it is quiet, or use 'auto'"
        )
    is_complex = samples.dtype.kind == "c"
    check = settings.open_stream(is_complex, kernels.Method.verify)
    method, height = _method(settings, model, options), 2.0 * settings.threshold

    channels = channels_of(samples).astype(np.float64)
    usable = np.abs(channels) < _DEEPEST_FOLD * height
    channels[~usable] = 0
    folds = np.zeros(channels.shape, np.int32)
    if len(samples) > 1:
        outside = ~_bands.inside(settings.channel_bands(), np.fft.rfftfreq(len(samples), 1.0))
        outside[0] = False  # Converters have offsets.
        for row, channel in zip(folds, channels, strict=True):
            row[:] = np.clip(method(channel / height, outside), -_DEEPEST_FOLD, _DEEPEST_FOLD)
    unfolded = np.empty_like(samples)
    channels_of(unfolded)[:] = channels + height * folds

    _, disputed, _, reasons, frames, verdicts, _ = pushed = check.push(values_of(unfolded), True)
    check.look_back(values_of(unfolded), *pushed)
    disputed = disputed.reshape(-1, len(folds))
    if disputed.any():
        reasons |= np.uint8(Doubt.SHAPE if np.ptp(disputed, axis=0).any() else Doubt.OFFSET)
        verdicts["confidence"] = np.minimum(verdicts["confidence"], 1 - verdicts["confidence"])
    reasons[~usable.all(axis=0)] |= np.uint8(Doubt.SAMPLE)
    for frame in frames:
        flags = reasons[frame["start"] : frame["start"] + frame["length"]]
        frame["doubtful"], frame["locked"] = np.count_nonzero(flags), not flags[-1]
        frame["reasons"] = np.bitwise_or.reduce(flags)
    whole = folds.T.copy() if is_complex else folds[0]
    decider = model.name if model else name
    return Result(
        unfolded, whole, reasons == 0, reasons, frames, verdicts, settings.threshold, None, decider
    )
