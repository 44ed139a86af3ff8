"""The modulo folder and the quantizer."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import DTypeLike

from gnuradio import gr

from .. import _checks
from .._adc import Faults, Folder, check_quantizer, quantize
from .._arrays import Array
from .base import ends_graph_on_error, keep_alive, sample_type


class modulo_folder(gr.sync_block):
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
    What is random is drawn from `seed`.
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
    ) -> None:
        dtype = sample_type(dtype)
        faults = Faults(hysteresis, height_error, offset, mid_fold, spikes, compression, dropouts)
        folder = Folder(threshold, faults, seed)
        gr.sync_block.__init__(self, "modulo_folder", [dtype], [dtype])
        self._folder = folder
        keep_alive(self)

    def threshold(self) -> float:
        """Return λ."""
        return self._folder.threshold

    def set_threshold(self, threshold: float) -> None:
        """Change λ, also while running."""
        self._folder.threshold = _checks.above("threshold", threshold)

    def set_faults(self, **faults: float) -> None:
        """Change any of the faults, also while running."""
        self._folder.faults = dataclasses.replace(self._folder.faults, **faults)

    @ends_graph_on_error
    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        folded = self._folder(input_items[0])
        if self._folder.faults.dropouts:
            folded = folded[self._folder.kept(len(folded))]
            self.consume(0, len(input_items[0]) - len(folded))  # The scheduler consumes the rest.
        output_items[0][: len(folded)] = folded
        return len(folded)


class quantizer(gr.sync_block):
    """Quantizes to 2**bits levels over ±`full_scale`, "mid-rise" or "mid-tread", and saturates."""

    def __init__(
        self, full_scale: float, bits: int, dtype: DTypeLike = np.float32, *, mode: str = "mid-rise"
    ) -> None:
        dtype = sample_type(dtype)
        check_quantizer(full_scale, bits, mode)
        gr.sync_block.__init__(self, "quantizer", [dtype], [dtype])
        self._full_scale, self._bits, self._mode = full_scale, bits, mode
        keep_alive(self)

    def set_full_scale(self, full_scale: float) -> None:
        """Change the range, also while running."""
        check_quantizer(full_scale, self._bits, self._mode)
        self._full_scale = full_scale

    def set_bits(self, bits: int) -> None:
        """Change the resolution, also while running."""
        check_quantizer(self._full_scale, bits, self._mode)
        self._bits = bits

    def set_mode(self, mode: str) -> None:
        """Change between "mid-rise" and "mid-tread", also while running."""
        check_quantizer(self._full_scale, self._bits, mode)
        self._mode = mode

    @ends_graph_on_error
    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        output_items[0][:] = quantize(input_items[0], self._full_scale, self._bits, mode=self._mode)
        return len(output_items[0])
