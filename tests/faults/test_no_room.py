"""A full `out`, and a cache of compiled kernels that is damaged or full."""

import errno
import shutil

import pytest
from numba.core.caching import IndexDataCacheFile

from sepcore.dsp.kernels import compiled
from sepcore.store.files import replacing
from tests.support.sounds import room_for


def test_a_copy_that_runs_out_of_room_names_its_target(tmp_path):
    cached, stem = tmp_path / "cached.wav", tmp_path / "out/voice.wav"
    cached.write_bytes(bytes(9000))
    with pytest.raises(OSError) as caught, room_for(4096), replacing(stem) as partial:
        shutil.copyfile(cached, partial)
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(stem))
    assert list(stem.parent.iterdir()) == []


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """Makes it anew, as another process would."""
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path))

    def doubled(number):
        return 2 * number

    return lambda: compiled(doubled)


@pytest.mark.parametrize(("suffix", "share"), [("nbi", 0), ("nbi", 0.5), ("nbc", 0), ("nbc", 0.5)])
def test_a_damaged_kernel_is_compiled_again_and_then_cached(kernel, tmp_path, suffix, share):
    kernel()(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert kernel()(4) == 8
    assert (again := kernel())(5) == 10 and again.stats.cache_hits


def test_a_kernel_that_cannot_be_saved_runs_and_leaves_no_index_to_older_code(kernel, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert kernel()(4) == 8
    assert list(tmp_path.rglob("*.nbi")) == []
