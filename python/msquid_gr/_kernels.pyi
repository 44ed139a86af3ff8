from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]
_Floats = NDArray[np.float32]

class Method(Enum):
    automatic = 0
    network = 1
    search = 2
    verify = 3

class Coupling(Enum):
    auto = 0
    ac = 1
    dc = 2
    ignore = 3

FINAL_CONFIDENCE: float

class Training:
    work: int
    def __init__(self, weights: _Floats, exploration: float) -> None: ...
    def take(self) -> tuple[_Floats, NDArray[np.int32]]: ...

def recur(decays: _Floats, inputs: _Floats, backward: bool) -> _Floats: ...
def referee(features: _Floats, kept: int, memory: list[float]) -> tuple[_Floats, list[float]]: ...
def simd_level() -> str: ...
def fold(values: _Array, threshold: float, out: _Array | None = None) -> _Array: ...
def quantize(
    values: _Array, full_scale: float, bits: int, mid_tread: bool, out: _Array | None = None
) -> _Array: ...
def soft_threshold(values: _Floats, gamma: float) -> _Floats: ...
def soft_quantize(values: _Floats, beta: float, levels: int) -> _Floats: ...
def accumulate_jumps(jumps: _Floats, carry: int) -> NDArray[np.int32]: ...

class ConvNetwork:
    def __init__(
        self,
        w1: list[float],
        w2: list[float],
        gamma: list[float],
        beta: list[float],
        levels: int,
        unwrap: bool,
    ) -> None: ...
    def __call__(self, samples: _Floats, /) -> _Floats: ...

class WideNetwork:
    def __init__(self, *weights_and_levels: list[float] | int) -> None: ...
    def __call__(self, samples: _Floats, /) -> _Floats: ...

class GeneralNetwork:
    def __init__(self, layers: int, *weights_and_inputs: list[float]) -> None: ...
    def __call__(self, samples: _Floats, /) -> _Floats: ...

class FoldingCircuit:
    def __init__(self, seed: int) -> None: ...
    def process(
        self,
        values: NDArray[np.float64],
        threshold: float,
        hysteresis: float,
        height_error: float,
        offset: float,
        mid_fold: float,
    ) -> NDArray[np.float64]: ...

class Stream:
    def __init__(
        self,
        threshold: float,
        channels: int,
        bands: Sequence[tuple[float, float]],
        quantizer_noise: float,
        other_noise: float,
        method: Method,
        networks: Sequence[tuple[Callable[[_Floats], _Floats], int]],
        latency: int,
        coupling: Coupling,
        repair: bool,
        realtime: bool,
        training: Training | None,
    ) -> None: ...
    def push(self, values: _Array, last: bool) -> tuple[_Array, ...]: ...
    def look_back(self, values: _Array, *pushed: _Array) -> None: ...
    def announce_gap(self) -> None: ...
    def output_size(self, count: int) -> int: ...
    def reset(self) -> None: ...
