"""Lowering the other sources in the first one's stem, instead of removing them."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sepcore.audio.reading import read_blocks
from sepcore.dsp.blocks import Array, Tape
from sepcore.store.cache import require_whole_wav
from sepcore.store.manifest import MethodEntry


def first_source(method: MethodEntry, facts: dict[str, Any]) -> int:
    """Return the place of the speech, or else of the first source. An item's `facts` say which sources are speech."""
    places = [method.sources.index(source) for source in method.precedence or method.sources]
    return next((place for place in places if place in facts.get("voices", ())), places[0])


def reduced_blocks(stems: Mapping[int, str], place: int, first: int, reduce_db: float | None) -> Iterator[Array]:
    """Yield the stem at `place`, from the cached `stems` of all sources. The first gains what the others lose."""
    kept = np.float32(0 if reduce_db is None else 10 ** (-reduce_db / 20))
    added = [stem for stem in stems.values() if stem != stems[place]] if place == first and kept else []
    for stem in (stems[place], *added):
        require_whole_wav(stem)
    blocks, *others = (read_blocks(Path(stem), lambda _: None) for stem in (stems[place], *added))
    tapes, position = list(map(Tape, others)), 0
    for block in blocks:
        rest = sum(tape.read(position, position + len(block)) for tape in tapes)
        yield block + kept * rest if place == first else (1 - kept) * block
        position += len(block)
