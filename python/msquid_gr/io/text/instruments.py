"""What particular instruments write that a plain table does not explain.

Most need no entry. Tektronix, Rigol, Keysight and LabVIEW state their interval under names that
`timing` knows, and the segments of LeCroy show as jumps in time.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass

from .layout import lines_of, sample_of

RADIXES = {"hex": 16, "octal": 8, "binary": 2, "unsigned": 10, "signed": 10}
_ARRIVAL = re.compile(r"^\d\d:\d\d:\d\d[.,]\d{3} -> ?", re.MULTILINE)
_LABEL = re.compile(r"([^\W\d][\w ]{0,40}?) ?[:=] ?(?=[-+.\d])")


@dataclass(frozen=True)
class Instrument:
    """`mark` matches the start of the file.

    delimiter: its own, where the data alone could mislead.
    bookkeeping: the names of columns that are no signal.
    counter: the one among them that jumps at a gap.
    has_radix: whether a row gives each column's base.
    """

    mark: str = ""
    delimiter: str | None = None
    bookkeeping: tuple[str, ...] = ()
    counter: str | None = None
    has_radix: bool = False


_INSTRUMENTS = {
    "Vivado ILA": Instrument(
        r'"?Sample in Buffer"?,',
        ",",
        ("sample in buffer", "sample in window", "trigger", "gap"),
        "sample in window",
        has_radix=True,
    ),
    "LabVIEW, with tabs": Instrument("LabVIEW Measurement\t", "\t", ("comment",)),
    "LabVIEW, with commas": Instrument("LabVIEW Measurement,", ",", ("comment",)),
    "Rigol": Instrument(r"X,.*,Start,Increment", ",", ("x",), "x"),
    "any other": Instrument(),
}


def instrument_of(blocks: list[str]) -> Instrument:
    """Return the instrument that wrote a text."""
    return next(one for one in _INSTRUMENTS.values() if re.match(one.mark, "".join(blocks[:1])))


def _without(patterns: list[re.Pattern[str]], text: str) -> str:
    for pattern in patterns:
        text = pattern.sub("", text)
    return text


def serial_monitor(blocks: list[str]) -> tuple[list[str], Callable[[str], str]]:
    """Return the labels that Arduino's plotter puts before values, and what removes them.

    That removes the monitor's times too. They are those of arrival, in bursts, so they tell
    neither rate nor gaps.
    """
    patterns = [_ARRIVAL] if any(map(_ARRIVAL.match, lines_of(blocks[-1:]))) else []
    found = [tuple(_LABEL.findall(_without(patterns, line[:1000]))) for line in sample_of(blocks)]
    labels = max(found, key=found.count, default=())
    # Lines with different labels are different signals, and must not be joined.
    if labels := labels if found.count(labels) >= 0.75 * len(found) else ():
        patterns.append(re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, labels))}) ?[:=] ?"))
    return list(labels), functools.partial(_without, patterns)
