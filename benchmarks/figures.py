"""Draws the manual's pictures of converters.

python benchmarks/figures.py docs/figures
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import msquid_gr as mq


def msquid(folder: Path, line: str, *more: Path) -> None:
    """Run a command. Status 3 only says that some of the output is doubtful."""
    done = subprocess.run([sys.executable, "-m", "msquid_gr", *line.split(), *more], cwd=folder)
    if done.returncode not in (0, 3):
        sys.exit(done.returncode)


def captures(work: Path, figures: Path) -> None:
    """Calibrate a home-built converter and a sound card."""
    faults = mq.Faults(mid_fold=0.03, spikes=0.002, compression=0.2, dropouts=300)
    folder, rng = mq.Folder(1, faults), np.random.default_rng(0)
    analog = folder(7 * np.sin(0.21 * np.arange(14_000)))[folder.kept(14_000)][:10_000]
    np.savetxt(work / "log.txt", np.round(530 + 350 * analog + rng.normal(0, 6, 10_000)), "%d")
    msquid(work, "calibrate log.txt --save adc.json --plot", figures / "calibrate.png")
    msquid(
        work, "recover log.txt out.npy --profile adc.json --repair --plot", figures / "recover.png"
    )

    np.save(work / "sine.npy", 0.53 * np.sin(0.0284 * np.arange(20_000)))
    msquid(work, "fold sine.npy card.npy --threshold 0.1 --lowpass steep")
    msquid(work, "calibrate card.npy --plot", figures / "sound-card.png")


def two_thresholds(path: Path) -> None:
    """Draw two converters' readings, and what they give together."""
    x = 4.8 * np.sin(np.linspace(0, 2 * np.pi, 400))
    channels = [mq.quantize(mq.fold(x, one), one, 4) for one in (1, 1.25)]
    figure = Figure((9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": (2, 1)})
    left.plot(channels[0], label="λ = 1")
    left.plot(channels[1], label="λ = 1.25")
    left.plot(mq.combine(channels, [1, 1.25], bits=4).samples, "k", label="combined")
    left.set(xlabel="sample", ylabel="level")
    left.legend()
    figure.colorbar(right.scatter(*channels, c=x, s=14), label="level")
    right.set(
        xlabel="reading at λ = 1", ylabel="reading at λ = 1.25", title="A pair fits one level"
    )
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        captures(Path(scratch), target := Path(sys.argv[1]).resolve())
    two_thresholds(target / "two-thresholds.png")
