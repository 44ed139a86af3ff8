"""`msquid plan`, `evaluate` and `bench`."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest

import msquid_gr as mq
from msquid_gr import signals
from msquid_gr.evaluation import limits, runner


def figure(text, label):
    return float(re.search(rf"{label}\s+(?:rms )?(\S+)", text)[1])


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


def test_evaluate_does_not_resume_from_other_code(tmp_path, monkeypatch):
    package = tmp_path / "package" / "evaluation"
    package.mkdir(parents=True)
    monkeypatch.setattr(runner, "__file__", str(package / "runner.py"))
    for count, code in ((1, "old = 1"), (1, "old = 1"), (2, "new = 2")):
        (package.parent / "decoder.py").write_text(code)
        runner.Runner(tmp_path, 1).run("rows", dict, [([("value", 1)],)])
        assert len(list((tmp_path / "finished").iterdir())) == count


def test_evaluate_runs_the_stream_experiments(msquid):
    assert msquid("evaluate --quick --experiments streams faults reach --methods auto hod")[0] == 0
    rows = list(csv.DictReader(Path("evaluation/reach.csv").read_text().splitlines()))
    reach = {(row["method"], row["bits"], row["oversampling"]): float(row["rms"]) for row in rows}
    assert reach["auto", "4", "3.0"] > 3 * max(reach["hod", "4", "3.0"], 1)
    assert reach["auto", "8", "2.0"] > 3 * reach["auto", "4", "2.0"] > 6


def test_bench_reports_speed_with_accuracy(msquid):
    status, text = msquid("bench --quick")
    rows = json.loads(Path("bench.json").read_text())["rows"]
    engines = [row for row in rows if row["group"] == "network engine"]
    assert status == 0 and "one block" in text
    assert [row["name"] for row in engines] == ["ONNX Runtime", "native"]
    easy = {row["name"]: row["accuracy"] for row in rows if row["group"].startswith("easy:")}
    assert easy["auto"] == "0.0000% wrong" and float(easy["numpy.unwrap"].split("%")[0]) > 90
