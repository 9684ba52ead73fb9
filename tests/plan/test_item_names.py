"""Names of items and sources on file systems that tell fewer names apart than Linux does."""

import errno
import os
import tempfile
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepcore.errors import SepcoreError
from sepcore.pipeline.destinations import check_destinations, item_names

COMPOSED, DECOMPOSED = (unicodedata.normalize(form, "café") for form in ("NFC", "NFD"))
TWINS = [("Take", "take"), (COMPOSED, DECOMPOSED), ("foo", "foo."), ("foo.", "foo "), ("kır", "KIR")]


def elsewhere(name):
    return unicodedata.normalize("NFC", name).upper().rstrip(". ")


def named(*paths, out=None, owners=None):
    return dict(zip(paths, item_names(paths, out and str(out), owners or {}), strict=True))


@pytest.fixture
def exfat(monkeypatch):
    make = tempfile.mkdtemp

    def mkdtemp(prefix, dir):
        if set(prefix) & set('"*:<>?\\|'):
            raise OSError(errno.EINVAL, "Invalid argument")
        return make(prefix=prefix, dir=dir)

    monkeypatch.setattr(tempfile, "mkdtemp", mkdtemp)


@pytest.mark.parametrize("twins", TWINS)
def test_twins_get_short_distinct_names_that_other_files_do_not_change(twins):
    paths = [f"/home/ann/a/long/path/{name}.wav" for name in twins]
    names = named(*paths)
    assert len({elsewhere(name) for name in names.values()}) == 2
    assert all(name.startswith(twin) and len(name) < 16 for twin, name in zip(twins, names.values(), strict=True))
    assert names.items() < named("/home/ann/a/long/path/aaa.wav", "/home/ann/a/long/path/TAKE.wav", *paths).items()


@pytest.mark.parametrize("remembered", [True, False])
@pytest.mark.parametrize("twins", TWINS)
def test_a_recording_keeps_its_folder_when_its_twin_comes_later(tmp_path, twins, remembered):
    first, second = (f"/inbox/{name}.wav" for name in twins)
    (tmp_path / twins[0]).mkdir()
    owners = {twins[0]: first} if remembered else {}
    both = named(second, first, out=tmp_path, owners=owners)
    assert both[first] == twins[0]
    for name in (both[second], named(second, out=tmp_path, owners=owners)[second]):
        assert elsewhere(name) != elsewhere(twins[0])


def test_a_longer_name_stays_when_the_clash_has_gone(tmp_path):
    assert named("a/take.wav", out=tmp_path, owners={"take-a-wav": "a/take.wav"}) == {"a/take.wav": "take-a-wav"}


def test_a_file_where_the_folder_should_go_gives_another_name(tmp_path):
    (tmp_path / "take").touch()
    assert named("inbox/take.wav", out=tmp_path) == {"inbox/take.wav": "take-inbox-wav"}


@given(st.sets(st.from_regex(r"([aA]/){0,2}[aAé. -]{1,3}(e\u0301)?\.(wav|WAV|mp3)", fullmatch=True), max_size=12))
def test_any_files_get_distinct_names_in_any_order(paths):
    names = named(*sorted(paths))
    assert len({elsewhere(name) for name in names.values()} - {""}) == len(paths)
    assert named(*sorted(paths, reverse=True)) == names


def test_characters_are_kept_where_the_file_system_takes_them(tmp_path):
    assert list(named("10:30?.wav", out=tmp_path).values()) == ["10:30?"]
    assert os.listdir(tmp_path) == []


def test_characters_that_it_forbids_are_replaced_and_the_names_stay_distinct(tmp_path, exfat):
    assert list(named("10:30.wav", out=tmp_path).values()) == ["10_30"]
    names = named("in/a:b.wav", "in/a?b.wav", "in/a_b.wav", out=tmp_path).values()
    assert len(set(names)) == 3 and all(name.startswith("a_b-") for name in names)


def checked(plan, *sources):
    recordings = {"takes": {"sources": list(sources), "out": "out"}}
    changes = {"sources": dict.fromkeys(sources), "methods": {"mine": {"bases": None}}}
    check_destinations(plan(mixtures=None, recordings=recordings, **changes).manifest)


@pytest.mark.parametrize("twins", [("Voice", "voice"), (COMPOSED, DECOMPOSED)])
def test_sources_that_would_share_a_file_are_refused_in_one_call_or_two(plan, twins):
    with pytest.raises(SepcoreError, match="are one file on macOS and exFAT; rename one"):
        checked(plan, *twins)
    Path("out/take").mkdir(parents=True)
    Path(f"out/take/{twins[0]}.wav").touch()
    checked(plan, twins[0], f"{twins[0]}.")
    with pytest.raises(SepcoreError, match="would be one file on macOS and exFAT"):
        checked(plan, twins[1], "rest")


def test_a_source_that_the_file_system_cannot_name_is_refused(plan, exfat):
    with pytest.raises(SepcoreError, match=r"sources\.who\?: '\?' cannot be in a file name in out"):
        checked(plan, "who?", "rest")


def test_a_folder_where_a_stem_should_go_is_refused(plan):
    Path("out/take/rest.wav").mkdir(parents=True)
    with pytest.raises(SepcoreError, match=r"rest\.wav is a folder"):
        checked(plan, "voice", "rest")
