"""The list of the corpus's public origins, and how each becomes files of the corpus."""

import csv
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from sepcore.audio.reading import probe, read_whole
from sepcore.dsp.resample import resample
from sepcore.errors import WARNING, SepcoreError, suggestion, tell, told_plainly

RATE = 16000
_PEAK = 0.7
_LEVELS = 8


@dataclass(frozen=True)
class Origin:
    """A row of the list. `path` may hold a range of numbers, as in `a{0001..0540}.wav`.

    `target` is a folder, for files whose samples stay as they are. Or it is a file, which is brought to one peak, and
    with `{part}` in its name is cut into `train` and `test`. `seconds` of it are used, or all.
    """

    target: str
    repository: str
    commit: str
    path: str
    seconds: str
    checksum: str

    @property
    def folder(self) -> str:
        return self.target.partition("/")[0]

    @property
    def is_lossless(self) -> bool:
        return self.target.endswith("/")

    @property
    def paths(self) -> list[str]:
        if not (found := re.fullmatch(r"(.*)\{(\d+)\.\.(\d+)\}(.*)", self.path)):
            return [self.path]
        before, first, last, after = found.groups()
        return [f"{before}{number:0{len(first)}}{after}" for number in range(int(first), int(last) + 1)]

    @property
    def targets(self) -> list[str]:
        if self.is_lossless:
            return [f"{self.target}{Path(path).stem}.flac" for path in self.paths]
        return list(dict.fromkeys(self.target.replace("{part}", part) for part in ("train", "test")))


def read_origins(path: Path) -> dict[tuple[str, str], list[Origin]]:
    """By repository and commit."""
    found: dict[tuple[str, str], list[Origin]] = {}
    with path.open(encoding="utf-8-sig", newline="") as file:
        for origin in (Origin(**row) for row in csv.DictReader(file)):
            found.setdefault((origin.repository, origin.commit), []).append(origin)
    return found


def in_folders(origins: dict[tuple[str, str], list[Origin]], folders: str | list[str] | None) -> list[Origin]:
    """Those that fill the given top folders of the corpus, such as "speech,piano". With none given, all."""
    listed = [origin for own in origins.values() for origin in own]
    known = {origin.folder for origin in listed}
    wanted = re.findall(r"[^,\s]+", folders) if isinstance(folders, str) else folders
    for name in wanted or ():
        if name not in known:
            raise SepcoreError(f"folders: the corpus has no {name!r}; {suggestion(name, known)}")
    return [origin for origin in listed if origin.folder in (wanted or known)]


def build(origins: Sequence[Origin], host: str, corpus: Path, checked: bool) -> None:
    """Of one commit of one repository."""
    with tempfile.TemporaryDirectory() as checkout:
        _fetch(origins, host, checkout)
        for origin in origins:
            sounds = [_decoded(Path(checkout, path)) for path in origin.paths]
            if not origin.is_lossless:
                sounds = _cut(origin, sounds[0])
            if not _agrees(origin, found := checksum_of(sounds, origin.is_lossless)):
                problem = f"{origin.repository}, {origin.path}: its checksum is {found!r}, not {origin.checksum!r}"
                if checked:
                    raise SepcoreError(f"{problem}. `--config checked=false` takes it all the same")
                tell(WARNING, f"{problem}, so figures will differ")
            for target, sound in zip(origin.targets, sounds, strict=True):
                (corpus / target).parent.mkdir(parents=True, exist_ok=True)
                soundfile.write(corpus / target, _as_integers(sound), RATE, "PCM_16")


def checksum_of(sounds: Sequence[np.ndarray], exact: bool) -> str:
    """A digest of the samples. Lossy audio decodes differently from one version of a library to the next, so that
    gets its seconds instead, and then its level in dB in each of eight parts."""
    whole = np.concatenate(sounds)
    if exact:
        return hashlib.sha256(_as_integers(whole).tobytes()).hexdigest()
    levels = (10 * np.log10(np.mean(part**2) + 1e-10) for part in np.array_split(whole, _LEVELS))
    return " ".join(f"{value:.1f}" for value in (len(whole) / RATE, *levels))


def _agrees(origin: Origin, found: str) -> bool:
    if origin.is_lossless:
        return found == origin.checksum
    seconds, *levels = abs(np.array(found.split(), float) - np.array(origin.checksum.split(), float))
    return seconds < 0.25 and max(levels) < 1


def _fetch(origins: Sequence[Origin], host: str, checkout: str) -> None:
    repository, commit = origins[0].repository, origins[0].commit
    if not shutil.which("git"):
        raise SepcoreError("building the corpus needs git, which is not on the PATH; install it")
    # git works in the checkout, where a relative folder would lead nowhere.
    host = os.path.abspath(host) if os.path.isdir(host) else host
    paths = "\0".join(path for origin in origins for path in origin.paths)
    for words in (
        ["init"],
        ["remote", "add", "--", "origin", f"{host.rstrip('/')}/{repository}"],
        # Of a large repository, only the listed files are transferred.
        ["fetch", "--depth=1", "--filter=blob:none", "--", "origin", commit],
        ["--literal-pathspecs", "checkout", "FETCH_HEAD", "--pathspec-from-file=-", "--pathspec-file-nul"],
    ):
        environment = os.environ | {"GIT_TERMINAL_PROMPT": "0"}
        done = subprocess.run(
            ["git", "-C", checkout, *words], input=paths, env=environment, text=True, capture_output=True
        )
        if done.returncode:
            raise SepcoreError(f"{repository} at {commit} could not be fetched: {done.stderr.strip()}")


def _decoded(path: Path) -> np.ndarray:
    mono = read_whole(path).mean(1, keepdims=True)
    return np.concatenate(list(resample([mono], probe(path).rate, RATE)))[:, 0]


def _cut(origin: Origin, sound: np.ndarray) -> list[np.ndarray]:
    sound = sound[: int(float(origin.seconds) * RATE)] if origin.seconds else sound
    sound = _PEAK * sound / abs(sound).max()
    return np.split(sound, [2 * len(sound) // 3]) if len(origin.targets) > 1 else [sound]


def _as_integers(sound: np.ndarray) -> np.ndarray:
    return np.round(sound * 32768).clip(-32768, 32767).astype("<i2")


if __name__ == "__main__":
    listing, repository, commit, host, corpus, checked = sys.argv[1:]
    with told_plainly():
        build(read_origins(Path(listing))[repository, commit], host, Path(corpus), checked != "false")
