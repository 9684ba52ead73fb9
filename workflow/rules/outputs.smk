# The named outputs. Each is written when what it is made from has changed, and is otherwise left alone.

from sepcore.audio.kinds import AUDIO_SUFFIXES
from sepcore.pipeline.run import LOGGED_PYTHON

PUBLISH = f"{LOGGED_PYTHON} -m sepcore.pipeline.publish {{output:q}}"
NAME = "[^/]+"
# Only audio, since `out` may also hold the outputs of a user's rules.
STEM_FILE = NAME + r"\.(" + "|".join(sorted(suffix[1:] for suffix in AUDIO_SUFFIXES)) + ")"


rule publish_method:
    """All the stems and models of a method on a set, in one job. The output lists them."""
    input:
        session.behind("results/.state/methods/{receipt}.txt"),
    output:
        "results/.state/methods/{receipt}.txt",
    log:
        session.folder / "publish/{receipt}.log",
    priority: 1
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=session.python,
        about=session.about_receipt,
    message:
        "rule {rule}: {params.about}"
    shell:
        PUBLISH


rule publish_stem:
    """One stem, when a rule or a target asks for it."""
    input:
        session.behind("results/stems/{set}/{method}/{item}/{file}"),
    output:
        "results/stems/{set}/{method}/{item}/{file}",
    log:
        session.folder / "publish/{set}/{method}/{item}/{file}.log",
    wildcard_constraints:
        set=NAME,
        method=NAME,
        item=NAME,
        file=NAME,
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=session.python,
    message:
        "rule {rule}: {output}"
    shell:
        PUBLISH


rule publish_model:
    """One model, when a rule or a target asks for it."""
    input:
        session.behind("results/models/{set}/{method}.h5"),
    output:
        "results/models/{set}/{method}.h5",
    log:
        session.folder / "publish/{set}/{method}.log",
    wildcard_constraints:
        set=NAME,
        method=NAME,
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=session.python,
    message:
        "rule {rule}: {output}"
    shell:
        PUBLISH


rule publish_artefact:
    """A link to one artefact of a method, for `artefacts()`."""
    input:
        session.behind("results/artefacts/{stage}/{set}/{method}/{file}"),
    output:
        "results/artefacts/{stage}/{set}/{method}/{file}",
    log:
        session.folder / "publish/artefacts/{stage}/{set}/{method}/{file}.log",
    wildcard_constraints:
        stage=NAME,
        set=NAME,
        method=NAME,
        file=NAME,
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=session.python,
    message:
        "rule {rule}: {output}"
    shell:
        PUBLISH


rule publish_scores:
    """A row for each set, method, item and source."""
    input:
        session.behind("results/scores.csv"),
    output:
        "results/scores.csv",
    log:
        session.folder / "publish/scores.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=session.python,
    message:
        "rule {rule}: {output}"
    shell:
        PUBLISH


rule publish_summary:
    """Means, intervals and paired tests."""
    input:
        session.behind("results/summary.csv"),
    output:
        "results/summary.csv",
    log:
        session.folder / "publish/summary.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=session.python,
    message:
        "rule {rule}: {output}"
    shell:
        PUBLISH


rule publish_table:
    """Methods by metrics, and ratios by methods, for a paper."""
    input:
        session.behind("results/table.md"),
        session.behind("results/table.tex"),
        session.behind("results/table_by_ratio.md"),
        session.behind("results/table_by_ratio.tex"),
    output:
        "results/table.md",
        "results/table.tex",
        "results/table_by_ratio.md",
        "results/table_by_ratio.tex",
    log:
        session.folder / "publish/table.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=session.python,
    message:
        "rule {rule}: {output}"
    shell:
        PUBLISH


rule publish_timing:
    """Each method's CPU time."""
    input:
        session.behind("results/timing/cpu.csv"),
    output:
        "results/timing/cpu.csv",
    log:
        session.folder / "publish/timing.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=session.python,
    message:
        "rule {rule}: {output}"
    shell:
        PUBLISH


rule publish_diarization:
    """The diarization error rate, on datasets that have labels."""
    input:
        session.behind("results/diarization.csv"),
    output:
        "results/diarization.csv",
    log:
        session.folder / "publish/diarization.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=session.python,
    message:
        "rule {rule}: {output}"
    shell:
        PUBLISH


rule publish_recordings:
    """A row for each recording and method, with its doubt."""
    input:
        session.behind("results/recordings.csv"),
    output:
        "results/recordings.csv",
    log:
        session.folder / "publish/recordings.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=session.python,
    message:
        "rule {rule}: {output}"
    shell:
        PUBLISH


rule publish_report:
    """The page, with its sounds and pictures in results/report/."""
    input:
        session.behind("results/report.html"),
    output:
        "results/report.html",
    log:
        session.folder / "publish/report.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=session.python,
    message:
        "rule {rule}: {output}"
    shell:
        PUBLISH


rule finish_run:
    """Remove the outputs of earlier configs and the dropped stages, and pass on what is wrong with any recording."""
    input:
        session.results(),
    output:
        "results/.state/last-run.json",
    log:
        session.folder / "finish.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=session.python,
    message:
        "rule {rule}: {output}"
    shell:
        PUBLISH


for _number, _folder in enumerate(session.out_folders(), start=1):

    rule:
        """One stem of a set that has an `out`, when a rule or a target asks for it."""
        name:
            f"publish_stem_out_{_number}"
        input:
            session.behind(f"{_folder}{{item}}/{{file}}"),
        output:
            f"{_folder}{{item}}/{{file}}",
        log:
            session.folder / f"publish/out_{_number}/{{item}}/{{file}}.log",
        wildcard_constraints:
            item=NAME,
            file=STEM_FILE,
        localrule: True
        conda:
            "../envs/jobs.yaml"
        params:
            python=session.python,
        message:
            "rule {rule}: {output}"
        shell:
            PUBLISH
