"""Networks to and from self-describing ONNX files."""

from __future__ import annotations

import dataclasses
import hashlib
import io
import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from .._atomic import replacing
from ..models import _model
from ..models._conditions import PROJECTOR_TAPS
from ..models._info import (
    CHECKSUM_KEY,
    CONDITION_NAMES,
    INFO_KEY,
    INPUT_NAME,
    OUTPUT_NAME,
    ModelInfo,
)
from ..signals import FRAME
from .networks import Network, build


def load(name_or_path: str | os.PathLike[str], into: Network | None = None) -> Network:
    """Return a shipped model, or the one in a file, as a module.

    Args:
        name_or_path: A name that `msquid models` lists, or an .onnx file.
        into: A module of the same form that takes the weights, such as one of your own subclass.
            A file holds no Python, so a model whose layers were changed needs this.
    """
    model = _model.load(name_or_path)
    info, stored = model.info, onnx.load_from_string(model.content).graph.initializer
    weights = {entry.name: torch.tensor(onnx.numpy_helper.to_array(entry)) for entry in stored}
    channels = weights["readouts"].shape[-1] if "readouts" in weights else 0
    network = into or build(
        info.architecture,
        info.layers,
        info.oversampling[0],
        channels=channels,
        soft_quantizer=info.quantizer_levels > 0,
    )
    # The exporter leaves out a weight that has no effect, and keeps one of two that are equal.
    for node in onnx.load_from_string(model.content).graph.node:
        if node.op_type == "Identity" and node.input[0] in weights:
            weights[node.output[0]] = weights[node.input[0]]
    own = network.state_dict()
    weights = {key: value for key, value in own.items() if key == "w1.0"} | weights
    shapes = ({key: value.shape for key, value in one.items()} for one in (own, weights))
    is_same = network.architecture == info.architecture and next(shapes) == next(shapes)
    if is_same:
        network.load_state_dict(weights)
    if not is_same or (into is None and not _computes_as(network, model)):
        raise ValueError(
            f"{model.name} has another form, or changed layers. Give the architecture, layers, "
            f"channels, soft quantizer and class that made it ({info.command})"
        )
    network.info = info
    return network


@torch.no_grad()
def _computes_as(network: Network, model: _model.Model) -> bool:
    told = _model.told_for_probe(model)
    jumps = network(*(torch.tensor(np.array([one], np.float32)) for one in (_model.probe(), *told)))
    return _model.agrees_on_probe(model, jumps[0].numpy())


def write_graph(
    module: nn.Module,
    inputs: Mapping[str, Tensor],
    outputs: list[str],
    axes: Mapping[str, dict[int, str]],
    metadata: Mapping[str, Any],
    path: Path,
) -> None:
    """Export any module, with JSON metadata. An old file stays until the new one is whole."""
    traced, was_training, device = io.BytesIO(), module.training, next(module.parameters()).device
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The tracing exporter announces its successor.
        torch.onnx.export(
            module.cpu().eval(),
            tuple(inputs.values()),
            traced,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=outputs,
            dynamic_axes=axes,
            opset_version=17,
            # Unfolded constants keep their names, by which the native engine finds the weights.
            do_constant_folding=False,
            dynamo=False,
        )
    module.to(device).train(was_training)
    model = onnx.load_from_string(traced.getvalue())
    for node in model.graph.node:
        node.ClearField("doc_string")
    checksum = hashlib.sha256(model.graph.SerializeToString()).hexdigest()
    texts = {key: json.dumps(value) for key, value in metadata.items()}
    onnx.helper.set_model_props(model, texts | {CHECKSUM_KEY: checksum})
    onnx.checker.check_model(model)
    with replacing(path) as scratch:
        scratch.write_bytes(model.SerializeToString())


def export(module: Network, path: str | os.PathLike[str]) -> None:
    """Write a network as a model for `recover` and the blocks.

    If its layers were changed, they run it under ONNX Runtime, and not on the native engine.
    """
    if not isinstance(module, Network):
        raise TypeError("only a subclass of Unfolded or General says what a model file must hold")
    rates = module.oversampling, module.oversampling
    untrained = ModelInfo("", 0, 0, 0, 0, rates, ((0, 1),), None, None, "made in Python", 0, 0)
    info = dataclasses.replace(
        module.info or untrained,
        architecture=module.architecture,
        layers=module.layers,
        parameters=sum(weights.numel() for weights in module.parameters()),
        reach=module.reach,
        quantizer_levels=module.levels,
    )
    axes = {0: "batch"} if info.architecture == "dense" else {0: "batch", 1: "length"}
    inputs = {INPUT_NAME: torch.zeros(1, FRAME)}
    if info.architecture == "general":
        axes = {1: "length"}
        inputs |= zip(
            CONDITION_NAMES, (torch.zeros(1, PROJECTOR_TAPS), torch.zeros(1, 2)), strict=True
        )
    both = {INPUT_NAME: axes, OUTPUT_NAME: axes}
    write_graph(module, inputs, [OUTPUT_NAME], both, {INFO_KEY: info.fields()}, Path(path))
