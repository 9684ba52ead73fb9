"""The stage `stems` for marked sounds: the speech model's two stems become one for each sound, and one for the rest."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count

import numpy as np

from sepcore.dsp.blocks import Array, Tape, ordered_map
from sepcore.methods.masks import stems
from sepcore.methods.removal.settings import RemovalSettings
from sepcore.methods.removal.sound import Sound, estimated_sounds
from sepcore.stage.task import Task
from sepcore.store.artefact import Item

# Each block learns its own free bases. Those of many channels or a high rate are shorter, to keep memory flat.
_FEWEST_SECONDS, _MOST_SECONDS, _SAMPLES_IN_A_BLOCK = 5, 16, 2**21
# A block is seen with this much to either side, of which the inner part fades into its neighbour.
_MARGIN_SECONDS, _FADE_SECONDS = 1, 0.3


def run(task: Task[RemovalSettings]) -> None:
    sounds, settings = task.trained("profiles"), task.settings

    def finish(item: str, facts: Item, blocks: Iterator[Array]) -> Iterator[Array]:
        facts["places"][:] = range(len(sounds) + 1)
        facts["warnings"] = [warning for warning in facts.get("warnings", ()) if "next to no speech" not in warning]
        rate = task.audio.info(task.clips[item]).rate
        return without_sounds(blocks, rate, sounds, settings.seed, settings.channels_apart, task.threads)

    stems.run(task, finish=finish)


def without_sounds(
    blocks: Iterable[Array],
    rate: int,
    sounds: Sequence[Sound],
    seed: int,
    channels_apart: bool = False,
    threads: int = 1,
) -> Iterator[Array]:
    """Turn (sample, voice and background, channel) blocks into (sample, each sound and then the rest, channel)."""

    def estimated(voice: Array, mixture: Array) -> Array:
        return estimated_sounds(voice, mixture, sounds, rate, seed)

    def separated(piece: tuple[Array, slice]) -> Array:
        block, kept = piece
        voice, mixture = np.ascontiguousarray(block[:, 0].T), np.ascontiguousarray((block[:, 0] + block[:, 1]).T)
        if channels_apart:
            removed = np.hstack(list(map(estimated, voice[:, None], mixture[:, None])))
        else:
            removed = estimated(voice, mixture)
        return np.vstack([removed, [mixture - removed.sum(0)]])[..., kept].transpose(2, 0, 1)

    fade = round(_FADE_SECONDS * rate)
    return _crossfaded(ordered_map(separated, _pieces(Tape(blocks), rate, fade), threads), 2 * fade)


def _pieces(tape: Tape, rate: int, fade: int) -> Iterator[tuple[Array, slice]]:
    """Cut blocks with margins, and say which part of each to keep. A short last block joins the one before it."""
    channels, margin = tape.read(0, 1).shape[2], round(_MARGIN_SECONDS * rate)
    size = min(max(_SAMPLES_IN_A_BLOCK // channels, _FEWEST_SECONDS * rate), _MOST_SECONDS * rate)
    for start in count(0, size):
        first, far = max(start - margin, 0), start + size + size // 2
        kept_from = max(start - fade, 0) - first
        if (length := tape.length_up_to(far)) < far:
            yield tape.read(first, length), slice(kept_from, None)
            return
        yield tape.read(first, start + size + margin), slice(kept_from, start + size + fade - first)


def _crossfaded(blocks: Iterator[Array], overlap: int) -> Iterator[Array]:
    ramp = np.linspace(0, 1, overlap, dtype=np.float32)[:, None, None]
    earlier = next(blocks)
    for block in blocks:
        yield earlier[:-overlap]
        block[:overlap] = ramp * block[:overlap] + (1 - ramp) * earlier[-overlap:]
        earlier = block
    yield earlier
