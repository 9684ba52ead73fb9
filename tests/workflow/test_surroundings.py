"""`sepcore separate` in a container or a pipeline: few rights, no name, and a recording on standard input."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from tests.support.project import REPO
from tests.support.sounds import melody, read, write

pytestmark = pytest.mark.xdist_group("surroundings")
NAMELESS = 54321
TAKE = melody("low", 0.5, 4) + melody("high", 0.5, 4)
MODEL = ["--model", REPO / "tests/stored/1/model.h5", "--cores", 1]


@pytest.fixture(scope="module")
def unprivileged():
    """What starts a command as a user whom permissions bind."""
    if os.getuid():
        return []
    # It may read anything, since Python may be installed in root's home, and write only what anyone may.
    rights = ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
    for extra in (rights, []):
        prefix = ["setpriv", f"--reuid={NAMELESS}", f"--regid={NAMELESS}", "--clear-groups", *extra]
        if shutil.which("setpriv") and not subprocess.run([*prefix, sys.executable, "-c", "import h5py"]).returncode:
            return prefix
    pytest.skip("root cannot run this Python as another user here")


@pytest.fixture
def place():
    """`here` and `home` are read-only, and anyone may write in `open`. Only its owner can enter a `tmp_path`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        write(folder / "here/take.wav", TAKE)
        for part, mode in (("here", 0o555), ("home", 0o555), ("open", 0o777), (".", 0o755)):
            (folder / part).mkdir(exist_ok=True)
            (folder / part).chmod(mode)
        yield folder


def separate(place, *arguments, prefix=(), home="home", piped=b"", code=0):
    environment = {"PATH": os.environ["PATH"], "PYTHONPATH": str(REPO)} | ({"HOME": str(place / home)} if home else {})
    command = [*prefix, sys.executable, "-m", "sepcore", "separate", *arguments, *MODEL]
    done = subprocess.run(
        list(map(str, command)), cwd=place / "here", env=environment, input=piped, capture_output=True
    )
    said = (done.stdout + done.stderr).decode()
    assert done.returncode == code and "Traceback" not in said, said
    return said


def assert_separated(folder, recording=TAKE):
    np.testing.assert_allclose(read(folder / "low.wav") + read(folder / "high.wav"), recording, atol=1e-6)


@pytest.mark.parametrize(
    ("home", "cache"),
    [("home", "open/out/.sepcore/cache"), (None, None), ("open", "open/.cache/sepcore/separate/cache")],
    ids=["read-only home", "no home", "writable home"],
)
def test_a_nameless_user_separates_in_a_read_only_folder(place, unprivileged, home, cache):
    if not home and not unprivileged:
        pytest.skip("this user has a home, which the test would write in")
    # Snakemake itself wants a name and a cache folder.
    through_snakemake = ["--verbose"] * (home != "open")
    said = separate(place, "take.wav", "--out", place / "open/out", *through_snakemake, prefix=unprivileged, home=home)
    assert_separated(place / "open/out/take")
    assert (place / "open/out/take/low.wav").stat().st_uid == (NAMELESS if unprivileged else os.getuid())
    assert f"Cache: {place / (cache or 'open/out/.sepcore/cache')} " in said


@pytest.mark.parametrize("option", ["--out", "--cache"])
def test_a_folder_that_cannot_be_written_is_refused_before_any_work(place, unprivileged, option):
    folders = {"--out": place / "open/out", "--cache": place / "open/cache"} | {option: place / "home/deep/er"}
    said = separate(place, "take.wav", *(f"{k}={v}" for k, v in folders.items()), prefix=unprivileged, code=2)
    assert f"{option}: {place / 'home'} cannot be written: Permission denied" in said
    assert os.listdir(place / "open") == []


def test_a_recordings_folder_that_cannot_be_written_is_refused_before_any_job(place, unprivileged):
    (place / "open/take").mkdir(0o555)
    said = separate(place, "take.wav", "--out", place / "open", prefix=unprivileged, code=2)
    assert f"--out: {place / 'open/take'} cannot be written" in said
    assert list(place.rglob("*.h5")) == []


def test_piped_recordings_keep_their_own_stems_and_the_cache_is_where_it_was_asked_for(place):
    out, cache = place / "open/out", place / "open/cache"
    options = ["-", "--out", out, "--cache", cache]
    assert f"Stems: {out}/stdin/" in separate(place, *options, piped=(place / "here/take.wav").read_bytes())
    said = separate(place, *options, piped=write(place / "half.flac", TAKE / 2, subtype="PCM_24").read_bytes())
    (other,) = out.glob("stdin-*")
    assert f"Stems: {other}/" in said
    assert_separated(out / "stdin")
    assert_separated(other, TAKE / 2)
    assert "error: standard input: " in separate(place, *options, code=2)
    assert os.listdir(place / "here") == ["take.wav"] and list(cache.rglob("stdin")) == []
    cleaned = subprocess.check_output([sys.executable, "-m", "sepcore", "clean", "--cache", cache], cwd=REPO, text=True)
    assert "removed 2 artefact(s)" in cleaned and len(list(cache.glob("masks/*.h5"))) == 1
