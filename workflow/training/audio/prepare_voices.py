"""Turn a speech corpus into one clean file for each speaker, as the training workflows expect.

    python prepare_voices.py librispeech LibriSpeech/train-clean-5 voices/librispeech --speakers SPEAKERS.TXT
    python prepare_voices.py commonvoice cv-corpus voices/commonvoice
    python prepare_voices.py speechocean speechocean762/WAVE voices/speechocean
    python prepare_voices.py cremad CREMA-D/AudioWAV voices/cremad

Clipped and noisy utterances are dropped, pauses are shortened, and the rest are levelled and joined.
With --full-band, the files are at 48 kHz, and utterances whose sibilants do not reach 10 kHz are dropped too.
"""

import argparse
import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import fft, ndimage, signal

FRAME_RATE = 50
LONGEST_PAUSE_FRAMES = 15
# A speaker with less clean speech is left out.
SHORTEST_SECONDS = 2.5


def librispeech(folders: list[Path], speakers: Path) -> Iterator[tuple[str, Path]]:
    """Yield each utterance's speaker and file, from the training parts only: the others are everyone's test audio."""
    rows = (line.split("|") for line in speakers.read_text().splitlines() if not line.startswith(";"))
    allowed = {row[0].strip() for row in rows if row[2].strip().startswith("train")}
    for path in (path for folder in folders for path in folder.rglob("*.flac")):
        if (speaker := path.name.split("-")[0]) in allowed:
            yield speaker, path


def commonvoice(folders: list[Path]) -> Iterator[tuple[str, Path]]:
    """Yield each validated utterance's speaker and file."""
    for table in (table for folder in folders for table in folder.rglob("validated.tsv")):
        with table.open(encoding="utf-8") as file:
            for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE):
                if (path := table.parent / "clips" / row["path"]).exists():
                    yield row["client_id"][:10], path


def speechocean(folders: list[Path]) -> Iterator[tuple[str, Path]]:
    """Yield each utterance's speaker, who names its folder, and its file."""
    for path in (path for folder in folders for path in folder.rglob("*.WAV")):
        yield path.parent.name.removeprefix("SPEAKER"), path


def cremad(folders: list[Path]) -> Iterator[tuple[str, Path]]:
    """Yield each utterance's speaker, who starts its name, and its file."""
    for path in (path for folder in folders for path in folder.rglob("*.wav")):
        yield path.name.partition("_")[0], path


def has_treble(frames: np.ndarray) -> bool:
    """Tell whether (frame, sample) speech has sounds from 10 to 14 kHz that stand well above its noise there."""
    power = np.square(np.abs(fft.rfft(frames * signal.windows.hann(frames.shape[1]))))
    treble = power[:, 10000 // FRAME_RATE : 14000 // FRAME_RATE].sum(1)
    return treble.sum() > 1e-5 * power.sum() and treble.mean() > 30 * np.percentile(treble, 25)


def cleaned(path: Path, rate: int, floor_db: float, keeps_rumble: bool) -> np.ndarray | None:
    """Return an utterance at a fixed level with its pauses shortened, or None if it is short, clipped or noisy."""
    samples, file_rate = soundfile.read(path, dtype="float32", always_2d=True)
    if len(samples) < file_rate // 2 or np.mean(np.abs(samples) > 0.99) > 1e-4:
        return None
    sound = soxr.resample(samples[:, 0], file_rate, rate)
    high_pass, frame = signal.butter(4, 50, "highpass", fs=rate, output="sos"), rate // FRAME_RATE
    sound = sound - sound.mean() if keeps_rumble else signal.sosfilt(high_pass, sound)
    frames = sound[: len(sound) // frame * frame].reshape(-1, frame)
    power = np.square(frames).mean(1)
    active = power > 0.003 * np.percentile(power, 95)
    if not (power > 1e-11).any() or (rate > 16000 and not has_treble(frames)):
        return None
    level = power[active].mean()
    if np.percentile(power[power > 1e-11], 5) > level * 10 ** (-floor_db / 10):
        return None
    kept = ndimage.maximum_filter1d(active, LONGEST_PAUSE_FRAMES)
    fades = ndimage.uniform_filter1d(np.repeat(kept, frame).astype(float), frame, mode="constant") * 2 - 1
    return (frames.ravel() * fades)[np.repeat(kept, frame)] * 0.05 / np.sqrt(level)


def main() -> None:
    others = {"commonvoice": commonvoice, "speechocean": speechocean, "cremad": cremad}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", choices=["librispeech", *others])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--speakers", type=Path, help="LibriSpeech's SPEAKERS.TXT")
    parser.add_argument("--floor", type=float, default=32, help="how far the noise must lie under the speech, in dB")
    parser.add_argument("--rumble", action="store_true", help="keep what lies below 50 Hz")
    parser.add_argument("--full-band", dest="rate", action="store_const", const=48000, default=16000)
    arguments = parser.parse_args()
    if arguments.corpus == "librispeech" and not arguments.speakers:
        parser.error("librispeech needs --speakers, to leave out the speakers of its dev and test parts")
    found = (
        librispeech(arguments.folders, arguments.speakers)
        if arguments.corpus == "librispeech"
        else others[arguments.corpus](arguments.folders)
    )
    utterances: dict[str, dict[str, Path]] = defaultdict(dict)
    for speaker, path in found:
        utterances[speaker][path.name] = path
    arguments.out.mkdir(parents=True, exist_ok=True)
    lengths = []
    for speaker, paths in utterances.items():
        each = (cleaned(paths[name], arguments.rate, arguments.floor, arguments.rumble) for name in sorted(paths))
        parts = [part for part in each if part is not None]
        if sum(map(len, parts)) >= SHORTEST_SECONDS * arguments.rate:
            joined = np.concatenate(parts)
            joined /= max(np.abs(joined).max() / 0.99, 1)
            soundfile.write(arguments.out / f"{arguments.corpus}_{speaker}.flac", joined, arguments.rate)
            lengths.append(len(joined))
    print(f"{len(lengths)} of {len(utterances)} speakers, {sum(lengths) / arguments.rate / 3600:.1f} hours")


if __name__ == "__main__":
    main()
