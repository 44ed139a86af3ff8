"""Loading a model file, and the two engines that run it."""

from __future__ import annotations

import functools
import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._native import kernels
from ..signals import FRAME
from . import _protobuf
from ._info import CHECKSUM_KEY, INFO_KEY, INPUT_NAME, OUTPUT_NAME, ModelInfo

Floats = NDArray[np.float32]
Engine = Callable[[Floats], Floats]

ENGINES = ("auto", "native", "onnxruntime")
MOST_BYTES = 512 * 2**20
_FOLDER = Path(__file__).parent


@dataclass(frozen=True, eq=False)
class Model:
    """A model file's bytes and description. `native` is None if only ONNX Runtime can run it."""

    name: str
    content: bytes
    info: ModelInfo
    native: Engine | None

    def engine(self, engine: str = "auto", providers: tuple[str, ...] = ()) -> Engine:
        """Return a function from folded samples to jumps."""
        if engine == "native" and (self.native is None or providers):
            raise ValueError(
                f"the native engine cannot run {self.name}: it takes only convolutional models as "
                "`msquid train` wrote them, and no providers; use engine='onnxruntime'"
            )
        if self.native and engine != "onnxruntime" and not providers:
            return self.native
        if self in shipped().values() and not providers and engine == "auto":
            # These are known to work, and `auto` may never need them, so they load when called.
            return lambda samples: _runtime_engine(self, ())(samples)
        return _runtime_engine(self, providers)


@functools.lru_cache(maxsize=16)
def _runtime_engine(model: Model, providers: tuple[str, ...]) -> Engine:
    import onnxruntime

    if missing := set(providers) - set(available := onnxruntime.get_available_providers()):
        raise ValueError(f"ONNX Runtime has no provider {missing.pop()} here, only {available}")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.inter_op.allow_spinning", "0")
    options.log_severity_level = 4

    def run(samples: Floats) -> Floats:
        jumps: Floats = session.run([OUTPUT_NAME], {INPUT_NAME: samples[None]})[0][0]
        return jumps

    probe = np.zeros(FRAME if model.info.architecture == "dense" else 77, np.float32)
    try:
        session = onnxruntime.InferenceSession(
            model.content, options, list(providers) or ["CPUExecutionProvider"]
        )
        answer = run(probe)
    except Exception as error:  # ONNX Runtime's errors share no narrower base.
        raise ValueError(f"ONNX Runtime cannot run the model {model.name}: {error}") from error
    if answer.shape != probe.shape or not np.isfinite(answer).all():
        raise ValueError(f"the model {model.name} does not give one finite jump for each sample")
    return run


def _parse(name: str, content: bytes) -> Model:
    graph, metadata = _protobuf.split_model(content)
    if INFO_KEY not in metadata:
        raise ValueError(
            "it has no mSQUID metadata, so it was cut short or is another kind of model"
        )
    info = ModelInfo.from_json(metadata[INFO_KEY])
    checksum = metadata.get(CHECKSUM_KEY)
    if checksum not in (None, hashlib.sha256(graph).hexdigest()):
        raise ValueError(
            f"its graph is damaged. If you edited it on purpose, remove {CHECKSUM_KEY} from its "
            "metadata"
        )
    native = None
    # The native engine reads weights and not operators, so it needs the graph as exported.
    if info.architecture in ("conv", "conv-unwrap") and checksum:
        w1, w2, gamma = (_protobuf.float_weights(graph, key) for key in ("w1", "w2", "gamma"))
        beta = _protobuf.float_weights(graph, "beta").tolist() if info.quantizer_levels else []
        native = kernels.ConvNetwork(
            w1.tolist(),
            w2.tolist(),
            gamma.tolist(),
            beta,
            info.quantizer_levels,
            info.architecture == "conv-unwrap",
        )
    return Model(name, content, info, native)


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
