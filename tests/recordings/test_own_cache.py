"""What `sepcore separate` keeps in .sepcore/."""

import stat
from pathlib import Path
from unittest import mock

import pytest

from sepcore.cli.main import main
from tests.support.sounds import melody, write

AUDIO = (".wav", ".flac", ".mp3", ".jpg", ".partial")


def separate(*arguments):
    return main(["separate", *map(str, arguments), "--method", "mixture", "--cores", "1"])


def audio_in(folder):
    return [path for path in Path(folder).rglob("*") if path.suffix in AUDIO or path.parent.name == "features"]


def masks():
    return set(Path(".sepcore/cache/masks").iterdir())


def test_the_cache_is_private_and_a_report_leaves_no_audio_in_it():
    Path(".sepcore").mkdir(0o755)
    for cache, options in ((".sepcore", []), ("named", ["--cache", "named"])):
        assert separate(write("take.wav", melody("low", 0.2)), "--report", "--drop", *options) == 0
        assert stat.S_IMODE(Path(cache).stat().st_mode) == 0o700
        assert audio_in(cache) == [] != audio_in("separated/report_files")


@pytest.mark.parametrize("options", [[], ["--cache", "named"]])
def test_no_audio_of_a_stopped_call_or_an_old_report_outlives_clean(options, capsys):
    cache, project = (Path("named"), Path("named/.sepcore")) if options else (Path(".sepcore/cache"), Path(".sepcore"))
    with mock.patch("sepcore.pipeline.direct.publish", side_effect=KeyboardInterrupt):
        assert separate(write("take.wav", melody("low", 0.2)), *options) == 130
    assert list(cache.glob("stems/*/*.wav"))
    write(project / "results/report/0123456789abcdef0123.flac", melody("low", 0.2), subtype="PCM_16")
    write(project / "stdin/out/take/source1.wav", melody("low", 0.2))
    (cache / "stems/.0123456789abcdef.partial").write_bytes(b"RIFF")
    before = audio_in(cache.parts[0])
    assert main(["clean", "--dry-run", *options]) == 0 and audio_in(cache.parts[0]) == before
    assert main(["clean", *options]) == 0 and audio_in(cache.parts[0]) == []
    assert len(list(cache.glob("masks/*.h5"))) == 1
    assert separate("take.wav", *options) == 0


def test_another_programs_config_does_not_keep_clean_from_the_audio():
    assert separate(write("take.wav", melody("low", 0.2))) == 0
    write(".sepcore/stdin/left.wav", melody("low", 0.2))
    Path("config.yaml").write_text("title: my site")
    assert main(["clean"]) == 2 and audio_in(".sepcore") == []


def test_the_least_recently_used_artefacts_of_earlier_calls_go_first(monkeypatch):
    made = {}
    for name in "abc":
        before = set(made.values())
        separate(write(f"{name}.wav", melody("low", 2, ord(name))))
        (made[name],) = masks() - before
    limit = 2.5 * made["a"].stat().st_size
    monkeypatch.setattr("sepcore.cli.separate.EARLIER_CALLS_BYTES", limit)
    separate("a.wav")
    separate(write("long.wav", melody("low", 8)))
    assert masks() & set(made.values()) == {made["a"], made["c"]}
    # One that is past the limit by itself goes as soon as it is not the latest, and takes no other with it.
    separate("c.wav")
    assert masks() == {made["a"], made["c"]}
