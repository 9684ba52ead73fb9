"""Make readers sing over music, as backgrounds to train on.

    python render_songs.py FOLDER --voices voices/ --music music/ rendered/ --songs 300 --seed 0

With --alone, the music only sets the key, and the singers are left unaccompanied.

Needs the package praat-parselmouth. A model that keeps a second voice also keeps a singer, unless it has heard many,
and few songs have a licence that allows training. Praat's overlap-add keeps each reader's own pulses, which leaves
no vocoder's sound to know these singers by.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np
import parselmouth
import soundfile
import soxr
from parselmouth.praat import call
from scipy import ndimage, signal

from sepcore.audio.kinds import looks_like_audio
from sepcore.audio.reading import probe, read_blocks
from sepcore.training.augmentation import unit
from sepcore.training.bank import RATE

SECONDS = 16
# The pitch and the time stretch are set for each step of this many seconds of the speech.
STEP = 0.005
NOTE_BEATS = (0.5, 1, 1.5, 2, 4)
NOTE_CHANCES = (0.36, 0.36, 0.1, 0.13, 0.05)


def audio_in(folder: Path) -> list[Path]:
    """List a folder's audio files. There must be some."""
    if not (files := sorted(filter(looks_like_audio, folder.glob("*")))):
        raise SystemExit(f"{folder}: holds no audio")
    return files


def excerpt(path: Path, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """Read a file in mono from a random start, looped if it is too short."""
    sound = np.concatenate(list(read_blocks(path, print)), dtype=float)
    mono = soxr.resample(sound.mean(1), probe(path).rate, RATE)
    return np.resize(np.roll(mono, -rng.integers(len(mono))), int(seconds * RATE))


def strongest_classes(music: np.ndarray) -> np.ndarray:
    """Return the four loudest pitch classes of each half second, in semitones above A."""
    hertz, _, spectra = signal.stft(music, RATE, nperseg=RATE // 2, noverlap=0)
    heard = (hertz > 100) & (hertz < 2000)
    classes = np.rint(12 * np.log2(hertz[heard] / 440)) % 12
    return np.argsort([np.abs(spectra[heard][classes == note]).sum(0) for note in range(12)], axis=0)[-4:].T


def melody(
    levels: np.ndarray, voiced: np.ndarray, classes: np.ndarray, middle: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Give each syllable a note. Return each step's time stretch, and its pitch in semitones above 440 Hz."""
    edges = [0, *signal.find_peaks(-np.log(levels + 1e-4), distance=0.13 / STEP, prominence=0.3)[0], len(levels)]
    stretch, semitones = np.ones(len(levels)), np.zeros(len(levels))
    beat, vibrato, pace, note = rng.uniform(0.35, 0.75), rng.uniform(0, 0.7), rng.uniform(4.5, 6.8), middle
    for start, stop in pairwise(edges):
        vowel = voiced[start:stop] * levels[start:stop] ** 2
        if vowel.any():
            more = max(beat * rng.choice(NOTE_BEATS, p=NOTE_CHANCES) / STEP - (stop - start), 0)
            stretch[start:stop] += np.minimum(more * vowel / vowel.sum(), 24)
        half_second = min(int(2 * STEP * stretch[:start].sum()), len(classes) - 1)
        notes = np.add.outer([-36, -24, -12, 0], classes[half_second]).ravel()
        note = notes[np.abs(notes - (0.6 * note + 0.4 * middle + rng.normal(0, 2.5))).argmin()]
        held = STEP * stretch[start:stop].cumsum()
        scoop = rng.exponential(0.8) * np.exp(-held / rng.uniform(0.04, 0.15))
        semitones[start:stop] = note - scoop + vibrato * np.clip(3 * held - 0.4, 0, 1) * np.sin(2 * np.pi * pace * held)
    return stretch, semitones


def sung(speech: np.ndarray, music: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Resynthesise speech as a melody that fits the music, and is as long."""
    sound, times = parselmouth.Sound(speech, RATE), np.arange(0, len(speech) / RATE, STEP)
    pitch = sound.to_pitch()
    hertz = np.array([pitch.get_value_at_time(time) for time in times])
    voiced = np.isfinite(hertz)
    if not voiced.any():
        return np.zeros_like(music)
    spoken = np.interp(times, times[voiced], 12 * np.log2(hertz[voiced] / 440))
    levels = np.sqrt(ndimage.gaussian_filter1d(speech**2, 0.015 * RATE))[(times * RATE).astype(int)]
    middle = np.median(spoken[voiced]) + rng.uniform(3, 13)
    stretch, semitones = melody(levels, voiced, strongest_classes(music), middle, rng)
    # Nobody holds a note quite still, and the speech's own wavering is the nearest thing to how they stray.
    wavering = np.clip(spoken - ndimage.median_filter(spoken, 31), -1.5, 1.5) * rng.uniform(0.2, 1)
    semitones = ndimage.uniform_filter1d(semitones, 3) + wavering + rng.normal(0, 0.15)
    sung_times = STEP * stretch.cumsum()
    semitones += np.interp(sung_times, np.arange(0, SECONDS, 0.08), rng.normal(0, rng.uniform(0.05, 0.25), 200))
    manipulation = call(sound, "To Manipulation", 0.01, 65, 500)
    for kind, values in (("Pitch", 440 * 2 ** (semitones / 12)), ("Duration", stretch)):
        tier = call(f"Create {kind}Tier", kind, 0, sound.duration)
        for time, value in zip(times, values, strict=True):
            call(tier, "Add point", time, value)
        call([manipulation, tier], f"Replace {kind.lower()} tier")
    return np.resize(call(manipulation, "Get resynthesis (overlap-add)").values[0], len(music))


def produced(voice: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Treat a voice as a studio does: compress and brighten it, sometimes double it, and add reverberation."""
    voice = unit(voice)
    voice = voice / (ndimage.uniform_filter1d(np.abs(voice), RATE // 20) + 0.1) ** rng.uniform(0.2, 0.7)
    voice = unit(signal.lfilter([1, -rng.uniform(0.3, 0.97)], 1, voice))
    if rng.random() < 0.25:
        places = np.arange(len(voice))
        voice += rng.uniform(0.3, 0.9) * np.interp(places - 400 + 120 * np.sin(places / 3000), places, voice)
    tail = rng.standard_normal(2 * RATE) * 1000 ** (-np.arange(2 * RATE) / (rng.uniform(0.4, 2.2) * RATE))
    return unit(voice) + unit(signal.fftconvolve(voice, tail)[: len(voice)]) * 10 ** rng.uniform(-1.4, -0.25)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--voices", type=Path, nargs="+", required=True)
    parser.add_argument("--music", type=Path, nargs="+", required=True)
    parser.add_argument("--songs", type=int, default=300)
    parser.add_argument("--alone", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    voices, pieces = (list(map(audio_in, folders)) for folders in (arguments.voices, arguments.music))
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for number in range(arguments.songs):
        rng = np.random.default_rng([arguments.seed, number])
        reader, piece = (Path(rng.choice(np.array(kind[rng.integers(len(kind))]))) for kind in (voices, pieces))
        music = unit(excerpt(piece, SECONDS, rng))
        song = sung(unit(excerpt(reader, SECONDS / 2, rng)), music, rng)
        if not arguments.alone:
            song = music + unit(produced(song, rng)) * 10 ** (rng.uniform(-5, 7) / 20)
        path = arguments.folder / f"song_{arguments.seed}_{number:03}.flac"
        soundfile.write(path, 0.9 * song / (np.abs(song).max() or 1), RATE)


if __name__ == "__main__":
    main()
