#!/usr/bin/env python3
"""A weak signal beside a strong one, through a modulo ADC and a classical ADC with the same bits.

Runs the case study of the mSQUID paper as a GNU Radio flowgraph, prints each band's error, and
saves a figure.
"""

from __future__ import annotations

import argparse
import math
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

try:
    import numpy as np
    import scipy.signal
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    import msquid_gr as mq
    from gnuradio import blocks, gr
    from msquid_gr import signals
except ImportError as error:
    # Started with some other python3 from a checkout: its own script sets everything up.
    _run = Path(__file__).resolve().parents[1] / "run"
    if _run.is_file() and Path(sys.prefix).resolve() != _run.parent / ".venv":
        os.execv(_run, [str(_run), "demo", *sys.argv[1:]])
    sys.exit(f"weak_strong_demo: {error}")

Array = NDArray[Any]
DEFAULTS = {
    "threshold": 0.25, "oversampling": 2.5, "bits": 4, "ratio": 4.0, "method": "auto", "seed": 0,
    "output": Path("weak_strong_demo.png"),
}  # fmt: skip
RANGES = {
    "threshold": (1e-9, 1e9), "oversampling": (1.001, 1000), "bits": (1, 32), "ratio": (1e-9, 1e9),
    "seed": (0, 2**32),
}  # fmt: skip
# The live example's sliders end here.
LIVE_RANGES = RANGES | {"threshold": (0.002, 0.5), "bits": (2, 8), "ratio": (1, 1e4)}
RECORDED_SAMPLES = 30_000
_SHOWN_SAMPLES = 400


@dataclass(frozen=True)
class Scene:
    """A signal with peak 1, the bands to score, and what the decoder is told about it."""

    clean: Array
    samp_rate: float
    bands: list[tuple[float, float]]
    names: list[str]
    keywords: dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """Each list holds the whole signal, and then its part in each band."""

    folded: Array
    clean: list[Array]
    classical: list[Array]
    modulo: list[Array]
    doubtful: int

    def nmse_db(self) -> list[tuple[float, float]]:
        """Return the classical and the modulo path's error, overall and in each band."""

        def nmse(clean: Array, other: Array) -> float:
            return float(20 * np.log10(np.linalg.norm(other - clean) / np.linalg.norm(clean)))

        parts = zip(self.clean, self.classical, self.modulo, strict=True)
        return [(nmse(clean, classical), nmse(clean, modulo)) for clean, classical, modulo in parts]

    def wrong_folds(self, threshold: float) -> int:
        """Count the samples that are off by a fold."""
        return int(np.count_nonzero(np.abs(self.modulo[0] - self.clean[0]) > 1.5 * threshold))


def weak_strong(oversampling: float, ratio: float, seed: int) -> Scene:
    """Return the paper's signal, with the low band `ratio` times as strong as the high one."""
    clean = signals.weak_strong(signals.generator("demo", seed), oversampling, ratio, 1.0)
    samp_rate, bands = (
        signals.WEAK_STRONG_NYQUIST_RATE * oversampling,
        list(signals.WEAK_STRONG_BANDS),
    )
    names = ["low band, 0–20 Hz", "high band, 50–90 Hz"]
    return Scene(
        clean.astype(np.float32), samp_rate, bands, names, {"samp_rate": samp_rate, "bands": bands}
    )


def recorded(path: Path, column: str | None, oversampling: float) -> Scene:
    """Return the start of a recording, faded in and out, resampled, and cut into two bands."""
    excerpt, samp_rate = mq.read(path, column=column, count=RECORDED_SAMPLES)
    if len(excerpt) < 100 or not np.isfinite(excerpt).all() or (excerpt == excerpt[0]).all():
        raise ValueError(f"{path} must start with 100 samples or more, finite and not all the same")
    faded = (excerpt - excerpt.mean()) * scipy.signal.windows.tukey(len(excerpt), 0.02)
    clean = scipy.signal.resample(faded, math.ceil(oversampling * len(faded)))
    clean /= max(np.abs(clean.real).max(), np.abs(clean.imag).max())
    ratio, top, is_complex = (
        len(clean) / len(faded),
        (samp_rate or 1.0) / 2,
        clean.dtype.kind == "c",
    )
    edges = (-top, 0.0, top) if is_complex else (0.0, top / 2, top)
    return Scene(
        clean.astype(np.complex64 if is_complex else np.float32),
        float(2 * top * ratio),
        [edges[:2], edges[1:]],
        ["lower half of the band", "upper half of the band"],
        {"oversampling": float(ratio)},
    )


def compare(scene: Scene, threshold: float, bits: int, method: str) -> Outcome:
    """Build the flowgraph and run it to the end."""
    dtype = scene.clean.dtype
    suffix = "c" if dtype.kind == "c" else "f"
    graph = gr.top_block()

    def tap(output: Any) -> Any:
        sink = getattr(blocks, f"vector_sink_{suffix}")()
        graph.connect(output, sink)
        return sink

    def tap_with_bands(output: Any) -> list[Any]:
        splitter = mq.band_splitter(scene.samp_rate, scene.bands, dtype)
        graph.connect(output, splitter)
        return [tap(output), *(tap((splitter, band)) for band in range(len(scene.bands)))]

    source = getattr(blocks, f"vector_source_{suffix}")(scene.clean.tolist())
    folder, modulo_adc = mq.modulo_folder(threshold, dtype), mq.quantizer(threshold, bits, dtype)
    classical_adc = mq.quantizer(1, bits, dtype)
    recoverer = mq.recovery(
        threshold, dtype, bits=bits, method=method, reliability=True, **scene.keywords
    )
    reliability = blocks.vector_sink_f()
    graph.connect((recoverer, 1), reliability)
    graph.connect(source, classical_adc)
    graph.connect(source, folder, modulo_adc, recoverer)
    folded = tap(modulo_adc)
    clean, classical, modulo = map(tap_with_bands, (source, classical_adc, recoverer))
    graph.run()

    def data(sinks: list[Any]) -> list[Array]:
        return [np.array(sink.data(), dtype) for sink in sinks]

    doubtful = reliability.data().count(0)
    return Outcome(data([folded])[0], data(clean), data(classical), data(modulo), doubtful)


def draw(scene: Scene, outcome: Outcome, threshold: float, path: Path) -> None:
    """Save the figure. Time plots show the loudest stretch, and I of complex samples."""
    start = int(
        np.clip(
            np.argmax(np.convolve(np.abs(scene.clean) ** 2, np.hanning(_SHOWN_SAMPLES), "same"))
            - _SHOWN_SAMPLES // 2,
            0,
            None,
        )
    )
    shown = slice(start, start + _SHOWN_SAMPLES)
    time = np.arange(len(scene.clean))[shown] / scene.samp_rate
    figure = Figure((12, 7.5), layout="constrained")
    (before, low), (folded, high), (after, spectra) = figure.subplots(3, 2, squeeze=False)

    before.plot(time, scene.clean[shown].real, "k", linewidth=0.9)
    folded.plot(time, outcome.folded[shown].real, ".", color="C1", markersize=3)
    after.plot(time, scene.clean[shown].real, "k", linewidth=0.6, label="input")
    after.plot(
        time, outcome.modulo[0][shown].real, ".", color="C1", markersize=3, label="recovered"
    )
    after.legend(loc="upper right")
    titles = "Input, and the modulo ADC's range", "Folded and quantized samples", "Recovery"
    for panel, title in zip((before, folded, after), titles, strict=True):
        panel.axhspan(-threshold, threshold, color="C1", alpha=0.12, linewidth=0)
        panel.set(title=title, xlabel="time (s)")
    folded.set_ylim(before.get_ylim())

    paths = {"classical": outcome.classical, "modulo": outcome.modulo}
    for band, panel in enumerate((low, high), 1):
        for (label, parts), nmse in zip(paths.items(), outcome.nmse_db()[band], strict=True):
            error = (parts[band] - outcome.clean[band])[shown].real
            panel.plot(time, error, linewidth=0.9, label=f"{label}: {nmse:.1f} dB")
        panel.set(title=f"Error in the {scene.names[band - 1]}", xlabel="time (s)")
        panel.margins(y=0.3)
        panel.legend(loc="upper right", ncol=2)

    curves = {f"{label} error": parts[0] - scene.clean for label, parts in paths.items()}
    for (label, samples), colour in zip(
        {**curves, "input": scene.clean}.items(), ("C0", "C1", "k"), strict=True
    ):
        frequencies, density = scipy.signal.welch(
            samples,
            scene.samp_rate,
            nperseg=min(256, len(samples)),
            detrend=False,
            return_onesided=samples.dtype.kind == "f",
        )
        order = np.argsort(frequencies)
        spectra.plot(
            frequencies[order],
            10 * np.log10(density[order] + 1e-30),
            colour,
            linewidth=0.9,
            label=label,
        )
    top = spectra.get_lines()[-1].get_ydata().max()
    spectra.set(title="Spectra", xlabel="frequency (Hz)", ylabel="dB/Hz", ylim=(top - 75, top + 5))
    spectra.legend(loc="upper right")
    figure.savefig(path, dpi=90)


def parse_options() -> argparse.Namespace:
    """With --gui, an option that is not given stays None: the live example has its own defaults."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--threshold", type=float, help="λ; the signal's peak is about 1 (0.25)")
    add("--oversampling", type=float, help="the sample rate over the least that is needed (2.5)")
    add("--bits", type=int, help="of both converters (4)")
    add("--ratio", type=float, help="the low band's level over the high band's (4)")
    add("--method", choices=("auto", "msquid", "trellis"), help="how to recover (auto)")
    add("--seed", type=int, help="chooses the signal (0)")
    add("--input", type=Path, metavar="FILE", help="use the start of this recording, resampled")
    add("--column", help="the column of --input, if it has several")
    add("--output", type=Path, metavar="PNG", help="the figure (weak_strong_demo.png)")
    add("--gui", action="store_true", help="show live spectra with sliders instead")
    gui = parser.parse_args().gui
    if not gui:
        parser.set_defaults(**DEFAULTS)
    options = parser.parse_args()
    for name, (low, high) in (LIVE_RANGES if gui else RANGES).items():
        if (value := getattr(options, name)) is not None and not low <= value <= high:
            parser.error(f"--{name} must lie between {low:g} and {high:g}, not {value:g}")
    for name in ("input", "column", "output"):
        if gui and getattr(options, name):
            parser.error(f"--{name} does not go with --gui, which makes its own signal and no file")
    return options


def show_live(options: argparse.Namespace) -> None:
    """Run the live example, from these settings."""
    if not (
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY") or sys.platform == "darwin"
    ):
        raise ValueError("--gui needs a display")
    given = {
        "start-threshold": options.threshold,
        "start-bits": options.bits,
        "start-ratio-db": options.ratio and -20 * math.log10(options.ratio),
        "oversampling": options.oversampling,
        "method": options.method,
        "seed": options.seed,
    }
    flags = [f"--{name}={value}" for name, value in given.items() if value is not None]
    command = [sys.executable, "-m", "msquid_gr", "grc", "--run", "weak_strong_live", *flags]
    os.execv(sys.executable, command)


def run(options: argparse.Namespace) -> None:
    if options.input:
        scene = recorded(options.input, options.column, options.oversampling)
    else:
        scene = weak_strong(options.oversampling, options.ratio, options.seed)
    outcome = compare(scene, options.threshold, options.bits, options.method)
    print(
        f"{options.bits}-bit converters, oversampling {options.oversampling:g}, "
        f"λ = {options.threshold:g}, method {options.method}\n"
    )
    print(f"{'NMSE (dB)':26}{'classical':>10}{'modulo':>10}{'gain':>8}")
    for name, (classical, modulo) in zip(["all", *scene.names], outcome.nmse_db(), strict=True):
        print(f"{name:26}{classical:10.1f}{modulo:10.1f}{classical - modulo:+8.1f}")
    wrong = outcome.wrong_folds(options.threshold)
    print(
        f"\n{wrong:,} of {len(scene.clean):,} samples have a wrong fold count; "
        f"{outcome.doubtful:,} are marked doubtful."
    )
    draw(scene, outcome, options.threshold, options.output)
    print(f"Saved {options.output}")


def main() -> None:
    options = parse_options()
    try:
        if options.gui:
            show_live(options)
        else:
            run(options)
    except (ValueError, OSError) as error:
        sys.exit(f"weak_strong_demo: {error}")


if __name__ == "__main__":
    main()
