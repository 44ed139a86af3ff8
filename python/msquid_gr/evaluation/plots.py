"""The evaluation's figures."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..decoding import recover
from . import cells
from .cells import Row

STYLES = {
    "hod": ("HOD", "tab:blue", "v"),
    "b2r2": ("B²R²", "tab:green", "s"),
    "lasso_b2r2": ("LASSO-B²R²", "tab:purple", "^"),
    "msquid": ("mSQUID", "tab:orange", "o"),
    "cascade": ("shipped networks", "tab:brown", "d"),
    "trellis": ("trellis", "tab:gray", "x"),
    "auto": ("auto", "tab:red", "+"),
}


def _style(method: str) -> dict[str, str]:
    return dict(zip(("label", "color", "marker"), STYLES[method], strict=True))


def _values(rows: list[Row], key: str) -> list[object]:
    return list(dict.fromkeys(row[key] for row in rows))


def against_snr(rows: list[Row], path: Path) -> None:
    """Draw outperformance, with 95% intervals, and runtime for one family of bursts."""
    factors = _values(rows, "oversampling")
    figure = Figure((3.3 * len(factors) + 1, 6), layout="constrained")
    axes = figure.subplots(2, len(factors), sharex=True, sharey="row", squeeze=False)
    for (top, bottom), factor in zip(axes.T, factors, strict=True):
        for method in map(str, _values(rows, "method")):
            curve = [
                row for row in rows if (row["oversampling"], row["method"]) == (factor, method)
            ]
            snr, share, low, high, seconds = (
                [row[key] for row in curve]
                for key in ("snr", "outperforms", "outperforms_low", "outperforms_high", "seconds")
            )
            top.plot(snr, share, **_style(method))
            top.fill_between(snr, low, high, color=_style(method)["color"], alpha=0.15, linewidth=0)
            # As in the paper, a method that never outperforms has no run time.
            bottom.semilogy(snr, np.where(share, seconds, np.nan), **_style(method))
        top.set(title=f"oversampling {factor:g}", ylim=(-3, 103))
        bottom.set_xlabel("nominal SNR (dB)")
        top.grid(alpha=0.3)
        bottom.grid(alpha=0.3)
    axes[0, 0].set_ylabel("signals better than\na classical ADC (%)")
    axes[1, 0].set_ylabel("CPU time a frame (s)")
    axes[0, -1].legend(loc="upper left", bbox_to_anchor=(1, 1), title=rows[0]["family"])
    figure.savefig(path, dpi=90)


def band_errors(seed: int, model: str | None, path: Path) -> None:
    """Draw both converters' errors in each band, for the first trial at oversampling 2.5."""
    cell = cells.Cell("strong-low", 2.5)
    trial = cells.draw(cell, 0, seed)
    result = recover(trial.modulo, cell.threshold, method="msquid", model=model, **trial.keywords)
    recovered = result.samples
    time = (np.arange(len(recovered)) - len(recovered) // 2) / trial.keywords["samp_rate"]
    figure = Figure((10, 3.2), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True, squeeze=False)[0]
    for label, samples in (("classical, 4 bits", trial.classical), ("mSQUID, 4 bits", recovered)):
        for panel, error in zip(
            axes, cells.splitter(cell).apply(samples - trial.clean)[::-1], strict=True
        ):
            panel.plot(time, error, label=label, linewidth=0.9)
    for panel, title in zip(
        axes, ("(a) high band, 50–90 Hz", "(b) low band, 0–20 Hz"), strict=True
    ):
        panel.set(title=title, xlabel="time (s)")
    axes[0].set_ylabel("error")
    axes[0].legend(loc="lower left")
    figure.savefig(path, dpi=90)


def reach(rows: list[Row], path: Path) -> None:
    """Draw the loudest signal that each method recovers, under the limit."""
    depths = _values(rows, "bits")
    figure = Figure((5 * len(depths), 4.4), layout="constrained")
    axes = figure.subplots(1, len(depths), sharey=True, squeeze=False)[0]
    for panel, bits in zip(axes, depths, strict=True):
        for method in map(str, _values(rows, "method")):
            curve = [row for row in rows if (row["bits"], row["method"]) == (bits, method)]
            factors = [row["oversampling"] for row in curve]
            panel.semilogy(factors, [row["rms"] or np.nan for row in curve], **_style(method))
        limit = [row["limit"] for row in curve]
        panel.semilogy(factors, limit, "k--", label="limit")
        panel.fill_between(factors, limit, 1e9, color="black", alpha=0.08, linewidth=0)
        panel.set(title=f"{bits} bits", xlabel="oversampling", ylim=(0.1, 1000))
        panel.grid(alpha=0.3)
    axes[0].set_ylabel("loudest Gaussian signal recovered (rms / λ)")
    axes[0].legend(loc="upper left")
    figure.savefig(path, dpi=90)
