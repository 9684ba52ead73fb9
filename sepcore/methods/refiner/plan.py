"""The nodes that train a refiner, and that refine NMF's masks with it."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from sepcore.dsp.grid import Grid
from sepcore.errors import SepcoreError
from sepcore.methods.chain import Chain, Masker
from sepcore.methods.masks.plan import smoothing_nodes, supervised_settings
from sepcore.methods.nmf.plan import Nmf
from sepcore.methods.refiner.settings import Refined, RefinedMaskSettings, RefinerSettings, Refining
from sepcore.methods.speakers.settings import SEPARATOR
from sepcore.methods.speech.plan import add_speech_model, speech_node
from sepcore.methods.speech.settings import SPEECH
from sepcore.paths import PACKAGE
from sepcore.stage.graph import ModelPart, Node, Shard

_HOP_SECONDS = 0.016
_POOL_HZ = 1250
_STAND_IN_VOICE = str(PACKAGE / "weights/stand_in.ogg")


def refined_masker(chain: Chain, nmf: Nmf) -> Masker:
    """Plan a refiner's training, and its masks, which lie on a grid of its own."""
    initial, marks = supervised_settings(chain, nmf), chain.marks
    if initial.masking.function:
        raise SepcoreError(
            "the refiner makes the masks; remove this, or set `refine.steps: 0`", at=f"{chain.where}.mask.function"
        )
    if initial.masking.power == "none":
        raise SepcoreError("the refiner makes masks; set a power, or `refine.steps: 0`", at=f"{chain.where}.mask.power")
    speech = None
    if chain.method.speech and any(mark is not False for mark in marks):
        # Who marks one source as speech has ruled out the others. A name says nothing of the others.
        is_marked = any(chain.cast.marks.get(source) for source in chain.sources)
        speech = [bool(mark) for mark in marks] if is_marked else list(marks)
        add_speech_model(chain)
        if not chain.variant.model and speech.count(False) < len(speech) - 1:
            chain.parts[SEPARATOR.name] = chain.weights(SEPARATOR, None, "")
    apart = [known or bool(speech and mark) for known, mark in zip(chain.trained, marks, strict=True)]
    missing = [place for place, is_apart in enumerate(apart) if not is_apart]
    groups = [[place] for place, is_apart in enumerate(apart) if is_apart] + ([missing] if missing else [])
    hop = round(_HOP_SECONDS * chain.sample_rate)
    grid = Grid(4 * hop, hop, 1 << (4 * hop - 1).bit_length(), "hann")
    refining = Refining(_POOL_HZ * grid.fft / chain.sample_rate, groups)
    settings = RefinedMaskSettings(**vars(replace(initial, grid=grid)), refining=refining)
    if not chain.variant.model:
        chain.learns("refiner", _refiner(chain, nmf, settings, speech), "0")
    # The refiner starts from ratios of powers, whatever the power of its own masks.
    initial = replace(initial, masking=replace(initial.masking, power=2))

    def masks(shard: Shard) -> Node:
        inputs = nmf.inputs(shard)
        inputs |= smoothing_nodes(chain, shard, initial, dict(inputs))
        inputs["refiner"] = [chain.parts["refiner"]]
        inputs["speech"] = [speech_node(chain, shard) if SPEECH.name in chain.parts else None]
        inputs["separator"] = [chain.parts.get(SEPARATOR.name)]
        return chain.graph.node(settings, inputs, shard=shard, reads_audio=True, basis_values=chain.basis_values)

    return Masker(grid, masks, settings.masking.adds_up)


def _refiner(chain: Chain, nmf: Nmf, masks: Refined, speech: Sequence[bool | None] | None) -> Node:
    settings = RefinerSettings(
        **{field.name: getattr(masks, field.name) for field in fields(Refined)},
        **dict(chain.method.refine),
        seed=chain.seed,
        training=nmf.training,
        decomposition=nmf.decomposition,
        speech=speech,
        bases_function=nmf.bases_function,
        decomposing_function=nmf.decomposing_function,
    )
    inputs: dict[str, Any] = {"bases": nmf.bases()}
    if speech:
        inputs |= {"weights": [chain.parts[SPEECH.name]], "stand_in": [ModelPart(chain.file(_STAND_IN_VOICE), "")]}
    for place, source in enumerate(chain.sources):
        inputs[f"examples_{place}"] = nmf.example_features(source, nmf.grids[0])
    files = [file for source in chain.sources for shard in chain.cast.examples(source) for file in shard.files]
    seconds = sum(file.seconds for file in files)
    return chain.graph.node(
        settings,
        inputs,
        files=files,
        seconds=seconds,
        basis_values=chain.basis_values,
        label=chain.label(nmf.bases_function, nmf.decomposing_function),
    )
