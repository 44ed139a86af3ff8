"""A converter's integer codes, and the units in which a threshold counts them."""

from __future__ import annotations

import numpy as np

from ._arrays import Array


def in_codes(threshold: float) -> bool:
    """Whether integers count as codes, and not as fractions of full scale, under this threshold."""
    return threshold > 1


def middle_of_unsigned(largest: float, threshold_codes: float, full_scale: float) -> float:
    """Return λ if the codes run from 0 to 2λ, or else the middle of their type."""
    return (threshold_codes if largest < 2 * threshold_codes else full_scale) - 0.5


def scaling(codes: Array, threshold: float) -> tuple[float, float]:
    """Return the centre of an array's codes, and how many make one of the threshold's units."""
    if codes.dtype.kind not in "iu":
        return 0, 1
    full_scale = 2.0 ** (8 * codes.itemsize - 1)
    # Nobody's converter has 64 bits: such integers are plain numbers.
    unit = 1 if in_codes(threshold) or codes.itemsize == 8 else full_scale
    if codes.dtype.kind == "i":
        return 0, unit
    return middle_of_unsigned(codes.max(initial=0), threshold * unit, full_scale), unit


def samples_of(codes: Array, threshold: float, centre: bool) -> Array:
    """Return 8- or 16-bit codes in the threshold's units. Two columns are I and Q.

    With `centre`, unsigned codes are counted from the middle of their type.
    """
    full_scale, values = 2.0 ** (8 * codes.itemsize - 1), codes.astype(np.float32)
    if centre and codes.dtype.kind == "u":
        values -= full_scale - 0.5
    if not in_codes(threshold):
        values /= full_scale
    return values.view(np.complex64)[:, 0] if values.ndim == 2 else values
