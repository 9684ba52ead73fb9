"""What a method comes to with a set's sources, and whether anything then ties each stem to its name."""

import re
import shlex
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

from sepcore.errors import SepcoreError
from sepcore.methods.settings import Method
from sepcore.methods.variants import Variant
from sepcore.names import folded

# Without examples, only a blind method reads these.
_BLIND_SETTINGS = {"kind", "features", "smooth", "blind", "modulation"}


class Role(NamedTuple):
    """What is known of a source. `speech` is None if neither a mark nor its name says."""

    name: str
    has_examples: bool
    speech: bool | None


def is_one_voice_and_the_rest(marks: Sequence[bool | None]) -> bool:
    """Tell whether sources with these marks of speech, in this order, can be the speech model's two stems."""
    return len(marks) == 2 and marks[0] is not False and not marks[1]


def resolved(variant: Variant, roles: Sequence[Role], sounds_like_speech: Callable[[str], bool]) -> tuple[Method, str]:
    """Return the method that runs, and its kind. A supervised one changes with the sources that have no examples."""
    method = variant.method
    if method.kind != "supervised":
        return method, method.kind
    if not any(role.has_examples for role in roles):
        return _without_examples(variant, [role.speech for role in roles])
    if (
        variant.is_default
        and sum(not role.has_examples for role in roles) == 1
        and not any(role.speech for role in roles)
        and not any(sounds_like_speech(role.name) for role in roles if role.has_examples and role.speech is None)
    ):
        return Method.model_validate(variant.given | {"kind": "removal"}), "removal"
    return method, method.kind


def _without_examples(variant: Variant, marks: Sequence[bool | None]) -> tuple[Method, str]:
    for section, key in product(("bases", "decompose"), ("function", "beta")):
        if variant.given.get(section, {}).get(key) not in (None, 1):
            where = f"methods.{variant.name}.{section}.{key}"
            raise SepcoreError("with no examples, nothing reads this; give a source `train`", at=where)
    if not variant.without_examples:
        return variant.method, "blind"
    for_speech, blind = variant.without_examples
    fits = is_one_voice_and_the_rest(marks) and for_speech.mask.power != "none"
    if variant.method.speech and fits and not _BLIND_SETTINGS & variant.given.keys():
        return for_speech, "speech"
    return blind, "blind"


def arbitrary_names(method: Method, kind: str, roles: Sequence[Role]) -> list[str]:
    """List the sources whose stems could as well bear each other's names. Numbered sources claim nothing."""
    unknown = [role for role in roles if not role.has_examples]
    if kind == "blind" or (kind == "speech" and all(role.speech is None for role in roles)):
        groups = [list(roles)]
    elif kind == "supervised" and method.speech and method.refine.steps:
        groups = [[role for role in unknown if role.speech], [role for role in unknown if not role.speech]]
    else:
        groups = [unknown] if kind == "supervised" else []
    names = [role.name for group in groups if len(group) > 1 for role in group]
    return [] if all(re.fullmatch(r"source\d+", folded(name)) for name in names) else names


def arbitrary_order_warning(variant: Variant, kind: str, names: Sequence[str]) -> str:
    """Word the warning for a method that the user chose."""
    if kind == "speech":
        advice = f"the speech is in {names[0]}. To choose, use --speech NAME or `speech: true`"
    else:
        advice = "listen to tell which is which. For people, use --speakers or the preset `speakers`"
    return f"{variant.name}: the order of {_and(names)} is arbitrary; {advice}"


def refusal_of_names(names: Sequence[str], where: str) -> SepcoreError:
    """Make the default method's error, with the calls that would work."""
    named = [name for name in names if folded(name) not in ("rest", "other")] or list(names)
    last = next((name for name in names if name not in named), names[-1])
    examples = " ".join(f"--source {shlex.quote(f'{name}=FILE@0-5')}" for name in names if name != last)
    ways = [f"give examples of all but one, as in `{examples} --source {shlex.quote(last)}` (in a config, `train`)"]
    if len(names) == 2:
        voice = f"--source {shlex.quote(named[0])} --speech voice" if len(named) == 1 else "--speech NAME"
        ways.append(f'name the speech, as in `{voice}` (in a config, `speech: true`), or call it "voice"')
    ways += ["for several people, use --speakers", "for an arbitrary order, use --method modulation"]
    return SepcoreError(f"nothing says which of {_and(names)} is which; {'; or '.join(ways)}", at=where)


def _and(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}"
