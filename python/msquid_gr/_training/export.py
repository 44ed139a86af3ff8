"""Export of a trained network to a self-describing ONNX file."""

from __future__ import annotations

import hashlib
import io
import warnings
from pathlib import Path

import onnx
import torch

from .._atomic import replacing
from ..models import _model
from ..models._conditions import LEAST_NOISE, MOST_NOISE, PROJECTOR_TAPS
from ..models._info import (
    CHECKSUM_KEY,
    CONDITION_NAMES,
    INFO_KEY,
    INPUT_NAME,
    OUTPUT_NAME,
    ModelInfo,
)
from ..signals import FRAME
from .data import DataSet, Frames, band_shape
from .networks import Network
from .recipe import Recipe


def describe(network: Network, recipe: Recipe, data: Frames, exact: float) -> ModelInfo:
    """Return the metadata of a network that was trained on `data`."""
    noise = None
    if not isinstance(data, DataSet):
        noise = LEAST_NOISE, MOST_NOISE
    elif recipe.snr:
        noise = 2 * float(data.noise.min()), 2 * float(data.noise.max())
    return ModelInfo(
        architecture=recipe.architecture,
        layers=recipe.layers,
        parameters=sum(weights.numel() for weights in network.parameters()),
        reach=network.reach,
        quantizer_levels=network.levels,
        oversampling=recipe.oversampling,
        bands=band_shape(recipe),
        bits=None if recipe.snr else recipe.bits,
        noise=noise,
        command=recipe.command(),
        seed=recipe.seed,
        validation_exact=exact,
    )


def load_weights(network: Network, architecture: str, name: str) -> None:
    """Give the network the weights of an exported model of the same shape."""
    model = _model.load(name)
    stored = onnx.load_from_string(model.content).graph.initializer
    weights = {entry.name: torch.tensor(onnx.numpy_helper.to_array(entry)) for entry in stored}
    shapes = {key: value.shape for key, value in network.state_dict().items()}
    # The dense network's first layer has no feedback, so that matrix is not exported.
    weights = {key: value for key, value in network.state_dict().items() if key == "w1.0"} | weights
    if architecture != model.info.architecture or shapes != {
        key: value.shape for key, value in weights.items()
    }:
        raise ValueError(
            f"cannot start from {name}: give the architecture, layers, channels and soft "
            f"quantizer that made it ({model.info.command})"
        )
    network.load_state_dict(weights)


def export(network: Network, info: ModelInfo, path: Path) -> None:
    """Write the network to `path`. A file that is there stays until the new one is whole."""
    axes = {0: "batch"} if info.architecture == "dense" else {0: "batch", 1: "length"}
    inputs = {INPUT_NAME: torch.zeros(1, FRAME)}
    if info.architecture == "general":
        axes = {1: "length"}
        inputs |= zip(
            CONDITION_NAMES, (torch.zeros(1, PROJECTOR_TAPS), torch.zeros(1, 2)), strict=True
        )
    traced = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The tracing exporter announces its successor.
        torch.onnx.export(
            network.cpu().eval(),
            tuple(inputs.values()),
            traced,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=[OUTPUT_NAME],
            dynamic_axes={INPUT_NAME: axes, OUTPUT_NAME: axes},
            opset_version=17,
            # Unfolded constants keep their names, by which the native engine finds the weights.
            do_constant_folding=False,
            dynamo=False,
        )
    model = onnx.load_from_string(traced.getvalue())
    for node in model.graph.node:
        node.ClearField("doc_string")
    checksum = hashlib.sha256(model.graph.SerializeToString()).hexdigest()
    onnx.helper.set_model_props(model, {INFO_KEY: info.to_json(), CHECKSUM_KEY: checksum})
    onnx.checker.check_model(model)
    with replacing(path) as scratch:
        scratch.write_bytes(model.SerializeToString())
