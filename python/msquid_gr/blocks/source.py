"""The AWGN-jitter source."""

from __future__ import annotations

import dataclasses
import itertools
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gnuradio import gr

from .. import _checks, _source
from .._arrays import Array
from .base import DONE, Resident, Retunable, ends_graph_on_error, sample_type


class awgn_jitter_source(Resident, gr.sync_block, Retunable):
    """Seeded test signals. Output 0 is the clean signal; output 1 is folded, with noise added.

    Args:
        signal: "bursts" or "weak-strong", in frames of 1024 samples with peak 1; or "stream",
            continuous band-limited Gaussian noise.
        threshold: λ of the folded output.
        oversampling: The sample rate over the signal's Nyquist rate. The weak-strong bands are
            0-20 and 50-90 Hz at a sample rate of 180 Hz times this.
        snr_db: The nominal SNR of the folded signal, or None for no noise.
        snr_spread_db: Each frame's SNR is uniform within this of the nominal one.
        clock_jitter: The rms error of the folded output's sampling instants, in samples.
        rms: The level of a stream, in each of I and Q.
        low_weight, high_weight: The weights of the two weak-strong bands.
        frames: How many frames to give, or 0 for no end.

    `retune` changes any of these but `frames` while it runs, within three frames.
    """

    def __init__(
        self,
        signal: str = "bursts",
        threshold: float = 0.25,
        oversampling: float = 2.5,
        *,
        snr_db: float | None = 20.0,
        snr_spread_db: float = 5.0,
        clock_jitter: float = 0.0,
        rms: float = 0.25,
        low_weight: float = 1.0,
        high_weight: float = 0.25,
        frames: int = 0,
        seed: int = 0,
        dtype: DTypeLike = np.float32,
    ) -> None:
        dtype = sample_type(dtype)
        settings = _source.SourceSettings(
            signal, threshold, oversampling, snr_db, snr_spread_db, clock_jitter,
            rms, low_weight, high_weight, seed,
        )  # fmt: skip
        count = _checks.whole("frames", frames, 0, 2**53) or None
        # Before 3.10.5, GNU Radio needs a type for each optional port.
        ports = gr.py_io_signature(1, 2, [dtype, dtype])
        gr.sync_block.__init__(self, "awgn_jitter_source", None, ports)
        self._source = _source.Source(settings)
        self._frames = itertools.islice(self._source.frames(dtype.kind == "c"), count)
        self._rest: tuple[Array, ...] = (np.empty(0),)
        self.keep_if_early()

    def _retune(self, **changes: Any) -> None:
        if "seed" in changes:
            raise ValueError("the seed cannot change")
        self._source.settings = dataclasses.replace(self._source.settings, **changes)

    def set_threshold(self, threshold: float) -> bool:
        """Change λ."""
        return self.retune(threshold=threshold)

    def set_oversampling(self, oversampling: float) -> bool:
        """Change the oversampling."""
        return self.retune(oversampling=oversampling)

    def set_snr_db(self, snr_db: float | None) -> bool:
        """Change the nominal SNR."""
        return self.retune(snr_db=snr_db)

    def set_rms(self, rms: float) -> bool:
        """Change the level of a stream."""
        return self.retune(rms=rms)

    @ends_graph_on_error
    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        done, room = 0, len(output_items[0])
        while done < room:
            if not len(self._rest[0]):
                if (frame := next(self._frames, None)) is None:
                    return done or DONE
                self._rest = frame
            count = min(room - done, len(self._rest[0]))
            for output, samples in zip(output_items, self._rest, strict=False):
                output[done : done + count] = samples[:count]
            self._rest = tuple(samples[count:] for samples in self._rest)
            done += count
        return done
