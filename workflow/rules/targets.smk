# What to ask for: everything, or the artefacts of one stage.

from sepcore.pipeline.config import STAGES


rule all:
    """Stems, tables, models and the report."""
    input:
        "results/.state/last-run.json",
    localrule: True


rule start_run:
    """Whatever is out of date waits for this. Snakemake skips its own checks below any job that it runs."""
    input:
        session.folder / "planned",
    output:
        touch(session.folder / "stamp"),
    localrule: True
    message:
        "rule {rule}: marks what is out of date"


for _stage in STAGES:

    rule:
        name:
            _stage
        input:
            session.all_of(_stage),
        localrule: True
        message:
            "rule {rule}: all its artefacts"
