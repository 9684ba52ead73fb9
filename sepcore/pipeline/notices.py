"""What a plan tells the user before any work."""

from collections.abc import Iterator

from sepcore.errors import NOTE, WARNING, Message
from sepcore.pipeline.labels import found_sources
from sepcore.pipeline.plan import Plan


def notices(plan: Plan) -> list[Message]:
    """Return the plan's warnings and notes."""
    labelled = {name: plan.audio.labelled(name) for name in plan.config.recordings}
    notes = [
        Message(NOTE, found_sources(found), f"recordings.{name}.labels") for name, found in labelled.items() if found
    ]
    warnings = [Message(WARNING, text, topic=plan.audio.topics.get(text, "")) for text in plan.warnings]
    return list(dict.fromkeys([*warnings, *_unused_rate(plan), *notes]))


def _unused_rate(plan: Plan) -> Iterator[Message]:
    """Only for recordings: test mixtures are made at that rate, whichever method separates them."""
    if "sample_rate" not in plan.config.model_fields_set:
        return
    saved = {variant.name for variant in plan.variants if variant.model}
    for method in (method for entry in plan.manifest.sets if not entry.truth for method in entry.methods):
        if method.sample_rate != plan.config.sample_rate:
            model = "the saved model" if method.name in saved else "the pretrained speech model"
            text = (
                f"{plan.config.sample_rate} has no effect on {model}, which was trained at {method.sample_rate} Hz "
                "and works only at that rate. Stems keep their recording's rate and its whole band"
            )
            yield Message(WARNING, text, "sample_rate")
