"""The nodes that remove sounds with examples from a recording, and whether that is what a set's sources ask for."""

from collections.abc import Sequence

from sepcore.errors import SepcoreError, errors_at
from sepcore.methods.chain import Chain, Masker
from sepcore.methods.removal.settings import ProfileSettings, RemovalSettings
from sepcore.methods.speech.plan import add_speech_model, speech_node
from sepcore.methods.speech.settings import SPEECH
from sepcore.methods.speech.shape import SPEECH_GRID, SPEECH_RATE
from sepcore.stage.inputs import InputFile, Inventory
from sepcore.store.code import code_digest
from sepcore.store.files import digest_of


def removal_masker(chain: Chain) -> Masker:
    """Plan the speech model's masks, each sound's profile, and the stems that are made of both."""
    *sounds, rest = chain.sources
    if chain.trained != [True] * len(sounds) + [False]:
        raise SepcoreError("`removal` needs examples of every source but one", at=f"{chain.where}.kind")
    if chain.method.dereverb:
        raise SepcoreError(
            f'this works on speech, and "{rest}" may hold anything; mark it with --speech {rest} or `speech: true`',
            at=f"{chain.where}.dereverb",
        )
    if chain.method.treble_model:
        raise SepcoreError("only a source that is speech has use for this", at=f"{chain.where}.treble_model")
    chain.sample_rate = SPEECH_RATE
    add_speech_model(chain)
    if not chain.variant.model:
        for place, sound in enumerate(sounds):
            files = _by_digest(chain.cast.files(sound))
            with chain.graph.used_by(source=sound):
                profile = chain.graph.node(
                    ProfileSettings(seed=chain.seed),
                    {"weights": [chain.parts[SPEECH.name]]},
                    files=files,
                    seconds=sum(file.seconds for file in files),
                    label=f"sources.{sound}.train",
                )
            chain.learns(f"profile/{place}", profile, f"{sound}.0")
    settings = RemovalSettings(
        sample_rate=SPEECH_RATE,
        grid=SPEECH_GRID,
        seed=chain.seed,
        channels_apart=any(shard.channels_apart for shard in chain.shards),
    )
    profiles = [chain.parts[f"profile/{place}"] for place in range(len(sounds))]
    return Masker(SPEECH_GRID, lambda shard: speech_node(chain, shard), stems=(settings, {"profiles": profiles}))


def examples_are_speech(source: str, files: Sequence[InputFile], inventory: Inventory) -> bool:
    """Ask the built-in speech model, once: the answer decides which stages to plan, and the inventory remembers it."""
    files = _by_digest(files)

    def listen() -> bool:
        # Late, so that planning imports no numerics once the answer is known.
        from sepcore.methods.pretrained.weights import read_weights
        from sepcore.methods.removal.examples import are_speech
        from sepcore.methods.speech.network import Network

        with errors_at(f"sources.{source}.train"):
            return are_speech([file.clip for file in files], Network(read_weights(SPEECH, SPEECH.weights)))

    weights = inventory.file(SPEECH.weights, is_audio=False)
    asked = [code_digest("sepcore.methods.removal.examples"), weights.digest, [file.digest for file in files]]
    return inventory.fact(files[0], f"speech {digest_of(asked)}", listen)


def _by_digest(files: Sequence[InputFile]) -> list[InputFile]:
    """Each distinct file once, in an order that no name changes."""
    distinct = {file.digest: file for file in files}
    return [distinct[digest] for digest in sorted(distinct)]
