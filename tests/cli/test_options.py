"""How the command line reads its words."""

import argparse
from pathlib import Path

import pytest

from msquid_gr._cli import _parser


def parse(line):
    return _parser().parse_args(line.split())


@pytest.mark.parametrize(("text", "hertz"), [("48k", 48e3), ("2.4M", 2.4e6), ("1e3Hz", 1e3)])
def test_rates_take_prefixes(text, hertz):
    assert parse(f"recover a b --samp-rate {text}").samp_rate == hertz


@pytest.mark.parametrize(
    "options", ["--bands -5k:5k", "--bands 1:2 3:4", "--plot", "--plot p.png", "--plot --bands 1:2"]
)
def test_options_leave_the_file_names_alone(options):
    first, last = (
        parse(f"recover {options} in.wav out.wav"),
        parse(f"recover in.wav out.wav {options}"),
    )
    assert (first.input, first.output) == (Path("in.wav"), Path("out.wav"))
    assert (first.bands, first.plot) == (last.bands, last.plot)


def test_every_option_has_help():
    (commands,) = (one for one in _parser()._actions if isinstance(one, argparse._SubParsersAction))
    actions = [(name, one) for name, parser in commands.choices.items() for one in parser._actions]
    assert len(actions) > 100 and [(name, one.dest) for name, one in actions if not one.help] == []
