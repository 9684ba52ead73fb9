import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.support.media import RATE, encode
from tests.support.project import REPO, Project
from tests.support.sounds import melody, read, si_sdr

PROJECT = tomllib.loads((REPO / "pyproject.toml").read_text())["project"]
# uv makes an environment in seconds, where pip takes a minute.
UV = [sys.executable, "-m", "uv", "--system-certs"]
CONDA_NAMES = {"pysoundfile": "soundfile", "python-zlib-ng": "zlib-ng", "soxr-python": "soxr"}


def required():
    wanted = map(Requirement, PROJECT["dependencies"])
    return [requirement for requirement in wanted if not requirement.marker or requirement.marker.evaluate()]


def test_environment_yml_lists_the_dependencies_of_pyproject():
    environment = yaml.safe_load((REPO / "environment.yml").read_text())
    assert environment["channels"] == ["conda-forge", "nodefaults"]
    *conda, pip = environment["dependencies"]
    listed = [Requirement(line) for line in conda + pip["pip"] if line not in ("immutables", "pip", "--editable .")]
    wanted = [Requirement(f"python{PROJECT['requires-python']}"), *required()]
    assert {CONDA_NAMES.get(r.name, r.name): r.specifier for r in listed} == {r.name: r.specifier for r in wanted}


def test_the_constraints_pin_every_dependency_within_its_range():
    lines = (REPO / "constraints.txt").read_text().splitlines()
    pins = {canonicalize_name(line.split("==")[0]): line.split("==")[1] for line in lines if not line.startswith("#")}
    for wanted in [*required(), *map(Requirement, PROJECT["optional-dependencies"]["dev"])]:
        assert pins[canonicalize_name(wanted.name)] in wanted.specifier


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(*UV, "build", "--wheel", "--out-dir", folder, REPO, folder=folder)
    return next(folder.glob("sepcore-*.whl"))


def run(*command, folder):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def installed(folder, python, *requirements):
    """The programs of a new environment."""
    run(*UV, "venv", "--python", python, folder / "env", folder=folder)
    run(*UV, "pip", "install", "--python", folder / "env", *requirements, folder=folder)
    return folder / "env/bin"


@cache
def pythons():
    """The released CPythons on the PATH and in pyenv, by version."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    programs = {path.resolve() for folder in folders for path in folder.glob("python3.*") if path.suffix[1:].isdigit()}
    question = "import platform as p; print(p.python_implementation(), p.python_version())"
    found = {}
    # pyenv's shims only lead to its versions, and are slow.
    for program in sorted(programs - set(pyenv.resolve().glob("shims/*"))):
        answer = subprocess.run([program, "-c", question], capture_output=True, text=True).stdout
        if version := re.fullmatch(r"CPython (\d+)\.(\d+)\.(\d+)\n", answer):
            found[tuple(map(int, version.groups()))] = program
    return found


def lowest_pins():
    """Pinned, since a resolver that is only asked for the lowest would pass over a bound that cannot be installed."""
    for requirement in required():
        (bound,) = (part.version for part in requirement.specifier if part.operator == ">=")
        yield f"{requirement.name}=={bound}"


@pytest.mark.slow
@pytest.mark.parametrize("end", ["lowest", "newest"])
def test_each_end_of_the_declared_range_separates_compressed_audio_and_video(tmp_path, wheel, end):
    available = pythons()
    if end == "newest":
        programs = installed(tmp_path, available[max(available)], wheel)
    else:
        oldest = Version(PROJECT["requires-python"].removeprefix(">=")).release
        if not (matching := [version for version in available if version[:2] == oldest]):
            pytest.skip(f"needs Python {'.'.join(map(str, oldest))}")
        programs = installed(tmp_path, available[max(matching)], wheel, *lowest_pins())

    # A run with every kind of score and a report uses each dependency.
    run(programs / "sepcore", "init", tmp_path / "project", folder=tmp_path)
    assert (tmp_path / "project/demo/audio/recording/reading.ogg").is_file()
    run(programs / "sepcore", "init", "paper", "--experiment", "smoothing", folder=tmp_path)
    assert list(tmp_path.glob("env/lib/*/site-packages/sepcore/_project/workflow/corpus/origins.csv"))
    project = Project(tmp_path / "project").with_audio()
    project.config |= {"metrics": ["sdr", "stoi"], "report": True}
    project.save()
    run(programs / "sepcore", "run", "--cores", 1, folder=project.folder)
    assert "<audio" in (project.folder / "results/report.html").read_text()

    # Whatever this Snakemake does inside, an edit gives what a first run of the edited config gives.
    before = project.outputs()
    project.config |= {"metrics": ["si_sdr"], "report": False}
    project.config["methods"]["mine"]["mask"] = {"power": 1}
    project.save()
    run(programs / "snakemake", "--cores", 1, folder=project.folder)
    edited, first = project.outputs(), Project(tmp_path / "first").with_audio()
    first.config = project.config
    first.directly().run()
    stem = "stems/takes/mine/take/low.wav"
    assert edited[stem] != before[stem]
    np.testing.assert_allclose(*(read(made.folder / "results" / stem) for made in (project, first)), atol=1e-3)
    np.testing.assert_allclose(
        *(pd.read_csv(made.folder / "results/scores.csv")["si_sdr"] for made in (project, first)), atol=0.05
    )
    run(programs / "snakemake", "--report", "snakemake.html", folder=project.folder)

    low, high = (melody(name, 2, 9, RATE) for name in ("low", "high"))
    recordings = [
        encode(tmp_path / name, codec, (low + high)[:, None], picture=picture, tags={"title": "Duet"})
        for name, codec, picture in [("song.mp3", "libmp3lame", 0), ("memo.m4a", "aac", 0), ("film.mp4", "aac", 2)]
    ]
    model = project.folder / "results/models/takes/mine.h5"
    run(programs / "sepcore", "separate", *recordings, "--model", model, "--out", "stems", folder=tmp_path)
    for recording in recordings:
        for name, truth in (("low", low), ("high", high)):
            assert si_sdr(truth, read(tmp_path / "stems" / recording.stem / f"{name}.wav")) > 10

    # The weights ship with it.
    reading = project.folder / "demo/audio/recording/reading.ogg"
    run(programs / "sepcore", "separate", f"{reading}@0-3", "--out", "clean", "--format", "mp3", folder=tmp_path)
    run(programs / "sepcore", "separate", recordings[2], "--out", "clean", "--format", "same", folder=tmp_path)
    assert read(tmp_path / "clean/reading@0-3/source1.mp3").std() > 0.01
    assert (tmp_path / "clean/film/source2.mp4").is_file()

    # Each release of PyAV brings another FFmpeg, with its own timestamps and delays.
    decoding = [f"tests/audio/test_audio_{topic}.py" for topic in ("formats", "time")] + [
        "tests/recordings/test_formats.py"
    ]
    # Only now, since pytest brings pygments along.
    run(*UV, "pip", "install", "--python", tmp_path / "env", "pytest", folder=tmp_path)
    run(programs / "pytest", "-q", "-p", "no:cacheprovider", "--basetemp", tmp_path / "tests", *decoding, folder=REPO)


def empty_wheel(folder, name, metadata=""):
    with zipfile.ZipFile(folder / f"{name}-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}-1.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n{metadata}")
        wheel.writestr(f"{name}-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{name}-1.dist-info/RECORD", "")


@pytest.mark.slow
def test_the_run_script_keeps_an_environment_made_by_hand_and_passes_over_a_pin_with_no_wheel(tmp_path, monkeypatch):
    shutil.copy(REPO / "run", tmp_path)
    empty_wheel(tmp_path, "tiny", "Provides-Extra: dev\nRequires-Dist: part\n")
    empty_wheel(tmp_path, "part")
    (tmp_path / "part-2.tar.gz").write_text("cannot be built")
    (tmp_path / "constraints.txt").write_text("part==2\n")
    (tmp_path / "pyproject.toml").write_text(
        '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
    )
    (tmp_path / "backend.py").write_text(
        "import os, shutil\n"
        "def build_editable(folder, *_):\n"
        "    return os.path.basename(shutil.copy('tiny-1-py3-none-any.whl', folder))\n"
    )
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    run(*UV, "venv", "--python", sys.executable, ".venv", folder=tmp_path)
    (tmp_path / ".venv/mine").touch()
    assert "constraints.txt cannot be installed here" in run(tmp_path / "run", "install", folder=tmp_path).stderr
    assert (tmp_path / ".venv/mine").exists()
    for name in ("tiny", "part"):
        assert list(tmp_path.glob(f".venv/lib/*/site-packages/{name}-1.dist-info"))
