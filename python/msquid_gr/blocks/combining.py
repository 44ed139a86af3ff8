"""The blocks that make one converter with a larger λ of several, or of one and a counter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pmt
from numpy.typing import DTypeLike

from gnuradio import gr

from .._arrays import Array
from ..combining import Combiner, add_fold_count
from .base import THRESHOLD, Resident, ends_graph_on_error, sample_type


class _Widening(Resident, gr.sync_block):
    """Passes on the tags of its first input, and tags its first sample with the new λ."""

    def __init__(
        self, name: str, dtype: DTypeLike, inputs: int, threshold: float, noise: float
    ) -> None:
        gr.sync_block.__init__(self, name, [sample_type(dtype)] * inputs, [sample_type(dtype)])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._threshold, self._noise = threshold, noise
        self.keep_if_early()

    def threshold(self) -> float:
        """Return the output's λ."""
        return self._threshold

    def noise(self) -> float:
        """Return the output's rms error."""
        return self._noise

    def _widen(self, inputs: list[Array]) -> Array:
        raise NotImplementedError

    @ends_graph_on_error
    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        count = len(output_items[0])
        if self.nitems_written(0) == 0:
            self.add_item_tag(0, 0, THRESHOLD, pmt.from_double(self._threshold))
        for tag in self.get_tags_in_window(0, 0, count):
            if not pmt.eq(tag.key, THRESHOLD):
                self.add_item_tag(0, tag)
        output_items[0][:] = self._widen([one[:count] for one in input_items])
        return count


class threshold_combiner(_Widening):
    """Joins modulo ADCs that see one signal, with an input for each. `combine` explains it."""

    def __init__(
        self,
        thresholds: Sequence[float],
        dtype: DTypeLike = np.float32,
        *,
        bits: int | Sequence[int] | None = None,
        noise: float | Sequence[float] | None = None,
    ) -> None:
        combiner = Combiner(thresholds, bits=bits, noise=noise)
        super().__init__(
            "threshold_combiner", dtype, len(thresholds), combiner.threshold, combiner.noise
        )
        self._combiner = combiner

    def _widen(self, inputs: list[Array]) -> Array:
        return self._combiner(inputs)


class fold_count_adder(_Widening):
    """Takes a modulo ADC's samples, and its fold counter in the same type. See `add_fold_count`."""

    def __init__(
        self,
        threshold: float,
        dtype: DTypeLike = np.float32,
        *,
        count_bits: int,
        bits: int | None = None,
        noise: float | None = None,
    ) -> None:
        wide = add_fold_count([], threshold, [], count_bits=count_bits, bits=bits, noise=noise)
        super().__init__("fold_count_adder", dtype, 2, wide.threshold, wide.noise)
        self._own_threshold, self._count_bits = threshold, count_bits

    def _widen(self, inputs: list[Array]) -> Array:
        return add_fold_count(
            inputs[0], self._own_threshold, inputs[1], count_bits=self._count_bits
        ).samples
