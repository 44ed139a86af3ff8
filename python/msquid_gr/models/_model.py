"""Loading a model file, and the two engines that run it."""

from __future__ import annotations

import functools
import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import kernels
from ..signals import FRAME
from ._conditions import Conditions
from ._info import CHECKSUM_KEY, CONDITION_NAMES, INFO_KEY, INPUT_NAME, OUTPUT_NAME, ModelInfo

Floats = NDArray[np.float32]
Engine = Callable[[Floats], Floats]

ENGINES = ("auto", "native", "onnxruntime")
MOST_BYTES = 512 * 2**20
_USUAL = Conditions(((-1 / 6, 1 / 6),), 4, None)
_ROUNDING = 1e-3  # Folds by which the engines differ, at all but the few jumps that sit on a step.
_FOLDER = Path(__file__).parent


@dataclass(frozen=True, eq=False)
class Model:
    """A model file's bytes and description. `weights` is None if only ONNX Runtime can run it."""

    name: str
    content: bytes
    info: ModelInfo
    weights: dict[str, Floats] | None

    @property
    def context(self) -> int:
        """The samples that it needs to each side. The general model hardly uses its far reach."""
        return min(self.info.reach, 32) if self.info.architecture == "general" else self.info.reach

    def engine(
        self, engine: str = "auto", providers: tuple[str, ...] = (), conditions: Conditions = _USUAL
    ) -> Engine:
        """Return a function from samples to jumps. Only a general model uses `conditions`."""
        is_native = engine != "onnxruntime" and not providers and _computes_as_native(self)
        if engine == "native" and not is_native:
            raise ValueError(
                f"the native engine cannot run {self.name}: it takes no dense models, no edited "
                "ones and no providers; use engine='onnxruntime'"
            )
        told = conditions.inputs() if self.info.architecture == "general" else ()
        if is_native and told:  # Setting it up takes longer than a frame, and few frames need it.
            return lambda samples: _native_engine(self, told)(samples)
        if is_native:
            return _native_engine(self, told)
        return functools.partial(_runtime_engine(self, providers), feed=_feed(told))


def _feed(told: tuple[tuple[float, ...], ...]) -> dict[str, Floats]:
    """Return ONNX Runtime's inputs beside the samples. Only a general model is told any."""
    pairs = zip(CONDITION_NAMES, told, strict=False)
    return {name: np.array([values], np.float32) for name, values in pairs}


@functools.lru_cache(maxsize=32)
def _native_engine(model: Model, told: tuple[tuple[float, ...], ...]) -> Engine:
    def joined(*names: str) -> list[list[float]]:
        """Return each weight as a list; a name with {} stands for that of every layer."""
        weights, layers = model.weights or {}, range(model.info.layers)
        keys = (
            [name.format(layer) for layer in layers] if "{}" in name else [name] for name in names
        )
        return [np.concatenate([weights.get(key, ()) for key in part]).tolist() for part in keys]

    form, levels = model.info.architecture, model.info.quantizer_levels
    if form == "general":
        weights = joined("filters", "biases", "mixers", "readouts")
        return kernels.GeneralNetwork(model.info.layers, *weights, *map(list, told))
    if form == "wide":
        mixers = "mixers.{}.weight", "mixers.{}.bias"
        weights = joined("start", "filters", *mixers, "readouts", "gamma", "beta")
        return kernels.WideNetwork(*weights, levels)
    w1, w2, gamma, beta = joined("w1", "w2", "gamma", "beta")
    return kernels.ConvNetwork(w1, w2, gamma, beta, levels, form == "conv-unwrap")


def probe() -> Floats:
    """Return a frame on which two engines can be compared: noisy, and ever more deeply folded."""
    time = np.arange(FRAME)
    folded = (time / FRAME * (np.sin(0.5 * time) + np.sin(0.13 * time)) + 0.5) % 1 - 0.5
    return (folded + np.random.default_rng(0).normal(0, 0.03, FRAME)).astype(np.float32)


def told_for_probe(model: Model) -> tuple[tuple[float, ...], ...]:
    """Return the further inputs that go with it."""
    return _USUAL.inputs() if model.info.architecture == "general" else ()


def agrees_on_probe(model: Model, jumps: Floats) -> bool:
    """Return whether the model's graph gives these jumps for it."""
    errors = np.abs(jumps - _runtime_engine(model, ())(probe(), _feed(told_for_probe(model))))
    return bool(np.quantile(errors, 0.98) < _ROUNDING)


@functools.lru_cache(maxsize=32)
def _computes_as_native(model: Model) -> bool:
    """The native engine reads only weights, and a user may have changed the layers around them."""
    if not model.weights or model in shipped().values():
        return bool(model.weights)
    try:
        jumps = _native_engine(model, told_for_probe(model))(probe())
    except ValueError:  # Its weights have other shapes.
        return False
    return agrees_on_probe(model, jumps)


def runtime_session(content: bytes, providers: tuple[str, ...] = ()) -> Any:
    """Return a session of ONNX Runtime that keeps to the calling thread."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.inter_op.allow_spinning", "0")
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(
        content, options, list(providers) or ["CPUExecutionProvider"]
    )


@functools.lru_cache(maxsize=16)
def _runtime_engine(model: Model, providers: tuple[str, ...]) -> Callable[..., Floats]:
    import onnxruntime

    if missing := set(providers) - set(available := onnxruntime.get_available_providers()):
        raise ValueError(f"ONNX Runtime has no provider {missing.pop()} here, only {available}")

    def run(samples: Floats, feed: dict[str, Floats]) -> Floats:
        jumps: Floats = session.run([OUTPUT_NAME], {INPUT_NAME: samples[None], **feed})[0][0]
        return jumps

    silence = np.zeros(FRAME if model.info.architecture == "dense" else 77, np.float32)
    try:
        session = runtime_session(model.content, providers)
        answer = run(silence, _feed(told_for_probe(model)))
    except Exception as error:  # ONNX Runtime's errors share no narrower base.
        raise ValueError(f"ONNX Runtime cannot run the model {model.name}: {error}") from error
    # ONNX Runtime falls back to the CPU without a word if a provider's libraries are missing.
    session.disable_fallback()
    if missing := set(providers) - set(session.get_providers()):
        raise ValueError(f"ONNX Runtime has the provider {missing.pop()}, but could not load it")
    if answer.shape != silence.shape or not np.isfinite(answer).all():
        raise ValueError(f"the model {model.name} does not give one finite jump for each sample")
    return run


def _parse(name: str, content: bytes) -> Model:
    import onnx
    from google.protobuf.message import DecodeError

    try:
        model = onnx.load_from_string(content)
    except DecodeError as error:
        raise ValueError("it is cut short, or no ONNX file") from error
    metadata = {entry.key: entry.value for entry in model.metadata_props}
    if INFO_KEY not in metadata:
        raise ValueError(
            "it has no mSQUID metadata, so it was cut short or is another kind of model"
        )
    info = ModelInfo.from_json(metadata[INFO_KEY])
    checksum = metadata.get(CHECKSUM_KEY)
    if checksum not in (None, hashlib.sha256(model.graph.SerializeToString()).hexdigest()):
        raise ValueError(
            f"its graph is damaged. If you edited it on purpose, remove {CHECKSUM_KEY} from its "
            "metadata"
        )
    # The native engine reads weights and not operators, so it needs the graph as exported.
    native = info.architecture != "dense" and checksum
    floats = (one for one in model.graph.initializer if one.data_type == one.FLOAT)
    weights = {one.name: np.frombuffer(one.raw_data, "<f4") for one in floats} if native else None
    return Model(name, content, info, weights)


@functools.lru_cache(maxsize=16)
def _parse_cached(name: str, content: bytes) -> Model:
    try:
        return _parse(name, content)
    except ValueError as error:
        raise ValueError(f"{name} is not a usable model: {error}") from error


@functools.cache
def shipped() -> dict[str, Model]:
    """Return the models that come with the package, by name."""
    paths = sorted(_FOLDER.glob("*.onnx"))
    return {path.stem: _parse_cached(path.stem, path.read_bytes()) for path in paths}


def load(model: str | os.PathLike[str]) -> Model:
    """Return the shipped model of that name, or the model in that file."""
    if isinstance(model, str) and model in shipped():
        return shipped()[model]
    path = Path(model)
    if not path.is_file():
        raise FileNotFoundError(
            f"the model {str(model)!r} is neither a file nor one of {', '.join(shipped())}"
        )
    if path.stat().st_size > MOST_BYTES:
        raise ValueError(f"the model {path} is larger than the limit of {MOST_BYTES >> 20} MB")
    return _parse_cached(str(path), path.read_bytes())
