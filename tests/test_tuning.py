"""Each row of tuned_numbers.csv has a signal that fails if that number is changed to `fails_at`.

The signals are no close calls: they also pass with and without AVX2, and with the rows' fractional
numbers 3% higher or lower together, but for the converter's steps. tuned_tests.csv names a test for
other numbers. Each was seen to fail once, with AVX2, so some may be close calls.
"""

import csv

import field_signals
import pytest
import random_signals
from helpers import ROOT

ROWS = list(csv.DictReader((ROOT / "tests/tuned_numbers.csv").read_text().splitlines()))
NAMED = list(csv.DictReader((ROOT / "tests/tuned_tests.csv").read_text().splitlines()))
SIGNALS = {"field": field_signals, "random": random_signals}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["number"])
def test_a_signal_that_needs_the_number(row):
    assert f" {row['number']} =" in (ROOT / "lib/tuning.h").read_text()
    result, silent = SIGNALS[row["signals"]].draw(int(row["seed"])).silently_wrong()
    assert silent.sum() < 100 and result.reliable.mean() >= float(row["least_reliable"])


def test_the_named_tests_and_their_numbers_exist():
    for row in NAMED:
        file, name = row["test"].split("[")[0].split("::")
        assert f"def {name}(" in (ROOT / "tests" / file).read_text(), row
        assert f" {row['number']} =" in (ROOT / "lib/tuning.h").read_text(), row
