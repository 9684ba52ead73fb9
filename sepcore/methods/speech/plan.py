"""The nodes of the speech model, alone or beside a refiner."""

from dataclasses import replace

from sepcore.errors import SepcoreError
from sepcore.methods.chain import Chain, Masker
from sepcore.methods.choice import is_one_voice_and_the_rest
from sepcore.methods.masks.plan import mask_settings
from sepcore.methods.masks.settings import Masking, SharpenedSettings
from sepcore.methods.speech.settings import SPEECH, SpeechSettings
from sepcore.methods.speech.shape import SPEECH_GRID, SPEECH_RATE
from sepcore.stage.graph import Node, Shard


def add_speech_model(chain: Chain) -> None:
    """Add its weights to the method's parts, unless a saved model has its own copy."""
    if not chain.variant.model:
        chain.parts[SPEECH.name] = chain.weights(SPEECH, chain.method.speech_model, "speech_model")


def speech_node(chain: Chain, shard: Shard) -> Node:
    """Plan the speech model's masks."""
    settings = SpeechSettings(sample_rate=SPEECH_RATE, grid=SPEECH_GRID)
    return chain.graph.node(settings, {"weights": [chain.parts[SPEECH.name]]}, shard=shard, reads_audio=True)


def speech_masker(chain: Chain) -> Masker:
    """Plan the speech model alone. The first source is the speech."""
    if not is_one_voice_and_the_rest(chain.marks):
        raise SepcoreError(
            "the speech model separates two sources, one of them speech; for others, use `best`", at=chain.where
        )
    if (power := chain.method.mask.power) == "none":
        raise SepcoreError("the speech model makes masks; set a power", at=f"{chain.where}.mask.power")
    if chain.method.mask.function:
        raise SepcoreError("the speech model makes the masks; remove this", at=f"{chain.where}.mask.function")
    chain.sample_rate = SPEECH_RATE
    add_speech_model(chain)
    sharpened = SharpenedSettings(**vars(replace(mask_settings(chain, SPEECH_GRID), masking=Masking(power))))

    def masks(shard: Shard) -> Node:
        speech = speech_node(chain, shard)
        return speech if power == 2 else chain.graph.node(sharpened, {"speech": [speech]}, shard=shard)

    return Masker(SPEECH_GRID, masks, voices=chain.sources[:1])
