"""Choosing a MAT file's signal, and finding its rate."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._arrays import Array
from .. import timing
from ..types import Description, ReadOptions, Recording, coded, from_columns, listing, warn
from . import version5, whole
from .variable import MOST_VARIABLES, Variable

_MOST_TIMES = 2**25  # A vector of times is loaded whole.


def _variables(path: Path) -> Iterator[Variable]:
    with path.open("rb") as file:
        head = file.read(1024)
    order = {b"IM": "<", b"MI": ">"}.get(head[126:128])
    if head.startswith(b"#") and b"# name: " in head:
        return whole.octave_text(path)
    if 0 in head[:4]:
        return whole.version4(path)
    if order is None:
        raise ValueError("it is truncated, or no MAT file; for plain text, give --format csv")
    if head[124:126] in (b"\0\2", b"\2\0"):
        from . import version7_3

        return version7_3.variables(path)
    return version5.variables(path, order)


def _field(variable: Variable) -> str:
    return variable.name.rpartition(".")[2]


def _find(name: str, arrays: list[Variable]) -> Variable | None:
    for matches in (
        [one for one in arrays if one.name == name],
        [one for one in arrays if one.name.lower() == name.lower()],
        [one for one in arrays if _field(one).lower() == name.lower()],
    ):
        if len(matches) == 1:
            return matches[0]
    return None


def _is_time(variable: Variable) -> bool:
    real_vector = len(variable.sides) == 1 and not variable.is_complex
    return real_vector and _field(variable).lower() in timing.TIME_NAMES


def _choose(arrays: list[Variable], options: ReadOptions) -> list[tuple[Variable, int]]:
    """Return the variable and the channel of the signal, or of I and of Q."""
    named = [one for name in options.wanted() if (one := _find(name, arrays))]
    if not named or len(named) < len(options.wanted()):
        signals = [one for one in arrays if not _is_time(one)] or arrays
        named = [one for one in signals if "." not in one.name] or signals
        if len(named) != 1 or not all(name.isdecimal() for name in options.wanted()):
            names = listing(one.name for one in arrays) or "no numeric array"
            raise ValueError(f"choose a variable with --column; it has {names}")
    else:
        options = ReadOptions()
    for one in named:
        if len(one.sides) > 2:
            raise ValueError(f"{one.name} has {len(one.sides)} dimensions; save a vector")
    if len(named) == 2:
        if named[0].sides != named[1].sides or len(named[0].sides) > 1:
            raise ValueError("I and Q must be vectors of one length")
        return [(one, 0) for one in named]
    return [(named[0], i) for i in options.channels(min([*named[0].sides, 1][:2]))]


def _timing(
    variables: list[Variable], signal: Variable, given: float | None
) -> tuple[float | None, list[int]]:
    """Use what stands in the signal's own struct, or else outside any."""
    scope = signal.name.rpartition(".")[0]
    near = [
        one
        for wanted in dict.fromkeys([scope, ""])
        for one in variables
        if one.name.rpartition(".")[0] == wanted and one is not signal and not one.is_complex
    ]
    stated = given or timing.stated_rate(
        (_field(one), float(next(one.values(0, 1, 1))[0]), "")
        for one in near
        if not one.sides and timing.states_rate(_field(one))
    )
    length = max(signal.sides)
    times = next((one for one in near if _is_time(one) and one.sides == [length]), None)
    if times and length > _MOST_TIMES:
        warn(f"{times.name} is too long to be read for a rate and gaps")
    if not times or length > _MOST_TIMES:
        return stated, []
    steps = timing.steps_of(np.concatenate(list(times.channel(0)), dtype=float))
    timing.report(steps.gaps)
    return timing.rate_of(steps, None, stated), steps.gaps


def read(path: Path, options: ReadOptions) -> Recording:
    """Open the chosen variables; or, of a file's only matrix, the chosen columns."""
    variables = list(itertools.islice(_variables(path), MOST_VARIABLES + 1))
    if len(variables) > MOST_VARIABLES:
        raise ValueError(f"it has more than {MOST_VARIABLES:,} variables; save the signal alone")
    chosen = _choose([one for one in variables if math.prod(one.shape) > 1], options)
    signal = chosen[0][0]
    if len(chosen) == 2 and any(one.is_complex for one, _ in chosen):
        raise ValueError("its columns are complex already; choose one")
    dtype = np.result_type(*(one.dtype for one, _ in chosen))

    def chunks() -> Iterator[Array]:
        # MATLAB stores whole numbers in the smallest type that holds them.
        wide = np.result_type(dtype, np.complex64 if signal.is_complex else np.float32)
        for parts in zip(*(one.channel(index) for one, index in chosen), strict=True):
            yield from_columns(np.stack(parts, 1).astype(wide, copy=False))

    samp_rate, gaps = _timing(variables, signal, options.samp_rate)
    is_complex = signal.is_complex or len(chosen) == 2
    return coded(Description(is_complex, samp_rate, max(signal.sides), gaps=gaps), chunks, dtype)
