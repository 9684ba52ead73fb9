# The workflow, for `include:` or `module`. docs/own-rules.md shows how to add to it.

from sepcore.pipeline.session import Session

session = Session(workflow)
# A Snakefile that has such a name of its own keeps it.
for _function in (session.artefacts, session.stems, session.sources):
    globals().setdefault(_function.__name__, _function)
if session.extra is not None:
    config["extra"] = session.extra


include: "rules/targets.smk"
include: "rules/stages.smk"
include: "rules/outputs.smk"


onsuccess:
    session.ended(succeeded=True)


onerror:
    session.ended(succeeded=False)
