"""The Companion entries, the examples' claims, and the demo."""

import builtins
import keyword
import os
import re
import sys

import numpy as np
import pytest
import yaml
from examples import bit_errors, check_examples, compile_flowgraph
from helpers import ROOT, sh, stream

from gnuradio import gr
from msquid_gr._cli import installation

ENVIRONMENT = {**os.environ, "GRC_BLOCKS_PATH": str(ROOT / "grc")}

pytestmark = pytest.mark.gnuradio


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
        "combiner": ("msquid_gr_threshold_combiner", {}),
        "adder": ("msquid_gr_fold_count_adder", {}),
        "counts": ("blocks_null_source", {}),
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
        "adc 0 combiner 0",
        "origin 0 combiner 1",
        "combiner 0 adder 0",
        "counts 0 adder 1",
        "adder 0 recovery 0",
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
    ("wrong", "message"),
    [
        ({"threshold": "0"}, "Threshold must be above 0"),
        ({"oversampling": "1"}, "Oversampling must be above 1"),
        ({"describe": "bands", "bands": "[(9000, 4000)]"}, "from low to high"),
        ({"describe": "bands", "bands": "0, 4000"}, "a list of pairs"),
        ({"describe": "bands", "bands": "[(0, 4000)]"}, "set the Sample Rate"),
    ],
    ids=str,
)
def test_companion_says_what_is_wrong_with_a_parameter(tmp_path, wrong, message):
    chain = {"origin": ("blocks_null_source", {}), "keeper": ("msquid_gr_recovery_sink", wrong)}
    path = flowgraph(tmp_path, "float", chain, ["origin 0 keeper 0"])
    with pytest.raises(AssertionError, match=message):
        compile_flowgraph(sys.executable, path, tmp_path, ENVIRONMENT)


@pytest.mark.parametrize(
    ("bands", "edges"), [("", [0, 1e6 / 6]), ("(-1e5,1e5),(2e5,3e5)", [-1e5, 1e5, 2e5, 3e5])]
)
def test_bands_follow_the_sample_rate_and_need_no_brackets(tmp_path, bands, edges):
    given = {"samp_rate": "rate"} | ({"bands": bands} if bands else {})
    chain = {
        "rate": ("variable", {"value": "1e6"}),
        "origin": ("blocks_null_source", {"type": "short", "vlen": "2", "num_outputs": "2"}),
        "recovery": (
            "msquid_gr_recovery",
            {"type": "sc16", "describe": "bands", "channels": "2", "reliability": "True", **given},
        ),
        "splitter": ("msquid_gr_band_splitter", given),
        "drain": ("blocks_null_sink", {"num_inputs": "3"}),
        "flags": ("blocks_null_sink", {"type": "float", "num_inputs": "2"}),
    }
    connections = [
        "origin 0 recovery 0", "origin 1 recovery 1", "recovery 0 splitter 0", "splitter 0 drain 0",
        "splitter 1 drain 1", "recovery 1 drain 2", "recovery 2 flags 0", "recovery 3 flags 1",
    ]  # fmt: skip
    path = flowgraph(tmp_path, "complex", chain, connections)
    compile_flowgraph(sys.executable, path, tmp_path, ENVIRONMENT)
    code = """
import dragged, numpy
graph = dragged.dragged()
for rate in (1e6, 2e6):
    graph.set_rate(rate)
    print(*numpy.ravel(graph.recovery._cores[0].wanted.bands), graph.splitter.latency())
"""
    first, second = np.loadtxt(sh(sys.executable, "-c", code, cwd=tmp_path).splitlines()[-2:])
    np.testing.assert_allclose(first[:-1], edges)
    np.testing.assert_allclose(second[:-1], np.multiply(edges, 1 if bands else 2))
    assert first[-1] < 200


def test_no_example_has_an_id_that_a_later_companion_refuses():
    reserved = {*dir(gr.top_block()), *dir(gr.top_block_pb), *dir(builtins), *keyword.kwlist}
    assert "lock" in reserved
    for path in (ROOT / "examples").glob("*.grc"):
        assert not reserved & {one["name"] for one in yaml.safe_load(path.read_text())["blocks"]}


def test_every_example_runs(tmp_path):
    check_examples(
        sys.executable, installation.examples()["first_recovery"].parent, tmp_path, ENVIRONMENT
    )


@pytest.mark.parametrize("folder", [".grc_gnuradio", ".local/state/gnuradio"])
def test_a_link_reaches_the_folder_that_companion_reads(tmp_path, folder):
    (tmp_path / folder).mkdir(parents=True)
    plain = {key: value for key, value in os.environ.items() if not key.startswith(("GRC", "XDG"))}
    plain["HOME"] = str(tmp_path)
    sh(sys.executable, "-m", "msquid_gr", "grc", "--link", env=plain)
    (link,) = tmp_path.rglob("msquid_gr_recovery.block.yml")
    assert f"block path    {link.parent}" in sh(
        sys.executable, "-m", "msquid_gr", "doctor", env=plain
    )
    # A block that is installed nowhere else shows that Companion looks there.
    (link.parent / "other.block.yml").write_text(
        link.read_text().replace("id: msquid_gr_", "id: x_")
    )
    chain = {
        "a": ("blocks_null_source", {}),
        "b": ("x_recovery", {}),
        "c": ("blocks_null_sink", {}),
    }
    path = flowgraph(tmp_path, "float", chain, ["a 0 b 0", "b 0 c 0"])
    assert "recovery(" in compile_flowgraph(sys.executable, path, tmp_path, plain).read_text()


def test_the_stock_ofdm_receiver_works_behind_a_classical_converter_if_the_blocker_is_weak(
    tmp_path,
):
    example = ROOT / "examples" / "ofdm_beside_blocker.grc"
    program = compile_flowgraph(sys.executable, example, tmp_path, ENVIRONMENT)
    assert sh(sys.executable, program, "--ratio-db=-5").count("60 of 60") == 2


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
