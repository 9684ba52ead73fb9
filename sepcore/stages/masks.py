"""Masks: from activations, after smoothing, blending or refining."""

from collections.abc import Iterator
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from sepcore.dsp.blocks import Array, Frames, blocks_of
from sepcore.io.artefact import ArtefactReader, Item
from sepcore.io.cache import FILE, SOURCE
from sepcore.parameters.stages import MaskSettings
from sepcore.stages.analysis import item_signal
from sepcore.stages.task import Task, usable_items
from sepcore.streaming.fit import Fit, evidence
from sepcore.streaming.refining import refined_blocks, refiner_of, with_power
from sepcore.streaming.separation import blind_masks, supervised_masks
from sepcore.streaming.speech import with_voice


def run(task: Task[MaskSettings]) -> None:
    with task.writing() as out, ExitStack() as stack:
        features, activations, speech = (
            [stack.enter_context(ArtefactReader(path)) for path in task.paths(name)]
            for name in ("features", "activations", "speech")
        )
        known, weights = task.bases(len(features) or 1), (task.trained("refiner") or [{}])[0]
        masker = _Masker(task, features, activations, speech, known, weights)
        if "voices" in weights or task.settings.kind == "speech":
            voices = refiner_of(task.settings, weights["voices"].tolist()).speaking_sources if weights else [0]
            out.add_array("voices", voices, "the sources that are speech")
        if "tones" in weights:
            out.add_array("tones", weights["tones"], "tone, lowest and highest", "Hz")
        for item in usable_items((features or speech)[0], out.items):
            # Of complex masks, the last is not stored.
            blocks = task.counted(masker.masks(item, out.items[item]))
            masks = (block[:, :-1] if np.iscomplexobj(block) else block for block in blocks)
            with task.working_on(item) if weights else nullcontext():
                out.add_frames(item, masks, "frame, source, bin", "share", task.settings.masking.adds_up)


@dataclass
class _Masker:
    """`features`, `activations` and `known` bases have an entry for each resolution."""

    task: Task[MaskSettings]
    features: list[ArtefactReader]
    activations: list[ArtefactReader]
    speech: list[ArtefactReader]
    known: list[list[Array | None]]
    weights: dict[str, Array]

    def masks(self, item: str, facts: Item) -> Iterator[Array]:
        settings, masking, threads = self.task.settings, self.task.settings.masking, self.task.threads
        if settings.kind == "speech":
            return (with_power(block, masking.power) for block in blocks_of(self.speech[0].frames(item)))
        magnitudes, gains = ([own.frames(item) for own in each] for each in (self.features, self.activations))
        learned = [own.arrays(item) for own in self.activations]
        if settings.kind == "blind":
            return blind_masks(magnitudes[0], gains[0], learned[0], settings, threads)
        bases = [
            [own[f"bases_{source}"] if part is None else part for source, part in enumerate(parts)]
            for own, parts in zip(learned, self.known, strict=True)
        ]
        if not self.weights:
            return supervised_masks(magnitudes, gains, bases, partial(self._signal, item), settings, masking, threads)
        return (with_power(block, masking.power) for block in self._refined(item, facts, magnitudes, gains, bases))

    def _refined(
        self, item: str, facts: Item, magnitudes: list[Frames], gains: list[Frames], bases: list[list[Array]]
    ) -> Iterator[Array]:
        settings, weights, threads = self.task.settings, self.weights, self.task.threads
        # The refiner starts from ratios of powers, whatever the power of its own masks.
        masking = replace(settings.masking, power=2)
        rough = supervised_masks(
            magnitudes, gains, bases, partial(self._signal, item), settings, masking, 1, may_be_pooled=True
        )
        if "voices" not in weights:
            return refined_blocks(self._signal(item), rough, weights, refiner_of(settings), threads)
        refiner, mask = refiner_of(settings, weights["voices"].tolist()), self.speech[0].frames(item)
        voices = facts["voices"] = refiner.speaking_sources
        found = evidence(magnitudes[0], gains[0], bases[0], mask, settings, threads)
        sides = [voices, [source for source in range(settings.sources) if source not in voices]]
        examples = [[source for source in side if self.known[0][source] is not None] for side in sides]
        fit = Fit(found, weights["usual_fit"], [bool(own) for own in examples], settings)
        for own in compress(examples, fit.unfit):
            names = " and ".join(map(SOURCE.format, own))
            facts["warnings"] = [
                *facts.get("warnings", ()),
                f"{FILE}: the examples of {names} do not fit it, so the stems lean on the general speech model",
            ]
        signal = with_voice(self._signal(item), settings.sample_rate, mask)
        return refined_blocks(signal, rough, weights, refiner, threads, fit.lean)

    def _signal(self, item: str) -> Iterator[Array]:
        return item_signal(self.task, item)
