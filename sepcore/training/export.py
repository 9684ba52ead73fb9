"""Export the networks to the graphs that sepcore runs: `python -m sepcore.training.export [NETWORK ...]`.

A graph is a module, or one method of it, with its weights left out and every size left open that the code does not
fix. A network whose number of blocks is a setting has a graph for each kind of layer.
"""

import copy
import sys
from dataclasses import dataclass

import onnx
import torch
from torch import Tensor, nn

from sepcore.methods.dereverb.network import FEATURE_COUNT as DEREVERB_FEATURES
from sepcore.methods.pretrained.graph import GRAPHS, placeholder
from sepcore.methods.speakers.embedding import MEL_BANDS
from sepcore.methods.speakers.settings import EmbeddingSizes
from sepcore.methods.speech.features import BINS
from sepcore.methods.speech.shape import BANDS, Shape
from sepcore.methods.treble.features import LOW_BANDS, TREBLE_BANDS
from sepcore.training.dereverb import network as dereverb
from sepcore.training.embedding import network as embedding
from sepcore.training.separator import network as separator
from sepcore.training.speech import network as speech
from sepcore.training.treble import network as treble

_OPSET, _IR_VERSION = 18, 9
# Sizes of the example inputs. The exporter would take a size of one for a constant.
_CLIPS, _FRAMES = 3, 50


@dataclass(frozen=True)
class Part:
    """A module's `method`, with the shape of an example of each input."""

    module: nn.Module
    shapes: list[tuple[int, ...]]
    method: str = "forward"


def parts() -> dict[str, Part]:
    """List what is exported, by file name."""
    shape, sizes = Shape(), EmbeddingSizes()
    speech_model, dereverb_model = speech.Network(shape), dereverb.Network(shape)
    separator_model, embedder = separator.Network(shape), embedding.Network(sizes)
    state, two_streams = ((clips, _FRAMES, BANDS, shape.channels) for clips in (_CLIPS, 2 * _CLIPS))
    square = (shape.channels, shape.channels)
    return {
        # The entry leaves the number of features open, so it and the block serve three networks.
        "speech_entry.onnx": Part(dereverb_model, [(_CLIPS, _FRAMES, DEREVERB_FEATURES, BINS)], "first_state"),
        "speech_block.onnx": Part(speech_model.blocks[0], [state]),
        "speech_exit.onnx": Part(speech_model, [state], "masks"),
        "dereverb_exit.onnx": Part(dereverb_model, [state], "masks"),
        "separator_attention.onnx": Part(separator_model.attention[0], [state]),
        "separator_split.onnx": Part(separator_model, [state, (BANDS, *square)], "two_streams"),
        "separator_contrast.onnx": Part(separator_model, [two_streams, square], "contrasted"),
        "treble.onnx": Part(treble.Network(), [(_CLIPS, 48, 2 * LOW_BANDS + TREBLE_BANDS)]),
        "embedding_steps.onnx": Part(embedder, [(_CLIPS, _FRAMES, MEL_BANDS)], "steps"),
        "embedding_pooling.onnx": Part(embedder, [(_CLIPS, _FRAMES, 2 * sizes.channels), (_CLIPS, _FRAMES)], "pooled"),
    }


def exported(part: Part) -> bytes:
    """Return the part's graph. It names each weight as the module does, and lacks them until `Graph` loads it."""
    weights = [values.detach() for values in part.module.parameters()]
    inputs = [torch.zeros(shape) for shape in part.shapes]
    input_names = [f"input{place}" for place in range(len(inputs))]
    program = torch.onnx.export(
        _WithoutWeights(part).eval(),
        (inputs, weights),
        input_names=input_names + [name for name, _ in part.module.named_parameters()],
        dynamic_shapes=tuple([[torch.export.Dim.AUTO] * tensor.dim() for tensor in each] for each in (inputs, weights)),
        opset_version=_OPSET,
        dynamo=True,
        verbose=False,
    )
    return _bare(program.model_proto.graph, len(inputs)).SerializeToString()


class _WithoutWeights(nn.Module):
    """Takes a part's weights as an argument, so that their sizes stay open."""

    def __init__(self, part: Part) -> None:
        super().__init__()
        module = copy.deepcopy(part.module).eval()
        for name, submodule in list(module.named_modules()):
            if isinstance(submodule, speech.TimeFilter):
                module.set_submodule(name, _DepthwiseConvolution(name))
        module.forward = getattr(module, part.method)
        names = [name for name, _ in module.named_parameters()]
        # A closure, since an attribute would make the module's weights our own.
        self._call = lambda inputs, weights: torch.func.functional_call(
            module, dict(zip(names, weights, strict=True)), tuple(inputs)
        )

    def forward(self, inputs: list[Tensor], weights: list[Tensor]) -> Tensor | tuple[Tensor, ...]:
        return self._call(inputs, weights)


class _DepthwiseConvolution(nn.Module):
    """A `TimeFilter` as ONNX's own operator, whose sizes are attributes and so need placeholders."""

    def __init__(self, name: str) -> None:
        super().__init__()
        units, dilation = placeholder(f"{name}.units"), placeholder(f"{name}.dilation")
        self._attributes = {"group": units, "dilations": [dilation, 1], "pads": [dilation, 0, dilation, 0]}

    def forward(self, values: Tensor, matrix: Tensor, taps: Tensor, bias: Tensor) -> tuple[Tensor, ...]:
        # Each half on its own, since the runtime would copy the result to split it.
        middle = matrix.shape[1] // 2
        halves = slice(None, middle), slice(middle, None)
        return tuple(self._convolved(values @ matrix[:, half], taps[:, half], bias[half]) for half in halves)

    def _convolved(self, units: Tensor, taps: Tensor, bias: Tensor) -> Tensor:
        image, kernel = units.permute(0, 3, 1, 2), taps.T[:, None, :, None]
        result = torch.onnx.ops.symbolic(
            "::Conv", (image, kernel, bias), self._attributes, dtype=image.dtype, shape=image.shape, version=_OPSET
        )
        return result.permute(0, 2, 3, 1)


def _bare(graph: onnx.GraphProto, input_count: int) -> onnx.ModelProto:
    """Keep only what runs. The exporter's notes hold the paths of source files, and the examples' sizes."""
    for entry in [*graph.node, *graph.initializer]:
        entry.ClearField("metadata_props")
    for node in graph.node:
        node.ClearField("name")
    inputs = []
    for argument in graph.input[:input_count]:
        axes = enumerate(argument.type.tensor_type.shape.dim)
        shape = [size.dim_value or f"{argument.name}.{axis}" for axis, size in axes]
        inputs.append(onnx.helper.make_tensor_value_info(argument.name, onnx.TensorProto.FLOAT, shape))
    outputs = [onnx.helper.make_tensor_value_info(each.name, onnx.TensorProto.FLOAT, None) for each in graph.output]
    bare = onnx.helper.make_graph(graph.node, "sepcore", inputs, outputs, graph.initializer)
    return onnx.helper.make_model(bare, ir_version=_IR_VERSION, opset_imports=[onnx.helper.make_opsetid("", _OPSET)])


if __name__ == "__main__":
    for file, part in parts().items():
        if file.startswith(tuple(sys.argv[1:]) or ""):
            (GRAPHS / file).write_bytes(exported(part))
