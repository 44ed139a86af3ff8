"""Choosing a model from the physical parameters: step 3 of the paper's Algorithm 1."""

from __future__ import annotations

import functools

from .._bands import occupancy
from ._conditions import Conditions
from ._info import ModelInfo
from ._model import Model, shipped

_SLACK = 1.005  # Band edges that users round to three digits still match.


def covers(info: ModelInfo, conditions: Conditions) -> bool:
    """Return whether the signal lies inside bands that the model was trained on.

    A signal with more oversampling than trained does: it is only narrower.
    """
    low, high = info.oversampling
    if info.architecture == "general":  # It is told the bands, so only their total counts.
        return occupancy(conditions.bands) * low <= _SLACK
    top = 0.5 / min(max(conditions.oversampling, low), high)
    return all(
        any(
            start * top <= max(lower, 0) * _SLACK and upper <= end * top * _SLACK
            for start, end in info.bands
        )
        for lower, upper in conditions.bands
        if upper > 0
    )


def mismatches(info: ModelInfo, conditions: Conditions) -> list[str]:
    """Describe each way in which the conditions are harder than the model's training."""
    found = []
    if not covers(info, conditions) and conditions.oversampling * _SLACK < info.oversampling[0]:
        found.append(
            f"oversampling {conditions.oversampling:.3g} is below {info.oversampling[0]:g}"
        )
    elif not covers(info, conditions):
        found.append("the signal lies outside the model's bands")
    if info.bits and conditions.bits and conditions.bits < info.bits[0]:
        found.append(f"{conditions.bits} bits are fewer than {info.bits[0]:g}")
    if conditions.noise and conditions.noise > (most := _most_noise(info)):
        found.append(f"noise of {conditions.noise:.3g} λ is above {most:.3g} λ")
    return found


def _most_noise(info: ModelInfo) -> float:
    if info.noise:
        return info.noise[1]
    return float(2 ** -info.bits[0] / 3**0.5) if info.bits else 0.0


def select(
    conditions: Conditions, forms: tuple[str, ...] = ("conv", "conv-unwrap", "wide")
) -> Model:
    """Return the shipped model that fits best, among those of these forms."""

    def misfit(model: Model) -> tuple[float, ...]:
        info = model.info
        fits = covers(info, conditions)
        gapped = len(info.bands) > 1
        lowest, highest = info.oversampling
        # Declared noise beside declared bits calls for a noise model only if it matters.
        noisy = bool(conditions.noise) and (
            conditions.bits is None or (conditions.noise or 0) > 2**-4 / 3**0.5
        )
        return (
            info.architecture not in forms,
            not fits,
            gapped and not (fits and len(conditions.bands) > 1),
            noisy != (info.noise is not None),
            not gapped,
            max(lowest / conditions.oversampling, conditions.oversampling / highest, _SLACK),
            highest / lowest,
        )

    if not shipped():
        raise FileNotFoundError("this installation has no models; reinstall msquid_gr")
    return min(shipped().values(), key=misfit)


@functools.lru_cache(maxsize=64)
def cascade(conditions: Conditions) -> list[Model]:
    """Return the cheap model, the general one, and a specialist if there is one for the case."""
    forms = (("conv", "conv-unwrap"), ("general",), ("conv", "conv-unwrap", "wide"))
    return list(dict.fromkeys(select(conditions, form) for form in forms))


def second_opinions(conditions: Conditions) -> list[Model]:
    """Return the models that can know better than the search: the cheap ones never do."""
    return [
        model
        for model in cascade(conditions)
        if model.info.architecture in ("general", "wide") and covers(model.info, conditions)
    ]
