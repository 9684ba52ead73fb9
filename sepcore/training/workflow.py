"""The workflow that trains a network: the files that a config makes, and the commands of its rules."""

import csv
import importlib
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import IO

from sepcore.config_file import read_config
from sepcore.errors import WARNING, SepcoreError, record_messages, tell, told_plainly
from sepcore.methods.pretrained.settings import KINDS, Pretrained, Training
from sepcore.methods.settings import PRETRAINED
from sepcore.stage.inputs import Finder, Inventory
from sepcore.store.files import digest_of, read_json, replacing, write_json
from sepcore.store.sharing import locked
from sepcore.values import merged, validated

_BOOKKEEPING = ("step", "cpu_hours", "loss")


@dataclass(frozen=True)
class TrainingPlan:
    """The file at `path` holds the settings and each bank's files. It is written only when they change.

    Until `lock` is closed or the process ends, another training with the same `out` waits.
    """

    out: Path
    path: Path
    banks: list[Path]
    lock: IO[bytes] | None


def read_settings(record: Pretrained, files: Sequence[Path]) -> Training:
    settings = validated(record.config, reduce(merged, map(read_config, files)))
    if re.search(r"[{}]|<[a-z][a-z0-9_]*>", settings.out):
        raise SepcoreError(
            "Snakemake takes {name} for a wildcard and <name> for a path variable; name a folder without them", at="out"
        )
    return settings


def plan_training(name: str, files: Sequence[Path], takes_lock: bool = True) -> TrainingPlan:
    """Find the audio and write the plan. A cluster job plans again under its workflow's lock, and takes none."""
    record_messages()
    with told_plainly():
        settings = read_settings(PRETRAINED[name], files)
        out = Path(settings.out)
        lock = locked(out / ".lock", f"another training in {out}") if takes_lock else None
        finder, inventory = Finder(".", [settings.out], lambda _: False), Inventory(out / "inputs.json")
        banks: dict[str, dict[str, list[str]]] = {kind: {} for kind in KINDS}
        for kind in KINDS:
            for pattern in getattr(settings, kind):
                paths = finder.find([pattern], kind)
                content = [[Path(path).name, inventory.file(path, is_audio=False).digest] for path in paths]
                banks[kind][digest_of([content, settings.held_back])] = paths
        inventory.save()
        plan = {"network": name, "settings": settings.model_dump(mode="json"), "banks": banks}
        if read_json(out / "plan.json") != plan:
            write_json(out / "plan.json", plan)
    bank_files = [out / f"banks/{key}.h5" for kind in KINDS for key in banks[kind]]
    return TrainingPlan(out, out / "plan.json", bank_files, lock)


def bank(plan_file: Path, path: Path) -> None:
    from sepcore.training.bank import write_bank

    plan = read_json(plan_file)
    files = next(banks[path.stem] for banks in plan["banks"].values() if path.stem in banks)
    held_back, rate = plan["settings"]["held_back"], PRETRAINED[plan["network"]].config.SAMPLE_RATE
    write_bank(path, [Path(file) for file in files], held_back, lambda text: tell(WARNING, text), rate)


def train(plan_file: Path, weights: Path, curve: Path) -> None:
    from sepcore.training.bank import library_of
    from sepcore.training.loop import Run

    plan = read_json(plan_file)
    record = PRETRAINED[plan["network"]]
    settings, banks = record.config(**plan["settings"]), plan["banks"]
    libraries = (library_of(plan_file.parent, validation) for validation in (False, True))
    recipe = importlib.import_module(f"sepcore.training.{record.name}.recipe").Recipe(settings, *libraries)
    # The workflow's own lock is not enough, since this process outlives a Snakemake that is killed.
    with locked(plan_file.with_name(".training.lock"), f"another training in {settings.out}"):
        run = Run(record, settings, recipe, {kind: " ".join(keys) for kind, keys in banks.items()})
        run.train()
        run.write_weights(weights)
        write_curve(run.curve, curve)


def write_curve(rows: Sequence[dict[str, float]], path: Path) -> None:
    """Write the learning curve. A run that resumed with other validation cases lacks some figures at first."""
    columns = dict.fromkeys(key for row in rows for key in row)
    with replacing(path) as partial, partial.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(columns), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def draw_curve(table: Path, image: Path) -> None:
    import pandas as pd
    from matplotlib.figure import Figure

    rows = pd.read_csv(table)
    columns = [column for column in rows if column not in _BOOKKEEPING]
    figure = Figure((2.8 * len(columns), 2.6), layout="constrained")
    for axes, column in zip(figure.subplots(1, len(columns), squeeze=False)[0], columns, strict=True):
        axes.plot(rows["step"], rows[column], marker=".")
        axes.set(xlabel="step", ylabel="%" if column.endswith("percent") else "dB")
        axes.set_title(
            column.replace("_", " ").replace("si sdri", "SI-SDRi").replace("snr", "SNR").replace("db", "dB"),
            fontsize=10,
        )
        axes.grid(alpha=0.3)
    with replacing(image) as partial:
        figure.savefig(partial, format="png")


if __name__ == "__main__":
    record_messages()
    command, *paths = sys.argv[1:]
    with told_plainly():
        {"bank": bank, "train": train, "curve": draw_curve}[command](*map(Path, paths))  # type: ignore[operator]
