"""The stage `mixtures`: excerpts of test audio at a set ratio, or a dataset's items, with their true sources."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import count

import numpy as np

from sepcore.dsp.blocks import Array, Tape, generator
from sepcore.errors import WARNING, SepcoreError, tell
from sepcore.evaluate.level import active_level
from sepcore.evaluate.rooms import Response, read_response, reverberant
from sepcore.evaluate.settings import DatasetSettings, MixtureSettings
from sepcore.stage.task import Task, item_signal
from sepcore.stage.wav import AudioWriter, writing_audio
from sepcore.store.cache import MIXTURE

_STEP = 160
_FIRST_SOURCE_DB = -26.0
# An excerpt this far below its file's mean power is a pause.
_PAUSE = 0.1


def run(task: Task[MixtureSettings]) -> None:
    settings, rate = task.settings, task.settings.sample_rate
    with writing_audio(task) as out:
        excerpts, segments = _excerpts(task)
        for item, digests in settings.draws.items():
            signals = [excerpts[item, place] for place in range(len(digests))]
            if rooms := (settings.rooms or {}).get(item):
                signals = [reverberant(dry, _response(task, room)) for dry, room in zip(signals, rooms, strict=True)]
            sources = levelled_sources(signals, settings.ratio_db, rate, settings.level)
            parts: list[tuple[int | str, Array]] = [*enumerate(sources), (MIXTURE, sources.sum(0))]
            for part, samples in parts:
                with out.wav(item, part, rate, 1) as writer:
                    writer.write(samples[:, None])
            out.items[item] = {"starts": [start for _, start, *_ in segments[item]], "stretches": segments[item]}
            if rooms:
                out.items[item]["rooms"] = rooms


def _response(task: Task[MixtureSettings], digest: str) -> Response:
    clip, rate = task.clips[digest], task.settings.sample_rate
    blocks = task.audio.blocks(clip, lambda warning: tell(WARNING, warning))
    most = round(task.settings.seconds * rate)
    return read_response(task.names[digest], blocks, task.audio.info(clip).rate, rate, most)


def _excerpts(task: Task[MixtureSettings]) -> tuple[dict[tuple[str, int], Array], dict[str, list[tuple]]]:
    """Each item's excerpt of each source, and its file's digest, start, stop and length.

    A file is read twice, however many it gives.
    """
    settings, rate = task.settings, task.settings.sample_rate
    profiles = {
        digest: loudness_profile(item_signal(task, digest, lambda warning: tell(WARNING, warning)))
        for digest in dict.fromkeys(digest for digests in settings.draws.values() for digest in digests)
    }
    for digest, (profile, *_) in profiles.items():
        if not profile.any():
            tell(WARNING, f"{task.names[digest]}: is silent, so the mixtures that hold it will lack scores")
    cuts, segments = defaultdict(list), defaultdict(list)
    for item, digests in settings.draws.items():
        length = min(profiles[digests[0]][2], round(settings.seconds * rate))
        for place, digest in enumerate(digests):
            start = excerpt_start(profiles[digest][0], length, generator(settings.seed, "excerpt", item, place))
            cuts[digest].append((start, length, item, place))
            segments[item].append((digest, start, start + length, profiles[digest][2]))
    excerpts = {}
    for digest, wanted in cuts.items():
        tape = Tape(item_signal(task, digest))
        for start, length, item, place in sorted(wanted):
            excerpts[item, place] = np.ascontiguousarray(tape.read(start, start + length)[:, profiles[digest][1]])
    return excerpts, segments


def loudness_profile(signal: Iterable[Array]) -> tuple[Array, int, int]:
    """Return the energy of each short step of the loudest channel, that channel, and the signal's length.

    One channel is used because a mean of channels in opposite phase is silent.
    """
    tape, size, energies = Tape(signal), 1024 * _STEP, []
    for first in count(0, size):
        length = tape.length_up_to(first + size)
        block = tape.read(first, first + size).astype(np.float64)
        energies.append(np.square(block).reshape(-1, _STEP, block.shape[1]).sum(1))
        if length < first + size:
            break
    steps = np.concatenate(energies)[: -(-length // _STEP)]
    channel = int(steps.sum(0).argmax())
    return steps[:, channel], channel, length


def excerpt_start(profile: Array, length: int, rng: np.random.Generator) -> int:
    """Draw the start of an excerpt that is not a pause."""
    steps = -(-length // _STEP)
    if steps >= len(profile) - 1:
        return 0
    running = np.concatenate([[0], np.cumsum(profile[:-1])])
    energies = running[steps:] - running[:-steps]
    return int(rng.choice(np.flatnonzero(energies >= _PAUSE * energies.mean()))) * _STEP


def level_db(signal: Array, rate: int, meter: str) -> float:
    """Measure a level by the `meter`, "rms" or "p56"."""
    rms = float(np.sqrt(np.mean(np.square(signal, dtype=np.float64))))
    if meter == "rms":
        return 20 * float(np.log10(rms))
    # P.56's thresholds are fixed, so measure at a level that they suit.
    gain = 10 ** (_FIRST_SOURCE_DB / 20) / rms
    return active_level(signal * gain, rate).level_db - 20 * float(np.log10(gain))


def levelled_sources(excerpts: Sequence[Array], ratio_db: float, rate: int, meter: str) -> Array:
    """Scale the first source `ratio_db` above the sum of the others, made equally loud. Returns (source, sample)."""

    def gain_to(target_db: float, signal: Array) -> float:
        return 10 ** ((target_db - level_db(signal, rate, meter)) / 20) if signal.any() else 1.0

    sources = np.stack([excerpt * gain_to(_FIRST_SOURCE_DB, excerpt) for excerpt in excerpts])
    sources[1:] *= gain_to(_FIRST_SOURCE_DB - ratio_db, sources[1:].sum(0))
    return sources


def run_dataset(task: Task[DatasetSettings]) -> None:
    """Store a dataset's mixtures and true sources, unchanged, in the form of our own."""
    with writing_audio(task) as out:
        for item, (mixture, *sources) in task.settings.items.items():
            assert mixture
            length = _copy(task, out, item, mixture, sources)
            # For the statistics: items that share a true source are not independent.
            segments = [(digest, 0, length, length) for digest in (*sources, mixture) if digest]
            out.items[item] = {"starts": [0] * len(sources), "stretches": segments}


def _copy(task: Task[DatasetSettings], out: AudioWriter, item: str, mixture: str, sources: list[str | None]) -> int:
    def blocks(digest: str) -> Iterator[Array]:
        return task.audio.blocks(task.clips[digest], lambda warning: tell(WARNING, warning))

    info, length = task.audio.info(task.clips[mixture]), 0
    tapes = {place: Tape(blocks(digest)) for place, digest in enumerate(sources) if digest}
    with ExitStack() as stack:
        parts: list[int | str] = [*range(len(sources)), MIXTURE]
        *writers, whole = (stack.enter_context(out.wav(item, part, info.rate, info.channels)) for part in parts)
        for block in blocks(mixture):
            given = {place: tape.read(length, length + len(block)) for place, tape in tapes.items()}
            for place, writer in enumerate(writers):
                writer.write(given[place] if place in given else block - sum(given.values()))
            whole.write(block)
            length += len(block)
    for place, tape in tapes.items():
        if tape.length_up_to(length + 1) != length:
            raise SepcoreError(f"{task.names[str(sources[place])]} and {task.names[mixture]} differ in length")
    return length
