"""A residual network of dilated convolutions over time and frequency, and its gradient.

It works on patches of two frames by two bands: a quarter of the positions, and matrices large enough for BLAS.
"""

from dataclasses import dataclass

import numpy as np

from sepcore.dsp.blocks import Array, spans

Weights = dict[str, Array]
PATCH = 2
# So many rows of patches stay in the processor's cache.
_ROWS = 20
_TIME, _FREQUENCY = 0, 1
# Each layer reads a patch and the two that lie so many patches to either side along one axis.
_LAYERS = tuple((axis, step) for steps in ((1, 1), (2, 2), (4, 4), (8, 1)) for axis, step in enumerate(steps))
REACH = PATCH * (1 + sum(step for axis, step in _LAYERS if axis == _TIME))


@dataclass(frozen=True)
class Pass:
    """What `gradients` needs of a forward pass. `masks` is (frame, band, source)."""

    features: Array
    activations: list[Array]
    state: Array
    masks: Array


def initial_weights(features: Array, sources: int, width: int, rng: np.random.Generator) -> Weights:
    """Draw weights that give nearly the initial masks. `features` is a sample that sets the inputs' scale."""

    def normal(gain: float, *shape: int) -> Array:
        return (gain * rng.standard_normal(shape) / np.sqrt(shape[-2])).astype(np.float32)

    return {
        "centre": features.mean((0, 1), dtype=np.float64).astype(np.float32),
        "scale": 1 / (features.std((0, 1), dtype=np.float64).astype(np.float32) + 0.05),
        "input": normal(1, PATCH**2 * features.shape[2], width),
        "bands": np.zeros((-(-features.shape[1] // PATCH), width), np.float32),
        "layers": normal(0.4, len(_LAYERS), 3 * width, width),
        "biases": np.zeros((len(_LAYERS), width), np.float32),
        "output": normal(0.1, width, PATCH**2 * sources),
    }


def forward(weights: Weights, features: Array, for_training: bool = False) -> Pass:
    """Run the network on (frame, band, feature) features. Beyond their edges it sees zeros.

    The layers' activations take much memory, and are kept only `for_training`.
    """
    state, activations = _first_state(weights, features), []
    for (axis, step), layer, bias in zip(_LAYERS, weights["layers"], weights["biases"], strict=True):
        active = _add_layer(state, layer, bias, axis, step)
        if for_training:
            activations.append(active)
    correction = _unpatched(_times(state, weights["output"]), *features.shape[:2])
    # The first features are the logarithms of the initial masks.
    logits = np.stack([correction[..., out] + features[..., out] for out in range(correction.shape[2])], axis=2)
    shares = np.exp(logits.clip(-30, 30))
    return Pass(features, activations, state, shares / _over_sources(shares))


def gradients(weights: Weights, done: Pass, mask_gradient: Array) -> Weights:
    """Backpropagate a loss's gradient by the masks to the learned weights."""
    logit_gradient = _patches(done.masks * (mask_gradient - _over_sources(mask_gradient * done.masks)), 0)
    state_gradient = _times(logit_gradient, weights["output"].T)
    layer_gradients, bias_gradients = [], []
    for (axis, step), layer, active in reversed(list(zip(_LAYERS, weights["layers"], done.activations, strict=True))):
        padded, inner = _with_margins(state_gradient, axis, step)
        inner[:] = state_gradient
        # Each tap's gradient comes from the side opposite to the one that it reads.
        by_tap = _with_neighbours(padded, axis, -step, 0, len(inner))
        layer_gradients.append(_outer(by_tap, active).reshape(3, -1, layer.shape[1]).mT.reshape(layer.shape))
        active_gradient = _times(by_tap, layer.reshape(3, -1, layer.shape[1]).mT.reshape(layer.shape))
        active_gradient *= active > 0
        bias_gradients.append(active_gradient.sum(0).sum(0))
        state_gradient += active_gradient
    centred = _patches(done.features - weights["centre"], 0)
    return {
        "input": np.tile(weights["scale"], PATCH**2)[:, None] * _outer(centred, state_gradient),
        "bands": state_gradient.sum(0),
        "layers": np.stack(layer_gradients[::-1]),
        "biases": np.stack(bias_gradients[::-1]),
        "output": _outer(done.state, logit_gradient),
    }


def _first_state(weights: Weights, features: Array) -> Array:
    """Apply the input layer. The features' centre and scale go into its matrix and offset, which spares two passes."""
    matrix = np.tile(weights["scale"], PATCH**2)[:, None] * weights["input"]
    offset = weights["bands"] - np.tile(weights["centre"], PATCH**2) @ matrix
    state = np.empty((-(-len(features) // PATCH), *offset.shape), np.result_type(features, matrix))
    for start, stop in spans(len(state), _ROWS):
        patches = _patches(features[PATCH * start : PATCH * stop], weights["centre"][:, None, None])
        np.add(_times(patches, matrix), offset, out=state[start:stop])
    return state


def _add_layer(state: Array, layer: Array, bias: Array, axis: int, step: int) -> Array:
    """Add one layer's output to the state, in place, and return its activations."""
    padded, active = _with_margins(state, axis, step)
    # numpy is quicker along a whole row than along the channels of one patch.
    row_of_biases = np.tile(bias, (state.shape[1], 1))
    ready = 0
    for start, stop in spans(len(state), _ROWS):
        # Rows are activated just before they are first read, and so before the state changes there.
        rows = np.add(state[ready : stop + step], row_of_biases, out=active[ready : stop + step])
        rows.clip(0, np.inf, out=rows)
        ready = stop + step
        state[start:stop] += _times(_with_neighbours(padded, axis, step, start, stop), layer)
    return active


def _with_margins(like: Array, axis: int, step: int) -> tuple[Array, Array]:
    """Make an array with `step` zero patches at each end of `axis`, and a view of the unset part between them."""
    shape = list(like.shape)
    shape[axis] += 2 * step
    padded = np.empty(shape, like.dtype)
    along = padded.swapaxes(0, axis)
    along[:step] = along[-step:] = 0
    return padded, along[step:-step].swapaxes(0, axis)


def _with_neighbours(padded: Array, axis: int, step: int, start: int, stop: int) -> Array:
    """Join the channels of each patch in rows start..stop, of the one `step` before it, and of the one after it."""
    firsts, columns = (abs(step), abs(step) - step, abs(step) + step), padded.shape[1] - 2 * abs(step)
    if axis == _TIME:
        return np.concatenate([padded[start + first : stop + first] for first in firsts], axis=2)
    return np.concatenate([padded[start:stop, first : first + columns] for first in firsts], axis=2)


def _times(values: Array, matrix: Array) -> Array:
    """Multiply as one large product: `@` would make a small one for each frame."""
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:2], -1)


def _outer(left: Array, right: Array) -> Array:
    return left.reshape(-1, left.shape[2]).T @ right.reshape(-1, right.shape[2])


def _patches(values: Array, fill: Array | float) -> Array:
    """Cut (frame, band, depth) values into (row, column, frame x band x depth) patches, with `fill` past the edges.

    In memory each of the last axis is a plane, as each feature is, and BLAS is left to interleave them.
    """
    rows, columns = -(-len(values) // PATCH), -(-values.shape[1] // PATCH)
    planes = np.empty((PATCH, PATCH, values.shape[2], rows, columns), values.dtype)
    planes[..., -1:, :] = planes[..., -1:] = fill
    for frame, band in np.ndindex(PATCH, PATCH):
        part = values[frame::PATCH, band::PATCH].transpose(2, 0, 1)
        planes[frame, band, :, : part.shape[1], : part.shape[2]] = part
    return planes.reshape(-1, rows, columns).transpose(1, 2, 0)


def _unpatched(patches: Array, frames: int, bands: int) -> Array:
    rows, columns, _ = patches.shape
    values = patches.reshape(rows, columns, PATCH, -1).swapaxes(1, 2)
    return values.reshape(rows * PATCH, columns * PATCH, -1)[:frames, :bands]


def _over_sources(values: Array) -> Array:
    """Sum along the short last axis, which numpy's `sum` does slowly."""
    return _times(values, np.ones((values.shape[2], 1), values.dtype))
