"""nara_wpe on whole files, as a sepcore command: `python with_wpe.py MIXTURES STEMS SOURCE`."""

import sys
from pathlib import Path

import soundfile
from nara_wpe.utils import istft, stft
from nara_wpe.wpe import wpe

mixtures, stems, source = sys.argv[1:]
for path in Path(mixtures).iterdir():
    samples, rate = soundfile.read(path, always_2d=True)
    # It takes (bin, channel, frame). These sizes are for 16 kHz.
    spectra = wpe(stft(samples.T, 512, 128).transpose(2, 0, 1), taps=37, delay=6)
    Path(stems, path.stem).mkdir(exist_ok=True)
    dry = istft(spectra.transpose(1, 2, 0), 512, 128).T[: len(samples)]
    soundfile.write(Path(stems, path.stem, f"{source}.wav"), dry, rate, "FLOAT")
