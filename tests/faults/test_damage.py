"""Cached files that are cut short, overwritten, deleted or from a later version."""

import json
import os
import shutil

import h5py
import pytest

from sepcore.errors import SepcoreError
from sepcore.pipeline.config import checked_config
from sepcore.pipeline.outputs import Named
from sepcore.pipeline.plan import make_plan
from sepcore.pipeline.schedule import pending_nodes
from sepcore.store.artefact import ArtefactReader
from sepcore.store.cache import FORMAT_VERSION, is_whole
from sepcore.store.checksums import Checksum
from tests.support.runs import Run

pytestmark = pytest.mark.slow


def cached(project, pattern):
    return sorted((project.folder / "results/cache").glob(pattern))


def halve(path):
    os.truncate(path, path.stat().st_size // 2)


def test_exactly_the_truncated_and_deleted_artefacts_are_rebuilt(finished, undisturbed):
    halve(cached(finished, "bases/*.h5")[0])
    halve(cached(finished, "mixtures/*/*.wav")[0])
    cached(finished, "stems/*/*.wav")[0].unlink()
    cached(finished, "masks/*.h5")[0].unlink()
    os.truncate(cached(finished, "scores/*.h5")[0], 0)
    halve(stem := next(finished.folder.glob("results/stems/**/*.wav")))
    assert finished.computed() == dict.fromkeys(("mixtures", "bases", "masks", "stems", "scores"), 1)
    stem.with_suffix(".kept.wav").unlink()  # A stem that was cut may be the user's edit.
    assert finished.outputs() == undisturbed.outputs()


@pytest.mark.parametrize("pattern", ["features/*.h5", "stems/*.json", "stems/*/*.wav"])
def test_one_missing_byte_is_noticed(finished, pattern):
    path = cached(finished, pattern)[0]
    artefact = str(path.parent.with_suffix(".json") if path.suffix == ".wav" else path)
    assert is_whole(artefact)
    os.truncate(path, path.stat().st_size - 1)
    assert not is_whole(artefact)


def test_a_mixture_cut_short_while_its_job_waits_is_not_used(finished, undisturbed):
    for path in cached(finished, "scores/*.h5"):
        path.unlink()
    with Run(finished) as run:
        run.pause_before("scores")
        for path in cached(finished, "mixtures/*/*.wav"):
            halve(path)
        assert run.finish(check=False)
        assert "is damaged; run the same command again" in run.output
    assert cached(finished, "scores/*") == []
    finished.run()
    assert finished.outputs() == undisturbed.outputs()


def test_a_newer_artefact_is_refused_by_name(finished):
    finished.directly()
    path = cached(finished, "bases/*.h5")[0]
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(SepcoreError, match="upgrade sepcore"):
        ArtefactReader(path)
    finished.config["methods"]["mine"]["decompose"] = {"iterations": 3}
    done = finished.run(check=False)
    assert done.returncode and f"{path.name}: has format version {FORMAT_VERSION + 1}" in done.stderr


def test_a_newer_index_of_stems_is_refused(finished):
    path = cached(finished, "stems/*.json")[0]
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": FORMAT_VERSION + 1}))
    with pytest.raises(SepcoreError, match="upgrade sepcore"):
        is_whole(str(path))


def test_a_newer_model_is_refused_before_any_job(finished, fresh):
    model = next(finished.folder.glob("results/models/**/*.h5"))
    with h5py.File(model, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    fresh.config["methods"] = {"mine": {"model": str(model)}}
    done = fresh.run(check=False)
    assert done.returncode and "upgrade sepcore" in done.stderr and "Traceback" not in done.stderr
    assert fresh.artefacts() == {}


def overwrite(path, share, keep_time):
    """Replace some bytes. A failing disk keeps the file's time, and a program does not."""
    before = path.stat()
    with path.open("r+b") as file:
        file.seek(int(share * before.st_size))
        file.write(b"\x5a" * 512)
    assert path.stat().st_size == before.st_size
    if keep_time:
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_files_overwritten_in_place_are_rebuilt_by_the_next_run(finished, undisturbed):
    finished.directly()
    for pattern in ("bases/*.h5", "masks/*.h5", "stems/*/*.wav", "mixtures/*/*.wav"):
        overwrite(cached(finished, pattern)[0], 0.5, keep_time=False)
    shutil.rmtree(finished.folder / "results/stems")
    assert finished.computed() == dict.fromkeys(("mixtures", "bases", "masks", "stems"), 1)
    assert finished.outputs() == undisturbed.outputs()


def test_silent_damage_is_rebuilt_by_the_run_that_needs_it(finished, undisturbed):
    for path in (*cached(finished, "masks/*.h5"), *cached(finished, "activations/*.h5")):
        overwrite(path, 0.5, keep_time=True)
    shutil.rmtree(finished.folder / "results/cache/stems")
    assert finished.computed() == dict.fromkeys(("activations", "masks", "stems"), 2)
    assert finished.outputs() == undisturbed.outputs()


@pytest.mark.parametrize(("pattern", "share"), [("stems/*/*.wav", 0.5), ("scores/*.h5", 0.3)])
def test_silent_damage_is_never_published(finished, undisturbed, monkeypatch, pattern, share):
    finished.directly()
    overwrite(cached(finished, pattern)[0], share, keep_time=True)
    shutil.rmtree(finished.folder / "results/stems")
    (finished.folder / "results/scores.csv").unlink()
    monkeypatch.chdir(finished.folder)
    # As if it had been more than a plan reads.
    with pytest.raises(SepcoreError, match="is damaged"):
        for output in Named(make_plan(checked_config(finished.config)).manifest).outputs.values():
            output.write(finished.folder / "scratch")
    assert finished.computed() == {pattern.split("/")[0]: 1}
    assert finished.outputs() == undisturbed.outputs()


@pytest.mark.parametrize("pattern", ["scores/*.h5", "mixtures/*.json"])
def test_a_flipped_bit_is_noticed_wherever_it_is(finished, pattern):
    path = cached(finished, pattern)[0]
    whole, missed = path.read_bytes(), []
    # The last eight bytes of an HDF5 file are its time, which says nothing about its content.
    for at in (*range(64), *range(64, len(whole) - 20, 7), *range(len(whole) - 20, len(whole) - 8)):
        damaged = path.with_name(f"{at}{path.suffix}")
        damaged.write_bytes(whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :])
        if path.suffix == ".json":
            damaged.with_suffix("").symlink_to(path.stem)
        missed += [at] * is_whole(str(damaged), read_all=True)
    assert is_whole(str(path), read_all=True) and missed == []


def test_an_artefact_edited_with_h5py_is_not_whole(finished):
    path = cached(finished, "masks/*.h5")[0]
    with h5py.File(path, "r+") as file:
        file["frames"][0] = 1
    assert not is_whole(str(path))


def test_an_idle_plan_reads_a_copied_cache_once_and_then_never(finished, monkeypatch):
    monkeypatch.chdir(finished.folder)
    graph, read = make_plan(checked_config(finished.config)).graph, []
    matches = Checksum.matches
    monkeypatch.setattr(Checksum, "matches", lambda checksum, path: read.append(path) or matches(checksum, path))
    assert pending_nodes(graph, (), (), ()) == read == []
    files = [*cached(finished, "*/*.h5"), *cached(finished, "*/*/*.wav")]
    for path in files:
        path.touch()
    for _ in range(2):
        assert pending_nodes(graph, (), (), ()) == []
        assert len(read) == len(files)
