"""What `msquid recover` says at the end."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from .. import _bands, io
from .._arrays import Array
from .._doubt import Doubt, reason_spans
from ..calibration import calibrate
from ..decoding import Result
from ..decoding.result import Status
from ..decoding.settings import Settings

_MEANINGS = {
    Doubt.SHAPE: "may have a wrong waveform",
    Doubt.OFFSET: "have the right waveform, but may be off by a multiple of 2λ",
    Doubt.SAMPLE: "were glitches or unusable",
}
_ADVICE = {
    "level": "the signal is too loud or too wide for this converter; see `msquid plan`",
    "threshold": "the threshold is not half the fold height; measure it with `msquid calibrate`",
    "bands": "there is signal or heavy noise outside the declared bands; widen them, leave them "
    "out, or declare the --noise",
    "gaps": "the input has dropouts or jumps; look at the logger and its link",
    "glitches": "values are missing, or the converter has glitches; --repair puts estimates in "
    "their place",
    "ghost": "a repeating pattern, such as a tone at fs/6 or fs/4, cannot be told from folds yet; "
    "start from silence, or move the tone",
    "offset": "nothing shows the signal's offset; give --coupling ac if its mean is within ±λ, or "
    "--coupling dc if its first sample is",
    "conflict": "the signal's rests, its mean or its past point to different offsets; give "
    "--coupling ac to trust the mean, or --coupling dc to trust the start",
}
_SPOILED = 256  # Samples that one missing value may leave in doubt.
_KEPT = 8192  # Samples on which the converter is measured if much is in doubt.
_MUCH = 0.05  # That share of the waveform.
_HARMFUL = 0.04  # In λ: a fold height or a curve that is off by more is named as the cause.


def describe_bands(bands: _bands.Bands, samp_rate: float | None) -> str:
    """Return bands that were found as text, without their mirror images."""
    shown = bands
    if _bands.mirrored(bands) == bands:
        shown = tuple((max(low, 0), high) for low, high in bands if high > 0)
    scale, unit = (samp_rate, "Hz") if samp_rate else (1, "of the sample rate")
    edges = " and ".join(f"{low * scale:.3g} to {high * scale:.3g}" for low, high in shown)
    return f"{edges} {unit}  (oversampling {1 / _bands.occupancy(bands):.2g})"


class Summary:
    """Counts what the closing message reports, and notes doubtful spans in the description."""

    def __init__(self, description: io.Description, settings: Settings) -> None:
        self._description, self._settings, self._start = description, settings, time.perf_counter()
        self._methods: Counter[str] = Counter()
        self._causes: Counter[str] = Counter()
        self._reasons: Counter[Doubt] = Counter()
        self._clearest: Status | None = None
        self._sample: Array | None = None
        self._done = self._deepest = self._gaps = self.doubtful = self.missing = 0

    def counting(self, chunks: Iterable[Array]) -> Iterator[Array]:
        """Pass the input on, and count the values that are missing."""
        for chunk in chunks:
            if not np.isfinite(np.vdot(chunk, chunk)):
                self.missing += chunk.size - int(np.count_nonzero(np.isfinite(chunk)))
            yield chunk

    def add(self, result: Result) -> None:
        if not result.reliable.all():
            self._description.add_doubts(reason_spans(result.reasons), self._done)
            self.doubtful += int(np.count_nonzero(result.reasons))
            self._reasons.update(
                {flag: int(np.count_nonzero(result.reasons & flag)) for flag in Doubt}
            )
            if self._sample is None or len(self._sample) < _KEPT:
                folds = result.folds[:_KEPT]
                whole = folds @ [1, 1j] if folds.ndim == 2 else folds
                self._sample = result.samples[:_KEPT] - 2 * self._settings.threshold * whole
        self._done += len(result.samples)
        self._deepest = max(
            self._deepest, result.folds.max(initial=0), -result.folds.min(initial=0)
        )
        for frame in result.status:
            self._methods[frame.method] += frame.length
            self._causes[frame.cause] += frame.doubtful
            self._gaps += frame.gaps
            if frame.bands and 2 * frame.doubtful < frame.length and frame.noise:
                self._clearest = frame

    def _converter_fault(self) -> str | None:
        """Measure the converter, and name what differs from the settings."""
        threshold = self._settings.threshold
        if self._sample is None or self._reasons[Doubt.SHAPE] < _MUCH * self._done:
            return None
        try:
            found = calibrate(self._sample)
        except ValueError:
            return None
        if found.compression > _HARMFUL * threshold:
            return (
                f"the converter compresses its range by {found.compression / threshold:.2g} λ; run "
                "`msquid calibrate --save FILE`, and recover with --profile FILE"
            )
        if abs(found.threshold / threshold - 1) > _HARMFUL:
            return f"the threshold is about {found.threshold:.4g}, not {threshold:g}"
        return None

    def lines(self, offset: float) -> Iterator[str]:
        if offset:
            yield f"The centre of the range was taken as {offset:g}."
        yield (
            f"Recovered {self._done:,} samples in {time.perf_counter() - self._start:.2f} s by "
            f"{' and '.join(self._methods)}; the deepest fold count is {self._deepest}."
        )
        if found := self._clearest:
            yield (
                f"Found the band {describe_bands(found.bands, self._settings.samp_rate)}, "
                f"{f'{found.bits} bits, ' * bool(found.bits)}and noise of {found.noise:.3g} rms."
            )
        if self._gaps:
            yield f"The input has {self._gaps:,} dropouts or jumps."
        if not self.doubtful:
            yield "All are reliable."
            return
        yield (
            f"{self.doubtful:,} samples ({self.doubtful / self._done:.2%}) are doubtful, the first "
            f"at {self._description.doubtful[0][0]:,}:"
        )
        for flag, meaning in _MEANINGS.items():
            if self._reasons[flag]:
                yield f"  {self._reasons[flag]:,} {meaning}"
        # A missing value puts those around it in doubt too.
        is_missing = self.missing * _SPOILED > self._reasons[Doubt.SHAPE]
        likeliest = "glitches" if is_missing else self._causes.most_common(1)[0][0]
        cause = self._converter_fault() or _ADVICE.get(likeliest)
        yield f"The likeliest cause: {cause or _ADVICE['level']}."
