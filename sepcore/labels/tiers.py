"""Which sources the tiers of Praat or ELAN stand for: either a tier's name or its intervals' texts say."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import combinations, repeat
from typing import NamedTuple

from sepcore.labels.label import SPEECH, Label, Warn, renamed, solo_segments, some, undecided
from sepcore.labels.wording import (
    NAMES,
    SPEAKERS,
    TEXTS,
    is_called,
    is_capitalised,
    is_transcript,
    plain,
    recur,
    repeats,
)

# What Praat and forced aligners write in a pause. `SP` and `Sil` may be people.
_PAUSE = re.compile(
    r"sil|SIL|sp|pau|[-_#.…?]+|(?i:silen(?:t|ce)|pause|[<\[({]\s*(?:sil\w*|sp|pause|p:?|eps|[\d.]+)\s*[>\])}])"
)
# As in `Ann - words` and `tx@Ann`.
_OWNED = (
    re.compile(rf"(.*?[^-\s_:/.(\[])[-\s_:/.(\[]+(?:{TEXTS})[)\]]?", re.IGNORECASE),
    re.compile(rf"(?:[^@\s]+@|(?:{TEXTS})\s*[-_:]\s*)(?!mau$)(\D.*)", re.IGNORECASE),
)
# A tier with such a name is no source itself.
_UNNAMED = r"(?:tier|layer|track|level|default|annotations?|segments?|intervals?|silences|turns?|sounds?)? ?\d*"
_GENERIC = f"{SPEAKERS}|{NAMES}|{_UNNAMED}"
# Up to so many intervals may each hold another name.
_FEW_INTERVALS = 3
# Two tiers that share this much of their time describe the same sound.
_SAME_TIME = 0.8


class Tier(NamedTuple):
    """Each label's name is the text of an interval or point."""

    name: str
    labels: list[Label]

    @property
    def texts(self) -> list[str]:
        return [label.name for label in self.labels]

    @property
    def owner(self) -> str:
        """The speaker whose transcript it is, if its name says."""
        matches = (pattern.fullmatch(self.name.strip()) for pattern in _OWNED)
        return next((match[1] for match in matches if match), "")

    @property
    def is_layer(self) -> bool:
        """Whether it is called `words`, `notes` or the like."""
        return is_called(TEXTS, self.name)


def tiers_of(names: Sequence[str], labels: Sequence[Label]) -> list[Tier]:
    """Group a table's rows into tiers. Rows with no text are pauses, unless none has any."""
    tiers: dict[str, list[Label]] = {name: [] for name in names}
    has_text = any(label.name for label in labels)
    for name, label in zip(names, labels, strict=True):
        if label.name or not has_text:
            tiers[name].append(label._replace(name=label.name or name))
    return [Tier(*tier) for tier in tiers.items()]


def tier_labels(tiers: Sequence[Tier], reading: str, warn: Warn) -> list[Label]:
    """Name each interval after its source, by the user's `reading` or else by the evident one."""
    points = [label for label in _by_text(tiers) if label.stop == label.start]
    intervals = [label for label in _by_text(tiers) if label.stop > label.start]
    marked = [Tier(tier.name, list(filter(_marks_sound, tier.labels))) for tier in tiers]
    if not (marked := [tier for tier in marked if tier.labels]):
        return intervals + points
    readings = {"tiers": _by_tier(marked), "text": _by_text(marked)}
    for tier in marked:
        readings.setdefault("tier:" + unicodedata.normalize("NFC", tier.name).strip(), []).extend(tier.labels)
    readings[SPEECH] = renamed(_by_text(marked), repeat(SPEECH))
    # Beside one sound, as in Praat's own search for silences, the silence is the example of the background.
    texts = {label.name.lower() for label in intervals}
    if not reading and len(marked) == 1 and len(texts) == 2 and texts & {"silent", "silence", "pause"}:
        return intervals + points
    if labels := readings.get(reading) if reading else _evident(marked, warn):
        return labels + points
    cause = f"`{reading}` is no way to read it" if reading else "it can be read in more than one way"
    raise undecided(cause, {name: [label.name for label in labels] for name, labels in readings.items()})


def _marks_sound(label: Label) -> bool:
    return label.stop > label.start and not _PAUSE.fullmatch(label.name)


def _evident(tiers: list[Tier], warn: Warn) -> list[Label] | None:
    """Return the labels under the one reading that fits, or None."""
    if all(tier.is_layer for tier in tiers):
        # A forced aligner leaves out the speaker's name if there is only one.
        if len(tiers) > 1 and any(is_called("phones?|phonemes?|mau", tier.name) for tier in tiers):
            warn(f'its tiers hold one transcript and name no speaker, so the source is called "{SPEECH}"')
            return renamed(_by_text(tiers), repeat(SPEECH))
        return tiers[0].labels if len(tiers) == 1 and recur(tiers[0].texts) else None
    if speakers := _tier_of_speakers(tiers):
        others = [tier for tier in tiers if not tier.is_layer and _share(tier, speakers) < _SAME_TIME]
        return None if any(map(_may_be_said, others)) else _by_text([speakers, *others])
    if layers := [tier.name for tier in tiers if tier.is_layer]:
        warn(f"the tier(s) {some(layers)} name no source, and are left out")
    tiers = [tier for tier in tiers if not tier.is_layer]
    if any(tier.owner for tier in tiers):
        return _by_tier(tiers)
    texts = [label.name for label in _by_text(tiers)]
    is_one_mark = len(set(texts)) == 1 and (len(tiers) > 1 or texts[0] == "sounding")
    if is_one_mark or is_transcript(texts):
        if len(tiers) == 1 and is_called(_GENERIC, tiers[0].name):
            return _by_text(tiers) if is_one_mark or is_called(NAMES, tiers[0].name) else None
        names = some(tier.name for tier in tiers)
        warn(f"its intervals hold a transcript or one mark, so its tiers name the sources: {names}")
        return _by_tier(tiers)
    return _by_text(tiers) if _hold_names(tiers) else None


def _tier_of_speakers(tiers: list[Tier]) -> Tier | None:
    """Return the one tier that is called `speaker`, or else that lies beside a transcript."""
    transcripts = [tier for tier in tiers if tier.is_layer or tier.owner or is_transcript(tier.texts)]
    others = [tier for tier in tiers if tier not in transcripts]
    found = [tier for tier in others if is_called(SPEAKERS, tier.name)] or [
        tier for tier in others if len(set(tier.texts)) > 1 and any(_coincide(tier, text) for text in transcripts)
    ]
    return found[0] if len(found) == 1 else None


def _hold_names(tiers: list[Tier]) -> bool:
    """Tell whether the texts of every tier are names, and no two tiers name the same sounds differently."""
    for pair in combinations(tiers, 2):
        if _coincide(*pair) and all(len(set(tier.texts)) > 1 for tier in pair):
            return False
    texts = [label.name for label in _by_text(tiers)]
    if len(texts) > _FEW_INTERVALS and not repeats(texts) and not is_called(f"{SPEAKERS}|{NAMES}", tiers[0].name):
        return False
    named = [tier for tier in tiers if not is_called(_GENERIC, tier.name)]
    named = [tier for tier in named if set(map(plain, tier.texts)) != {plain(tier.name)}]
    are_apart = all(set(one.texts).isdisjoint(other.texts) for one, other in combinations(named, 2))
    # One text throughout a lone tier may be a mere mark.
    is_lone_mark = len(tiers) == len(named) == len(set(tiers[0].texts)) == 1
    return are_apart and not is_lone_mark and all(recur(tier.texts) and not _may_be_said(tier) for tier in named)


def _may_be_said(tier: Tier) -> bool:
    """Tell whether its texts are sentences, or words in lower case under what looks like a person's name."""
    is_person = tier.name[:1].isupper() and not is_called(_GENERIC, tier.name)
    return is_transcript(tier.texts) or (is_person and not all(map(is_capitalised, tier.texts)))


def _coincide(one: Tier, other: Tier) -> bool:
    return min(_share(one, other), _share(other, one)) >= _SAME_TIME


def _share(tier: Tier, other: Tier) -> float:
    """Return the share of the tier's time that the other marks too."""
    labels, other_labels = renamed(tier.labels, repeat("tier")), renamed(other.labels, repeat("other"))
    whole = sum(stop - start for start, stop in solo_segments(labels)["tier"])
    alone = sum(stop - start for start, stop in solo_segments(labels + other_labels)["tier"])
    return 1 - alone / whole


def _by_text(tiers: Iterable[Tier]) -> list[Label]:
    return [label for tier in tiers for label in tier.labels]


def _by_tier(tiers: list[Tier]) -> list[Label]:
    named = [tier for tier in tiers if not tier.is_layer] or tiers[:1]
    return [label for tier in named for label in renamed(tier.labels, repeat(tier.owner or tier.name))]
