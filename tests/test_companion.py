"""The Companion entries, the examples' claims, and the demo."""

import os
import re
import sys

import numpy as np
import pytest
import yaml
from examples import bit_errors, compile_flowgraph
from helpers import ROOT, sh, stream

ENVIRONMENT = {**os.environ, "GRC_BLOCKS_PATH": str(ROOT / "grc")}


def flowgraph(folder, kind, chain, connections):
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    blocks = []  # Companion evaluates hidden parameters too, so there is no samp_rate to lean on.
    for name, (block, parameters) in chain.items():
        blocks.append(
            {
                "name": name,
                "id": block,
                "parameters": {"type": kind, **parameters},
                "states": states,
            }
        )
    options = {"id": "dragged", "generate_options": "no_gui", "run_options": "run"}
    path = folder / "dragged.grc"
    content = {
        "options": {"parameters": options, "states": states},
        "blocks": blocks,
        "connections": [connection.split() for connection in connections],
        "metadata": {"file_format": 1},
    }
    path.write_text(yaml.safe_dump(content))
    return path


@pytest.mark.parametrize("kind", ["float", "complex"])
def test_every_block_runs_with_its_defaults_and_names_stay_text(tmp_path, kind):
    name = 'it\'s a "name"); print(1'
    chain = {
        "origin": ("msquid_gr_awgn_jitter_source", {"frames": "8"}),
        "folder": ("msquid_gr_modulo_folder", {}),
        "adc": ("msquid_gr_quantizer", {}),
        "recovery": ("msquid_gr_recovery", {}),
        "splitter": ("msquid_gr_band_splitter", {}),
        "drain": ("blocks_null_sink", {"num_inputs": "2"}),
        "keeper": ("msquid_gr_recovery_sink", {"path": name, "describe": "bands"}),
    }
    assert {block for block, _ in chain.values()} > {
        path.name.split(".")[0] for path in (ROOT / "grc").iterdir()
    }
    connections = [
        "origin 0 folder 0",
        "folder 0 adc 0",
        "adc 0 recovery 0",
        "recovery 0 splitter 0",
        "splitter 0 drain 0",
        "splitter 1 drain 1",
        "origin 1 keeper 0",
    ]
    program = compile_flowgraph(
        sys.executable, flowgraph(tmp_path, kind, chain, connections), tmp_path, ENVIRONMENT
    )
    sh(sys.executable, program, cwd=tmp_path)
    assert (tmp_path / f"{name}.sigmf-data").stat().st_size == 8192 * (4 if kind == "float" else 8)


@pytest.mark.parametrize(
    "wrong",
    [{"threshold": "0"}, {"oversampling": "1"}, {"describe": "bands", "bands": "[(9000, 4000)]"}],
    ids=str,
)
def test_companion_refuses_wrong_parameters(tmp_path, wrong):
    chain = {"origin": ("blocks_null_source", {}), "keeper": ("msquid_gr_recovery_sink", wrong)}
    path = flowgraph(tmp_path, "float", chain, ["origin 0 keeper 0"])
    with pytest.raises(AssertionError, match=r'Assertion ".*" failed'):
        compile_flowgraph(sys.executable, path, tmp_path, ENVIRONMENT)


def test_no_gain_saves_the_classical_receiver_but_a_stronger_signal_does(tmp_path):
    example = ROOT / "examples" / "qpsk_beside_blocker.grc"
    program = compile_flowgraph(sys.executable, example, tmp_path, ENVIRONMENT)
    for scale in (2.5, 3, 4):
        assert bit_errors(sh(sys.executable, program, "--full-scale", scale))["classical"] > 10_000
    assert bit_errors(sh(sys.executable, program, "--ratio-db=-10"))["classical"] == 0


@pytest.mark.parametrize(
    "options", ["", "--oversampling 1.5", "--method msquid --ratio 0.25", "--input mine.npy"]
)
def test_the_demo_puts_the_modulo_path_ahead_in_both_bands(tmp_path, options):
    np.save(tmp_path / "mine.npy", stream(3000, oversampling=1.1, is_complex=True)[0])
    printed = sh(
        sys.executable, ROOT / "apps" / "weak_strong_demo.py", *options.split(), cwd=tmp_path
    )
    gains = [float(gain) for gain in re.findall(r"band.* ([-+][\d.]+)$", printed, re.MULTILINE)]
    assert len(gains) == 2 and min(gains) > 5
    assert "\n0 of" in printed and (tmp_path / "weak_strong_demo.png").exists()


def test_the_receiver_of_the_example_destroys_no_folds():
    example = yaml.safe_load((ROOT / "examples" / "recover_to_zeromq.grc").read_text())
    (receiver,) = (one["parameters"] for one in example["blocks"] if "soapy" in one["id"])
    assert receiver["dc_removal0"] == receiver["agc0"] == "False"
