"""A real file system that fills up: a small tmpfs, mounted where only the test's own processes see it."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sepcore.store.cache import is_whole
from tests.support.project import REPO, Project

pytestmark = pytest.mark.slow


class Disk:
    """`path` is the disk's folder for commands under `enter`, and `outside` is the same for this process."""

    def __init__(self, path, holder):
        self.path, self.outside = path, Path(f"/proc/{holder}/root{path}")
        self.enter = ["nsenter", f"--target={holder}", "--user", "--mount", "--preserve-credentials"]

    def remount(self, options):
        subprocess.run([*self.enter, "mount", "--options-mode=ignore", f"-oremount,{options}", self.path], check=True)

    def run(self, project, folder):
        project.save()
        command = [*self.enter, "env", f"--chdir={folder}", *project.command("--cores", 1)]
        return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture
def disk(tmp_path):
    path = tmp_path / "disk"
    path.mkdir()
    if not shutil.which("unshare"):
        pytest.skip("needs Linux's unshare")
    script = 'mount -t tmpfs -o size=20m tmpfs "$0" && echo mounted && exec cat'
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        if holder.stdout.readline() != "mounted\n":
            pytest.skip("this machine allows no private mounts")
        yield Disk(path, holder.pid)


def assert_named(done, folder, cause):
    errors = [line for line in done.stderr.splitlines() if line.startswith("sepcore: error:")]
    assert done.returncode and any(str(folder) in line and cause in line for line in errors), done.stderr


def assert_only_whole_artefacts(cache):
    assert list(cache.rglob("*.partial")) == []
    assert all(is_whole(str(path)) for path in cache.glob("[!.]*/*.*"))


def test_a_cache_that_is_read_only_and_then_full_is_named_and_the_next_run_recovers(disk, fresh, undisturbed):
    fresh.config["cache"] = str(disk.path)
    for options, cause in (("ro", "Read-only file system"), ("rw,size=700k", "No space left on device")):
        disk.remount(options)
        done = disk.run(fresh, fresh.folder)
        assert_named(done, disk.path, cause)
        assert "Traceback" not in done.stderr
        assert_only_whole_artefacts(disk.outside)
    disk.remount("size=20m")
    assert disk.run(fresh, fresh.folder).returncode == 0
    assert fresh.outputs() == undisturbed.outputs()


def test_a_full_disk_is_named_even_when_the_logs_are_on_it(disk, undisturbed):
    project = Project(disk.outside)
    shutil.copytree(undisturbed.folder / "audio", disk.outside / "audio")
    disk.remount(f"size={shutil.disk_usage(disk.outside).used + 600_000}")
    done = disk.run(project, disk.path)
    assert_named(done, "results", "No space left on device")
    assert_only_whole_artefacts(disk.outside / "results/cache")
    disk.remount("size=20m")
    assert disk.run(project, disk.path).returncode == 0
    assert project.outputs() == undisturbed.outputs()


WRITE_WITH_MORE_AND_MORE_ROOM = """
import errno, sys, numpy as np
from pathlib import Path
from sepcore.store.artefact import ArtefactReader
from sepcore.store.artefact import ArtefactWriter
from sepcore.store.files import replacing

path, filler = Path(sys.argv[1], "artefact.h5"), Path(sys.argv[1], "filler")
for room in range(0, 2**19, 4096):
    filler.write_bytes(bytes(2**19 - room))
    try:
        with replacing(path) as partial, ArtefactWriter(partial, {}) as out:
            out.add_array("small", np.ones(3000, "f"))
            out.add_frames("item", [np.ones((30, 257), "f")] * 5, "", "")
            out.finish(0.0)
    except OSError as error:
        assert (error.errno, error.filename) == (errno.ENOSPC, str(path)), error
        assert list(path.parent.iterdir()) == [filler]
    else:
        with ArtefactReader(path) as written:
            print(room > 0, written.arrays()["small"].sum(), written.frames("item")[:].sum())
        break
"""


def test_hdf5_fails_cleanly_or_writes_everything_wherever_the_disk_fills(disk):
    disk.remount("size=512k")
    command = [*disk.enter, "env", f"--chdir={REPO}", sys.executable, "-c", WRITE_WITH_MORE_AND_MORE_ROOM, disk.path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr, done.stdout) == (0, "", f"True 3000.0 {150 * 257}.0\n")
