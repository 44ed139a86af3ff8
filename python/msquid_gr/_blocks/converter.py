"""The modulo folder and the quantizer."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gnuradio import gr

from .. import _checks
from .._adc import Faults, Folder, check_quantizer, quantize
from .._arrays import Array
from .base import Resident, Retunable, ends_graph_on_error, sample_type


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
        self.keep_if_early()

    def _retune(self, threshold: float | None = None, **faults: Any) -> None:
        threshold = self.threshold() if threshold is None else _checks.above("threshold", threshold)
        self.set_faults(**faults)
        self._folder.threshold = threshold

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


class quantizer(Resident, gr.sync_block, Retunable):
    """Quantizes to 2**bits levels over ±`full_scale`, "mid-rise" or "mid-tread", and saturates."""

    def __init__(
        self, full_scale: float, bits: int, dtype: DTypeLike = np.float32, *, mode: str = "mid-rise"
    ) -> None:
        dtype = sample_type(dtype)
        check_quantizer(full_scale, bits, mode)
        gr.sync_block.__init__(self, "quantizer", [dtype], [dtype])
        self._settings: dict[str, Any] = {"full_scale": full_scale, "bits": bits, "mode": mode}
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
        output_items[0][:] = quantize(input_items[0], **self._settings)
        return len(output_items[0])
