"""An argument parser whose options leave the file names alone."""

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
        super().__init__(*arguments, **keywords)
        # Lets values such as -2e5:1e5 follow an option without an equals sign.
        self._negative_number_matcher = _NEGATIVE

    def _is_flag(self, word: str) -> bool:
        return word.startswith("-") and word != "-" and not _NEGATIVE.match(word)

    def _greedy(self, word: str) -> argparse.Action | None:
        """Return the option with a varying number of values that a word names or abbreviates."""
        known = self._option_string_actions
        found = [word] if word in known else [flag for flag in known if flag.startswith(word)]
        fits = word.startswith("--") and len(found) == 1 and known[found[0]].nargs in ("+", "?")
        return known[found[0]] if fits else None

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Move such options behind the file names, with their own values, and then parse."""
        words, kept, moved = list(args or ()), [], []
        while words and words[0] != "--":
            word = words.pop(0)
            if not (action := self._greedy(word)):
                kept.append(word)
                continue
            values: list[str] = []
            while words and not self._is_flag(words[0]) and not (values and action.nargs == "?"):
                # A value that is required is always taken, so that the error is about it.
                if (values or action.nargs == "?") and not _fits(action, words[0]):
                    break
                values.append(words.pop(0))
            moved += [word, *values]
        options, rest = super().parse_known_args([*kept, *moved, *words], namespace)
        flags = {one.dest: one.option_strings[-1] for one in self._actions if one.option_strings}
        options.flags = flags | getattr(options, "flags", {})
        return options, rest
