"""From a training config to the files that its workflow makes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

from sepcore.config.file import merged, read_config
from sepcore.config.values import validated
from sepcore.errors import SepcoreError
from sepcore.io.atomic import read_json, write_json
from sepcore.io.fingerprints import digest_of
from sepcore.messages import told_plainly
from sepcore.plan.discovery import Finder
from sepcore.plan.inventory import Inventory
from sepcore.speech_training.settings import KINDS, Training


@dataclass(frozen=True)
class TrainingPlan:
    """The file at `path` holds the settings and each bank's files. It is written only when they change."""

    out: Path
    path: Path
    banks: list[Path]


def read_settings(files: Sequence[Path]) -> Training:
    settings = validated(Training, reduce(merged, map(read_config, files)))
    if "{" in settings.out:
        raise SepcoreError("out: Snakemake takes braces for wildcards; name a folder without them")
    return settings


def plan_training(files: Sequence[Path]) -> TrainingPlan:
    with told_plainly():
        settings = read_settings(files)
        out = Path(settings.out)
        finder, inventory = Finder(".", [settings.out], lambda _: False), Inventory(out / "inputs.json")
        banks: dict[str, dict[str, list[str]]] = {kind: {} for kind in KINDS}
        for kind, own in banks.items():
            for pattern in getattr(settings, kind):
                paths = finder.find([pattern], kind)
                content = [[Path(path).name, inventory.file(path, is_audio=False).digest] for path in paths]
                own[digest_of([content, settings.held_back])] = paths
        inventory.save()
        plan = {"settings": settings.model_dump(mode="json"), "banks": banks}
        if read_json(out / "plan.json") != plan:
            write_json(out / "plan.json", plan)
    return TrainingPlan(out, out / "plan.json", [out / f"banks/{key}.h5" for own in banks.values() for key in own])
