"""Plan the separation of several speakers: its sources, and the nodes that make their masks."""

from collections.abc import Sequence
from itertools import accumulate, count, islice
from typing import Any

from sepcore.errors import SepcoreError, require_known
from sepcore.methods.chain import Cast, Chain, Masker
from sepcore.methods.speakers.settings import (
    EMBEDDING,
    MAX_SPEAKERS,
    SEPARATOR,
    EmbeddingSettings,
    SpeakerMaskSettings,
    StreamSettings,
    Turn,
    TurnSettings,
)
from sepcore.methods.speech.settings import SPEECH
from sepcore.methods.speech.shape import SPEECH_GRID, SPEECH_RATE
from sepcore.methods.variants import Variant
from sepcore.names import folded
from sepcore.stage.graph import Node, Shard, shards_of
from sepcore.stage.inputs import InputFile

_REST = "rest"
# Examples go through the separator, which takes time, and more than this tells little more of a voice.
_EXAMPLE_SECONDS = 120
_FRAMED: dict[str, Any] = {"sample_rate": SPEECH_RATE, "grid": SPEECH_GRID}


def speaker_sources(cast: Cast, variant: Variant, is_scored: bool) -> tuple[list[str], list[bool]]:
    """List the sources, and whether each is known by examples or labels. Those come first, and the rest is last.

    A scored set keeps its sources. Its stems are matched to them afterwards, so it needs no examples.
    """
    where, wanted = f"methods.{variant.name}.speakers.count", variant.method.speakers.count
    listed = cast.listed or sorted(cast.marks)
    require_known(listed, cast.marks, f"{cast.where}.sources", "source")
    rest = [source for source in listed if _is_rest(cast, source)]
    if len(rest) > 1:
        raise SepcoreError(f"{rest[0]} and {rest[1]} are no speakers, and only one can be the rest", at=cast.where)
    speakers = [source for source in listed if source not in rest]
    if is_scored:
        if wanted not in ("auto", len(speakers)) or len(speakers) > MAX_SPEAKERS:
            raise SepcoreError(f"does not fit the {len(speakers)} speaker(s) of {cast.where}", at=where)
        return speakers + rest, [False] * len(listed)
    if len(speakers) > (most := MAX_SPEAKERS if wanted == "auto" else wanted):
        raise SepcoreError(f"{len(speakers)} people are named ({', '.join(speakers)}), more than {most}", at=where)
    known = [source for source in speakers if source in cast.trained or source in cast.labelled]
    numbered = (name for number in count(1) if (name := f"speaker{number}") not in map(folded, listed))
    sources = list(dict.fromkeys([*known, *speakers, *islice(numbered, most - len(speakers)), *(rest or [_REST])]))
    return sources, [source in known for source in sources]


def _is_rest(cast: Cast, source: str) -> bool:
    is_speech = cast.marks.get(source)
    return is_speech is False or (is_speech is None and folded(source) == _REST)


def speakers_masker(chain: Chain) -> Masker:
    """Plan the stages `streams`, `embeddings`, `turns` and `masks`."""
    cast, graph, settings = chain.cast, chain.graph, chain.method.speakers
    if any(shard.channels_apart for shard in chain.shards):
        raise SepcoreError(
            "each channel would number its speakers in its own way; keep them together", at=f"{cast.where}.channels"
        )
    chain.sample_rate, has_rest = SPEECH_RATE, _is_rest(cast, chain.sources[-1])
    most, known = len(chain.sources) - has_rest, chain.sources[: sum(chain.trained)]
    separator = chain.weights(SEPARATOR, settings.separator, "speakers.separator")
    embedding = chain.weights(EMBEDDING, settings.embedding, "speakers.embedding")
    speech = chain.weights(SPEECH, chain.method.speech_model, "speech_model")
    examples = [_first_seconds(cast.given(source)) for source in known]
    recordings = (file for shard in chain.shards for file in shard.files)
    labels = {file.digest: turns for file in recordings if (turns := _turns(cast, file, known))}
    named = sum(source in cast.marks for source in chain.sources[:most])
    fewest = max(named, 1) if settings.count == "auto" else most

    def streams(shard: Shard) -> Node:
        inputs = {"weights": [separator], "speech": [speech]}
        return graph.node(StreamSettings(**_FRAMED), inputs, shard=shard, reads_audio=True)

    def embeddings(shard: Shard) -> Node:
        inputs = {"weights": [embedding], "streams": [streams(shard)]}
        return graph.node(EmbeddingSettings(**_FRAMED), inputs, shard=shard, reads_audio=True)  # type: ignore[arg-type]

    def masks(shard: Shard) -> Node:
        # Someone who is labelled only in another recording is recognised from that.
        is_labelled = all(len({turn[0] for turn in labels.get(item, ())}) == len(known) for item in shard.items)
        labelled = [other for other in chain.shards if not is_labelled and labels.keys() & other.items]
        voices = [*labelled, *(part for files in examples for part in shards_of(files, _EXAMPLE_SECONDS))]
        assignment = TurnSettings(
            most=most,
            fewest=fewest,
            known=len(known),
            examples=[[file.digest for file in files] for files in examples],
            labels={item: labels[item] for part in (shard, *labelled) for item in part.items if item in labels},
            seed=chain.seed,
        )
        turns = graph.node(
            assignment, {"embeddings": [embeddings(shard)], "examples": list(map(embeddings, voices))}, shard=shard
        )
        inputs = {"streams": [streams(shard)], "embeddings": [embeddings(shard)], "turns": [turns]}
        masking = SpeakerMaskSettings(**_FRAMED, most=most, has_rest=has_rest)
        return graph.node(masking, inputs, shard=shard, reads_audio=True)

    people = chain.sources[:most]
    return Masker(
        SPEECH_GRID, masks, turns_file="speakers.rttm", optional=people[fewest:], unordered=people, voices=people
    )


def _first_seconds(files: Sequence[InputFile]) -> list[InputFile]:
    ordered = sorted(files, key=lambda file: file.digest)
    starts = accumulate((file.seconds for file in ordered), initial=0.0)
    return [file for file, start in zip(ordered, starts, strict=False) if start < _EXAMPLE_SECONDS]


def _turns(cast: Cast, file: InputFile, known: list[str]) -> list[Turn]:
    """Return an item's labelled turns, in seconds from its start. It may be a segment of the file."""
    first = file.start / file.rate
    return [
        [known.index(name), start - first, stop - first]
        for name, start, stop, _ in cast.labels.get(file.path, ())
        if name in known and stop > first and start < first + file.seconds
    ]
