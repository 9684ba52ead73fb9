"""`--labels` on made-up conversations, for docs/own-audio.md: `python -m benchmarks.conversations WORK`.

SEPCORE_DATA holds corpus/. The labels say when each speaker talks, as a faultless diariser's would.
"""

import os
import sys
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.pages import fill, table
from benchmarks.speed.process import python
from sepcore.evaluate.metrics import si_sdr

PAIRS = {
    "a woman and a man": ("f_libri1998", "m_libri2033"),
    "two women": ("f_libri3080", "f_libri3331"),
    "two men": ("m_libri1688", "m_libri2609"),
}
_RATE, _TURN_SECONDS, _OVERLAP = 16000, 4, 0.15


def turns_of(folder: Path) -> np.ndarray:
    """All that a speaker says, less the long pauses, in turns of one length and level."""
    speech = np.concatenate([soundfile.read(path)[0] for path in sorted(folder.glob("*/*.flac"))])
    pieces = speech[: len(speech) // 4000 * 4000].reshape(-1, 4000)
    speech, length = pieces[pieces.std(1) > 0.1 * speech.std()].ravel(), _TURN_SECONDS * _RATE
    turns = speech[: len(speech) // length * length].reshape(-1, length)
    return 0.05 * turns / turns.std(1, keepdims=True)


def conversation(speakers: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, str]:
    """The (speaker, sample) truth, where both speak, and Audacity's labels."""
    count, length = 2 * min(map(len, speakers)), _TURN_SECONDS * _RATE
    step = length - round(_OVERLAP * count * length / ((count - 1) * (1 + _OVERLAP)))
    truth, labels = np.zeros((2, (count - 1) * step + length)), ""
    talking = np.zeros(truth.shape[1])
    for turn, start in enumerate(range(0, count * step, step)):
        truth[turn % 2, start : start + length] = speakers[turn % 2][turn // 2]
        talking[start : start + length] += 1
        labels += f"{start / _RATE}\t{(start + length) / _RATE}\t{'ab'[turn % 2]}\n"
    return truth, talking > 1, labels


def measured(folder: Path, speakers: tuple[str, str]) -> list[str]:
    corpus = Path(os.environ["SEPCORE_DATA"], "corpus/speech")
    truth, both, labels = conversation([turns_of(corpus / name) for name in speakers])
    folder.mkdir(parents=True, exist_ok=True)
    soundfile.write(folder / "talk.wav", truth.sum(0), _RATE, "FLOAT")
    (folder / "labels.txt").write_text(labels)
    python(folder, "-m", "sepcore", "separate", "talk.wav", "--labels", "labels.txt", "--out", "stems")
    stems = np.stack([soundfile.read(folder / f"stems/talk/{name}.wav")[0] for name in "ab"])
    parts = (slice(None), ~both, both)
    means = (np.mean([si_sdr(*pair) for pair in zip(truth[:, own], stems[:, own], strict=True)]) for own in parts)
    return [f"{len(both) / _RATE:.0f} s", *(f"{mean:.1f}" for mean in means)]


def main() -> None:
    rows = [[name, *measured(Path(sys.argv[1], "+".join(pair)), pair)] for name, pair in PAIRS.items()]
    fill(
        "docs/own-audio.md", {"conversations": table(["speakers", "length", "whole", "one speaks", "both speak"], rows)}
    )


if __name__ == "__main__":
    main()
