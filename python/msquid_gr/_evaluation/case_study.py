"""The demo's signals, scores and figure."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal
from matplotlib.figure import Figure

from .. import _checks, _formats, signals
from .._arrays import Array, values_of
from .._atomic import replacing
from .._filters import resample, resampling_ratio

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
    _checks.above("oversampling", oversampling, 1)
    rng = signals.generator("demo", _checks.whole("seed", seed, 0, 2**32))
    clean = signals.weak_strong(rng, oversampling, _checks.above("ratio", ratio), 1.0)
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
    ratio = resampling_ratio(_checks.above("oversampling", oversampling, 1))
    recording = _formats.open_recording(path, None, _formats.ReadOptions(column))
    excerpt = next(recording.chunks())[:RECORDED_SAMPLES]
    if len(excerpt) < 100 or not np.isfinite(excerpt).all() or (excerpt == excerpt[0]).all():
        raise ValueError(f"{path} must start with 100 samples or more, finite and not all the same")
    faded = (excerpt - excerpt.mean()) * scipy.signal.windows.tukey(len(excerpt), 0.02)
    clean = np.concatenate(list(resample([faded], ratio)))
    clean /= np.abs(values_of(clean)).max()
    top = (recording.description.samp_rate or 1.0) / 2
    is_complex = recording.description.is_complex
    edges = (-top, 0.0, top) if is_complex else (0.0, top / 2, top)
    return Scene(
        clean.astype(np.complex64 if is_complex else np.float32),
        float(2 * top * ratio),
        [edges[:2], edges[1:]],
        ["lower half of the band", "upper half of the band"],
        {"oversampling": float(ratio)},
    )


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
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=90)
