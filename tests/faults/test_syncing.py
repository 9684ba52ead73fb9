"""A file reaches the disk before its name does."""

import errno
import os
import stat

import pytest

from sepcore.store.files import write_json


def test_the_file_is_synced_before_the_rename_and_its_new_folders_too(tmp_path, monkeypatch):
    path, synced = tmp_path / "new/file.json", []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append((os.fstat(descriptor).st_ino, path.exists())))
    write_json(path, 1)
    assert synced == [(tmp_path.stat().st_ino, False), (path.stat().st_ino, False), (path.parent.stat().st_ino, True)]


def test_a_file_that_did_not_reach_the_disk_takes_no_name(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    write_json(tmp_path / "file.json", 1)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"Input/output error.*file\.json"):
        write_json(tmp_path / "file.json", 2)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["1"]


def test_a_file_system_that_cannot_sync_folders_still_works(tmp_path, monkeypatch):
    def sync_files_only(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", sync_files_only)
    write_json(tmp_path / "new/file.json", 1)
    assert (tmp_path / "new/file.json").read_text() == "1"
