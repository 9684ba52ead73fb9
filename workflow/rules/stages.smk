# A rule for each stage. Its output is a link to the artefact in the cache, under the artefact's key.
# A method's settings.py declares its stages, and the plan says which artefacts each job reads and computes.

from sepcore.pipeline.config import STAGES
from sepcore.pipeline.run import LOGGED_PYTHON

for _stage in STAGES.values():

    rule:
        """Compute artefacts of one stage. docs/cache.md says what each holds."""
        name:
            f"compute_{_stage.name}"
        input:
            unpack(session.reads),
        output:
            f"results/keyed/{_stage.name}/{{key}}{_stage.suffix}",
        log:
            session.folder / f"{_stage.name}/{{key}}.log",
        benchmark:
            session.folder / f"{_stage.name}/{{key}}.benchmark.tsv"
        conda:
            "../envs/jobs.yaml"
        threads: session.threads
        resources:
            mem_mb=session.memory_mb,
            runtime=session.minutes,
        params:
            python=session.python,
            about=session.about,
        message:
            "rule {rule}: {params.about}"
        shell:
            f"{LOGGED_PYTHON} -m sepcore.pipeline.job {{output:q}} {{threads}}"


if session.takes_stems:

    checkpoint given_stems:
        """Wait for the user's rules that make a method's `stems`, whose content then gives the keys."""
        input:
            session.awaited,
        output:
            "results/.state/given-stems",
        log:
            session.folder / "given_stems.log",
        localrule: True
        conda:
            "../envs/jobs.yaml"
        message:
            "rule {rule}: the stems that your rules make"
        shell:
            "touch {output:q}"

    session.checkpoint = checkpoints.given_stems
