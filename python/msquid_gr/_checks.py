"""Argument checks shared by the whole package, and its warning category."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real


class ModelRangeWarning(UserWarning):
    """The network is used outside the settings that it was trained for."""


_names: ContextVar[Mapping[str, str]] = ContextVar("names")


@contextmanager
def naming(names: Mapping[str, str]) -> Iterator[None]:
    """Let messages call keywords by other names, such as the command line's flags."""
    token = _names.set(names)
    try:
        yield
    finally:
        _names.reset(token)


def named(keyword: str) -> str:
    """Return the name by which the user knows a keyword."""
    return _names.get({}).get(keyword, keyword)


def finite(name: str, value: object) -> float:
    """Return `value` as a float, or raise if it is no finite real number."""
    if isinstance(value, int) and value.bit_length() > 1000:
        raise ValueError(f"{named(name)} is far too large")
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{named(name)} must be a finite number, not {value!r}")
    return float(value)


def above(name: str, value: object, limit: float = 0.0) -> float:
    """Return `value` as a float, or raise unless it exceeds `limit`."""
    number = finite(name, value)
    if number <= limit:
        raise ValueError(f"{named(name)} must be above {limit:g}, not {number:g}")
    return number


def within(name: str, value: object, low: float, high: float) -> float:
    """Return `value` as a float, or raise unless it lies in [low, high]."""
    number = finite(name, value)
    if not low <= number <= high:
        raise ValueError(f"{named(name)} must lie between {low:g} and {high:g}, not {number:g}")
    return number


def whole(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int, or raise unless it is a whole number in [low, high]."""
    number = finite(name, value)
    if number != int(number) or not low <= number <= high:
        raise ValueError(
            f"{named(name)} must be a whole number from {low} to {high}, not {value!r}"
        )
    return int(number)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value`, or raise unless it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{named(name)} must be one of {', '.join(choices)}, not {value!r}")
    return value
