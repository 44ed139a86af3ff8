"""`msquid calibrate`, `plan`, `evaluate` and `bench`."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import stream

import msquid_gr as mq
from msquid_gr import signals
from msquid_gr._adc import Faults, Folder
from msquid_gr._evaluation import limits


def figure(text, label):
    return float(re.search(rf"{label}\s+(?:rms )?(\S+)", text)[1])


@pytest.mark.parametrize("is_complex", [False, True])
def test_calibrate_finds_a_known_converter(msquid, is_complex):
    clean, _ = stream(8000, oversampling=4, rms=2, is_complex=is_complex)
    folded = Folder(1, Faults(hysteresis=0.05, height_error=-0.04, offset=0.2))(clean)
    values = folded.view("f4")
    values += 0.01 * signals.generator("test", 1000).standard_normal(len(values))
    np.save("capture.npy", folded)
    _, text = msquid("calibrate capture.npy --oversampling 4")
    assert figure(text, "fold height") == pytest.approx(1.92, abs=0.002)
    assert figure(text, "offset") == pytest.approx(0.2, abs=0.01)
    assert figure(text, "noise") == pytest.approx(0.01, rel=0.1)


def test_calibrate_on_the_hardware_capture(msquid, recordings):
    _, text = msquid(
        "calibrate --column y --oversampling 6", recordings / "modulo_adc_two_tone.csv"
    )
    assert figure(text, "fold height") == pytest.approx(0.792, abs=0.004)
    assert figure(text, "offset") == pytest.approx(-0.096, abs=0.01)


def test_calibrate_needs_folds(msquid):
    np.save("plain.npy", stream(4000, rms=0.1)[0])
    status, text = msquid("calibrate plain.npy --oversampling 3")
    assert status == 1 and "no folds" in text


def test_plan_puts_the_reach_below_the_limit(msquid):
    _, text = msquid("plan --bits 4 --oversampling 2")
    limit, noise = figure(text, "limit"), 2 / 16 / 12**0.5
    assert np.sqrt(2 * limit**2) * noise == pytest.approx(4 / (2 * np.pi * np.e), rel=0.01)
    assert 1.5 <= figure(text, "reach") < limit
    assert figure(text, "gain there") > 10


def test_the_classical_converter_is_given_its_best_gain():
    x = signals.generator("test", 1000).standard_normal(10**6)
    best = min((mq.quantize(x, scale, 4) - x).std() for scale in np.arange(2, 3.5, 0.1))
    assert limits.classical_noise(1, 4, 0) == pytest.approx(best, rel=0.01)


def test_evaluate_writes_tables_and_plots_and_resumes(msquid):
    line = "evaluate --quick --oversampling 3 --snr 25 --signals 10"
    assert msquid(line)[0] == 0
    rows = list(csv.DictReader(Path("evaluation/weak-strong.csv").read_text().splitlines()))
    network = next(row for row in rows if row["method"] == "msquid")
    assert float(network["outperforms_low"]) < float(network["outperforms"]) == 100
    assert float(network["gain_high_db"]) > 5
    assert {path.name for path in Path("evaluation").glob("*.png")} == {
        "band-errors.png",
        "centred-bursts.png",
    }
    first, *kept = sorted(Path("evaluation/finished").iterdir())
    first.unlink()
    stamps = [path.stat().st_mtime_ns for path in kept]
    assert msquid(line)[0] == 0
    assert first.exists() and stamps == [path.stat().st_mtime_ns for path in kept]


def test_evaluate_runs_the_stream_experiments(msquid):
    assert msquid("evaluate --quick --experiments streams faults reach --methods auto hod")[0] == 0
    rows = list(csv.DictReader(Path("evaluation/reach.csv").read_text().splitlines()))
    assert all(0 < float(row["rms"]) < float(row["limit"]) for row in rows)


def test_bench_reports_speed_with_accuracy(msquid):
    status, text = msquid("bench --quick")
    rows = json.loads(Path("bench.json").read_text())["rows"]
    engines = [row for row in rows if row["group"] == "network engine"]
    assert status == 0 and "one block" in text
    assert [row["name"] for row in engines] == ["ONNX Runtime", "native"]
    assert all(
        row["accuracy"] and row["msps_low"] <= row["msps"] <= row["msps_high"] for row in rows
    )
