"""The stage `masks` with a refiner, which leans on the speech model wherever the examples do not fit the recording."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import TINY, Array, Frames, copies_of, ordered_map, spans
from sepcore.methods.masks.ratio import with_power
from sepcore.methods.masks.settings import Resolutions
from sepcore.methods.masks.stage import AXES, estimates_of, mask_blocks
from sepcore.methods.masks.supervised import all_bases
from sepcore.methods.nmf.context import source_estimates
from sepcore.methods.pretrained.weights import weights_in
from sepcore.methods.refiner.network import Weights
from sepcore.methods.refiner.overlaps import Overlaps
from sepcore.methods.refiner.refining import refined_blocks, refiner_of
from sepcore.methods.refiner.settings import RefinedMaskSettings
from sepcore.methods.speakers.separator import Separator
from sepcore.methods.speakers.settings import SEPARATOR
from sepcore.methods.speech.masks import with_voice
from sepcore.methods.speech.shape import SPEECH_GRID, SPEECH_RATE
from sepcore.stage.task import Task, item_signal, usable_items
from sepcore.store.artefact import Item
from sepcore.store.cache import FILE, SOURCE
from sepcore.store.refiner import has_several_voices

_AROUND_SECONDS = 4
# For the voice and for the rest: the misses, in times those in training, over which doubt grows from none to all.
# A background varies more than a voice, and the voice's examples still help where it is another one.
_DOUBTFUL = ((1.2, 1.55), (1.4, 2.0))
_MOST_LEAN = np.array([1, 0.75])
# A side with less than this share of the sound is mostly the pretrained model's own error.
_PRESENT = (0.03, 0.1)
# Examples fit a moment of this length closely if it misses less than this many times the misses in training.
_MOMENT_SECONDS, _CLOSE_FIT = 0.5, 0.7


def run(task: Task[RefinedMaskSettings]) -> None:
    (weights,), settings, masking = task.trained("refiner"), task.settings, task.settings.masking
    voices = list(range(settings.sources)) if "only_voices" in weights else []
    with task.writing() as out:
        if "voices" in weights:
            voices = refiner_of(settings, weights["voices"].tolist()).speaking_sources
            out.add_array("voices", voices, "the sources that are speech")
        if "tones" in weights:
            out.add_array("tones", weights["tones"], "tone, lowest and highest", "Hz")
        overlaps = _overlaps(task, weights, voices)
        for item in usable_items(task.readers("features")[0], out.items):
            if voices:
                out.items[item]["voices"] = voices
            signal, *copy = copies_of(item_signal(task, item), 2 if overlaps else 1)
            refined = _refined(task, item, signal, out.items[item], weights)
            if overlaps:
                refined = overlaps.separated(copy[0], refined, task.threads)
            blocks = (with_power(block, masking.power) for block in refined)
            # Of complex masks, the last is not stored.
            masks = (block[:, :-1] if np.iscomplexobj(block) else block for block in task.counted(blocks))
            out.add_frames(item, masks, AXES, "share", masking.adds_up)


def _overlaps(task: Task[RefinedMaskSettings], weights: Weights, voices: Sequence[int]) -> Overlaps | None:
    """A model that was saved with no separator goes without one."""
    if not has_several_voices(weights) or not task.paths("separator"):
        return None
    separator = Separator(weights_in(SEPARATOR, task.inputs["separator"]))
    return Overlaps(separator, voices, task.settings.sample_rate, task.settings.grid)


def _refined(
    task: Task[RefinedMaskSettings], item: str, signal: Iterable[Array], facts: Item, weights: Weights
) -> Iterator[Array]:
    settings, threads = task.settings, task.threads
    initial = mask_blocks(task, item, estimates_of(task, item), 1, power=2)
    if "voices" not in weights:
        return refined_blocks(signal, initial, weights, refiner_of(settings), threads)
    refiner = refiner_of(settings, weights["voices"].tolist())
    magnitude, activations, mask = (
        task.readers(stage)[0].frames(item) for stage in ("features", "activations", "speech")
    )
    voices = refiner.speaking_sources
    found = evidence(magnitude, activations, all_bases(task, item)[0], mask, settings, threads)
    sides = [voices, [source for source in range(settings.sources) if source not in voices]]
    examples = [[source for source in side if task.inputs["bases"][source]] for side in sides]
    fit = Fit(found, weights["usual_fit"], [bool(side) for side in examples], settings)
    for side in compress(examples, fit.unfit):
        names = " and ".join(map(SOURCE.format, side))
        facts["warnings"] = [
            *facts.get("warnings", ()),
            f"{FILE}: the examples of {names} do not fit it, so the stems lean on the pretrained speech model",
        ]
    signal = with_voice(signal, settings.sample_rate, mask)
    return refined_blocks(signal, initial, weights, refiner, threads, fit.lean)


def evidence(
    magnitude: Frames,
    activations: Frames,
    bases: Sequence[Array],
    mask: Frames,
    settings: Resolutions,
    threads: int = 1,
) -> Array:
    """Measure how much each frame has of the voice and of the rest, and how much NMF misses: (frame, side, 2)."""
    grid, estimates = settings.grids[0], source_estimates(activations, bases, settings.context)
    widths = Bands(grid.bins, settings.knee).widths if settings.knee else np.ones(grid.bins)
    hertz = (np.cumsum(widths) - (widths + 1) / 2) * settings.sample_rate / grid.fft
    bins = np.rint(hertz * SPEECH_GRID.fft / SPEECH_RATE).astype(int).clip(0, SPEECH_GRID.bins - 1)
    step = grid.hop / settings.sample_rate * SPEECH_RATE / SPEECH_GRID.hop

    def measured(span: tuple[int, int]) -> Array:
        rows = np.rint(np.arange(*span) * step).astype(int).clip(0, len(mask) - 1)
        share = mask[rows[0] : rows[-1] + 1][rows - rows[0], 0][:, bins].real.clip(0, 1)
        data, whole = magnitude[span[0] : span[1]], estimates[span[0] : span[1]].sum(1)
        size = data.mean(1, keepdims=True) + 1e-30
        # Sparsity shrinks the estimates, so each frame's are scaled to fit.
        data, whole = data / size, whole / (whole.mean(1, keepdims=True) + 1e-30)
        missed = np.square((data - whole) / (data + whole + TINY))
        sums = [[side.sum(1), (side * missed).sum(1)] for side in (data * share**2, data * (1 - share) ** 2)]
        return np.moveaxis(np.array(sums), 2, 0) * size[..., None].astype(np.float64)

    return np.concatenate(list(ordered_map(measured, spans(len(magnitude)), threads)))


def share_missed(sums: Array) -> Array:
    """Return the share of each side that NMF misses, from `evidence` added up over some frames."""
    return sums[..., 1] / (sums[..., 0] + 1e-300)


def _around(found: Array, reach: int) -> Array:
    """Sum over `reach` frames to either side. Importing scipy's filter would add a tenth to a short run."""
    running = np.cumsum(np.pad(found, ((reach + 1, reach), (0, 0), (0, 0))), axis=0)
    return running[2 * reach + 1 :] - running[: len(found)]


def _fits_somewhere(found: Array, usual: Array, frames_a_second: float) -> Array:
    """Tell for each side whether its examples fit some moment well, as they do that from which they were cut."""
    moments = _around(found, round(_MOMENT_SECONDS / 2 * frames_a_second))
    amounts = moments[..., 0]
    is_present = (amounts > _PRESENT[0] * amounts.sum(1, keepdims=True)) & (amounts > 1e-6 * amounts.max())
    return (is_present & (share_missed(moments) < _CLOSE_FIT * usual)).any(0)


class Fit:
    """`usual` is the `share_missed` in training. `unfit` says of each side whether most of it is in doubt."""

    def __init__(self, found: Array, usual: Array, has_examples: Sequence[bool], settings: Resolutions) -> None:
        self._step = settings.grid.hop / settings.grids[0].hop
        frames_a_second = settings.sample_rate / settings.grids[0].hop
        around = _around(found, round(_AROUND_SECONDS * frames_a_second))
        present = np.interp(around[..., 0] / (around[..., 0].sum(1, keepdims=True) + 1e-300), _PRESENT, (0, 1))
        times = (share_missed(around) / (usual + TINY)).T
        doubt = np.stack([np.interp(side, ends, (0, 1)) for side, ends in zip(times, _DOUBTFUL, strict=True)], axis=1)
        doubt *= present * has_examples
        is_doubted = (doubt * found[..., 0]).sum(0) > 0.5 * found[..., 0].sum(0)
        self.unfit = (is_doubted & ~_fits_somewhere(found, usual, frames_a_second)).tolist()
        self._lean = 1 - (1 - doubt * _MOST_LEAN).prod(1)

    def lean(self, frames: range) -> Array:
        """Say how far each of the refiner's frames should go over to the pretrained model, from 0 to 1."""
        return np.interp(np.array(frames) * self._step, np.arange(len(self._lean)), self._lean)
