"""From stored values to samples that are centred on zero and in the threshold's units."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, channels_of, values_of
from .._codes import in_codes, middle_of_unsigned
from ..io import Recording

_FEWEST_CODES = 128


@dataclass(frozen=True)
class Centred:
    """`in_codes` says that the samples count ADC codes. `offset` was subtracted, in those units.

    are_whole: whether they were stored as whole numbers.
    """

    chunks: Iterator[Array]
    in_codes: bool
    offset: float
    are_whole: bool


def _unit(recording: Recording, threshold: float) -> float:
    return 1.0 if in_codes(threshold) else recording.full_scale or 1.0


def _middle_of_type(recording: Recording) -> float:
    return recording.full_scale - 0.5 if recording.unsigned and recording.full_scale else 0.0


def _middle_of_range(recording: Recording, first: Array, threshold_codes: float) -> float:
    values = values_of(first)[np.isfinite(values_of(first))]
    largest = values.max(initial=0)
    if recording.unsigned:
        return middle_of_unsigned(largest, threshold_codes, recording.full_scale or 0.5)
    # Text has no types, but whole numbers from 0 to beyond λ cannot be signed.
    whole = bool(np.all(values == np.round(values)))
    unsigned = whole and values.min(initial=0) >= 0 and largest > threshold_codes > 1
    return threshold_codes - 0.5 if unsigned else 0.0


def _require_full_range(codes: Array, threshold: float) -> None:
    """Refuse the codes of a converter with fewer bits than its file, taken for full scale."""
    own = 2.0 ** np.ceil(np.log2(max(np.abs(codes).max(), _FEWEST_CODES)))
    steps = np.abs(np.diff(codes[: 2**16]))
    # Its folds are then jumps across its own range, in a signal that has no steps of half that.
    folds, halves = (np.count_nonzero(abs(steps - size) < own / 4) for size in (1.8 * own, own))
    if 2 * own <= threshold and folds >= 4 > halves and np.median(steps) > 0:
        raise ValueError(
            f"the samples fold at ±{own:g} codes, and the threshold stands for {threshold:g}; "
            f"give --threshold {own:g}, which counts codes"
        )


def _start_of(chunks: Iterator[Array], least: int) -> Array:
    """Join the first chunks until they hold that many samples."""
    parts = []
    for chunk in chunks:
        parts.append(chunk)
        if (least := least - len(chunk)) <= 0:
            break
    if not sum(map(len, parts)):
        raise ValueError("the input holds no samples")
    return np.concatenate(parts)


def centred(
    recording: Recording,
    threshold: float,
    offset: float | None,
    latency: int = 1,
    is_folded: bool = True,
) -> Centred:
    """Read a modulo ADC's samples.

    Unless `offset` is given, unsigned codes are centred: on λ if they run from 0 to 2λ, else on the
    middle of their type. A live input is judged by its first `latency` samples.
    """
    chunks = recording.chunks()
    first = _start_of(chunks, latency)
    unit = _unit(recording, threshold)
    if offset is None:
        judged = first[:latency] if recording.description.live else first
        offset = _middle_of_range(recording, judged, threshold * unit) / unit
    if unit != 1 and is_folded:
        _require_full_range(channels_of(first)[0] - offset * unit, threshold * unit)
    shift = offset * (1 + 1j if recording.description.is_complex else 1)
    chunks = itertools.chain([first], chunks)
    if shift or unit != 1:
        chunks = (chunk / unit - shift for chunk in chunks)
    # Single precision has rounded its own counts already.
    is_exact = values_of(first).itemsize == 8 and not np.any(values_of(first[:4096]) % 1 > 0)
    return Centred(chunks, in_codes(threshold), offset, is_exact or bool(recording.full_scale))


def unfolded(recording: Recording, threshold: float) -> Iterator[Array]:
    """Read an ordinary recording, in the units that `centred` would use."""
    middle = _middle_of_type(recording) / _unit(recording, threshold)
    return centred(recording, threshold, middle, is_folded=False).chunks
