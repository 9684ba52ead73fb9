"""Which sources the tiers of Praat or ELAN stand for: either a tier's name or its intervals' texts say."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

from sepcore.labels.label import Label, LabelError, Warn, how_to_choose, solo_segments, some, undecided
from sepcore.labels.wording import NAMES, SPEAKERS, TEXTS, is_called, is_transcript, plain, repeats
from sepcore.limits import MAX_SOURCES

SPEECH = "speech"
# `SP` and `Sil` may be people.
_PAUSE = re.compile(
    r"sil|SIL|sp|pau|[-_#.…]+|(?i:silen(?:t|ce)|pause|[<\[({]\s*(?:sil\w*|sp|pause|p:?|eps|[\d.]+)\s*[>\])}])"
)
# As in `Ann - words` and `tx@Ann`.
_OWNED = (
    re.compile(rf"(.*?[^-\s_:/.(\[])[-\s_:/.(\[]+(?:{TEXTS})[)\]]?", re.IGNORECASE),
    re.compile(rf"(?:[^@\s]+@|(?:{TEXTS})\s*[-_:]\s*)(?!mau$)(\D.*)", re.IGNORECASE),
)
_UNNAMED = r"(?:tier|layer|track|level|default|annotations?|segments?|intervals?|silences|turns?)? ?\d*"
# Such a tier may list sounds of its kind.
_KINDS = r"what|sounds?|voices?|speech|music|noises?|instruments?|(?:back|fore)ground|ambience|overlaps?|other"
_ONE_WORD = r"[!-~À-ӿ]+(?: \d+)?"
_WORDS_IN_A_PHRASE = 3
# Two tiers that share this much of their time describe the same sound.
_SAME_TIME = 0.8


class Tier(NamedTuple):
    """Each label's name is the text of an interval or point."""

    name: str
    labels: list[Label]

    @property
    def texts(self) -> list[str]:
        return [label.name.strip() for label in self.labels if label.stop > label.start]

    @property
    def owner(self) -> str:
        """Whose layer of a transcript it is, if its name says."""
        found = (pattern.fullmatch(self.name.strip()) for pattern in _OWNED)
        return next((own[1] for own in found if own), "")

    @property
    def is_layer(self) -> bool:
        return is_called(TEXTS, self.name)

    def without_pauses(self) -> "Tier":
        return self._replace(labels=[label for label in self.labels if not _PAUSE.fullmatch(label.name.strip())])


def tiers_of(names: Sequence[str], labels: Sequence[Label]) -> list[Tier]:
    """From a table's rows. Those with no text are pauses, unless none has any."""
    tiers: dict[str, list[Label]] = {name: [] for name in names}
    has_text = any(label.name for label in labels)
    for name, label in zip(names, labels, strict=True):
        if label.name or not has_text:
            tiers[name].append(label._replace(name=label.name or name))
    return [Tier(*tier) for tier in tiers.items()]


def tier_labels(tiers: Sequence[Tier], reading: str, warn: Warn) -> list[Label]:
    points = [label for tier in tiers for label in tier.labels if label.stop == label.start]
    lasting = [Tier(name, [own for own in labels if own.stop > own.start]) for name, labels in tiers]
    lasting = [tier for tier in lasting if tier.labels]
    if not (marked := [tier for tier in map(Tier.without_pauses, lasting) if tier.labels]):
        return _by_text(lasting) + points
    if reading:
        return _chosen(marked, reading) + points
    # Beside one sound, as in Praat's own search for silences, the silence is the example of the background.
    names = {text.lower() for tier in lasting for text in tier.texts}
    if len(marked) == 1 and len(names) == 2 and names & {"silent", "silence", "pause"}:
        return _by_text(lasting) + points
    return _evident(marked, warn) + points


def _chosen(tiers: list[Tier], reading: str) -> list[Label]:
    if reading == "tiers":
        return _by_tier(tiers)
    if reading == "text":
        return _by_text(tiers)
    if reading == SPEECH:
        return _as_speech(tiers)
    if named := [tier for tier in tiers if reading == _reading_of(tier)]:
        return _by_text(named)
    raise undecided(f"`{reading}` is no way to read it", _readings(tiers))


def _evident(tiers: list[Tier], warn: Warn) -> list[Label]:
    if naming := _beside_a_transcript(tiers):
        return _by_text(naming)
    if all(tier.is_layer for tier in tiers):
        return _of_layers(tiers, warn)
    if unused := [tier.name for tier in tiers if tier.is_layer]:
        warn(f"the tier(s) {some(unused)} name no source, and are left out")
    tiers = [tier for tier in tiers if not tier.is_layer]
    if any(tier.owner for tier in tiers):
        return _by_tier(tiers)
    if _hold_no_names(tiers):
        if len(tiers) == 1 and is_called(f"{SPEAKERS}|{_UNNAMED}", tiers[0].name):
            raise no_speakers("text", tiers[0].texts)
        warn(
            f"its intervals hold a transcript or one mark, so its tiers name the sources: {some(t.name for t in tiers)}"
        )
        return _by_tier(tiers)
    if _hold_names(tiers):
        if len(tiers) > 1 and not any(map(_is_generic, tiers)) and _by_text(tiers) != _by_tier(tiers):
            warn(f"its intervals are taken to name the sources; if its tiers do, give {how_to_choose('tiers')}")
        return _by_text(tiers)
    raise undecided("it can be read in more than one way", _readings(tiers))


def _beside_a_transcript(tiers: list[Tier]) -> list[Tier]:
    """The tiers of names, if one says who speaks and others only describe that speech."""
    said = [tier for tier in tiers if tier.is_layer or tier.owner or is_transcript(tier.texts)]
    others = [tier for tier in tiers if tier not in said]
    speakers = [tier for tier in others if is_called(SPEAKERS, tier.name)] or [
        tier for tier in others if len(set(tier.texts)) > 1 and any(_coincide(tier, own) for own in said)
    ]
    if len(speakers) != 1:
        return []
    # A tier of someone else's speech lies elsewhere in time.
    if any(not own.is_layer and _share(own, speakers[0]) < _SAME_TIME for own in said):
        if all(is_called(f"{NAMES}|{_KINDS}", own.name) or own.is_layer for own in said):
            return [tier for tier in tiers if not tier.is_layer]
        return []
    return [tier for tier in others if tier in speakers or not _coincide(tier, speakers[0])]


def _of_layers(tiers: list[Tier], warn: Warn) -> list[Label]:
    """An aligner leaves out the speaker's name if there is only one."""
    if len(tiers) > 1 and any(is_called("phones?|phonemes?|mau", tier.name) for tier in tiers):
        warn(f'its tiers hold one transcript and name no speaker, so the source is called "{SPEECH}"')
        return _as_speech(tiers)
    texts = tiers[0].texts
    if len(tiers) > 1 or is_transcript(texts) or (len(texts) > 3 and not repeats(texts)):
        raise no_speakers("text", tiers[0].texts)
    return _by_text(tiers)


def _hold_no_names(tiers: list[Tier]) -> bool:
    texts = [text for tier in tiers for text in tier.texts]
    if len({tier.name for tier in tiers}) == 1:
        return is_transcript(texts) and not is_called(NAMES, tiers[0].name)
    phrases = sum(len(text.split()) >= _WORDS_IN_A_PHRASE for text in set(texts))
    if not 1 < len(set(texts)) <= MAX_SOURCES or 2 * phrases > len(texts) or is_transcript(texts):
        return True
    own = [tier for tier in tiers if not _is_generic(tier)]
    # Several turns each, of which none comes again, and most have more than one word.
    are_turns = own == tiers and not repeats(texts) and min(len(tier.texts) for tier in tiers) > 1
    return any(is_transcript(tier.texts) for tier in own) or (
        are_turns and 2 * sum(" " in text for text in texts) > len(texts)
    )


def _hold_names(tiers: list[Tier]) -> bool:
    if len({tier.name for tier in tiers}) == 1:
        return True
    pairs = list(combinations(tiers, 2))
    if any(_coincide(*pair) and min(len(set(tier.texts)) for tier in pair) > 1 for pair in pairs):
        return False
    if any(map(_is_generic, tiers)) or any(set(map(plain, tier.texts)) == {plain(tier.name)} for tier in tiers):
        return True
    if not all(set(one.texts).isdisjoint(other.texts) for one, other in pairs):
        return False
    # Names come again. So does little that is said, but it is seldom one word in all.
    return all(repeats(tier.texts) or re.fullmatch(_ONE_WORD, "\n".join(tier.texts)) for tier in tiers)


def _is_generic(tier: Tier) -> bool:
    return is_called(f"{SPEAKERS}|{NAMES}|{_KINDS}|{_UNNAMED}", tier.name)


def _coincide(one: Tier, other: Tier) -> bool:
    return min(_share(one, other), _share(other, one)) >= _SAME_TIME


def _share(tier: Tier, other: Tier) -> float:
    """How much of the tier's time the other marks too."""
    own = _renamed(tier, "own")
    alone, whole = (
        sum(stop - start for start, stop in solo_segments(labels)["own"]) for labels in (own + _renamed(other, ""), own)
    )
    return 1 - alone / whole


def _renamed(tier: Tier, name: str) -> list[Label]:
    return [label._replace(name=name) for label in tier.labels]


def _by_text(tiers: Iterable[Tier]) -> list[Label]:
    return [label for tier in tiers for label in tier.labels]


def _by_tier(tiers: list[Tier]) -> list[Label]:
    named = [tier for tier in tiers if not tier.is_layer] or tiers[:1]
    return [label for tier in named for label in _renamed(tier, tier.owner or tier.name)]


def _as_speech(tiers: list[Tier]) -> list[Label]:
    return [label for tier in tiers for label in _renamed(tier, SPEECH)]


def _reading_of(tier: Tier) -> str:
    return "tier:" + unicodedata.normalize("NFC", tier.name).strip()


def _readings(tiers: list[Tier]) -> dict[str, str]:
    readings = {"tiers": _by_tier(tiers), "text": _by_text(tiers)}
    readings |= {_reading_of(tier): tier.labels for tier in tiers if len(tiers) > 1}
    return {reading: f"gives {some(label.name for label in labels)}" for reading, labels in readings.items()}


def no_speakers(reading: str, texts: Iterable[str]) -> LabelError:
    """`reading` is the one that takes the `texts` for names all the same."""
    readings = {SPEECH: "takes all of it for one source", reading: f"gives {some(texts)}"}
    return undecided("it seems to hold a transcript, and to name no speakers", readings)
