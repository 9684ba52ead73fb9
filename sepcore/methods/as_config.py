"""A planned method written back as a config, for the report to show."""

from collections.abc import Collection
from typing import Any

from sepcore.methods.functions.settings import Replaceable
from sepcore.methods.settings import Method


def as_config(method: Method, kind: str, sections: Collection[str], seed: int) -> dict[str, Any]:
    """Return every setting that the method reads, as a method of a config that plans the same stems.

    A config refuses a setting that nothing reads. `sections` are those that this `kind` of method reads.
    """
    config = method.model_dump(exclude=Method.sections().keys() - set(sections)) | {"kind": kind, "seed": seed}
    for name in sections:
        section = getattr(method, name)
        if isinstance(section, Replaceable):
            if section.function:
                config[name] = section.model_dump(include={*Replaceable.model_fields, *section.BESIDE_A_FUNCTION})
            else:
                config[name] = section.model_dump(exclude=set(Replaceable.model_fields))
    if kind != "supervised" or not method.refine.steps:
        del config["speech"]
    if not method.dereverb:
        del config["dereverb_model"]
    return config
