"""The modulo folder and the quantizer."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import pmt
from numpy.typing import DTypeLike

from gnuradio import gr

from .. import _checks
from .._arrays import Array
from ..adc import Faults, Folder, check_quantizer, quantize
from .base import (
    THRESHOLD,
    Resident,
    Retunable,
    command_in,
    ends_graph_on_error,
    number_in,
    refusing,
    sample_type,
    take_commands,
)


class modulo_folder(Resident, gr.sync_block, Retunable):
    """Folds into [-λ, λ), where λ is `threshold`. I and Q fold separately.

    A real circuit's faults can be simulated:
        hysteresis: How far beyond the range's edge the signal goes before it folds.
        height_error: The fold height is 2λ·(1 + height_error).
        offset: The centre of the range.
        mid_fold: The share of folds whose first sample is caught on its way.
        spikes: The share of samples that are thrown to a rail, a quarter beyond the range.
        compression: By how much the top of the range reads too low.
        dropouts: About every this many samples, up to half as many are lost; 0 for never. Tags keep
            their numbers then, as they would behind a logger that does not know of its loss.
        lowpass: A filter after the fold: "pole", "steep" or "ringing". `Faults` explains them.
        cutoff: That filter's, in cycles a sample.
        highpass: The corner of AC coupling after the fold, in cycles a sample.
    What is random is drawn from `seed`. The first sample under a new λ gets the tag `threshold`.
    The port `command` takes pairs such as (threshold . 0.5).
    """

    def __init__(
        self,
        threshold: float,
        dtype: DTypeLike = np.float32,
        *,
        hysteresis: float = 0.0,
        height_error: float = 0.0,
        offset: float = 0.0,
        mid_fold: float = 0.0,
        seed: int = 0,
        spikes: float = 0.0,
        compression: float = 0.0,
        dropouts: float = 0.0,
        lowpass: str = "",
        cutoff: float = 0.45,
        highpass: float = 0.0,
    ) -> None:
        dtype = sample_type(dtype)
        faults = Faults(
            hysteresis,
            height_error,
            offset,
            mid_fold,
            spikes,
            compression,
            dropouts,
            lowpass,
            cutoff,
            highpass,
        )
        folder = Folder(threshold, faults, seed)
        gr.sync_block.__init__(self, "modulo_folder", [dtype], [dtype])
        self._folder, self._threshold = folder, folder.threshold
        take_commands(self)
        self.keep_if_early()

    def _retune(self, threshold: float | None = None, **faults: Any) -> None:
        threshold = self.threshold() if threshold is None else _checks.above("threshold", threshold)
        self.set_faults(**faults)
        self._threshold = threshold

    def obey(self, message: Any) -> None:
        """Handle a message on the port `command`."""
        with refusing(self):
            self._retune(**command_in(message))

    def threshold(self) -> float:
        """Return λ."""
        return self._threshold

    def set_threshold(self, threshold: float) -> None:
        """Change λ, also while running."""
        self._threshold = _checks.above("threshold", threshold)

    def set_faults(self, **faults: Any) -> None:
        """Change any of the faults, also while running."""
        self._folder.faults = dataclasses.replace(self._folder.faults, **faults)

    @ends_graph_on_error
    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        if (threshold := self._threshold) != self._folder.threshold:
            self._folder.threshold = threshold
            self.add_item_tag(0, self.nitems_written(0), THRESHOLD, pmt.from_double(threshold))
        folded = self._folder(input_items[0])
        if self._folder.faults.dropouts:
            folded = folded[self._folder.kept(len(folded))]
            self.consume(0, len(input_items[0]) - len(folded))  # The scheduler consumes the rest.
        output_items[0][: len(folded)] = folded
        return len(folded)


class quantizer(Resident, gr.sync_block, Retunable):
    """Quantizes to 2**bits levels over ±`full_scale`, "mid-rise" or "mid-tread", and saturates.

    With `follow_threshold`, a tag `threshold` sets the full scale from its sample on.
    """

    def __init__(
        self,
        full_scale: float,
        bits: int,
        dtype: DTypeLike = np.float32,
        *,
        mode: str = "mid-rise",
        follow_threshold: bool = False,
    ) -> None:
        dtype = sample_type(dtype)
        check_quantizer(full_scale, bits, mode)
        gr.sync_block.__init__(self, "quantizer", [dtype], [dtype])
        self._settings: dict[str, Any] = {"full_scale": full_scale, "bits": bits, "mode": mode}
        self._follows = follow_threshold
        self.keep_if_early()

    def _retune(self, **changes: Any) -> None:
        check_quantizer(**self._settings | changes)
        self._settings = self._settings | changes

    def set_full_scale(self, full_scale: float) -> None:
        """Change the range, also while running."""
        self._retune(full_scale=full_scale)

    def set_bits(self, bits: int) -> None:
        """Change the resolution, also while running."""
        self._retune(bits=bits)

    def set_mode(self, mode: str) -> None:
        """Change between "mid-rise" and "mid-tread", also while running."""
        self._retune(mode=mode)

    @ends_graph_on_error
    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        done, count = 0, len(output_items[0])
        for tag in self.get_tags_in_window(0, 0, count, THRESHOLD) if self._follows else ():
            part = slice(done, done := tag.offset - self.nitems_read(0))
            output_items[0][part] = quantize(input_items[0][part], **self._settings)
            self.retune(full_scale=number_in(tag.value))
        output_items[0][done:] = quantize(input_items[0][done:], **self._settings)
        return count
