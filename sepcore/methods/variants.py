"""From a method as written, with its preset or model and its sweep, to fully set variants."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from sepcore.errors import SepcoreError, require_distinct, require_known, suggestion
from sepcore.methods.external.settings import External, check_external, is_external
from sepcore.methods.settings import DEFAULT_PRESET, PRESET_RATE, PRESETS, WITHOUT_EXAMPLES, Method
from sepcore.names import checked_name
from sepcore.store.manifest import ModelHeader
from sepcore.values import OTHERS, OneOrMore, PathText, Section, Word, merged, validated

MAX_SWEEP = 10_000
_FIXED_BY_A_MODEL = ("kind", "features", "context", "bases", "refine", "speech", "speech_model")


class Entry(Method):
    """A method as a config holds it."""

    preset: Word[str] = Field("plain", description="The preset to start from.")
    model: PathText | None = Field(None, description="A model file to start from, in place of a preset and examples.")
    sweep: dict[str, OneOrMore[Any]] = Field(
        {}, description="Lists of values by setting, such as `mask.power: [1, 2]`. Every combination runs."
    )


@dataclass(frozen=True)
class Variant:
    """`given` is what the user set, which `method` has on top of the preset or model.

    `without_examples` is what it becomes when no source has any: a method for speech and one for anything.
    One that is `external` has only defaults as its `method`.
    """

    name: str
    family: str
    swept: dict[str, Any]
    given: dict[str, Any]
    method: Method
    without_examples: list[Method]
    sample_rate: int
    model: ModelHeader | None
    external: External | None = None

    @property
    def is_default(self) -> bool:
        """Whether it is the default preset with none of its steps changed, which may then choose its own."""
        changed = self.given.keys() & {"kind", *Method.sections()}
        return bool(self.without_examples) and self.method.speech and not changed

    @property
    def needs_truth(self) -> bool:
        return self.method.kind == "ideal"

    def check_source_names(self, known: Iterable[str]) -> None:
        """Refuse a setting by source that names none of the `known` ones."""
        for section in self.given.keys() & Method.sections().keys():
            for key in getattr(self.method, section).by_source().keys() & self.given[section].keys():
                named = [name for name in self.given[section][key] if name != OTHERS]
                where = f"methods.{self.family}.{section}.{key}"
                require_known(named, self.model.sources if self.model else known, where, "source")


def all_variants(methods: Mapping[str, dict[str, Any] | None], sample_rate: int) -> list[Variant]:
    """Expand a config's methods into variants, or give the default one if there are none."""
    methods = methods or {DEFAULT_PRESET: {"preset": DEFAULT_PRESET}}
    variants = [variant for name in sorted(methods) for variant in variants_of(name, methods[name], sample_rate)]
    require_distinct([variant.name for variant in variants], "methods")
    return variants


def ceiling(sample_rate: int) -> Variant:
    """Return the ideal mask, which the report shows as the most that a mask could do."""
    return variants_of("ideal mask", {"preset": "ideal"}, sample_rate)[0]


def variants_of(name: str, written: dict[str, Any] | None, sample_rate: int) -> list[Variant]:
    """Expand one method as written into a variant for each combination of its sweep."""
    where = f"methods.{name}"
    entry = validated(External, written, where) if is_external(written) else validated(Entry, written, where)
    written_settings = entry.model_dump(exclude_unset=True, exclude={"sweep", "model"})
    model = None
    if isinstance(entry, Entry) and entry.model:
        from sepcore.store.model import read_model_header  # Late, so that planning imports no numerics.

        model = read_model_header(Path(entry.model))
    size = math.prod(len(values) for values in entry.sweep.values())
    if size > MAX_SWEEP:
        raise SepcoreError(f"{size:,} variants are past the limit of {MAX_SWEEP:,}", at=f"{where}.sweep")
    axes = [_axis(type(entry), path, entry.sweep[path], f"{where}.sweep") for path in sorted(entry.sweep)]
    variants = []
    for choice in itertools.product(*axes):
        given = written_settings
        for _, _, layer in choice:
            given = merged(given, layer)
        swept = {path: label for path, label, _ in choice}
        full_name = ",".join([name, *(f"{path}={label}" for path, label in swept.items())])
        try:
            checked_name(full_name)
        except ValueError as error:
            raise SepcoreError(error, at=f"{where}.sweep") from None
        if isinstance(entry, External):
            check_external(external := validated(External, given, where), where)
            variants.append(Variant(full_name, name, swept, {}, Method(), [], sample_rate, None, external))
        else:
            variants.append(_variant(full_name, name, swept, given, sample_rate, model))
    return variants


def _variant(
    name: str, family: str, swept: dict[str, Any], given: dict[str, Any], rate: int, model: ModelHeader | None
) -> Variant:
    where = f"methods.{family}"
    given = dict(given)
    preset = given.pop("preset", None)
    if model:
        if fixed := "preset" if preset else next((key for key in _FIXED_BY_A_MODEL if key in given), None):
            raise SepcoreError("the model has fixed this; remove it, or train from examples", at=f"{where}.{fixed}")
        stored = validated(Method, model.settings, str(model.path)).model_dump()
        for section in (name for name in Method.sections() if stored[name].get("function")):
            if section not in _FIXED_BY_A_MODEL and "function" not in given.get(section, {}):
                raise SepcoreError(
                    f"the model was made with {stored[section]['function']!r:.200}, and never runs code by itself; "
                    "name the function here if you trust it, or set this to null to go without",
                    at=f"{where}.{section}.function",
                )
        method = validated(Method, merged(stored, given), where)
        return Variant(name, family, swept, given, method, [], model.sample_rate, model)
    preset = preset or "plain"
    if preset not in PRESETS:
        raise SepcoreError(f'there is no preset "{preset}"; {suggestion(preset, PRESETS)}', at=f"{where}.preset")
    method = validated(Method, merged(_at_rate(PRESETS[preset], rate), given), where)
    others = (merged(_at_rate(PRESETS[other], rate), given) for other in WITHOUT_EXAMPLES.get(preset, ()))
    return Variant(
        name, family, swept, given, method, [validated(Method, other, where) for other in others], rate, None
    )


def _at_rate(preset: dict[str, Any], rate: int) -> dict[str, Any]:
    settings = validated(Method, preset).model_dump()
    features = settings["features"]
    hop = round(features["hop"] * rate / PRESET_RATE)
    features["window"] = [round(window * hop / features["hop"]) for window in features["window"]]
    features["hop"] = hop
    return settings


def _axis(kind: type[Section], path: str, values: list[Any], where: str) -> list[tuple[str, Any, dict[str, Any]]]:
    """Each value of one swept setting: its path, its label, and the settings that it stands for."""
    keys = path.split(".", 2)
    if not values or keys[0] in ("sweep", "model"):
        raise SepcoreError(("this cannot be swept" if values else "list at least one value"), at=f"{where}.{path}")
    if kind is External and (keys[0] != "arguments" or len(keys) != 2):
        raise SepcoreError("sweep `arguments.NAME`, and write {NAME} where its value goes", at=f"{where}.{path}")
    axis = []
    for value in values:
        for key in reversed(keys):
            value = {key: value}
        checked = validated(kind, value, where)
        layer = value = checked.model_dump(exclude_unset=True)
        for key in keys:
            value = value.get(key) if isinstance(value, dict) else None
        axis.append((path, _argument_label(value) if kind is External else _label(value), layer))
    require_distinct([label for _, label, _ in axis], f"{where}.{path}")
    return axis


def _argument_label(word: str) -> Any:
    is_number = re.fullmatch(r"-?\d{1,9}(\.\d{1,9})?", word)
    return _label(float(word)) if is_number else word.replace("/", "_")


def _label(value: Any) -> Any:
    """A number where the value is one, or else text that can be part of a folder's name."""
    if isinstance(value, dict):
        if list(value) == [OTHERS]:
            return _label(value[OTHERS])
        return "+".join(f"{key}:{_label(value[key])}" for key in sorted(value))
    if isinstance(value, list):
        return _label(value[0]) if len(value) == 1 else "+".join(str(_label(part)) for part in value)
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    if isinstance(value, str):
        return value.replace("/", "_")
    return int(value) if isinstance(value, float) and value.is_integer() else value
