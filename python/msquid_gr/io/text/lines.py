"""A text file as blocks of whole lines, whatever its encoding and line ends."""

from __future__ import annotations

import unicodedata
from pathlib import Path

import charset_normalizer

LONGEST_LINE = 2**16  # In characters. It is also the size of a block.
# A table has too few letters to tell code pages apart, and all of them have the same digits.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_SPELLINGS = {"\u2212": "-", "\ufeff": "", "\u200b": "", "∞": "inf", "\u2028": "\n", "\x85": "\n"}


def plain(text: str) -> str:
    """Return text with one spelling for digits, signs and spaces."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text)
    for spelling, usual in _SPELLINGS.items():
        text = text.replace(spelling, usual)
    return text


def blocks_of(path: Path) -> list[str]:
    """Return the text. Every block but the last ends in a line feed."""
    readings = map(str, charset_normalizer.from_path(path, cp_isolation=_ENCODINGS, threshold=99))
    # It ranks them as prose. For a table, the right one is the densest in zeros and line ends.
    text = max(
        readings,
        key=lambda one: (
            sum(map(one[:LONGEST_LINE].count, "0\r\n")) / len(one[:LONGEST_LINE] or " ")
        ),
        default="",
    )
    if "\0" in (
        text := text.rstrip("\x1a\0")
    ):  # Loggers pad files, and DOS ended them with a mark.
        raise ValueError("it is binary, or truncated text; give its format with --format")
    text, blocks, start = text.replace("\r\n", "\n").replace("\r", "\n"), [], 0
    while start < len(text):
        end = text.find("\n", start + LONGEST_LINE) + 1 or len(text)
        blocks.append(plain(text[start:end]))
        start = end
    return blocks
