"""An argument parser whose options leave the file names alone.

argparse would take the files in `--bands 0:5k in.wav out.wav` for bands, and -5k:5k for an option.
"""

from __future__ import annotations

import argparse
import re
from typing import Any

_NEGATIVE = re.compile(r"-\.?\d")


def _fits(action: argparse.Action, word: str) -> bool:
    try:
        value = action.type(word) if callable(action.type) else word
    except (ValueError, argparse.ArgumentTypeError):
        return False
    return action.choices is None or value in action.choices


class Parser(argparse.ArgumentParser):
    """An option with a varying number of values takes only the words that it can read.

    The result has `flags`, which maps each keyword to the flag that sets it.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self.options: dict[str, argparse.Action] = {}
        super().__init__(*arguments, **keywords)

    def add_argument(self, *names: str, **keywords: Any) -> argparse.Action:
        """Add it, and remember it by its flags."""
        action = super().add_argument(*names, **keywords)
        self.options |= dict.fromkeys(action.option_strings, action)
        return action

    def _option(self, word: str) -> argparse.Action | None:
        """Return the option that a word names or abbreviates."""
        found = (
            [word]
            if word in self.options
            else [one for one in self.options if one.startswith(word)]
        )
        return self.options[found[0]] if word.startswith("--") and len(found) == 1 else None

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Move such options behind the file names, with their own values, and then parse."""
        words, kept, moved = list(args or ()), list[str](), list[str]()
        while words and words[0] != "--":
            action = self._option(word := words.pop(0))
            if not action or action.nargs not in ("+", "?"):
                takes_negative = re.fullmatch(r"--[\w-]+", word) and _NEGATIVE.match(
                    "".join(words[:1])
                )
                kept.append(f"{word}={words.pop(0)}" if takes_negative else word)
                continue
            values: list[str] = []
            while (
                words
                and not re.match(r"-(?!\.?\d|$)", words[0])
                and not (values and action.nargs == "?")
            ):
                # A value that is required is always taken, so that the error is about it.
                if (values or action.nargs == "?") and not _fits(action, words[0]):
                    break
                values.append(" " * bool(_NEGATIVE.match(words[0])) + words.pop(0))
            moved += [word, *values]
        options, rest = super().parse_known_args([*kept, *moved, *words], namespace)
        flags = {one.dest: one.option_strings[-1] for one in self.options.values()}
        options.flags = flags | getattr(options, "flags", {})
        return options, rest
