"""MATLAB's files of every version, and Octave's text: choosing the signal, and finding its rate."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._arrays import Array
from .. import timing
from ..types import CHUNK, Description, ReadOptions, Recording, coded, from_columns, listing
from .versions import Variable, variables_of


def _find(name: str, arrays: list[Variable]) -> Variable | None:
    for matches in (
        [one for one in arrays if one.name == name],
        [one for one in arrays if one.name.lower() == name.lower()],
        [one for one in arrays if one.field == name.lower()],
    ):
        if len(matches) == 1:
            return matches[0]
    return None


def _is_time(variable: Variable) -> bool:
    real_vector = len(variable.sides) == 1 and not variable.is_complex
    return real_vector and variable.field in timing.TIME_NAMES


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
    if len(sides := named[0].sides) > 2:
        raise ValueError(f"{named[0].name} has {len(sides)} dimensions; save a vector")
    if len(named) == 1:
        return [(named[0], i) for i in options.channels(min([*sides, 1][:2]))]
    if sides != named[1].sides or len(sides) > 1:
        raise ValueError("I and Q must be vectors of one length")
    return [(one, 0) for one in named]


def _timing(
    variables: list[Variable], signal: Variable, given: float | None
) -> tuple[float | None, list[int]]:
    """Use what stands in the signal's own struct, or else outside any."""
    near = [
        one
        for scope in dict.fromkeys([signal.name.rpartition(".")[0], ""])
        for one in variables
        if one.name.rpartition(".")[0] == scope and one is not signal and not one.is_complex
    ]
    scalars = (one for one in near if not one.sides and timing.states_rate(one.field))
    stated = given or timing.stated_rate((one.field, float(one.part()[0]), "") for one in scalars)
    times = next((one for one in near if _is_time(one) and one.sides == [max(signal.sides)]), None)
    if not times:
        return stated, []
    steps = timing.steps_of(times.part().astype(float))
    timing.report(steps.gaps)
    return timing.rate_of(steps, None, stated), steps.gaps


def read(path: Path, options: ReadOptions) -> Recording:
    """Open the chosen variables; or, of a file's only matrix, the chosen columns."""
    variables = variables_of(path)
    chosen = _choose([one for one in variables if one.sides and 0 not in one.sides], options)
    signal, length = chosen[0][0], max(chosen[0][0].sides)
    if len(chosen) == 2 and any(one.is_complex for one, _ in chosen):
        raise ValueError("its columns are complex already; choose one")

    def chunks() -> Iterator[Array]:
        for start in range(0, length, CHUNK):
            parts = [one.part(index, slice(start, start + CHUNK)) for one, index in chosen]
            yield from_columns(np.stack(parts, 1))

    samp_rate, gaps = _timing(variables, signal, options.samp_rate)
    description = Description(signal.is_complex or len(chosen) == 2, samp_rate, length, gaps=gaps)
    return coded(description, chunks, np.result_type(*(one.dtype for one, _ in chosen)))
