"""How well `doubt` ranks recordings, for docs/batches.md: `python -m benchmarks.doubt WORK RUN`.

RUN is the `out` of a training, whose validation set gives the voices, the backgrounds and the rooms.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile
from scipy import fft

from benchmarks.pages import fill, table
from benchmarks.speed.process import python
from sepcore.dsp.blocks import Array, generator
from sepcore.evaluate.metrics import si_sdr
from sepcore.training.augmentation import Augmenter, scaled, unit
from sepcore.training.bank import RATE, Library, library_of

_LENGTH, _EACH = 5 * RATE, 40
_FAILURE_DB = 5


def _voice(sounds: Augmenter) -> Array:
    return unit(sounds.one_of(sounds.library.voices).excerpt(sounds.rng, _LENGTH))


def _recorded(kind: int) -> Callable[[Augmenter], Array]:
    return lambda sounds: sounds.library.backgrounds[kind].excerpt(sounds.rng, _LENGTH)


def _talkers(count: int) -> Callable[[Augmenter], Array]:
    return lambda sounds: np.sum([_voice(sounds) for _ in range(count)], axis=0)


BACKGROUNDS: dict[str, Callable[[Augmenter], Array]] = {
    "noise": _recorded(0),
    "music": _recorded(-1),
    "noise, in a room": _recorded(0),
    "a crowd of eight": _talkers(8),
    "three talkers": _talkers(3),
    "one talker": _talkers(1),
}
# The speech model is meant to keep these. They are scored for someone who wanted the first voice alone.
_KEPT = ("three talkers", "one talker")


def made(library: Library, kind: str, number: int) -> tuple[Array, Array, float]:
    """A voice, its mixture, and their ratio in dB."""
    sounds = Augmenter(library, _LENGTH, generator(0, "doubt", kind, number))
    voice, ratio = _voice(sounds), sounds.rng.uniform(-10, 20)
    if "room" in kind:
        voice = unit(fft.irfft(fft.rfft(voice) * sounds.response(library.rooms)))
    return voice, voice + scaled(unit(BACKGROUNDS[kind](sounds)), -ratio), ratio


def measured(folder: Path, library: Library) -> pd.DataFrame:
    (folder / "mixtures").mkdir(parents=True, exist_ok=True)
    cases = [(kind, *made(library, kind, number)) for kind in BACKGROUNDS for number in range(_EACH)]
    for name, (_, _, mixture, _) in enumerate(cases):
        soundfile.write(folder / f"mixtures/{name}.wav", 0.03 * mixture, RATE, "FLOAT")
    python(folder, "-m", "sepcore", "separate", "mixtures", "--speech", "voice", "--out", "stems")
    truth = [
        (kind, ratio, si_sdr(voice, soundfile.read(folder / f"stems/{name}/voice.wav")[0]))
        for name, (kind, voice, _, ratio) in enumerate(cases)
    ]
    rows = pd.read_csv(folder / "stems/recordings.csv", index_col="item")
    return pd.DataFrame(truth, columns=["kind", "ratio", "si_sdr"]).join(rows)


def row_of(name: str, rows: pd.DataFrame) -> list[str]:
    """With the voice's share beside it, since a figure that knew only the ratio would rank quite well too."""
    ranks = rows[["doubt", "voice_share", "si_sdr"]].corr("spearman")["si_sdr"]
    failed = np.count_nonzero(rows["si_sdr"] < _FAILURE_DB)
    return [
        name,
        str(len(rows)),
        str(failed),
        *(f"{ranks[own]:.2f}".replace("-", "\N{MINUS SIGN}") for own in ranks.index[:2]),
    ]


def main() -> None:
    rows = measured(Path(sys.argv[1]), library_of(Path(sys.argv[2]), validation=True))
    is_kept = rows["kind"].isin(_KEPT)
    removed = rows[~is_kept]
    parts = [
        *removed.groupby("kind", sort=False),
        ("**those four**", removed),
        ("those, at ratios within 5 dB of 0", removed[removed["ratio"].abs() < 5]),
        *rows[is_kept].groupby("kind", sort=False),
        ("all six", rows),
    ]
    header = ["background", "mixtures", f"under {_FAILURE_DB} dB", "`doubt`", "the voice's share"]
    fill("docs/batches.md", {"doubt": table(header, [row_of(*own) for own in parts])})


if __name__ == "__main__":
    main()
