"""The treble network's weights, as an input of the stems of any method that uses the speech model."""

from sepcore.errors import SepcoreError
from sepcore.methods.chain import Chain, Masker
from sepcore.methods.speech.settings import SPEECH
from sepcore.methods.treble.settings import TREBLE
from sepcore.stage.graph import ModelPart, Node


def treble_inputs(chain: Chain, masker: Masker) -> dict[str, list[Node | ModelPart]]:
    """Return the stems' input `treble`, if they need it."""
    if not masker.voices and SPEECH.name not in chain.parts:
        if "treble_model" in chain.variant.given and chain.method.treble_model:
            raise SepcoreError("only a method with the speech model reads this", at=f"{chain.where}.treble_model")
        return {}
    return {TREBLE.name: [chain.saved_weights(TREBLE, "treble_model")]}
