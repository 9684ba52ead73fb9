"""The stage `review`: what a recording's stems tell with no true sources. docs/batches.md has the method."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import soundfile

from sepcore.dsp.blocks import Array, ordered_map, segments_where
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import spectra_of, taper
from sepcore.evaluate.settings import ReviewSettings
from sepcore.stage.task import Task
from sepcore.stage.wav import writing_audio
from sepcore.store.cache import has_failed, mark_failed, read_index, stem_files, unmark

_FRAME_SECONDS, _WORST_SECONDS = 0.04, 4
_VALUES_IN_A_BLOCK = 2**18
# A stem with less than this share of the sound is as doubtful as it is empty.
_EMPTY = 1e-3
# Within `_WORST_SECONDS`, one voice is all but silent in this percentage of the frames. The mean power of what fills
# those gaps is taken to be so many times that percentile. More finds more failures, but also doubts every room.
_GAPS_PERCENT, _MEAN_OVER_GAPS = 10, 2
# Speech has this share of the recording at that moment, and lies within this much of loud speech.
_PRESENT, _AUDIBLE = 0.1, 1e-3
_LONGEST_PAUSE, _SHORTEST_SPEECH = 0.35, 0.15


def run(task: Task[ReviewSettings]) -> None:
    (index,), settings = task.paths("stems"), task.settings
    # A command that failed is tried again under the same key, and so must this be.
    if failed := has_failed(index):
        mark_failed(task.path)
    with writing_audio(task) as out:
        for item, facts in read_index(index)["items"].items():
            out.items[item] = {key: facts[key] for key in ("error", "warnings") if key in facts}
            if "error" not in facts:
                files = stem_files(index, item, facts, settings.sources)
                voices = [place for place in settings.voices or facts.get("voices", ()) if place in files]
                out.items[item] |= reviewed(files, voices, task.threads)
    if not failed:
        unmark(task.path)


def reviewed(files: dict[int, str], voices: Sequence[int], threads: int = 1) -> dict[str, Any]:
    """Return each stem's mean power, doubt and worst segment in seconds. `files` has the stems by place."""
    info = soundfile.info(next(iter(files.values())))
    size = 2 ** round(np.log2(_FRAME_SECONDS * info.samplerate))
    step = max(_VALUES_IN_A_BLOCK // (size * info.channels), 1) * size
    blocks = ordered_map(lambda first: _measured(files, first, step, size), range(0, info.frames, step), threads)
    power, energy, shared = np.concatenate(list(blocks), axis=2)
    seconds, frame_seconds = info.frames / info.samplerate, size / info.samplerate
    stems, frames = {}, round(_WORST_SECONDS / frame_seconds)
    for row, place in enumerate(files):
        wrong = shared[row] + _in_the_gaps(energy[row], frames) if place in voices else shared[row]
        worst = _worst_frame(energy[row], wrong, frames) * frame_seconds
        start = max(min(worst, seconds - _WORST_SECONDS), 0)
        stems[str(place)] = {
            "power": power[row].sum() / (info.frames * info.channels),
            "doubt": doubt_of(energy[row].sum(), wrong.sum(), energy.sum()),
            "worst": [round(start, 3), round(min(start + _WORST_SECONDS, seconds), 3)],
        }
    speech = _speech_frames(power[np.isin(list(files), voices)].sum(0), power.sum(0), frame_seconds) * frame_seconds
    found = {"voices": list(voices), "speech_seconds": min(speech, seconds) if voices else None}
    return found | {"seconds": seconds, "stems": stems}


def doubt_of(energy: float, shared: float, total: float) -> float:
    """Estimate the share of a stem's power that is wrong.

    Where a mask m divides a bin, m (1 - m) of its power is the expected error, and that is the two parts' product.
    """
    wrong = shared + _EMPTY * total * max(1 - energy / (10 * _EMPTY * total + 1e-300), 0) + 1e-300
    return float(wrong / (wrong + energy))


def _measured(files: dict[int, str], first: int, length: int, size: int) -> Array:
    """Return (3, stem, frame): the energy in all channels; and in the loudest, the stem's energy and what it shares."""
    stems = np.stack(
        [soundfile.read(path, length, first, dtype="float32", always_2d=True)[0] for path in files.values()]
    )
    peak = float(max(stems.max(), -stems.min())) or 1.0
    stems /= np.float32(peak)
    if lacking := -stems.shape[1] % size:
        stems = np.pad(stems, ((0, 0), (0, lacking), (0, 0)))
    rows = stems.reshape(len(stems), -1, size * stems.shape[2])
    loudest = np.argmax([np.abs(channel[:, ::16]).sum() for channel in np.moveaxis(stems, 2, 0)])
    spectra = spectra_of(stems[..., loudest].reshape(len(stems), -1, size), taper(Grid(size, size, size, "hann")), size)
    sizes, others = np.abs(spectra), np.abs(spectra.sum(0) - spectra)
    products = [np.einsum("stb,stb->st", *pair) for pair in ((rows, rows), (sizes, sizes), (sizes, others))]
    return np.array(products, np.float64) * peak**2


def _in_the_gaps(energy: Array, frames: int) -> Array:
    """Return the power that is left in a speech stem's gaps, which shows a mistake that the mask was sure of.

    A recording of a word or two may have been cut to have none.
    """
    if len(energy) < frames:
        return np.zeros_like(energy)
    parts = np.array_split(energy, len(energy) // frames)
    return _MEAN_OVER_GAPS * np.concatenate([np.full(len(part), np.percentile(part, _GAPS_PERCENT)) for part in parts])


def _worst_frame(energy: Array, error: Array, frames: int) -> int:
    """Find where the error is largest against the stem there and its usual level, so that no mere pause wins."""
    if len(energy) <= frames:
        return 0
    there, wrong = (sums[frames:] - sums[:-frames] for sums in (np.r_[0, energy.cumsum()], np.r_[0, error.cumsum()]))
    return int(np.argmax(wrong / (there + there.mean() + 1e-300)))


def _speech_frames(voice: Array, whole: Array, frame_seconds: float) -> int:
    """Count the frames of speech, with the pauses between words."""
    present = voice > _PRESENT * whole
    if not present.any():
        return 0
    audible = present & (voice > _AUDIBLE * np.percentile(voice[present], 90))
    return int(np.diff(segments_where(audible, _LONGEST_PAUSE / frame_seconds, _SHORTEST_SPEECH / frame_seconds)).sum())
