"""SRT and WebVTT whose cues name their speakers."""

import html
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import takewhile

from sepcore.labels.label import Label, LabelError, Warn, forwards, some, undecided
from sepcore.labels.tiers import SPEECH
from sepcore.labels.wording import is_called, is_capitalised, is_said, is_transcript, repeats
from sepcore.times import parse_seconds

_TIMING = re.compile(r"\s*(\d[\d:.,]*)\s*-->\s*(\S*)")
_VOICE = re.compile(r"<v(?:\.[^\s>]*)?\s+([^<>]+)>")
_MARKUP = re.compile(r"</?[a-zA-Z][^<>]*>|<[\d:.]+>|\{\\[^{}]*\}|[\u200e\u200f\u202a-\u202e]")
_TURN = re.compile(r"(?:[-–—]|>>+)\s*")
_ASIDE = r"[\[(][^\])]{1,60}[\])]"
_MARKS = {
    "brackets": re.compile(r"[\[(【]([^\])】]{1,60})[\])】]"),
    # Unlike the colons of `9:30` and `https://`.
    "colon": re.compile(
        rf"(?:{_ASIDE}\s*)?([^\s:：\[(][^:：\[(!?]{{0,59}}?)\s*(?:{_ASIDE}\s*)?(?:：|:(?!//)(?!(?<=\d:)\d))"
    ),
}
# Sounds that captions describe, and words that open a sentence.
_NO_SPEAKER = (
    r"(?:\w+ )*(?:music|applause|laugh(?:s|ing|ter)|chuckles|sighs|coughs|gasps|cheering|inaudible|crosstalk|silence"
    r"|noise|playing|blank audio)|note|warning|remember|look|listen|example|ps|first|second|third|step \w+"
)
_LONGEST_NAME_WORDS = 4


def is_subtitles(lines: Sequence[str]) -> bool:
    return lines[0].startswith("WEBVTT") or any(map(_TIMING.match, lines))


def subtitle_labels(lines: Sequence[str], reading: str, warn: Warn) -> list[Label]:
    cues = list(_cues(lines))
    return spoken_by(cues, _speakers([cue.name for cue in cues], reading, warn)) if cues else []


def spoken_by(cues: Sequence[Label], speakers: Sequence[list[str]]) -> list[Label]:
    """A cue with two speakers gets a label for each, so neither is alone in it."""
    return [cue._replace(name=name) for cue, own in zip(cues, speakers, strict=True) for name in own or [""]]


def _cues(lines: Sequence[str]) -> Iterator[Label]:
    """Each is named by its whole text."""
    places = [place for place, line in enumerate(lines) if re.match(r"\s*\S*:\d\S*\s*-+>", line) or _TIMING.match(line)]
    for place, following in zip(places, [*places[1:], len(lines)], strict=False):
        found = _TIMING.match(lines[place])
        start, stop = map(parse_seconds, found.groups()) if found else (None, None)
        if start is None or stop is None:
            raise LabelError(f"line {place + 1}: expected `00:00:01,000 --> 00:00:02,500`, not {lines[place]!r:.80}")
        body = [line.strip() for line in lines[place + 1 : following]]
        if following < len(lines) and body and body[-1].isdigit():
            body.pop()
        # In a file with an empty line after every line, the text is all that is left.
        text = takewhile(bool, body) if lines[0].startswith("WEBVTT") else filter(None, body)
        yield forwards(Label("\n".join(text), start, stop), place + 1)


def _speakers(texts: list[str], reading: str, warn: Warn) -> list[list[str]]:
    voices = [[html.unescape(name) for name in _VOICE.findall(text)] for text in texts]
    cues = [html.unescape(_MARKUP.sub("", text)).strip().split("\n") for text in texts]
    bare = [[" ".join(cue)] for cue in cues]
    readings = {style: _marked(cues, [style]) for style in _MARKS} | {"text": bare, SPEECH: [[SPEECH]] * len(cues)}

    def effects(*chosen: str) -> dict[str, str]:
        return {own: f"gives {some(name for cue in readings[own] for name in cue) or 'nothing'}" for own in chosen}

    if reading:
        if reading not in readings:
            raise undecided(f"`{reading}` is no way to read it", effects(*readings))
        return readings[reading]
    if any(voices):
        return voices
    if all(found := [_MARKS["brackets"].fullmatch(text) for (text,) in bare]):
        return [[own[1]] for own in found if own]
    pairs = zip(readings["brackets"], readings["colon"], strict=True)
    if 2 * sum(bool(one and other and one != other) for one, other in pairs) >= len(cues):
        raise undecided("it can be read in more than one way", effects(*_MARKS))
    if marked := speakers_in(["\n".join(cue) for cue in cues], warn):
        return marked
    if _are_names([text for (text,) in bare if text]):
        return bare
    if all(len(cue) > 1 for cue in cues) and repeats(firsts := [cue[0] for cue in cues]) and _are_names(firsts):
        return [[first] for first in firsts]
    raise undecided("its cues name no speakers, as `<v Ann>`, `Ann:` or `[Ann]` would", effects(SPEECH, "text"))


def speakers_in(texts: Sequence[str], warn: Warn) -> list[list[str]]:
    """The speakers of each text, from `Ann:` or `[Ann]`. Empty if what looks like those is a stray."""
    marked = _marked([text.split("\n") for text in texts], list(_MARKS))
    counts, unmarked = Counter(name for own in marked for name in own), marked.count([])
    if not counts or (max(counts.values()) == 1 and 2 * unmarked > len(texts)):
        return []
    if unmarked and (rare := [name for name, count in counts.items() if count == 1]):
        warn(f"only one line names each of {some(rare)}; check that these are speakers")
    return marked


def _are_names(texts: list[str]) -> bool:
    are_short = all(not is_said(text) and (is_capitalised(text) or " " not in text) for text in texts)
    return not is_transcript(texts) and (
        2 * len(set(texts)) <= len(texts) or (are_short and (repeats(texts) or len(texts) < 5))
    )


def _marked(cues: list[list[str]], styles: list[str]) -> list[list[str]]:
    """Each cue's speakers. Lower case makes a name only if none has capitals, or if it opens several cues."""
    openers = [_opener(" ".join(cue), styles) for cue in cues]
    counts = Counter(filter(None, openers))
    has_capitals = any(map(is_capitalised, counts))
    colons = {_opener(" ".join(cue), ["colon"]) for cue in cues}
    known = {
        name
        for name, count in counts.items()
        if is_capitalised(name) or not has_capitals or (count > 1 and name in colons)
    }
    speakers = []
    for cue, opener in zip(cues, openers, strict=True):
        if opener not in known and "colon" in styles:
            opener = _opener(" ".join(cue), ["colon"])
        names = [opener]
        for line in cue[1:]:
            name = _opener(line, styles)
            # A dash starts someone else's turn, named or not.
            names += [name] * (name in known or bool(_TURN.match(line)))
        speakers.append(names if all(name in known or (name and is_capitalised(name)) for name in names) else [])
    return speakers


def _opener(text: str, styles: list[str]) -> str:
    text = text[turn.end() :] if (turn := _TURN.match(text)) else text
    for style in styles:
        found = _MARKS[style].match(text)
        # Brackets with nothing after them describe a sound.
        if not found or (style == "brackets" and found.end() == len(text)):
            continue
        name = found[1].strip()
        if len(name.split()) <= _LONGEST_NAME_WORDS and not is_called(_NO_SPEAKER, name) and not is_said(name):
            return name
    return ""
