"""File systems that refuse locks."""

import errno
import fcntl
import subprocess
import sys

import pytest

from sepcore.store.sharing import locked
from tests.support.project import REPO

HOLD = """
import fcntl, sys, pathlib
from sepcore.store.sharing import locked

def refuse(*_):
    raise OSError(524, "Unknown error 524")

fcntl.flock = refuse
with locked(pathlib.Path(sys.argv[1]), "the other"):
    print("held")
"""


def refuse(monkeypatch, number, *kinds):
    def fail(*_):
        raise OSError(number, "refused")

    for kind in kinds:
        monkeypatch.setattr(fcntl, kind, fail)


@pytest.mark.parametrize("number", [errno.ENOTSUP, errno.ENOSYS, errno.ENOLCK, 524])
def test_with_no_locks_at_all_it_carries_on_and_says_what_to_do(tmp_path, monkeypatch, capsys, number):
    refuse(monkeypatch, number, "flock", "lockf")
    locked(tmp_path / "lock", "another run").close()
    assert "nothing guards against another run; start one at a time, or mount" in capsys.readouterr().err


def test_without_flock_a_record_lock_keeps_runs_apart(tmp_path, monkeypatch):
    refuse(monkeypatch, errno.ENOSYS, "flock")
    command = [sys.executable, "-c", HOLD, tmp_path / "lock"]
    with locked(tmp_path / "lock", "nobody"):
        other = subprocess.Popen(command, cwd=REPO, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        assert "waiting for the other" in other.stderr.readline()
    assert other.communicate() == ("held\n", "")


def test_another_failure_names_the_lock(tmp_path, monkeypatch):
    refuse(monkeypatch, errno.EIO, "flock")
    with pytest.raises(OSError, match="the-lock"):
        locked(tmp_path / "the-lock", "another run")
