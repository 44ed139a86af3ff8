"""The few fields of an ONNX file that selection and the native engine need.

The `onnx` package would do this too, but takes longer to import than a first recovery may take
altogether. Field numbers are those of onnx.proto.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

_MODEL_GRAPH, _MODEL_METADATA = 7, 14
_ENTRY_KEY, _ENTRY_VALUE = 1, 2
_GRAPH_INITIALIZER = 5
_TENSOR_NAME, _TENSOR_RAW_DATA = 8, 9
_VARINT, _LENGTH_DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}


def _varint(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for count, byte in enumerate(data[position : position + 10]):
        value |= (byte & 0x7F) << (7 * count)
        if byte < 0x80:
            return value, position + count + 1
    raise ValueError("a number is cut short")


def _fields(message: bytes) -> dict[int, list[bytes]]:
    """Return the length-delimited fields of a message by their numbers."""
    fields: dict[int, list[bytes]] = defaultdict(list)
    position = 0
    while position < len(message):
        tag, position = _varint(message, position)
        if tag & 7 == _VARINT:
            _, position = _varint(message, position)
        elif tag & 7 == _LENGTH_DELIMITED:
            size, position = _varint(message, position)
            fields[tag >> 3].append(message[position : position + size])
            position += size
        elif tag & 7 in _FIXED_SIZES:
            position += _FIXED_SIZES[tag & 7]
        else:
            raise ValueError("it is no protocol buffer")
    if position > len(message):
        raise ValueError("it is cut short")
    return fields


def split_model(model: bytes) -> tuple[bytes, dict[str, str]]:
    """Return a model's serialized graph and its metadata."""
    fields = _fields(model)
    if not fields[_MODEL_GRAPH]:
        raise ValueError("it holds no graph")
    entries = map(_fields, fields[_MODEL_METADATA])
    metadata = {
        b"".join(entry[_ENTRY_KEY]).decode(): b"".join(entry[_ENTRY_VALUE]).decode()
        for entry in entries
    }
    return fields[_MODEL_GRAPH][0], metadata


def float_weights(graph: bytes) -> dict[str, NDArray[np.float32]]:
    """Return a graph's initializers by name, as flat float32."""
    return {
        b"".join(tensor[_TENSOR_NAME]).decode(): np.frombuffer(
            b"".join(tensor[_TENSOR_RAW_DATA]), "<f4"
        )
        for tensor in map(_fields, _fields(graph)[_GRAPH_INITIALIZER])
    }
