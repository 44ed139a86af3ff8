"""The demo's flowgraph: one signal through a classical and a modulo ADC, then split into bands."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt

from gnuradio import blocks, gr

from .._arrays import Array
from .._evaluation.case_study import Outcome, Scene
from .converter import modulo_folder, quantizer
from .recovering import recovery
from .splitter import band_splitter


def compare(scene: Scene, threshold: float, bits: int, method: str) -> Outcome:
    """Build the flowgraph and run it to the end."""
    dtype = scene.clean.dtype
    suffix = "c" if dtype.kind == "c" else "f"
    graph = gr.top_block()

    def tap(output: Any) -> Any:
        sink = getattr(blocks, f"vector_sink_{suffix}")()
        graph.connect(output, sink)
        return sink

    def tap_with_bands(output: Any) -> list[Any]:
        splitter = band_splitter(scene.samp_rate, scene.bands, dtype)
        graph.connect(output, splitter)
        return [tap(output), *(tap((splitter, band)) for band in range(len(scene.bands)))]

    source = getattr(blocks, f"vector_source_{suffix}")(scene.clean.tolist())
    folder, modulo_adc = modulo_folder(threshold, dtype), quantizer(threshold, bits, dtype)
    classical_adc = quantizer(1, bits, dtype)
    recoverer = recovery(threshold, dtype, bits=bits, method=method, **scene.keywords)
    graph.connect(source, classical_adc)
    graph.connect(source, folder, modulo_adc, recoverer)
    folded = tap(modulo_adc)
    clean, classical, modulo = map(tap_with_bands, (source, classical_adc, recoverer))
    graph.run()

    def data(sinks: list[Any]) -> list[Array]:
        return [np.array(sink.data(), dtype) for sink in sinks]

    signs = {"doubt_start": -1, "doubt_end": 1}
    doubtful = sum(
        signs[pmt.to_python(tag.key)] * pmt.to_long(tag.value) for tag in modulo[0].tags()
    )
    return Outcome(data([folded])[0], data(clean), data(classical), data(modulo), doubtful)
