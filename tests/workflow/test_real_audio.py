"""Ordinary audio files of every encoding, through the command line and through a config with every preset."""

import numpy as np
import pytest

from sepcore.audio.reading import read_blocks
from tests.support.project import Project
from tests.support.sounds import melody, write

pytestmark = pytest.mark.slow
REFUSED = ("empty", "no-data", "incomplete", "inconsistent", "1234Hz", "36bit", "45bit", "53bit", "5S-64bit", ".raw")


def decoded(path):
    return np.concatenate(list(read_blocks(path, lambda _: None)))


def test_every_file_separates_into_stems_that_add_up_or_is_refused_by_name(real_audio, tmp_path):
    files = [path for path in sorted((real_audio / "formats").glob("*/*")) if path.name != "LICENSE.txt"]
    write(tmp_path / "low.wav", melody("low", 3))
    done = Project(tmp_path).sepcore(
        "separate", *files, "--source", "low=low.wav", "--method", "plain", "--out", "stems", check=False
    )
    errors = [line for line in done.stderr.replace("\r", "\n").splitlines() if line.startswith("sepcore: error")]
    refused = [path for path in files if any(f"{path}:" in line for line in errors)]
    assert done.returncode == 3
    assert [path for path in refused if not any(word in path.name for word in REFUSED)] == []
    assert len(list((tmp_path / "stems").glob("*/"))) == len(files) - len(refused) > 45
    for path in set(files) - set(refused):
        clashing = tmp_path / "stems" / f"{path.stem}-{path.parent.name}-{path.suffix[1:]}"
        folder = clashing if clashing.exists() else tmp_path / "stems" / path.stem
        total = decoded(folder / "low.wav") + decoded(folder / "rest.wav")
        np.testing.assert_allclose(total, decoded(path), atol=1e-5, err_msg=path.name)


def test_every_preset_takes_compressed_tiny_and_broken_files_from_a_config(real_audio, tmp_path):
    names = ["stereo_44100_aac.m4a", "mp3_named_as.wav", "test-8000Hz-le-5ch-9S-5bit.wav", "6ch_16000_extensible.wav"]
    files = [next((real_audio / "formats").glob(f"*/{name}")) for name in names]
    project = Project(tmp_path).with_audio()
    broken = write(tmp_path / "nan.wav", np.r_[np.zeros(99), np.nan])
    small = {"bases": {"rank": 6, "iterations": 3}}
    methods = {name: {"preset": name} | small for name in ("smoothed", "continuity", "context", "adaptive")}
    methods |= {name: {"preset": name} for name in ("modulation", "best")}
    project.config |= {"mixtures": {}, "methods": methods, "report": True}
    project.config["recordings"]["takes"]["files"] = [*map(str, files), str(broken)]
    done = project.run(check=False)
    assert done.returncode == 3, done.stderr
    assert f"sepcore: error: {broken}" in done.stderr
    for method in methods:
        for path in files:
            stems = (tmp_path / "results/stems/takes" / method / path.stem).iterdir()
            np.testing.assert_allclose(sum(map(decoded, stems)), decoded(path), atol=1e-5)
