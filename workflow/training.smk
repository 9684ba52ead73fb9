# Train the pretrained network that NETWORK names. A Snakefile in the folder of that name includes this.

from pathlib import Path

from sepcore.pipeline.run import PYTHON
from sepcore.methods.pretrained.workflow import plan_training

plan = plan_training(
    NETWORK, workflow.config_settings.configfiles or [Path(str(config.get("training", f"{NETWORK}.yaml")))]
)


rule all:
    input:
        plan.out / "weights.h5",
        plan.out / "curve.png",


rule bank:
    """Decode one folder of audio. The key stands for its files' content."""
    output:
        plan.out / "banks/{key}.h5",
    params:
        python=PYTHON,
        plan=plan.path,
    shell:
        "{params.python} -m sepcore.methods.pretrained.workflow bank {params.plan:q} {output:q}"


rule train:
    """Train, from the checkpoint if there is one. That is no output, since Snakemake deletes those of a stopped job."""
    input:
        plan=plan.path,
        banks=plan.banks,
    output:
        weights=plan.out / "weights.h5",
        curve=plan.out / "curve.csv",
    threads: workflow.cores
    params:
        python=PYTHON,
    shell:
        "{params.python} -m sepcore.methods.pretrained.workflow train {input.plan:q} {output:q}"


rule curve:
    """Draw the learning curve."""
    input:
        plan.out / "curve.csv",
    output:
        plan.out / "curve.png",
    params:
        python=PYTHON,
    shell:
        "{params.python} -m sepcore.methods.pretrained.workflow curve {input:q} {output:q}"
