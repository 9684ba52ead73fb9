"""The treble network's weights, as an input of the stems of any method that uses the speech model."""

from sepcore.errors import SepcoreError
from sepcore.methods.chain import Chain, Masker
from sepcore.methods.speech.settings import SPEECH
from sepcore.methods.treble.settings import TREBLE
from sepcore.stage.graph import ModelPart, Node


def treble_inputs(chain: Chain, masker: Masker) -> dict[str, list[Node | ModelPart]]:
    """Return the stems' input `treble`, if they need it. A saved model gets a copy, and one with none the built-in."""
    is_named = "treble_model" in chain.variant.given
    if not masker.voices and SPEECH.name not in chain.parts:
        if is_named and chain.method.treble_model:
            raise SepcoreError("only a method with the speech model reads this", at=f"{chain.where}.treble_model")
        return {}
    weights = None if is_named else chain.parts.get(TREBLE.name)
    weights = weights or chain.weights(TREBLE, chain.method.treble_model, "treble_model")
    if chain.parts:
        chain.parts[TREBLE.name] = weights
    return {TREBLE.name: [weights]}
