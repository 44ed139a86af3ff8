"""Compiling and running the Companion examples of an installation."""

import re

from helpers import sh, stream


def compile_flowgraph(python, flowgraph, folder, environment):
    printed = sh(python, sh("which", "grcc").strip(), "-o", folder, flowgraph, env=environment)
    program = folder / f"{flowgraph.stem}.py"
    assert program.exists(), printed
    return program


def bit_errors(printed):
    return {
        name: int(count) for name, count in re.findall(r"(\w+) ADC, \d+ bits: (\d+) bit", printed)
    }


# Runs a generated window, and moves each slider to both ends and back while samples flow.
_DRIVE_WINDOW = """
import importlib, sys
from PyQt5 import Qt
example = importlib.import_module(name := sys.argv.pop())

def make(**options):
    window, goal = getattr(example, name)(**options), [100_000]
    moves = [
        (slider, place)
        for slider in window.findChildren(Qt.QSlider)
        for place in (slider.minimum(), slider.maximum(), slider.value())
    ]
    def poll():
        taken = window.recovery._cores[0].taken
        if taken > goal[0] and moves:
            Qt.QSlider.setValue(*moves.pop(0))
            assert window.recovery.threshold() == window.threshold
            goal[0] = taken + (20_000 if moves else 150_000)
        elif taken > goal[0]:
            light = getattr(window, "lock_light", None)
            status = window.recovery._cores[0]._reporter._latest[0]
            print("locked:", light.numberControl.curState if light else status.locked)
            window.poller.stop()
            window.close()
    window.poller = Qt.QTimer(interval=20, timeout=poll)
    window.poller.start()
    return window

example.main(make)
"""


def check_examples(python, examples, folder, environment):
    programs = {
        one.stem: compile_flowgraph(python, one, folder, environment)
        for one in examples.glob("*.grc")
    }
    options = {"cwd": folder, "env": environment}

    errors = bit_errors(sh(python, programs.pop("qpsk_beside_blocker"), **options))
    assert errors["modulo"] == 0 and errors["classical"] > 10_000

    printed = sh(python, programs.pop("ofdm_beside_blocker"), **options)
    assert re.findall(r"(\d+) of 60", printed) == ["0", "60"]

    # The loop runs in real time, so a busy machine may cost it some seconds.
    printed = sh(python, programs.pop("follow_the_blocker"), **options)
    margins = [
        float(a) - float(b) for a, b in re.findall(r"blocker +(\S+) dB, error (\S+)", printed)
    ]
    assert len(margins) == 8 and sorted(margins)[4] > 70

    # It needs no capture, and takes one if it is there.
    publisher = programs.pop("recover_to_zeromq"), "--address", f"ipc://{folder}/out"
    assert "(locked . #t)" in sh(python, *publisher, **options)
    (stream(50_000, is_complex=True)[1] / 4).tofile(folder / "capture.cf32")
    assert "(locked . #t)" in sh(python, *publisher, **options)

    assert len(programs) == 3
    for name in programs:
        printed = sh("xvfb-run", "-a", python, "-c", _DRIVE_WINDOW, name, **options)
        assert "locked: True" in printed and "refused" not in printed
