"""Each paper's experiment, shrunk, on a made-up corpus with the real one's layout."""

import math
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.papers.results import Results
from benchmarks.papers.runs import full_grid
from sepcore.cli.main import main
from sepcore.config_file import read_config
from sepcore.pipeline.config import checked_config, load_config
from sepcore.pipeline.plan import make_plan
from sepcore.values import merged
from tests.support.project import REPO, Project
from tests.support.sounds import melody, write

EXPERIMENTS = REPO / "workflow/experiments"
PAPERS = ["smoothing", "context", "continuity", "adaptive", "modulation"]
SPEAKERS = ["f_slt", "m_bdl", *(f"f_libri{n}" for n in (367, 533, 1998, 3080, 3331))]
SPEAKERS += [f"m_libri{n}" for n in (1688, 2033, 2414, 2609, 3005)]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    files = {f"speech/{name}/{part}/1": "low" for name in SPEAKERS for part in ("train", "test")}
    files |= {f"speech/f_slt/train/arctic_a0{n}": "low" for n in (1, 5)}
    files |= {f"speech/m_bdl/train/arctic_b0{n}": "mid" for n in (0, 1)}
    files |= dict.fromkeys(["piano/train/aria", "piano/train/var01", "piano/train/var12", "piano/test/var09"], "high")
    files |= dict.fromkeys(["music/classical/train/1", "noise/test/1", "notes/flute/1"], "mid")
    files |= dict.fromkeys(["notes/violin/1", "noise/train/1", "music/classical/test/1"], "high")
    files |= dict.fromkeys(["music/pop/train/1", "music/pop/test/1"], "mid")
    for seed, (name, voice) in enumerate(files.items()):
        # The experiments' largest dictionaries need this many example frames.
        seconds = 9 if name.startswith(("speech/f_slt/train", "piano/train")) else 3.5 if "/train" in name else 1.5
        write(folder / f"{name}.wav", melody(voice, seconds, seed))
    return folder


def shrunk(name, corpus):
    """Every method is kept, on two brief mixtures with few updates."""
    config = read_config(EXPERIMENTS / f"{name}.yaml") | {"corpus": str(corpus)}
    if name == "adaptive":
        config["mixtures"] = {"pair1": config["mixtures"]["pair1"]}
    for mixtures in config["mixtures"].values():
        mixtures |= {"count": 2, "seconds": 0.2, "ratios_db": [0, 20] if name in ("smoothing", "context") else [0]}
    brief = {"bases": {"iterations": 1, "rank": 8}, "decompose": {"iterations": 3}}
    if name == "modulation":
        brief = {"blind": {"iterations": 3, "restarts": 1}}
        config["methods"]["windows"]["sweep"] |= {"blind.shifts": [1, 5], "features.window": [1024]}
        config["methods"]["half_overlap"]["sweep"] |= {"blind.shifts": [1, 5], "features": [{"hop": 512}]}
    config["methods"] = {key: merged(method, brief) for key, method in config["methods"].items()}
    return config


# Shards of mixtures × the distinct ways to decompose them. Masks, filters and blends add none.
DECOMPOSITIONS = {"smoothing": 2 * 9, "context": 2 * 8, "continuity": 16, "adaptive": 3 * 8, "modulation": 4 * 15 + 8}
# What each paper's first claim compares, as queries of scores.csv.
HEADLINES = {
    "smoothing": ("snr", "source == 'speech'", "smooth_gains,smooth.filter=hamming,smooth.frames=11", "mask"),
    "context": ("si_sdr", "source == 'speech'", "stacked,mask.power=3", "single,mask.power=3"),
    "continuity": ("sir", "source == 'speech'", "term,mask.power=2", "no_term,mask.power=none"),
    "adaptive": (
        *("sdr", "`bases.rank` > 1", r"blended,.*=entropy"),
        *(rf"single,.*window={window},mask.power=none" for window in (512, 1024, 2048)),
    ),
    "modulation": ("sdr", "set == 'speech_speech'", "tensor", "nmf"),
}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "decompositions"), DECOMPOSITIONS.items())
def test_an_experiment_runs_decomposes_each_mixture_once_and_yields_its_claims(name, decompositions, corpus, tmp_path):
    project = Project(tmp_path) if name == "context" else Project(tmp_path).directly()
    project.config = shrunk(name, corpus)
    assert project.computed()["activations"] == decompositions

    scores = pd.read_csv(tmp_path / "results/scores.csv")
    assert {method.partition(",")[0] for method in scores["method"]} == set(project.config["methods"])
    assert scores[project.config["metrics"]].map(math.isfinite).all(axis=None)

    paper, results = import_module(f"benchmarks.papers.{name}"), Results(tmp_path)
    claims = list(paper.claims(results))
    metric, chosen, *methods = HEADLINES[name]
    rows = scores.query(chosen)
    own, *rivals = (rows.loc[rows["method"].str.fullmatch(method), metric].mean() for method in methods)
    assert float(claims[0].ours.split()[0]) == pytest.approx(own - max(rivals), abs=0.006)
    assert all(math.isfinite(float(claim.ours.split()[0])) for claim in claims if "±" in claim.ours)
    paper.draw(results, tmp_path / "figure.png")
    assert (tmp_path / "figure.png").stat().st_size > 20_000


@pytest.mark.parametrize("name", PAPERS)
def test_the_full_grid_is_a_valid_and_larger_experiment(name, corpus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    default = read_config(EXPERIMENTS / f"{name}.yaml") | {"corpus": str(corpus)}
    full = full_grid(name) | {"corpus": str(corpus)}
    fewer = {"mixtures": {key: {"count": 1} for key in default["mixtures"]}}
    small, large = (make_plan(checked_config(merged(config, fewer))) for config in (default, full))
    assert len(large.variants) > len(small.variants)


@pytest.mark.parametrize(
    ("name", "folders"),
    [
        ("smoothing", "piano,speech"),
        ("context", "piano,speech"),
        ("continuity", "music,piano,speech"),
        ("adaptive", "speech"),
        ("modulation", "noise,notes,speech"),
        ("modulation_peass", "noise,notes,speech"),
    ],
)
def test_init_starts_a_project_from_an_experiment(name, folders, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "my paper", "--experiment", name]) == 0
    printed = capsys.readouterr().out
    assert "\n  cd 'my paper'\n  snakemake --snakefile corpus.smk --cores 2\n  sepcore run\n" in printed
    monkeypatch.chdir("my paper")
    assert read_config(Path("config.yaml")) == read_config(EXPERIMENTS / f"{name}.yaml") | {"corpus": "corpus"}
    assert f'"folders", "{folders}"' in Path("corpus.smk").read_text()
    assert ("full.yaml" in printed) == Path("full.yaml").exists() == (name in PAPERS)
    if name in PAPERS:
        assert read_config(Path("full.yaml")) == read_config(EXPERIMENTS / f"full/{name}.yaml")
        assert load_config([Path("config.yaml"), Path("full.yaml")], {}).corpus == "corpus"


@pytest.mark.parametrize(
    ("name", "message"), [("smoothed", 'did you mean "smoothing"?'), ("context", "full.yaml: already exists")]
)
def test_init_writes_nothing_for_an_unknown_experiment_or_over_a_file(name, message, tmp_path, capsys):
    (tmp_path / "full.yaml").write_text("mine")
    assert main(["init", str(tmp_path), "--experiment", name]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_presets_are_chosen_on_examples_that_are_held_back(corpus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan = make_plan(checked_config(read_config(EXPERIMENTS / "presets.yaml") | {"corpus": str(corpus)}))
    for source in plan.config.sources:
        learned, mixed = ({file.path for file in plan.audio.of_source(source, part)} for part in ("train", "test"))
        assert not learned & mixed
        assert all("/train/" in path for path in learned | mixed)


@pytest.mark.parametrize(("name", "sets", "refiners"), [("quality", 21, 14), ("transcription", 2, 2)])
def test_the_experiments_behind_the_quality_page_plan_and_share_their_training(
    name, sets, refiners, corpus, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "workflow").symlink_to(REPO / "workflow")
    config = read_config(EXPERIMENTS / f"{name}.yaml") | {"corpus": str(corpus), "metrics": ["si_sdr"]}
    # Melodies stand in for the readers here, and would not be heard as speech.
    for reader in config["sources"].keys() & {"woman", "man", "wrong_woman", "wrong_man"}:
        config["sources"][reader]["speech"] = True
    plan = make_plan(checked_config(config))
    assert (len(plan.manifest.sets), plan.warnings) == (sets, [])
    assert sum(node.stage == "refiners" for node in plan.graph.nodes.values()) == refiners
