"""The docs' commands and configs run, and their links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
import yaml

from benchmarks.settings_page import PAGE, page
from sepcore.cli.main import main
from tests.support.forked import run_snakemake
from tests.support.project import REPO
from tests.support.sounds import melody, read, write

PAGES = [REPO / "README.md", *sorted((REPO / "docs").rglob("*.md"))]
# Other tests run what these show: the experiments, the cluster profiles, and the benchmarks' own commands.
COVERED_ELSEWHERE = (
    "papers.md",
    "corpus.md",
    "clusters.md",
    "quality.md",
    "speed.md",
    "own-rules.md",
    "speech-model.md",
    "comparing.md",
    "own-idea.md",
    "training.md",
)
BASE = {
    "sources": {"voice": {"train": "voice/"}, "music": {"train": "band.wav"}},
    "recordings": {"interviews": {"files": "inbox/"}},
    "methods": {"quick": {"preset": "plain"}},
}


def test_the_settings_page_is_what_the_config_model_generates():
    assert PAGE.read_text() == page()


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_to_files_and_headings(path):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text()):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            assert anchor in [
                re.sub(r"[^\w-]", "", h.lower().replace(" ", "-"))
                for h in re.findall(r"(?m)^#+ (.*)", linked.read_text())
            ]
    index = REPO / "docs/papers.md" if path.parent.name == "papers" else PAGES[0]
    assert path == index or f"{path.parent.name}/{path.name}" in index.read_text()


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
def test_the_page_on_ones_own_idea_ends_in_a_table_and_a_p_value(tmp_path):
    blocks = re.findall(r"(?s)```\w+\n(.*?)```", (REPO / "docs/own-idea.md").read_text())
    start, function, methods, finish = blocks
    tools = {"PATH": f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}", "PYTHONPATH": str(REPO)}
    shell = partial(subprocess.check_output, shell=True, env=os.environ | tools, text=True)
    shell(f"set -e\n{start}", cwd=tmp_path)
    (project,) = tmp_path.iterdir()
    (project / "ideas.py").write_text(function)
    config = yaml.safe_load((project / "config.yaml").read_text())
    (project / "config.yaml").write_text(yaml.safe_dump(config | yaml.safe_load(methods)))
    table = shell(f"set -e\n{finish}", cwd=project)
    assert all(f"width={width}" in table for width in (3, 5, 9))
    mine = pd.read_csv(project / "results/summary.csv").query("method.str.startswith('mine')")
    assert mine["si_sdr"].nunique() == len(mine) >= 3 and mine["si_sdr_p"].between(0, 1).all()


def snippets():
    """Each fenced block and inline `sepcore separate` command, once, with the page on one's own audio first."""
    pages = sorted(
        (path for path in PAGES if path.name not in COVERED_ELSEWHERE), key=lambda p: p.name != "own-audio.md"
    )
    pattern = r"(?s)```(sh|yaml|python)\n(.*?)```|`(sepcore separate \w[^`]*--out[^`]*)`"
    found = (match for path in pages for match in re.findall(pattern, path.read_text()))
    return list(dict.fromkeys((kind or "sh", block or inline) for kind, block, inline in found))


@pytest.mark.slow
def test_every_command_and_config_runs(tmp_path):
    talk = melody("low", 1, 5) + melody("high", 1, 5)
    write(tmp_path / "talk.mp3", np.concatenate([talk, np.zeros(70 * 16000), talk, talk]), subtype="MPEG_LAYER_III")
    (tmp_path / "talk.txt").write_text("0\t0.5\tone\n0.5\t1\ttwo\n")
    write(tmp_path / "inbox/monday.wav", talk)
    for path, name, seed in [
        ("voice/one", "low", 1),
        ("band", "high", 1),
        ("test/voice", "low", 2),
        ("test/band", "high", 2),
    ]:
        write(tmp_path / f"{path}.wav", melody(name, 1.7, seed))

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(REPO)}
        start = partial(subprocess.run, env=environment, capture_output=True, text=True)
        words = [sys.executable, *command]
        done = run_snakemake(words, tmp_path) if command[1] == "snakemake" else start(words, cwd=tmp_path)
        assert done.returncode == 0, f"{command}\n{done.stderr}"

    for kind, text in snippets():
        if kind == "python":
            run("-c", text)
        elif kind == "yaml":
            (tmp_path / "Snakefile").write_text((tmp_path / "my-project/Snakefile").read_text())
            (tmp_path / "config.yaml").write_text(yaml.safe_dump(BASE | yaml.safe_load(text)))
            run("-m", "snakemake", "--cores", "1")
        else:
            for words in map(shlex.split, filter(None, text.splitlines())):
                if words[0] in ("sepcore", "snakemake"):
                    run("-m", *words)
    stems = [read(tmp_path / "stems/monday" / f"{source}.flac") for source in ("voice", "music")]
    np.testing.assert_allclose(sum(stems), talk, atol=1e-5)
    assert (tmp_path / "separated/talk/source2.wav").is_file() and (tmp_path / "clean.flac").is_file()
    assert (tmp_path / "voice-only.wav").is_file()
