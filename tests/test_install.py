import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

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
CONDA_NAMES = {"pysoundfile": "soundfile", "soxr-python": "soxr"}


def test_environment_yml_lists_the_dependencies_of_pyproject():
    *conda, pip = yaml.safe_load((REPO / "environment.yml").read_text())["dependencies"]
    listed = [Requirement(line) for line in conda + pip["pip"] if line not in ("pip", "--editable .")]
    wanted = map(Requirement, [f"python{PROJECT['requires-python']}", *PROJECT["dependencies"]])
    assert {CONDA_NAMES.get(r.name, r.name): r.specifier for r in listed} == {r.name: r.specifier for r in wanted}


def test_the_constraints_pin_every_dependency_within_its_range():
    lines = (REPO / "constraints.txt").read_text().splitlines()
    pins = {canonicalize_name(line.split("==")[0]): line.split("==")[1] for line in lines if not line.startswith("#")}
    for wanted in map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"]):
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


def installed(folder, python, *requirements):
    """The programs of a new environment."""
    run(*UV, "venv", "--python", python, folder / "env", folder=folder)
    run(*UV, "pip", "install", "--python", folder / "env", *requirements, folder=folder)
    return folder / "env/bin"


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
    for requirement in map(Requirement, PROJECT["dependencies"]):
        (bound,) = (part.version for part in requirement.specifier if part.operator == ">=")
        yield f"{requirement.name}=={bound}"


@pytest.mark.slow
@pytest.mark.parametrize("end", ["lowest", "newest"])
def test_each_end_of_the_declared_range_separates_compressed_audio_and_video(tmp_path, wheel, end):
    available = pythons()
    if end == "newest":
        programs = installed(tmp_path, available[max(available)], wheel, "pytest")
    else:
        oldest = Version(PROJECT["requires-python"].removeprefix(">=")).release
        if not (matching := [version for version in available if version[:2] == oldest]):
            pytest.skip(f"needs Python {'.'.join(map(str, oldest))}")
        programs = installed(tmp_path, available[max(matching)], wheel, "pytest", *lowest_pins())

    # A run with every kind of score and a report uses each dependency.
    project = Project(tmp_path / "project").with_audio()
    project.config |= {"metrics": ["sdr", "stoi"], "report": True}
    project.save()
    run(programs / "sepcore", "run", "--cores", 1, folder=project.folder)
    assert "<audio" in (project.folder / "results/report.html").read_text()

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

    # Each release of PyAV brings another FFmpeg, with its own timestamps and delays.
    decoding = [f"tests/io/test_audio_{topic}.py" for topic in ("formats", "reading", "time")]
    run(programs / "pytest", "-q", "-p", "no:cacheprovider", "--basetemp", tmp_path / "tests", *decoding, folder=REPO)


@pytest.mark.slow
def test_a_wheel_in_a_clean_environment_makes_a_project_runs_it_and_separates(tmp_path, wheel):
    programs = installed(tmp_path, sys.executable, "--constraints", REPO / "constraints.txt", wheel)
    project = tmp_path / "project"
    run(programs / "sepcore", "init", project, folder=tmp_path)
    run(programs / "snakemake", "--cores", 1, "--config", "methods={best: {refine: {steps: 10}}}", folder=project)
    assert "speech_piano,best,0dB_003,speech" in (project / "results/scores.csv").read_text()
    assert "<audio" in (project / "results/report.html").read_text()
    recording, model = project / "demo/audio/recording/reading.ogg", project / "results/models/reading/best.h5"
    run(programs / "sepcore", "separate", recording, "--model", model, "--out", "stems", folder=tmp_path)
    expected = read(project / "results/stems/reading/best/reading/speech.wav")
    assert (read(tmp_path / "stems/reading/speech.wav") == expected).all()
