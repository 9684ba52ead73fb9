# What to ask for: everything, or the artefacts of one stage.

from sepcore.pipeline.config import STAGES


rule all:
    """Stems, tables, models and the report."""
    input:
        "results/.state/last-run.json",
    localrule: True


for _stage in STAGES:

    rule:
        name:
            _stage
        input:
            session.all_of(_stage),
        localrule: True
        message:
            "rule {rule}: all its artefacts"
