"""A method applied to particular sources: just the values that each stage reads.

A setting that has no effect is left out, so that it cannot change a key.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from sepcore.config.schema import require_known
from sepcore.config.settings import Method
from sepcore.config.values import OTHERS
from sepcore.config.variants import Variant
from sepcore.errors import SepcoreError
from sepcore.limits import MAX_BASIS_VALUES, MAX_WINDOW
from sepcore.parameters.grid import SPEECH_GRID, SPEECH_RATE, Grid
from sepcore.parameters.parts import (
    Blend,
    Blind,
    Context,
    Decomposition,
    Filter,
    Masking,
    Modulation,
    Refining,
    Training,
)

Marks = Sequence[bool | None]
_REFINER_HOP_SECONDS = 0.016
_REFINER_POOL_HZ = 1250
_READ_BY_KIND = {
    "supervised": {
        "features",
        "context",
        "bases",
        "decompose",
        "refine",
        "mask",
        "smooth",
        "blend",
        "blind",
        "modulation",
    },
    "blind": {"features", "mask", "smooth", "blind", "modulation"},
    "speech": {"mask"},
    "ideal": {"features", "mask", "smooth"},
    "mixture": {"features"},
}


@dataclass
class Recipe:
    """`grid` is that of the finished masks. `training` has None for a source with no examples.

    `speech` is None unless the general speech model is used.
    """

    kind: str
    method: Method
    sample_rate: int
    seed: int
    grids: list[Grid]
    grid: Grid
    masking: Masking
    context: Context = field(default_factory=Context)
    training: list[Training | None] = field(default_factory=list)
    decomposition: Decomposition | None = None
    blend: Blend | None = None
    knee: float | None = None
    refining: Refining | None = None
    blind: Blind | None = None
    modulation: Modulation | None = None
    speech: list[bool | None] | None = None


def check_source_names(variant: Variant, known: Iterable[str]) -> None:
    for section in ("bases", "decompose"):
        for key, value in variant.given.get(section, {}).items():
            if isinstance(value, dict):
                where = f"methods.{variant.family}.{section}.{key}"
                require_known([name for name in value if name != OTHERS], known, where, "source")


def recipe_for(variant: Variant, sources: Sequence[str], trained: Sequence[bool], speech: Marks, seed: int) -> Recipe:
    """`speech` has what the config says of each source. With no examples, the speech must come first."""
    method, kind = variant.method, variant.method.kind
    where = f"methods.{variant.name}"
    for section in sorted(variant.given.keys() & Method.sections().keys() - _READ_BY_KIND[kind]):
        raise SepcoreError(f"{where}.{section}: a method of kind `{kind}` does not read this; remove it")
    if kind == "supervised" and not any(trained):
        method = _without_examples(variant, speech)
        kind = "speech" if method.kind == "speech" else "blind"
    seed = seed if method.seed is None else method.seed
    if kind == "speech":
        return _speech_recipe(method, speech, seed, where)
    if variant.given.get("speech") and kind != "blind" and not (kind == "supervised" and method.refine.steps):
        raise SepcoreError(f"{where}.speech: only the refiner uses the general model; set refine.steps, or remove it")
    grids = _grids(method, where)
    if len(grids) > 1 and kind != "supervised":
        raise SepcoreError(f"{where}.features.window: several resolutions need examples; give some, or one window")
    if method.features.pool_hz and kind != "supervised":
        raise SepcoreError(f"{where}.features.pool_hz: only a method with examples pools bins; remove it")
    recipe = Recipe(
        kind,
        method,
        variant.sample_rate,
        seed,
        grids,
        grids[len(grids) // 2],
        _masking(method, kind, where),
    )
    if kind == "blind":
        _add_blind(recipe, where)
    elif kind == "supervised":
        _add_supervised(recipe, sources, trained, where)
        if method.refine.steps:
            _add_refiner(recipe, trained, speech, where)
    return recipe


def _without_examples(variant: Variant, speech: Marks) -> Method:
    """The general model parts one voice from the rest. Settings that only a blind method reads ask for that."""
    if not variant.without_examples:
        return variant.method
    for_speech, blind = variant.without_examples
    asks_for_blind = {"kind", "features", "smooth", "blind", "modulation"} & variant.given.keys()
    fits = _is_one_voice_and_the_rest(speech) and for_speech.mask.power != "none"
    return for_speech if variant.method.speech and fits and not asks_for_blind else blind


def _is_one_voice_and_the_rest(speech: Marks) -> bool:
    return len(speech) == 2 and speech[0] is not False and not speech[1]


def _speech_recipe(method: Method, speech: Marks, seed: int, where: str) -> Recipe:
    if not _is_one_voice_and_the_rest(speech):
        raise SepcoreError(f"{where}: the speech model parts two sources, one of them speech; for others, use `best`")
    if method.mask.power == "none":
        raise SepcoreError(f"{where}.mask.power: the speech model makes masks; set a power")
    masking = Masking(method.mask.power)
    return Recipe("speech", method, SPEECH_RATE, seed, [SPEECH_GRID], SPEECH_GRID, masking, speech=[True, False])


def _grids(method: Method, where: str) -> list[Grid]:
    features, where = method.features, f"{where}.features"
    windows = sorted(set(features.window))
    fft = features.fft or min(1 << (windows[-1] - 1).bit_length(), MAX_WINDOW)
    if fft < windows[-1]:
        raise SepcoreError(f"{where}.fft: {fft} is shorter than the window of {windows[-1]}; raise it, or unset it")
    # A Hann window is zero at its ends, so frames must overlap well for the transform to have an inverse.
    longest_hop = windows[0] * 3 // 4 if features.shape == "hann" else windows[0]
    if features.hop > longest_hop:
        raise SepcoreError(
            f"{where}.hop: {features.hop} is too long for a {features.shape} window of {windows[0]}; "
            f"use {longest_hop} or less"
        )
    return [Grid(window, features.hop, fft, features.shape) for window in windows]


def _masking(method: Method, kind: str, where: str) -> Masking:
    smooth, power = method.smooth, method.mask.power
    if smooth.target == "none" or smooth.frames * smooth.bins == 1:
        return Masking(power)
    if smooth.target == "gains" and smooth.bins > 1:
        raise SepcoreError(f"{where}.smooth.bins: gains have no frequency axis; use 1, or `target: mask`")
    if smooth.target == "gains" and kind == "ideal":
        raise SepcoreError(f"{where}.smooth.target: the ideal mask has no gains; use `mask`")
    if smooth.target == "mask" and power == "none":
        raise SepcoreError(f"{where}.smooth.target: there is no mask to smooth; set mask.power, or another target")
    return Masking(power, smooth.target, Filter(smooth.filter, smooth.frames, smooth.bins))


def _add_blind(recipe: Recipe, where: str) -> None:
    blind = recipe.method.blind
    recipe.blind = Blind(**blind.model_dump())
    if blind.model != "spectrogram":
        recipe.modulation = Modulation(**recipe.method.modulation.model_dump())
    if blind.reconstruction == "channels" and blind.model != "tensor":
        raise SepcoreError(f"{where}.blind.reconstruction: `channels` needs `model: tensor`")


def _add_supervised(recipe: Recipe, sources: Sequence[str], trained: Sequence[bool], where: str) -> None:
    method = recipe.method
    if method.context.frames % 2 == 0:
        raise SepcoreError(f"{where}.context.frames: a stack is centred on its frame; use an odd number")
    for name, section in (("bases", method.bases), ("decompose", method.decompose)):
        if section.tolerance and section.solver != "batch":
            raise SepcoreError(f"{where}.{name}.tolerance: the stopping rule needs `solver: batch`")
    recipe.context = Context(**method.context.model_dump()) if method.context.frames > 1 else Context()
    bases = method.bases.model_dump()
    recipe.training = [
        Training(**{key: _own(value, source) for key, value in bases.items()}) if has_examples else None
        for source, has_examples in zip(sources, trained, strict=True)
    ]
    width = method.context.frames * recipe.grid.bins
    if max(method.bases.rank.values()) * width > MAX_BASIS_VALUES:
        raise SepcoreError(
            f"{where}.bases.rank: rank x stacked frames x bins is past the limit of {MAX_BASIS_VALUES:,}"
        )
    unused = {"free_rank", "free_iterations"} if all(trained) else set()
    decomposition: dict[str, Any] = {
        key: [_own(value, source) for source in sources] if isinstance(value, dict) else value
        for key, value in method.decompose.model_dump(exclude=unused).items()
    }
    # Free bases are learned without sparsity, so only a weight that names their source applies to them.
    decomposition["sparsity"] = [
        weight if known or source in method.decompose.sparsity else 0.0
        for weight, source, known in zip(decomposition["sparsity"], sources, trained, strict=True)
    ]
    recipe.decomposition = Decomposition(**decomposition)
    if len(recipe.grids) > 1:
        recipe.blend = Blend(**method.blend.model_dump())
    if method.features.pool_hz:
        recipe.knee = method.features.pool_hz * recipe.grid.fft / recipe.sample_rate


def _add_refiner(recipe: Recipe, trained: Sequence[bool], speech: Marks, where: str) -> None:
    """The refiner's own grid, which then is that of the masks."""
    if recipe.masking.power == "none":
        raise SepcoreError(f"{where}.mask.power: the refiner makes masks; set a power, or `refine.steps: 0`")
    hop = round(_REFINER_HOP_SECONDS * recipe.sample_rate)
    fft = 1 << (4 * hop - 1).bit_length()
    if recipe.method.speech and any(mark is not False for mark in speech):
        recipe.speech = [bool(mark) for mark in speech] if any(speech) else list(speech)
    apart = [known or bool(recipe.speech and mark) for known, mark in zip(trained, speech, strict=True)]
    missing = [place for place, own in enumerate(apart) if not own]
    groups = [[place] for place, own in enumerate(apart) if own] + ([missing] if missing else [])
    recipe.grid = Grid(4 * hop, hop, fft, "hann")
    recipe.refining = Refining(_REFINER_POOL_HZ * fft / recipe.sample_rate, groups)


def _own(value: Any, source: str) -> Any:
    return value.get(source, value[OTHERS]) if isinstance(value, dict) else value
