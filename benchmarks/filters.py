"""Scores recovery behind filters after the fold, each calibrated from a sine. λ is 1.

python benchmarks/filters.py [--seed 1]
"""

import argparse
from collections.abc import Callable

import numpy as np
import scipy.signal

import msquid_gr as mq

LENGTH, FINE = 8192, 64  # Samples, and points of continuous time in each.
Response = Callable[[np.ndarray], np.ndarray]  # By frequency in cycles a sample.


def steep(f: np.ndarray) -> np.ndarray:
    """A sound card's decimation filter."""
    return np.cos(np.pi / 2 * np.clip((f - 0.42) / 0.12, 0, 1)) ** 2


FILTERS: dict[str, Response] = {
    "one pole at fs/2": lambda f: 1 / (1 + 2j * f),
    "steep": steep,
    "steep, AC coupled at fs/20,000": lambda f: steep(f) * 1j * f / (1j * f + 5e-5),
    # Training has no family like these two.
    "averaging over 1.5 samples": lambda f: np.sinc(1.5 * f) + 0j,
    "a cable's echo of 8% after 3.3 samples": lambda f: (
        (1 + 0.08 * np.exp(-6.6j * np.pi * f)) / 1.08 * np.exp(-((f / 0.6) ** 2))
    ),
}
SIGNALS = (16, 4), (24, 8), (8, 8)  # Oversampling, and peak.


def capture(x: np.ndarray, response: Response) -> np.ndarray:
    """Fold a periodic signal in continuous time, filter it, and sample it."""
    spectrum = np.fft.rfft(mq.fold(scipy.signal.resample(x, FINE * LENGTH), 1))
    smeared = np.fft.irfft(spectrum * response(np.arange(len(spectrum)) / LENGTH))
    return mq.quantize(smeared[::FINE], 2, 9)


def sinad(found: np.ndarray, truth: np.ndarray) -> float:
    """Return it in dB. A capture shows neither gain nor delay, so a short filter is fitted."""
    basis = np.stack([np.roll(truth, lag) for lag in range(-4, 5)] + [truth**0], 1)[256:-256]
    fit = basis @ np.linalg.lstsq(basis, found[256:-256], rcond=None)[0]
    return 10 * np.log10(fit.var() / (found[256:-256] - fit).var())


def main() -> None:
    """Print a row for each filter: the range with its profile, and the median without."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    rng = mq.signals.generator("test", 3001, parser.parse_args().seed)
    sine = 3.6 * np.sin(2 * np.pi * 17 * np.arange(LENGTH) / LENGTH)
    for name, response in FILTERS.items():
        profile, cells = mq.calibrate(capture(sine, response)), []
        for oversampling, peak in SIGNALS:
            figures = []
            for _ in range(5):
                x = mq.signals.gaussian_stream(rng, LENGTH, 1.02 * oversampling, 1)
                x *= scipy.signal.windows.tukey(LENGTH, 0.2)
                y = capture(x := x * peak / np.abs(x).max(), response)
                results = (
                    mq.recover(y, oversampling=oversampling, repair=True, **converter)
                    for converter in ({"profile": profile}, {"threshold": 1})
                )
                figures.append([sinad(result.samples, x) for result in results])
            ours, plain = np.transpose(figures)
            cells.append(f"{ours.min():.0f} to {ours.max():.0f} ({np.median(plain):.0f})")
        print("|", " | ".join([name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
