"""Recovery for experiments, which take the network outside its training on purpose."""

from __future__ import annotations

import warnings
from typing import Any

from .._arrays import Array
from .._checks import ModelRangeWarning
from ..decoding import Result, recover


def recover_quietly(samples: Array, threshold: float, **keywords: Any) -> Result:
    """As `recover`, without its warning about the model's range."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelRangeWarning)
        return recover(samples, threshold, **keywords)
