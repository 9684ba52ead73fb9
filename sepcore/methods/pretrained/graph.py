"""Running the graphs that `sepcore.training.export` writes, with ONNX Runtime.

A graph holds no weights, so it serves weights of any sizes, and a weights file brings no code. The runtime has its
quick convolutions only for weights that are constants, so they are put into the graph as it is loaded. The package
`onnx` could do that, but importing it takes longer than separating a short recording.
"""

import os
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.paths import PACKAGE

GRAPHS = PACKAGE / "weights/graphs"
# Field numbers of ONNX's messages ModelProto, GraphProto and TensorProto, and its number for float32.
_GRAPH, _INITIALIZER = 7, 5
_DIMS, _DATA_TYPE, _NAME, _RAW_DATA = 1, 2, 8, 9
_FLOAT = 1


class Graph:
    """A part of a network, called like its torch module, with float32 arrays. Threads may call it at the same time.

    `sizes` fill in the graph's placeholders. If the first input always has one `shape`, giving it makes calls quicker.
    """

    def __init__(
        self,
        file: str,
        weights: Mapping[str, Array],
        sizes: Mapping[str, int] | None = None,
        shape: tuple[int, ...] = (),
    ) -> None:
        self._arguments = file, weights, sizes, shape
        model = (GRAPHS / file).read_bytes()
        for name, size in (sizes or {}).items():
            model = model.replace(_varint(placeholder(name)), _varint(size))
        # Protobuf merges messages that follow each other.
        constants = [_initializer(name, values) for name, values in weights.items() if name.encode() in model]
        self._session = _session(b"".join([model, *constants]), shape)
        self._inputs = [argument.name for argument in self._session.get_inputs()]

    def __call__(self, *inputs: Array) -> Any:
        outputs = self._session.run(None, dict(zip(self._inputs, inputs, strict=True)))
        return outputs[0] if len(outputs) == 1 else outputs

    def __reduce__(self) -> tuple[Any, ...]:
        """A session cannot be pickled, so a training's worker process loads its own."""
        return Graph, self._arguments


def weights_under(prefix: str, weights: Mapping[str, Array]) -> dict[str, Array]:
    """Select the weights of a submodule, such as "blocks.0.", under the names that they have within it."""
    return {name.removeprefix(prefix): values for name, values in weights.items() if name.startswith(prefix)}


def placeholder(name: str) -> int:
    """Return the number that stands in a graph for a size which ONNX takes as an attribute, and not as an input."""
    return zlib.crc32(name.encode()) | 2**28


def _session(model: bytes, shape: tuple[int, ...]) -> Any:
    # The variable must be set before the runtime starts. The function is for builds that do not read it.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # A call runs on its caller's thread alone, so results do not depend on the core count.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # An arena for each graph would only hold on to memory.
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False
    options.log_severity_level = 3  # errors only
    for axis, size in enumerate(shape):
        options.add_free_dimension_override_by_name(f"input0.{axis}", size)
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])


def _initializer(name: str, values: Array) -> bytes:
    """Encode an ONNX model whose graph has this one constant and nothing else."""
    tensor = [_field(_DIMS, size) for size in values.shape]
    tensor += [_field(_DATA_TYPE, _FLOAT), _field(_NAME, name.encode())]
    tensor += [_field(_RAW_DATA, np.asarray(values, "<f4").tobytes())]
    return _field(_GRAPH, _field(_INITIALIZER, b"".join(tensor)))


def _field(number: int, value: int | bytes) -> bytes:
    if isinstance(value, int):
        return bytes([number << 3]) + _varint(value)
    return bytes([number << 3 | 2]) + _varint(len(value)) + value


def _varint(number: int) -> bytes:
    """Encode a protobuf integer. Each takes five bytes, so that one can replace another in place."""
    return bytes([*(number >> shift & 0x7F | 0x80 for shift in (0, 7, 14, 21)), number >> 28])
