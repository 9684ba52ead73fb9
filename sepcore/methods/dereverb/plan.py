"""Plan dereverberation, which can follow any method: which stems are speech, and which weights to use."""

from itertools import compress
from typing import Any

from sepcore.errors import SepcoreError
from sepcore.methods.chain import Chain, Masker
from sepcore.methods.dereverb.settings import DEREVERB, REVERB, DryStemSettings
from sepcore.names import folded


def dry_stems(chain: Chain, masker: Masker) -> tuple[DryStemSettings, dict[str, Any]]:
    """Return the settings of the stems' nodes, and their inputs beside the masks."""
    method, where = chain.method, f"{chain.where}.dereverb"
    for source in chain.sources:
        if folded(source) == REVERB:
            raise SepcoreError(f'this adds the stem "{REVERB}", so the source "{source}" needs another name', at=where)
    voices = masker.voices or list(compress(chain.sources, chain.marks))
    if not voices and not (method.speech and "refiner" in chain.parts):
        raise SepcoreError("this method cannot tell which source is speech; mark it as such, or use `best`", at=where)
    weights = chain.saved_weights(DEREVERB, "dereverb_model")
    settings = DryStemSettings(
        sample_rate=chain.sample_rate,
        grid=masker.grid,
        reverb=len(chain.sources),
        voices=list(map(chain.sources.index, voices)),
    )
    return settings, {"weights": [weights]}
