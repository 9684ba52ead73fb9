import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy import stats

from sepcore.evaluate import typesetting
from sepcore.evaluate.outputs import paper_table_outputs
from sepcore.evaluate.paper_tables import ratio_tables
from sepcore.store.ledger import Ledger
from tests.support.manifests import manifest_of, mixture_set, recording_set

NOISE = np.array([[0.1], [-0.1], [0.2], [-0.2]])
REACH = f"{stats.ttest_1samp(NOISE[:, 0], 0).confidence_interval().high:.2f}"
ODD = r"[a]|*b* _c_ d_e <i>&amp; \input{x} $1% #2 ~^ -- `'é" + '"'


def written(*sets, table="table", **options):
    outputs = paper_table_outputs(manifest_of(*sets, **options))
    Ledger().write(outputs, "")
    return [Path(f"results/{table}.{suffix}").read_text() for suffix in ("md", "tex")]


def test_the_best_method_of_each_source_is_bold_and_a_reference_never_is():
    entry = mixture_set({"oracle": 19, "a": np.add([5, -2], NOISE), "b": np.add([3, -1], NOISE)})
    entry.methods[0].kind = "ideal"
    markdown, latex = written(entry)
    assert "Means over 4 excerpts mixed at 0 dB, with 95% confidence intervals." in markdown
    assert markdown.splitlines()[4:] == [
        "| Source | Method | SDR (dB) |",
        "| :-- | :-- | --: |",
        "| low | *Untouched mixture* | 0.00 ± 0.00 |",
        f"|  | a | **5.00** ± {REACH} |",
        f"|  | b | 3.00 ± {REACH} |",
        "|  | *oracle* | 19.00 ± 0.00 |",
        "| high | *Untouched mixture* | 0.00 ± 0.00 |",
        f"|  | a | −2.00 ± {REACH} |",
        f"|  | b | **−1.00** ± {REACH} |",
        "|  | *oracle* | 19.00 ± 0.00 |",
    ]
    assert rf" & b & $\mathbf{{-1.00}} \pm {REACH}$ \\" in latex
    assert latex.count("mathbf") == 2


def test_ties_gaps_and_a_lone_utterance_are_shown_for_what_they_are():
    segments = [[["a", 0, 9, 9], ["music", start, start + 9, 99]] for start in range(2)]
    scores = {"a": 5.001, "b": 5, "c": np.nan, "d": [[40], [np.nan]]}
    markdown, _ = written(mixture_set(scores, count=2, segments=segments))
    assert "|  | a | **5.00** |\n|  | b | **5.00** |\n|  | c | n/a † 0/2 |\n|  | d | −5.00 † 1/2 |" in markdown
    assert "One utterance gives no confidence intervals" in markdown
    assert "A failure counts as the worst score (−50 dB)" in markdown


def test_a_table_by_ratio_has_a_row_for_each_ratio_and_a_column_for_each_method():
    scores = {"a": np.add([[[1]], [[8]]], NOISE), "b": [[[3]], [[4]]]}
    markdown, latex = written(mixture_set(scores, ratios=(-5, 5)), table="table_by_ratio")
    assert markdown.splitlines()[0] == "## duet, SDR (dB) of low"
    assert "Means over 4 excerpts at each ratio" in markdown
    assert markdown.splitlines()[4:9] == [
        "| Ratio (dB) | *Untouched mixture* | a | b |",
        "| :-- | --: | --: | --: |",
        "| −5 | 0.00 | 1.00 | **3.00** |",
        "| 5 | 0.00 | **8.00** | 4.00 |",
        "| All | 0.00 | **4.50** | 3.50 |",
    ]
    assert r"{$-$5} & $0.00$ & $1.00$ & $\mathbf{3.00}$ \\" in latex


def test_a_wide_table_by_ratio_is_continued_and_has_one_best_method():
    entry = mixture_set({f"m{n}": n for n in range(7)}, sources=["low"])
    markdown, _ = written(entry, table="table_by_ratio")
    assert "| 0 | 0.00 | 0.00 | 1.00 | 2.00 | 3.00 |" in markdown
    assert "| 0 | 4.00 | 5.00 | **6.00** |" in markdown.partition("of low, continued")[2]


def test_a_language_without_spaces_has_its_error_rate_named_for_characters():
    manifest = replace(manifest_of(mixture_set({"a": 0.5}, metrics=["wer"]), metrics=["wer"]), counts_characters=True)
    Ledger().write(paper_table_outputs(manifest), "")
    assert "| Source | Method | CER |" in Path("results/table.md").read_text()


def test_each_set_and_pool_has_a_table_with_the_metrics_in_the_configs_order():
    metrics = ["stoi", "sdr"]
    sets = [replace(mixture_set({"a": n}, name=f"set{n}", metrics=metrics), pool="both") for n in (1, 2)]
    markdown, latex = written(*sets, metrics=metrics)
    assert [line for line in markdown.splitlines() if line.startswith("#")] == ["## set1", "## set2", "## both"]
    assert "| Source | Method | STOI | SDR (dB) |" in markdown
    assert "| a | **1.500** ± 0.447 | **1.50** ± 0.45 |" in markdown
    assert latex.count(r"\begin{table}") == 3


def test_the_origin_follows_only_what_is_shown():
    def origins(*sets, **options):
        return [output.origin for output in paper_table_outputs(manifest_of(*sets, **options))]

    entry, takes = mixture_set({"a": 1}), recording_set({"low": np.ones(9)})
    assert origins(takes) == []
    assert origins(entry) == origins(replace(entry, ceiling=None), takes, baseline="a")
    assert origins(entry) != origins(replace(entry, pool="both"))
    assert origins(entry) != origins(replace(entry, methods=mixture_set({"a": 2}).methods))


@pytest.fixture
def odd_names():
    entry = mixture_set({"a": -1 + NOISE, "b": [1, np.nan]}, name=ODD, sources=(ODD, "high"), ratios=(-5, 5))
    entry.methods[0].name = ODD
    entry.methods[0].repeats = [(1, entry.methods[1].scores)]
    return written(entry)


def test_names_stay_text(odd_names):
    markdown, latex = odd_names
    assert markdown.count(r"\[a\]\|\*b\* \_c\_ d_e &lt;i&gt;&amp;amp; \\input{x} \$1% \#2 \~^ -- \`'é") == 4
    assert latex.count(r"\textbackslash{}input\{x\} \$1\% \#2 \textasciitilde{}\textasciicircum{} -{}- ") == 4
    assert r"{[a]\textbar{}*b* \_c\_ d\_e \textless{}i\textgreater{}\&amp;" in latex


@pytest.mark.slow
def test_the_latex_compiles_with_no_package(odd_names, require):
    require(shutil.which("pdflatex"), "pdflatex on PATH")
    tables = r"\input{results/table}\input{results/table_by_ratio}\input{many}"
    many = ratio_tables(manifest_of(mixture_set({f"m{n}": n for n in range(4)}, ratios=range(6))))
    with mock.patch("sepcore.evaluate.paper_tables._ratio_tables", lambda _: many * 30):
        Path("many.tex").write_text(typesetting.latex(ratio_tables(manifest_of(mixture_set({"a": 1})))))
    Path("paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper"], capture_output=True)
    assert done.returncode == 0, Path("paper.log").read_text(errors="replace")
