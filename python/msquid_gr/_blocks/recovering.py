"""The recovery block and the recovery sink."""

from __future__ import annotations

import os
import weakref
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .. import _checks
from .._arrays import Array
from .._doubt import reason_spans
from .._recovery import Result
from .._recovery.settings import Settings
from .._recovery.store import Latest
from .base import log_error, sample_type
from .delayed import Delayed
from .recovery_core import PORTS, RecoveryCore

if TYPE_CHECKING:
    from .._formats.live import LiveRecording


class _Recovering(Delayed):
    def __init__(
        self, core: RecoveryCore, settings: Settings, dtype: np.dtype[Any], outputs: int
    ) -> None:
        super().__init__(core, dtype, outputs)
        self._latency = int(settings.latency)
        for port in PORTS:
            self.message_port_register_hier_out(port)
            self.msg_connect(core, port, self, port)

    def latency(self) -> int:
        """Return the most samples that the decoder holds back."""
        return self._latency


class recovery(_Recovering):
    """Undoes the folds of a stream, one output sample for each input sample.

    It takes the keywords of `recover`. Doubtful spans are tagged `doubt_start` and `doubt_end`,
    and `doubt_reasons` says why. The port `status` gives a dictionary with the fields of
    `Result.status`, and `lock` the pair (locked . bool).
    It locks afresh where a receiver's tags show that samples may be lost.
    """

    def __init__(
        self, threshold: float | None, dtype: DTypeLike = np.float32, **keywords: Any
    ) -> None:
        dtype, settings = sample_type(dtype), Settings.of(threshold, **keywords)
        super().__init__(RecoveryCore("recovery", settings, dtype), settings, dtype, 1)


class _SinkCore(RecoveryCore):
    def __init__(
        self,
        settings: Settings,
        dtype: np.dtype[Any],
        latest: Latest,
        recording: LiveRecording | None,
    ) -> None:
        super().__init__("recovery_sink", settings, dtype)
        # Cores are never collected, so the samples belong to the sink that the user holds.
        self._latest, self._recording = weakref.ref(latest), recording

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
                self.finish()
            finally:
                if self._recording:
                    self._recording.describe()
        except Exception as error:
            log_error(self, error)
        return True


class recovery_sink(_Recovering):
    """Ends a chain: recovers, keeps the last `capacity` samples, and publishes status.

    With `path`, it also writes everything as a SigMF recording, doubtful spans as annotations.
    It takes the keywords of `recover`, and has the message ports of `recovery`.
    """

    def __init__(
        self,
        threshold: float | None,
        dtype: DTypeLike = np.float32,
        *,
        path: str | os.PathLike[str] | None = None,
        capacity: int = 2**20,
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
        super().__init__(_SinkCore(settings, dtype, latest, recording), settings, dtype, 0)
        self._latest = latest

    def data(self) -> Array:
        """Return the kept samples, oldest first."""
        return self._latest.samples()

    def reliable(self) -> NDArray[np.bool_]:
        """Return one flag for each kept sample."""
        return self._latest.reliable()
