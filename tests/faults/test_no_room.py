"""A full `out`."""

import errno
import shutil

import pytest

from sepcore.store.files import replacing
from tests.support.sounds import room_for


def test_a_copy_that_runs_out_of_room_names_its_target(tmp_path):
    cached, stem = tmp_path / "cached.wav", tmp_path / "out/voice.wav"
    cached.write_bytes(bytes(9000))
    with pytest.raises(OSError) as caught, room_for(4096), replacing(stem) as partial:
        shutil.copyfile(cached, partial)
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(stem))
    assert list(stem.parent.iterdir()) == []
