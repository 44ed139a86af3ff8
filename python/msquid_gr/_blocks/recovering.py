"""The recovery block and the recovery sink."""

from __future__ import annotations

import os
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .. import _checks
from .._arrays import Array
from .._doubt import reason_spans
from .._recovery import Result
from .._recovery.recoverer import with_keywords_of_recover
from .._recovery.settings import Settings
from .._recovery.store import Latest
from .._recovery.timeline import Segment
from .base import Retunable, log_error, sample_type
from .delayed import Delayed
from .recovery_core import RecoveryCore

if TYPE_CHECKING:
    from .._formats.live import LiveRecording


class _Recovering(Delayed, Retunable):
    _core: RecoveryCore

    def _retune(self, **changes: Any) -> None:
        self._core.retune(**changes)

    def latency(self) -> int:
        """Return the most samples that the decoder holds back."""
        return int(self._core.wanted.latency)

    def threshold(self) -> float:
        """Return λ."""
        return self._core.wanted.threshold

    def set_threshold(self, threshold: float) -> bool:
        """Change λ."""
        return self.retune(threshold=threshold)

    def set_oversampling(self, oversampling: float | None) -> bool:
        """Describe the signal by its oversampling, in place of any bands."""
        return self.retune(oversampling=oversampling)

    def set_bands(
        self, bands: Sequence[Sequence[float]] | None, samp_rate: float | None = None
    ) -> bool:
        """Describe the signal by its bands in Hz, at a new sample rate if one is given."""
        return self.retune(bands=bands, **({} if samp_rate is None else {"samp_rate": samp_rate}))

    def set_samp_rate(self, samp_rate: float | None) -> bool:
        """Change the sample rate. The bands keep their frequencies in Hz."""
        return self.retune(samp_rate=samp_rate)

    def set_bits(self, bits: int | None) -> bool:
        """Change the converter's bits; None if they are unknown."""
        return self.retune(bits=bits)

    def set_noise(self, noise: float | None) -> bool:
        """Change the declared noise; None if it is unknown."""
        return self.retune(noise=noise)

    def reset(self) -> None:
        """Let out the samples that are held, and start a new stream."""
        self._core.reset()


@with_keywords_of_recover
class recovery(_Recovering):
    """Undoes the folds of a stream, one output sample for each input sample.

    Doubtful spans are tagged `doubt_start` and `doubt_end`, and `doubt_reasons` says why. The port
    `status` gives a dictionary with the fields of `Result.status`, and `lock` the pair
    (locked . bool). It locks afresh where a receiver's tags show that samples may be lost.

    The setters, and messages such as (threshold . 0.5) on the port `command`, work while it runs.
    A bad value is logged and changes nothing.

    Args:
        dtype: np.float32 or np.complex64.
        length_tag: The key of a tag that holds a packet's length. Each such packet is a stream of
            its own, and comes out at once.
        idle_flush: After this many seconds without input, the samples that are held come out.
    """

    def __init__(
        self,
        threshold: float | None = None,
        dtype: DTypeLike = np.float32,
        *,
        length_tag: str | None = None,
        idle_flush: float | None = None,
        **keywords: Any,
    ) -> None:
        dtype, settings = sample_type(dtype), Settings.of(threshold, **keywords)
        core = RecoveryCore("recovery", settings, dtype, length_tag, idle_flush)
        super().__init__(core, dtype, 1)


class _SinkCore(RecoveryCore):
    forwards = False

    def __init__(self, latest: Latest, recording: LiveRecording | None, *arguments: Any) -> None:
        # Cores are never collected, so the samples belong to the sink that the user holds.
        self._latest, self._recording = weakref.ref(latest), recording
        super().__init__("recovery_sink", *arguments)

    def restart(self) -> None:
        super().restart()
        if self._recording:
            self._recording.resume()

    def begin(self, segment: Segment) -> None:
        super().begin(segment)
        if self._recording:
            self._recording.begin(vars(self._settings), **vars(segment))

    def emit(self, result: Result, last: bool) -> Array:
        if latest := self._latest():
            latest.add(result)
        if self._recording and len(result.samples):
            self._recording.append(result.samples, reason_spans(result.reasons))
        return super().emit(result, last)

    def stop(self) -> bool:
        # A stopped graph can carry no more output, but a sink can still keep its tail.
        try:
            try:
                self.finish(False)
            finally:
                if self._recording:
                    self._recording.describe()
        except Exception as error:
            log_error(self, error)
        self._tags.clear()
        return super().stop()


@with_keywords_of_recover
class recovery_sink(_Recovering):
    """Ends a chain: recovers, keeps the last samples, and publishes status.

    It has the message ports and the setters of `recovery`.

    Args:
        dtype: np.float32 or np.complex64.
        path: Where to write everything as a SigMF recording, with the rate, frequency, time and
            gaps that a receiver's tags give, and doubtful spans as annotations.
        capacity: How many of the latest samples `data` returns.
        length_tag, idle_flush: As for `recovery`.
    """

    def __init__(
        self,
        threshold: float | None = None,
        dtype: DTypeLike = np.float32,
        *,
        path: str | os.PathLike[str] | None = None,
        capacity: int = 2**20,
        length_tag: str | None = None,
        idle_flush: float | None = None,
        **keywords: Any,
    ) -> None:
        dtype, settings = sample_type(dtype), Settings.of(threshold, **keywords)
        latest = Latest(_checks.whole("capacity", capacity, 0, 2**30), dtype)
        recording = None
        if path:
            from .._formats import Description, live

            description = Description(
                dtype.kind == "c", settings.samp_rate, adc=vars(settings), recovered=True
            )
            recording = live.LiveRecording(Path(path), description)
        core = _SinkCore(latest, recording, settings, dtype, length_tag, idle_flush)
        super().__init__(core, dtype, 0)
        self._latest = latest

    def data(self) -> Array:
        """Return the kept samples, oldest first."""
        return self._latest.samples()

    def reliable(self) -> NDArray[np.bool_]:
        """Return one flag for each kept sample."""
        return self._latest.reliable()
