"""A converter's integer codes, and the units in which a threshold counts them."""

from __future__ import annotations

import numpy as np

from ._arrays import Array


def in_codes(threshold: float) -> bool:
    """Whether integers count as codes, and not as fractions of full scale, under this threshold."""
    return threshold > 1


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
