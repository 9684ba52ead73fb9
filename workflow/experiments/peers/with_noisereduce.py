"""noisereduce with its defaults, as a sepcore command: `python with_noisereduce.py MIXTURES STEMS SOURCE`."""

import sys
from pathlib import Path

import soundfile
from noisereduce import reduce_noise

mixtures, stems, source = sys.argv[1:]
for path in sorted(Path(mixtures).glob("*.wav")):
    audio, rate = soundfile.read(path)
    soundfile.write(Path(stems, path.stem, f"{source}.wav"), reduce_noise(audio.T, rate).T, rate, "FLOAT")
