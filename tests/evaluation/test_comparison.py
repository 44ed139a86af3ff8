"""`compare`, and the paper's protocol."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import wrong

import msquid_gr as mq
from msquid_gr.evaluation import Cell, compare


def test_a_function_is_scored_on_the_same_signals_as_our_methods():
    def wrapped(samples, threshold, **keywords):
        return mq.recover(samples, threshold, **keywords)

    def idle(samples, threshold, **keywords):
        return samples

    ours, same, none = compare(["auto", wrapped, idle], Cell("bursts", 2, snr=15), signals=12)
    assert (same["method"], same["gain_db"]) == ("wrapped", ours["gain_db"])
    assert (ours["exact"], none["exact"], none["outperforms"]) == (100, 0, 0)
    with pytest.raises(ValueError, match="must return 1024 samples"):
        compare([lambda *_, **__: [0]], Cell("bursts", 2, snr=15), signals=1)


def test_baselines_take_their_settings():
    clean = 30 * np.sin(0.2 * np.arange(1000)) * np.hanning(1000)
    folded = mq.fold(clean, 1)
    errors = [
        wrong(
            mq.recover(folded, 1, oversampling=12, method="hod", order=order).samples, clean
        ).any()
        for order in (1, 3)
    ]
    assert errors == [True, False]
    methods = {name: {"method": "lasso_b2r2", "gamma": name} for name in (0.1, 0.99)}
    usual, deaf = compare(methods, Cell("strong-low", 3), signals=5)
    assert usual["exact"] > deaf["exact"]
    with pytest.raises(ValueError, match="order"):
        mq.recover(np.zeros(99), 1, oversampling=3, order=2)


def test_the_protocol_trains_the_papers_layer_and_resumes(msquid):
    line = "reproduce --quick --count 60 --epochs 1 --signals 4 --slow-signals 1 --jobs 1"
    status, text = msquid(line)
    assert status == 0 and "cell 3 of 3" in text
    runs = json.loads(Path("paper/models/strong-low-2.5-0.25.json").read_text())
    assert set(runs) == {"off", "on", "search"} and "--soft-quantizer off" in runs["off"]["command"]
    assert "--architecture conv " in msquid("models paper/models/strong-low-2.5-0.25.onnx")[1]
    with Path("paper/scores.csv").open() as file:
        exact = {row["method"]: row["exact"] for row in csv.DictReader(file)}
    assert float(exact["msquid"]) < float(exact["cascade"]) == 100
    assert "(85.6)" in Path("paper/table-1.md").read_text() and Path("paper/figure-4.png").exists()
    assert "cell 1" not in msquid(line)[1]
    assert "another budget" in msquid(line, "--epochs", 2)[1]
