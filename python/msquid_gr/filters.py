"""Linear-phase filters whose output is aligned with their input: band splitting and resampling."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np
import scipy.fft
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view

from . import _bands, _checks
from ._arrays import Array

MOST_TAPS = 32767
MOST_UPSAMPLING = 256
_ROWS, _HOP_OVER_TAPS, _LEAST_HOP = (
    4,
    4,
    1024,
)  # Transforms that waste little, and stay in the cache.
_DESIGN_DB = 88.0  # Kaiser's formula is approximate, and two edges' ripples add; 80 dB is promised.


def _fast_size(least: int) -> int:
    """Return 4, 5 or 6 times a power of two. So few sizes leave few spectra to keep."""
    return min(factor << ((least - 1) // factor).bit_length() for factor in (4, 5, 6))


def low_pass(cutoff: float, transition: float) -> Array:
    """Return an odd number of taps. Frequencies are in cycles a sample."""
    count, beta = scipy.signal.kaiserord(_DESIGN_DB, 2 * transition)
    if count > MOST_TAPS:
        raise ValueError(
            f"a transition of {transition:.2g} times the sample rate needs {count:,} taps, and the "
            f"limit is {MOST_TAPS:,}; widen the transition or the bands, or decimate first"
        )
    lags = np.arange(count | 1) - count // 2
    return np.asarray(2 * cutoff * np.sinc(2 * cutoff * lags) * np.kaiser(len(lags), beta))


def _default_transition(bands: _bands.Bands, is_complex: bool) -> float:
    """Return half the narrowest band, or less where another band, or its alias, is nearer."""
    narrowest = min(high - low for low, high in bands)
    edges = sorted(bands if is_complex else [*bands, *((-high, -low) for low, high in bands)])
    edges.append((edges[0][0] + 1, edges[0][1] + 1))
    gaps = [after[0] - before[1] for before, after in itertools.pairwise(edges)]
    touching = any(a[1] >= b[0] for a, b in itertools.pairwise(sorted(bands)))
    return min([narrowest / (10 if touching else 2), *(gap for gap in gaps if gap > 1e-12)])


def band_taps(
    samp_rate: float, bands: Sequence[Sequence[float]], is_complex: bool, transition: float | None
) -> list[Array]:
    """Return taps that pass each band whole, and reject all beyond `transition` Hz from it."""
    normalized = _bands.from_hertz(samp_rate, bands)
    if not is_complex:
        _bands.require_real(normalized)
    if transition is None:
        width = _default_transition(normalized, is_complex)
    else:
        width = _checks.within(
            "transition", _checks.above("transition", transition), 0, samp_rate / 2
        )
        width /= samp_rate
    result = []
    for low, high in normalized:
        low, high = low - width / 2, high + width / 2
        if not is_complex:
            low, high = max(low, 0), min(high, 0.5)
        taps = low_pass(min(high - low, 1) / 2, width)
        taps = taps * np.exp(1j * np.pi * (low + high) * (np.arange(len(taps)) - len(taps) // 2))
        result.append(taps if is_complex else 2 * taps.real)
    return result


class AlignedFilters:
    """Runs filters of one odd length over a stream, and takes out their delay.

    They work by overlap and save, share the forward transform, and keep the precision of the taps.
    """

    def __init__(self, taps: Sequence[Array]) -> None:
        self._taps = taps
        self._spectra: dict[tuple[int, bool], list[Array]] = {}
        self.delay = len(taps[0]) // 2
        self._held: Array = np.zeros(self.delay, taps[0].real.dtype)

    def _filtered(self, joined: Array, count: int) -> list[Array]:
        overlap, is_real = 2 * self.delay, joined.dtype.kind == self._taps[0].dtype.kind == "f"
        forward, backward = (
            (scipy.fft.rfft, scipy.fft.irfft) if is_real else (scipy.fft.fft, scipy.fft.ifft)
        )
        # SciPy transforms rows side by side, in the lanes of a vector.
        rows = _ROWS * -(-count // (_ROWS * max(_HOP_OVER_TAPS * overlap, _LEAST_HOP)))
        rows = 1 if count < _ROWS * overlap // 2 else rows
        size = _fast_size(-(-count // rows) + overlap)
        if (size, is_real) not in self._spectra:
            self._spectra[size, is_real] = [forward(taps, size) for taps in self._taps]
        hop = size - overlap
        padded = np.zeros(rows * hop + overlap, joined.dtype)
        padded[: len(joined)] = joined
        spectra = forward(sliding_window_view(padded, size)[::hop])
        return [
            backward(spectra * one, size, overwrite_x=True)[:, overlap:].ravel()[:count]
            for one in self._spectra[size, is_real]
        ]

    def push(self, samples: Array) -> list[Array]:
        """Return each filter's output as far as it is known. NaN and infinity count as 0."""
        if not (finite := np.isfinite(samples)).all():
            samples = np.where(finite, samples, 0)
        joined = np.concatenate([self._held, samples])
        count = max(len(joined) - 2 * self.delay, 0)
        self._held = joined[count:]
        return self._filtered(joined, count) if count else [joined[:0] for _ in self._taps]

    def retune(self, taps: Sequence[Array]) -> list[Array]:
        """Go on with other filters, and return what they can give already."""
        change = len(taps[0]) // 2 - self.delay
        self._held = np.pad(self._held[max(-change, 0) :], (max(change, 0), 0))
        self._taps, self._spectra, self.delay = taps, {}, self.delay + change
        return self.push(self._held[:0])

    def flush(self) -> list[Array]:
        """Return the rest, and start a new stream."""
        outputs = self.push(silence := np.zeros(self.delay, self._taps[0].real.dtype))
        self._held = silence
        return outputs

    def apply(self, samples: Array) -> list[Array]:
        """Filter a whole signal."""
        return [
            np.concatenate(parts) for parts in zip(self.push(samples), self.flush(), strict=True)
        ]


def resampling_ratio(factor: float) -> Fraction:
    """Return the fraction by which `resample` would raise the rate."""
    ratio = Fraction(
        _checks.within(f"the resampling factor ({_checks.named('resample')})", factor, 1, 64)
    ).limit_denominator(20)
    if ratio.numerator > MOST_UPSAMPLING or abs(ratio - factor) > 1e-3 * factor:
        raise ValueError(f"cannot resample by {factor:g}; use a simpler ratio, such as 2.5")
    return ratio


def resample(chunks: Iterable[Array], ratio: Fraction) -> Iterator[Array]:
    """Raise a stream's rate, leaving nothing above its old Nyquist frequency.

    The top tenth of the old band is the filter's transition.
    """
    up, down = ratio.numerator, ratio.denominator
    filters = AlignedFilters([up * low_pass(0.475 / up, 0.05 / up)])

    def interpolated() -> Iterator[Array]:
        for chunk in chunks:
            for piece in np.array_split(chunk, 1 + len(chunk) * up // 2**19):
                spaced = np.zeros(len(piece) * up, piece.dtype)
                spaced[::up] = piece
                yield filters.push(spaced)[0]
        yield filters.flush()[0]

    done = 0
    for piece in interpolated():
        yield piece[-done % down :: down]
        done += len(piece)
