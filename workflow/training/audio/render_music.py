"""Compose random pieces and play them through a General MIDI sound font, as backgrounds to train on.

    python render_music.py FONT.sf2 FOLDER --pieces 120 --seed 0

Needs the program fluidsynth and the package mido. Recorded music under open licences holds little solo piano, so
half of the pieces are that.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import mido
import numpy as np
import soundfile

SECONDS = 20
# Lets a piece die away before the next one.
GAP_SECONDS = 3
RATE = 48000
TICKS_A_SECOND = 960
DRUM_CHANNEL = 9
REVERB_CONTROL = 91
# Major, natural minor, harmonic minor and Dorian.
SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 2, 3, 5, 7, 8, 11), (0, 2, 3, 5, 7, 9, 10))
# General MIDI's programs, and its keys of the drum channel.
PIANOS = (0, 0, 0, 0, 1, 1, 2, 3, 4, 6)
BASSES = range(32, 40)
SINGERS = (52, 53, 54, 85, 91)
DRUMS = (35, 36, 37, 38, 39, 40, 42, 44, 45, 46, 48, 49, 51, 54, 56, 60, 63, 69, 70)

Note = tuple[float, float, int, int]  # start, length, pitch, velocity
Event = tuple[float, mido.Message]


def line(rng: np.random.Generator, beat: float, keys: list[int], centre: int, loudness: int) -> Iterator[Note]:
    """Compose one part: runs, leaps or chords that wander about a centre."""
    lengths = [(0.25, 0.25, 0.5), (0.5, 0.5, 1), (0.25, 0.5, 1, 2), (1, 2, 4), (1 / 3, 1 / 3, 1)][rng.integers(5)]
    steps = [(-1, -1, 1, 1, 2, -2), (-2, 2, -3, 3, 4, -4, 0), (0, 0, 1, -1, 7, -7)][rng.integers(3)]
    chord = [(0,), (0,), (0,), (0, 2), (0, 2, 4), (0, 4, 7, 9)][rng.integers(6)]
    held = rng.choice([0.4, 0.9, 1.0, 1.1, 2.5])
    home = place = int(np.searchsorted(keys, centre))
    time = 0.0
    while time < SECONDS:
        length = beat * rng.choice(lengths)
        place += int(rng.choice(steps)) - int(np.sign(place - home)) * (abs(place - home) > 5)
        if rng.random() > 0.08:
            for degree in chord:
                velocity = int(np.clip(loudness + rng.normal(0, 8), 15, 127))
                yield time + rng.uniform(0, 0.02), length * held, keys[(place + degree) % len(keys)], velocity
        time += length


def drums(rng: np.random.Generator, beat: float) -> Iterator[Note]:
    """Compose a pattern of one bar for each of a few drums, and repeat it."""
    for drum in rng.choice(DRUMS, rng.integers(2, 6), replace=False):
        pattern = rng.random(16) < rng.uniform(0.1, 0.7)
        for step in range(int(4 * SECONDS / beat)):
            if pattern[step % 16]:
                yield step * beat / 4, 0.1, int(drum), int(rng.integers(50, 110))


def piece(rng: np.random.Generator) -> Iterator[Event]:
    """Compose a piece in one key, for a piano or a band, as MIDI messages with their times in seconds."""
    beat, root, scale = rng.uniform(0.3, 1.1), rng.integers(12), SCALES[rng.integers(len(SCALES))]
    keys = [pitch for pitch in range(24, 104) if (pitch - root) % 12 in scale]
    if piano := rng.random() < 0.5:
        programs = [rng.choice(PIANOS)] * rng.integers(2, 5)
    else:
        programs = [rng.choice(BASSES), *rng.integers(112, size=3), rng.choice(SINGERS)]
        programs = [program for program in programs if rng.random() < 0.6] or [rng.integers(80)]
    loudness, reverb, tuning = rng.integers(35, 100), int(rng.integers(128)), int(rng.integers(-2000, 2000))
    centres = np.linspace(rng.integers(38, 56), rng.integers(60, 82), len(programs))
    parts = {channel: line(rng, beat, keys, int(centre), loudness) for channel, centre in enumerate(centres)}
    if not piano and rng.random() < 0.6:
        parts[DRUM_CHANNEL] = drums(rng, beat)
    for channel, program in enumerate(programs):
        yield 0, mido.Message("program_change", channel=channel, program=int(program))
        yield 0, mido.Message("control_change", channel=channel, control=REVERB_CONTROL, value=reverb)
        yield 0, mido.Message("pitchwheel", channel=channel, pitch=tuning)
    for channel, notes in parts.items():
        for start, length, pitch, velocity in notes:
            yield start, mido.Message("note_on", channel=channel, note=pitch, velocity=velocity)
            yield min(start + length, SECONDS + 0.1), mido.Message("note_off", channel=channel, note=pitch)


def write_score(path: Path, pieces: int, rng: np.random.Generator) -> None:
    """Write all pieces into one MIDI file, since a sound font is slow to load."""
    starts = [index * (SECONDS + GAP_SECONDS) for index in range(pieces)]
    events = [(start + time, message) for start in starts for time, message in piece(rng)]
    track, now = mido.MidiTrack(), 0
    for time, message in sorted(events, key=lambda event: event[0]):
        tick = round(time * TICKS_A_SECOND)
        track.append(message.copy(time=tick - now))
        now = tick
    # MIDI's default tempo is two beats a second.
    mido.MidiFile(ticks_per_beat=TICKS_A_SECOND // 2, tracks=[track]).save(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("font", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pieces", type=int, default=120)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        score, played = Path(scratch, "score.mid"), Path(scratch, "played.wav")
        write_score(score, arguments.pieces, np.random.default_rng(arguments.seed))
        options = ["-niq", "-C0", "-O", "float", "-r", str(RATE), "-F", str(played)]
        subprocess.run(["fluidsynth", *options, arguments.font.resolve(), score], check=True)
        for index in range(arguments.pieces):
            start = index * (SECONDS + GAP_SECONDS) * RATE
            sound = soundfile.read(played, SECONDS * RATE, start)[0][:, 0]
            soundfile.write(
                arguments.folder / f"{arguments.seed}_{index:03}.flac", 0.9 * sound / np.abs(sound).max(), RATE
            )


if __name__ == "__main__":
    main()
