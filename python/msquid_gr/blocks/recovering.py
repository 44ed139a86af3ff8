"""The recovery block and the recovery sink."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gnuradio import gr

from .. import _checks
from .._arrays import Array
from .._doubt import reason_spans
from ..decoding import Result
from ..decoding.recoverer import with_keywords_of_recover
from ..decoding.settings import Settings
from ..decoding.store import Latest
from ..decoding.timeline import Segment
from .base import Retunable, log_error, stream_types
from .connecting import Endpoint
from .delayed import Delayed, Outputs
from .recovery_core import Ports, RecoveryCore
from .reporting import Reporter, port_for

if TYPE_CHECKING:
    from ..io.writing.live import LiveRecording

MOST_CHANNELS = 64


class _Recovering(Delayed, Retunable):
    _cores: Sequence[RecoveryCore]

    def message_endpoints(self, port: Any, partner_port: Any) -> list[Endpoint]:
        return [(core, port_for(str(port), str(partner_port))) for core in self._cores]

    def _retune(self, **changes: Any) -> None:
        for core in self._cores:
            core.retune(**changes)

    def latency(self) -> int:
        """Return the most samples that the decoder holds back."""
        return int(self._cores[0].wanted.frame)

    def threshold(self) -> float:
        """Return λ."""
        return self._cores[0].wanted.threshold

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
        for core in self._cores:
            core.reset()


@with_keywords_of_recover
class recovery(_Recovering):
    """Undoes the folds of a stream, one output sample for each input sample.

    Doubtful spans are tagged `doubt_start` and `doubt_end`, and `doubt_reasons` says why. The port
    `status` gives a dictionary with the fields of `Result.status`. `lock` gives the pair
    (locked . bool) for an indicator, `headroom` the pair (headroom_db . int) for a gauge, and
    `mute` a bool for a Mute block. `threshold` gives the pair (threshold . suggested λ).
    It locks afresh where a receiver's tags show a loss of samples. A tag `threshold` changes λ at
    its sample, and keeps lock.

    The setters, and messages such as (threshold . 0.5) on the port `command`, work while it runs.
    A bad value is logged and changes nothing.

    Args:
        dtype: The input's type: np.float32 or np.complex64; or codes, as np.int16, np.int8 or
            np.uint8, or as "ci16", "ci8" or "cu8" for I and Q. A threshold above 1 counts codes,
            and any other is a fraction of full scale. The output is in the threshold's units.
        channels: How many inputs there are. Each is a stream of its own, with the same settings.
        mute: Whether doubtful samples come out as 0.
        reliability: Whether each channel has a further output, after those of the samples, that
            is 1.0 where a sample is reliable and 0.0 where it is not.
        confidence: Whether each channel has one more after those, with the probability that each
            sample's fold count is right.
        length_tag: The key of a tag that holds a packet's length. Each such packet is a stream of
            its own, and comes out at once.
        idle_flush: After this many seconds without input, the samples that are held come out.
    """

    def __init__(
        self,
        threshold: float | None = None,
        dtype: DTypeLike = np.float32,
        *,
        channels: int = 1,
        mute: bool = False,
        reliability: bool = False,
        confidence: bool = False,
        length_tag: str | None = None,
        idle_flush: float | None = None,
        **keywords: Any,
    ) -> None:
        extras = ("reliable",) * bool(reliability) + ("confidence",) * bool(confidence)
        ports = Ports(*stream_types(dtype), length_tag, idle_flush, bool(mute), extras)
        settings = Settings.of(threshold, **keywords)
        reporters = Reporter.of_channels(_checks.whole("channels", channels, 1, MOST_CHANNELS))
        super().__init__([RecoveryCore("recovery", settings, ports, one) for one in reporters])


class _SinkCore(RecoveryCore):
    def __init__(self, latest: Latest, recording: LiveRecording | None, *arguments: Any) -> None:
        self._latest, self._recording = latest, recording
        super().__init__("recovery_sink", *arguments)

    def restart(self) -> None:
        super().restart()
        if self._recording:
            self._recording.resume()

    def begin(self, segment: Segment) -> None:
        super().begin(segment)
        if self._recording:
            self._recording.begin(self._settings.fields(), **vars(segment))

    def emit(self, result: Result, last: bool) -> Outputs:
        if len(result.samples):
            self._latest.add(result)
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
                    self._recording.close()
        except Exception as error:
            log_error(self, error)
        self._tags.clear()
        return super().stop()


@with_keywords_of_recover
class recovery_sink(_Recovering):
    """Ends a chain: recovers, keeps the last samples, and publishes status.

    It has the message ports and the setters of `recovery`.

    Args:
        path: Where to write everything as a SigMF recording, with the rate, frequency, time and
            gaps that a receiver's tags give, and doubtful spans as annotations. A recording that
            has this name already is kept under a numbered one.
        overwrite: Whether to replace that recording instead.
        capacity: How many of the latest samples `data` returns.
        dtype, length_tag, idle_flush: As for `recovery`.
    """

    def __init__(
        self,
        threshold: float | None = None,
        dtype: DTypeLike = np.float32,
        *,
        path: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        capacity: int = 2**20,
        length_tag: str | None = None,
        idle_flush: float | None = None,
        **keywords: Any,
    ) -> None:
        ports = Ports(*stream_types(dtype), length_tag, idle_flush)
        settings = Settings.of(threshold, **keywords)
        latest = Latest(_checks.whole("capacity", capacity, 0, 2**30), ports.samples)
        recording = None
        if path:
            from ..io import Description
            from ..io.writing import live

            description = Description(
                ports.samples.kind == "c", settings.samp_rate, adc=settings.fields(), recovered=True
            )
            say = gr.logger("recovery_sink").warn
            recording = live.LiveRecording(Path(path), description, bool(overwrite), say)
        core = _SinkCore(latest, recording, settings, ports, *Reporter.of_channels(1))
        super().__init__([core], exposed=False)
        self._latest = latest

    def data(self) -> Array:
        """Return the kept samples, oldest first."""
        return self._latest.samples()

    def reliable(self) -> NDArray[np.bool_]:
        """Return one flag for each kept sample."""
        return self._latest.reliable()
