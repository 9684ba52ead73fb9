"""The commands of the training workflow's rules."""

import sys
from pathlib import Path

from sepcore.io.atomic import read_json
from sepcore.messages import WARNING, tell, told_plainly
from sepcore.speech_training.bank import Bank, write_bank
from sepcore.speech_training.curve import draw_curve, write_curve
from sepcore.speech_training.scenes import Library
from sepcore.speech_training.settings import KINDS, Training


def bank(plan_file: Path, path: Path) -> None:
    plan = read_json(plan_file)
    files = next(own[path.stem] for own in plan["banks"].values() if path.stem in own)
    write_bank(path, [Path(file) for file in files], plan["settings"]["held_back"], lambda text: tell(WARNING, text))


def train(plan_file: Path, weights: Path, curve: Path) -> None:
    from sepcore.speech_training.loop import Run

    plan = read_json(plan_file)
    settings, banks = Training(**plan["settings"]), plan["banks"]

    def library(held_back: bool) -> Library:
        folder = Path(settings.out, "banks")
        return Library(*([Bank(folder / f"{key}.h5", held_back) for key in banks[kind]] for kind in KINDS))

    run = Run(settings, library(False), library(True), {kind: " ".join(keys) for kind, keys in banks.items()})
    run.train()
    run.write_weights(weights)
    write_curve(run.curve, curve)


if __name__ == "__main__":
    command, *paths = sys.argv[1:]
    with told_plainly():
        {"bank": bank, "train": train, "curve": draw_curve}[command](*map(Path, paths))  # type: ignore[operator]
