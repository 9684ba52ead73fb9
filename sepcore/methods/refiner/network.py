"""A residual network of dilated convolutions over time and frequency, and its gradient.

It works on patches of two frames by two bands: a quarter of the positions, and matrices large enough for BLAS.
"""

from dataclasses import dataclass

import numpy as np

from sepcore.dsp.blocks import Array, spans

Weights = dict[str, Array]
PATCH = 2
_ROWS = 6
_TIME, _FREQUENCY = 0, 1
# Each layer reads a patch and the two that lie so many patches to either side along one axis.
_LAYERS = tuple((axis, step) for steps in ((1, 1), (2, 2), (4, 4), (8, 1)) for axis, step in enumerate(steps))
REACH = PATCH * (1 + sum(step for axis, step in _LAYERS if axis == _TIME))


@dataclass(frozen=True)
class Pass:
    """What `gradients` needs of a forward pass. `masks` is (frame, band, source)."""

    patches: Array
    activations: list[Array]
    state: Array
    masks: Array


def initial_weights(features: Array, sources: int, width: int, rng: np.random.Generator) -> Weights:
    """`features` is a sample that sets the inputs' scale. The network starts close to the initial masks."""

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


def forward(weights: Weights, features: Array) -> Pass:
    """`features` is (frame, band, feature). Beyond its edges the network sees zeros."""
    patches = _patches((features - weights["centre"]) * weights["scale"])
    state = _times(patches, weights["input"]) + weights["bands"]
    activations = []
    for (axis, step), layer, bias in zip(_LAYERS, weights["layers"], weights["biases"], strict=True):
        active = state + bias
        activations.append(np.maximum(active, 0, out=active))
        for offset, tap in zip((0, step, -step), _taps(layer), strict=True):
            _add_shifted(state, _times(active, tap), axis, offset)
    return Pass(patches, activations, state, _masks(weights, state, features))


def predict(weights: Weights, features: Array) -> Array:
    """The masks of `forward`, a few frames at a time so that they stay in the processor's cache."""
    state = _entered(weights, features)
    for (axis, step), layer, bias in zip(_LAYERS, weights["layers"], weights["biases"], strict=True):
        taps = _taps(layer)[[1, 0, 2]]
        _add_layer(state, taps, bias, (step, 0) if axis == _TIME else (0, step))
    return _masks(weights, state, features)


def _entered(weights: Weights, features: Array) -> Array:
    """The first state, from features that each lie in memory as a plane, which BLAS is left to interleave."""
    centre, matrix = (
        np.tile(weights["centre"], PATCH**2),
        np.tile(weights["scale"], PATCH**2)[:, None] * weights["input"],
    )
    state = np.empty((-(-len(features) // PATCH), *weights["bands"].shape), np.result_type(features, matrix))
    offset = weights["bands"] - centre @ matrix
    for start, stop in spans(len(state), 2 * _ROWS):
        planes = np.empty((PATCH, PATCH, features.shape[2], stop - start, state.shape[1]), state.dtype)
        planes[..., -1, :] = planes[..., -1] = centre.reshape(PATCH, PATCH, -1, 1)
        for frame, band in np.ndindex(PATCH, PATCH):
            own = features[PATCH * start + frame : PATCH * stop : PATCH, band::PATCH].transpose(2, 0, 1)
            planes[frame, band, :, : own.shape[1], : own.shape[2]] = own
        entered = planes.reshape(len(matrix), -1).T @ matrix
        np.add(entered.reshape(stop - start, *offset.shape), offset, out=state[start:stop])
    return state


def _add_layer(state: Array, taps: Array, bias: Array, margins: tuple[int, int]) -> None:
    active = np.zeros((len(state) + 2 * margins[0], state.shape[1] + 2 * margins[1], state.shape[2]), state.dtype)
    inner = active[margins[0] :, margins[1] :][: len(state), : state.shape[1]]
    for start, stop in spans(len(state), _ROWS):
        inner[start:stop] = (state[start:stop] + bias).clip(0, np.inf)
    for start, stop in spans(len(state), _ROWS):
        for offset, tap in enumerate(taps):
            rows = active[start + offset * margins[0] : stop + offset * margins[0]]
            state[start:stop] += _times(rows, tap)[:, offset * margins[1] :][:, : state.shape[1]]


def _masks(weights: Weights, state: Array, features: Array) -> Array:
    correction = _unpatched(_times(state, weights["output"]), *features.shape[:2])
    return _softmax(np.stack([correction[..., own] + features[..., own] for own in range(correction.shape[2])], axis=2))


def gradients(weights: Weights, done: Pass, by_masks: Array) -> Weights:
    """A loss's gradient by the learned weights, from its gradient by the masks."""
    by_logits = _patches(done.masks * (by_masks - _over_sources(by_masks * done.masks)))
    by_state = _times(by_logits, weights["output"].T)
    by_layers, by_biases = [], []
    for (axis, step), layer, active in reversed(list(zip(_LAYERS, weights["layers"], done.activations, strict=True))):
        by_taps = [_shifted(by_state, axis, offset) for offset in (0, -step, step)]
        by_layers.append(np.vstack([_outer(active, by_tap) for by_tap in by_taps]))
        by_active, *sides = (_times(by_tap, tap.T) for by_tap, tap in zip(by_taps, _taps(layer), strict=True))
        for side in sides:
            by_active += side
        by_active *= active > 0
        by_biases.append(by_active.sum(0).sum(0))
        by_state += by_active
    return {
        "input": _outer(done.patches, by_state),
        "bands": by_state.sum(0),
        "layers": np.stack(by_layers[::-1]),
        "biases": np.stack(by_biases[::-1]),
        "output": _outer(done.state, by_logits),
    }


def _taps(layer: Array) -> Array:
    return layer.reshape(3, -1, layer.shape[1])


def _times(values: Array, matrix: Array) -> Array:
    """One large product: `@` would make a small one for each frame."""
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:2], -1)


def _outer(left: Array, right: Array) -> Array:
    return left.reshape(-1, left.shape[2]).T @ right.reshape(-1, right.shape[2])


def _add_shifted(total: Array, values: Array, axis: int, offset: int) -> None:
    total, values = total.swapaxes(0, axis), values.swapaxes(0, axis)
    if offset >= 0:
        total[offset:] += values[: max(len(values) - offset, 0)]
    else:
        total[:offset] += values[-offset:]


def _shifted(values: Array, axis: int, offset: int) -> Array:
    if offset == 0:
        return values
    moved = np.zeros_like(values)
    _add_shifted(moved, values, axis, offset)
    return moved


def _patches(values: Array) -> Array:
    frames, bands, depth = values.shape
    if frames % PATCH or bands % PATCH:
        values = np.pad(values, ((0, -frames % PATCH), (0, -bands % PATCH), (0, 0)))
    cut = values.reshape(len(values) // PATCH, PATCH, -1, PATCH * depth).swapaxes(1, 2)
    return cut.reshape(*cut.shape[:2], -1)


def _unpatched(patches: Array, frames: int, bands: int) -> Array:
    rows, columns, _ = patches.shape
    values = patches.reshape(rows, columns, PATCH, -1).swapaxes(1, 2)
    return values.reshape(rows * PATCH, columns * PATCH, -1)[:frames, :bands]


def _over_sources(values: Array) -> Array:
    """A sum along the short last axis, which numpy's own does slowly."""
    return _times(values, np.ones((values.shape[2], 1), values.dtype))


def _softmax(logits: Array) -> Array:
    shares = np.exp(logits.clip(-30, 30))
    return shares / _over_sources(shares)
