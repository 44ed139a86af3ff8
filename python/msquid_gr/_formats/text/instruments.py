"""What particular instruments write that a plain table does not explain.

Most need no entry. Tektronix, Rigol, Keysight and LabVIEW state their interval under names that
`timing` knows, and the segments of LeCroy show as jumps in time.
"""

from __future__ import annotations

import re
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


def strip_serial_monitor(blocks: list[str]) -> list[str]:
    """Remove what Arduino's monitor and plotter put before values, and return the labels.

    The monitor's times are those of arrival, in bursts, so they tell neither rate nor gaps.
    """
    if any(map(_ARRIVAL.match, lines_of(blocks[-1:]))):
        blocks[:] = (_ARRIVAL.sub("", block) for block in blocks)
    found = [tuple(_LABEL.findall(line[:1000])) for line in sample_of(blocks)]
    labels = max(found, key=found.count, default=())
    # Lines with different labels are different signals, and must not be joined.
    if not labels or found.count(labels) < 0.75 * len(found):
        return []
    known = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, labels))}) ?[:=] ?")
    blocks[:] = (known.sub("", block) for block in blocks)
    return list(labels)
