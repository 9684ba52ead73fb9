"""Simulate rooms by the image method, as impulse responses to train on.

    python render_rooms.py FOLDER --rooms 300 --seed 0

Needs the package pyroomacoustics. Measured responses under open licences are mostly of halls, and people record in
offices, kitchens and classrooms.
"""

import argparse
from pathlib import Path

import numpy as np
import pyroomacoustics
import soundfile

RATE = 16000
WALLS = ("east", "west", "north", "south", "floor", "ceiling")
HIGHEST_ORDER = 55


def response(rng: np.random.Generator) -> np.ndarray:
    """Simulate a random room's response, from 1 ms before the direct sound, with the speaker 0.3 to 4 m away."""
    side = np.exp(rng.uniform(np.log(3), np.log(12)))
    size = np.array([side, side * rng.uniform(0.6, 1.2), rng.uniform(2.3, 2.6 + side / 5)])
    absorption, order = pyroomacoustics.inverse_sabine(rng.uniform(0.15 + side / 80, 0.9), size)
    materials = {wall: pyroomacoustics.Material(min(absorption * rng.lognormal(0, 0.3), 0.95)) for wall in WALLS}
    room = pyroomacoustics.ShoeBox(
        size, RATE, materials=materials, max_order=min(order, HIGHEST_ORDER), use_rand_ism=True
    )
    while True:
        microphone, direction = rng.uniform(0.3, size - 0.3), rng.normal(size=3) * (1, 1, 0.25)
        mouth = microphone + direction / np.linalg.norm(direction) * np.exp(rng.uniform(np.log(0.3), np.log(4)))
        if np.all((mouth > 0.3) & (mouth < size - 0.3)):
            break
    room.add_microphone(microphone).add_source(mouth).compute_rir()
    taps = room.rir[0][0] / np.abs(room.rir[0][0]).max()
    return taps[max(np.argmax(np.abs(taps) > 0.3) - RATE // 1000, 0) :][:RATE]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rooms", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    pyroomacoustics.random.seed(arguments.seed)
    for number in range(arguments.rooms):
        taps = response(np.random.default_rng([arguments.seed, number]))
        soundfile.write(arguments.folder / f"room_{arguments.seed}_{number:03}.flac", 0.99 * taps, RATE, "PCM_24")


if __name__ == "__main__":
    main()
