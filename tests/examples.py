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


# Runs the generated window until the recovered spectrum's sink has had samples, moves both sliders,
# waits for more, and closes it.
_DRIVE_WINDOW = """
import weak_strong_live as example
from PyQt5 import Qt

def make():
    window, goals = example.weak_strong_live(), [300_000, 100_000]
    def poll():
        if window.modulo.nitems_read(0) > goals[-1]:
            goals.pop()
            window.set_bits(6)
            window.set_ratio_db(-60)
        if not goals:
            print("lock shown:", window.lock.numberControl.curState)
            window.poller.stop()
            window.close()
    window.poller = Qt.QTimer(interval=50, timeout=poll)
    window.poller.start()
    return window

example.main(make)
"""


def check_examples(python, examples, folder, environment):
    flowgraphs = sorted(examples.glob("*.grc"))
    qpsk, publisher, _ = (compile_flowgraph(python, one, folder, environment) for one in flowgraphs)
    options = {"cwd": folder, "env": environment}

    errors = bit_errors(sh(python, qpsk, **options))
    assert errors["modulo"] == 0 and errors["classical"] > 10_000

    (stream(50_000, is_complex=True)[1] / 4).tofile(folder / "capture.cf32")
    assert "(locked . #t)" in sh(python, publisher, "--address", f"ipc://{folder}/out", **options)

    assert "lock shown: True" in sh("xvfb-run", "-a", python, "-c", _DRIVE_WINDOW, **options)
