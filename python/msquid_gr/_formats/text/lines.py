"""A text file as blocks of whole lines, whatever its encoding and line ends."""

from __future__ import annotations

import codecs
import unicodedata
from pathlib import Path

LONGEST_LINE = 2**16  # In characters. It is also the size of a block.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPELLINGS = {"\u2212": "-", "\ufeff": "", "\u200b": "", "∞": "inf", "\u2028": "\n", "\x85": "\n"}


def _wide_encoding(head: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if marked or 4 * head.count(0) <= len(head):
        return marked
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def _narrow(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")  # Any code page has the same digits.


def plain(text: str) -> str:
    """Return text with one spelling for digits, signs and spaces."""
    text = unicodedata.normalize("NFKC", text)
    for spelling, usual in _SPELLINGS.items():
        text = text.replace(spelling, usual)
    return text


def blocks_of(path: Path) -> list[str]:
    """Return the text. Every block but the last ends in a line feed."""
    with path.open("rb") as raw:
        wide = _wide_encoding(raw.read(1000))
    blocks: list[str] = []
    padded = False
    try:
        with path.open(encoding=wide or "latin-1") as file:
            while start := file.read(LONGEST_LINE):
                # A whole vector may stand on one line.
                is_row = (
                    not blocks and "\n" not in start and start.count(",") + start.count(" ") > 999
                )
                rest = file.readline(-1 if is_row else LONGEST_LINE)
                # Loggers pad their files, and DOS ended them with a mark.
                block = (start + rest).rstrip("\x1a\0")
                if "\0" in block or (padded and block):
                    raise ValueError("it is binary, not text; give its format with --format")
                padded = len(block) < len(start + rest)
                if len(rest) == LONGEST_LINE and not (padded or is_row):
                    raise ValueError(
                        f"it has a line of over {LONGEST_LINE:,} characters; save one sample a line"
                    )
                if not block.isascii():
                    block = plain(block if wide else _narrow(block.encode("latin-1")))
                blocks += [block] if block else []
    except UnicodeError as error:
        raise ValueError(f"it is truncated or damaged {wide} text") from error
    return blocks
