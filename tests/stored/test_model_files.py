"""What a model file records, and what is said about one that cannot be used."""

import shutil
from pathlib import Path

import h5py
import pytest

import sepcore

RELEASED = Path(__file__).parent / "1/model.h5"


@pytest.fixture
def saved(tmp_path):
    sepcore.load_model(RELEASED).save(tmp_path / "model.h5")
    return tmp_path / "model.h5"


@pytest.mark.parametrize("part", ["cues", "network"])
def test_a_model_records_its_refiners_versions_and_an_unknown_one_is_refused(saved, part):
    with h5py.File(saved, "r+") as file:
        assert file.attrs[f"{part}_version"] == 1
        file.attrs[f"{part}_version"] = 7
    with pytest.raises(sepcore.SepcoreError, match=rf"model\.h5: .* version 7 of the {part}.* train it again"):
        sepcore.load_model(saved)


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("locking", [None, True, False, "best-effort"])
def test_a_model_that_is_open_in_h5py_loads(saved, mode, locking):
    with h5py.File(saved, mode, locking=locking) as file:
        assert sepcore.load_model(saved).sources == ("high", "low")
        assert "parts/refiner" in file
    assert sepcore.load_model(saved).sources == ("high", "low")


def test_a_model_is_not_called_a_damaged_artefact(saved):
    for path in (RELEASED, saved):
        with pytest.raises(sepcore.SepcoreError, match=r"model\.h5: is a model, .*`load_model`"):
            sepcore.load_artefact(path)


def test_a_fault_of_the_system_is_not_called_damage(tmp_path):
    with pytest.raises(sepcore.SepcoreError, match="cannot be read: Is a directory"):
        sepcore.load_model(tmp_path)


def test_a_model_with_one_changed_bit_is_refused(saved):
    content = bytearray(saved.read_bytes())
    content[-100] ^= 1
    damaged = saved.with_name("damaged.h5")
    damaged.write_bytes(content)
    with pytest.raises(sepcore.SepcoreError, match=r"damaged\.h5: is damaged.* another copy"):
        sepcore.load_model(damaged)


def test_a_model_saved_twice_or_copied_has_the_same_bytes(saved):
    copy = shutil.copyfile(saved, saved.with_name("copy.h5"))
    sepcore.load_model(copy).save(copy)
    assert copy.read_bytes() == saved.read_bytes()
