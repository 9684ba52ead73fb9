"""What each method is: its settings, its compute time and the bases that it learned."""

import io
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from sepcore.errors import SepcoreError
from sepcore.evaluate.outputs import Timing, timing_of
from sepcore.evaluate.report.media import Assets, write_bases
from sepcore.store.artefact import open_hdf5
from sepcore.store.files import read_json
from sepcore.store.manifest import Manifest

MAX_BASES = 24


@dataclass
class MethodCard:
    """`seconds` is the time by stage. `gone` lists stages whose time is unknown, having left the cache."""

    name: str
    settings: str
    sets: list[str] = field(default_factory=list)
    artefacts: set[str] = field(default_factory=set)
    stems: set[str] = field(default_factory=set)
    seconds: dict[str, float] = field(default_factory=dict)
    gone: list[str] = field(default_factory=list)

    @cached_property
    def cpu(self) -> Timing:
        return timing_of(self.stems)


@dataclass
class BasesCard:
    """`picture` is empty past the first `MAX_BASES`."""

    source: str
    window: int
    methods: dict[str, None] = field(default_factory=dict)
    rank: int = 0
    picture: str = ""


def method_cards(manifest: Manifest) -> list[MethodCard]:
    """Make a card for each method, or several if it differs between sets, as when only some have examples."""
    cards: dict[tuple[str, str], MethodCard] = {}
    for entry in manifest.sets:
        for method in entry.methods:
            key = method.name, repr(method.settings)
            if key not in cards:
                cards[key] = MethodCard(method.name, _as_config(method.settings))
            cards[key].sets.append(entry.name)
            cards[key].artefacts.update(method.artefacts)
            cards[key].stems.update(method.stems if method.kind != "stems" else ())
    seconds_of = cache(_compute_seconds)
    for card in cards.values():
        totals: dict[str, float] = defaultdict(float)
        gone = set()
        for path in sorted(card.artefacts):
            stage, seconds = seconds_of(path)
            if seconds is None:
                gone.add(stage)
            else:
                totals[stage] += seconds
        card.seconds = {stage: totals[stage] for stage in manifest.stages if stage in totals}
        card.gone = [stage for stage in manifest.stages if stage in gone]
    return sorted(cards.values(), key=lambda card: card.name)


def bases_cards(manifest: Manifest, first: list[str], assets: Assets) -> list[BasesCard]:
    """Make a card for each distinct set of bases. Those of the methods named in `first` lead."""
    places = {name: place for place, name in enumerate(dict.fromkeys(first))}
    methods = [method for entry in manifest.sets for method in entry.methods]
    cards: dict[str, BasesCard] = {}
    for method in sorted(methods, key=lambda method: places.get(method.name, len(places))):
        for name, part in method.parts.items():
            if not name.startswith("bases/"):
                continue
            if part.key not in cards:
                resolution, source = map(int, name.split("/")[1:3])
                card = BasesCard(method.sources[source], method.settings["features"]["window"][resolution])
                cards[part.key] = card
                if len(cards) <= MAX_BASES:
                    with open_hdf5(part.path) as file:
                        card.rank = len(file[part.group]["bases"])
                    write = partial(write_bases, part, method.settings["context"]["frames"])
                    card.picture = assets.add(part.key, "jpg", write)
            cards[part.key].methods[method.name] = None
    return list(cards.values())


def _compute_seconds(path: str) -> tuple[str, float | None]:
    """An artefact's stage and time."""
    stage = Path(path).parent.name
    if path.endswith(".json"):
        return stage, read_json(path, {}).get("compute_seconds")
    try:
        # One number is not worth reading the whole cache for.
        with open_hdf5(path, verify=False) as file:
            return stage, float(file.attrs["compute_seconds"])
    except (SepcoreError, KeyError, OSError, RuntimeError):
        return stage, None


def _as_config(settings: dict[str, Any]) -> str:
    """YAML that can be pasted under a method's name, with a line for each section."""
    yaml, lines = YAML(typ="safe", pure=True), []
    yaml.default_flow_style, yaml.width = True, 10**6
    yaml.representer.sort_base_mapping_type_on_output = False
    for key, value in settings.items():
        yaml.dump({key: _plain(value)}, mapping := io.StringIO())
        lines.append(mapping.getvalue().strip()[1:-1])
    return "\n".join(lines)


def _plain(value: Any) -> Any:
    """A setting that is the same for all sources is stored under an empty name, and written bare."""
    if not isinstance(value, dict):
        return value
    return value[""] if list(value) == [""] else {key: _plain(child) for key, child in value.items()}
