"""SRT and WebVTT, and the speakers that their cues or a table's transcript name."""

import html
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import dropwhile, takewhile
from operator import not_

from sepcore.labels.label import SPEECH, Label, forwards, some, undecided, unexpected
from sepcore.labels.wording import is_capitalised, is_sentence, recur
from sepcore.times import parse_seconds

_TIMING = re.compile(r"(\d[\d:.,]*)\s*-->\s*(\S*)")
# A line that is meant as a cue's times, mistyped or not, has an arrow or a second time beside an exact one.
_EXACT_TIME = r"\d:\d\d[.,]\d{3}"
_MEANT_AS_TIMING = re.compile(
    rf"\S*{_EXACT_TIME}\s*(?:[-–—= ]*[>→]|\W+\S*{_EXACT_TIME})|\S*\s*-->\s*\S*{_EXACT_TIME}|\d+:\d\d:\d\d\s*-->"
)
_VOICE = re.compile(r"<v(?:\.[^\s>]*)?\s+([^<>]+)>")
_MARKUP = re.compile(r"</?[a-zA-Z][^<>]*>|<[\d:.]+>|\{\\[^{}]*\}|[\u200e\u200f\u202a-\u202e]")
_NEW_TURN = re.compile(r"^(?:[-–—]|>>+)\s*")
_ASIDE = r"[\[(][^\])]{1,60}[\])]"
_IN_BRACKETS = r"[\[(【]([^\])】]{1,60})[\])】]"
_BRACKETS_AND_COLON = re.compile(rf"{_IN_BRACKETS}\s*[:：]")
_STYLES = {
    # Unlike the colons of `9:30` and `https://`.
    "colon": re.compile(
        rf"(?:{_ASIDE}\s*)?([^\s:：\[(][^:：\[(!?]{{0,59}}?)\s*(?:{_ASIDE}\s*)?(?:：|:(?!//)(?!(?<=\d:)\d))"
    ),
    # Brackets with nothing after them describe a sound.
    "brackets": re.compile(rf"{_IN_BRACKETS}(?=.)"),
}
_LONGEST_NAME_WORDS = 4
# The speakers of each cue.
_Speakers = list[list[str]]


def is_subtitles(lines: Sequence[str]) -> bool:
    return lines[0].startswith("WEBVTT") or any(_TIMING.match(line.strip()) for line in lines)


def subtitle_labels(lines: Sequence[str], reading: str) -> list[Label]:
    """Return a label for each speaker of each cue."""
    cues = list(_cues([line.strip() for line in lines]))
    return spoken_by(cues, reading) if cues else []


def _cues(lines: list[str]) -> Iterator[Label]:
    """Yield each cue, named by its whole text."""
    is_vtt, places = lines[0].startswith("WEBVTT"), list(_timing_places(lines))
    for place, following in zip(places, [*places[1:], None], strict=False):
        timing = _TIMING.match(lines[place])
        start, stop = map(parse_seconds, timing.groups()) if timing else (None, None)
        if start is None or stop is None:
            raise unexpected(place + 1, lines[place], "`00:00:01,000 --> 00:00:02,500`")
        body = lines[place + 1 : following]
        if following and body and (body[-1].isdigit() or (is_vtt and body[-2:-1] == [""])):
            body.pop()  # the next cue's number or id
        # Editors put empty lines before a cue's text, and into it. In WebVTT, notes may follow it.
        text = "\n".join(takewhile(bool, dropwhile(not_, body)) if is_vtt else filter(None, body))
        is_note = is_vtt and not any(body[:1]) and re.match(r"NOTE\b", text)
        yield forwards(Label("" if is_note else text, start, stop), place + 1)


def _timing_places(lines: list[str]) -> Iterator[int]:
    is_in_note = False
    for place, (before, line) in enumerate(zip(["", *lines], lines, strict=False)):
        if not before:
            is_in_note = lines[0].startswith("WEBVTT") and bool(re.match(r"NOTE\b", line))
        opens_cue = not before or before.isdigit()
        if not is_in_note and (_MEANT_AS_TIMING.match(line) or (opens_cue and _TIMING.match(line))):
            yield place


def spoken_by(cues: Sequence[Label], reading: str = "", as_text: str = "text") -> list[Label]:
    """Rename cues after their speakers. One with two speakers gets a label for each, so neither is alone in it.

    `as_text` is what the reading is called that takes the whole texts for names.
    """
    voices = [[html.unescape(name) for name in _VOICE.findall(cue.name)] for cue in cues]
    texts = [html.unescape(_MARKUP.sub("", cue.name)).strip().split("\n") for cue in cues]
    readings = {style: _marked(texts, style) for style in _STYLES}
    readings |= {SPEECH: [[SPEECH] for _ in cues], as_text: [[" ".join(lines)] for lines in texts]}
    if reading:
        speakers = readings.get(reading) or f"`{reading}` is no way to read it"
    else:
        speakers = voices if any(voices) else _evident(texts, [readings[style] for style in _STYLES])
    if isinstance(speakers, str):
        given = {name: [speaker for cue in found for speaker in cue] for name, found in readings.items() if any(found)}
        raise undecided(speakers, given)
    return [cue._replace(name=name) for cue, names in zip(cues, speakers, strict=True) for name in names or [""]]


def _evident(texts: list[list[str]], by_style: list[_Speakers]) -> _Speakers | str:
    """Return each cue's speakers, or else why the user must choose."""
    whole = [" ".join(lines) for lines in texts]
    if all(re.fullmatch(_IN_BRACKETS, text) for text in whole if text):
        return [[text[1:-1]] for text in whole]
    if len(marked := list(filter(any, by_style))) > 1:
        return "it can be read in more than one way"
    if marked:
        return _doubt_about(marked[0], whole) or marked[0]
    names = list(filter(None, whole))
    look_like_names = all(re.fullmatch(r"\w+(?: \w+){0,2}", name) and is_capitalised(name) for name in names)
    # `Hello` has the form of a name too, so most cues must hold a text that comes again.
    repeated = sum(count for count in Counter(names).values() if count > 1)
    if recur(names) or (look_like_names and 2 * repeated > len(names)):
        return [[text] for text in whole]
    if all(len(lines) > 1 for lines in texts) and recur([lines[0] for lines in texts]):
        return [lines[:1] for lines in texts]
    if look_like_names:
        return "its texts may be names, or what is said"
    return "it names no speakers, as `<v Ann>`, `Ann:` or `[Ann]` would"


def _doubt_about(speakers: _Speakers, texts: list[str]) -> str:
    """Say why the names that open the cues may be none, if so. `Note:` may open a sentence, and `[Music]` a caption."""
    counts, unmarked = Counter(name for cue in speakers for name in cue), speakers.count([])
    rare = [name for name, count in counts.items() if count == 1 or 2 * unmarked > len(texts)]
    if unmarked and rare:
        return f"few of its cues name {some(rare)}, who may be no speaker"
    # A colon, also in `[Ann]:`, is not how a sound is described.
    has_colons = any(_opening_name(text, "colon") in counts or _BRACKETS_AND_COLON.search(text) for text in texts)
    if len(set(map(str.casefold, counts))) == 1 and not has_colons:
        return f"its only name, {some(counts)}, may be a speaker or describe a sound"
    return ""


def _marked(texts: list[list[str]], style: str) -> _Speakers:
    """Return each cue's speakers in one style of writing them."""
    counts = {other: Counter(_opening_name(" ".join(lines), other) for lines in texts) for other in _STYLES}
    has_capitals = any(is_capitalised(name) for names in counts.values() for name in names if name)

    def is_name(name: str) -> bool:
        # Beside names with capitals, `[laughs]` is none, and `host:` is one if it recurs.
        recurs = style == "colon" and counts[style][name] > 1
        return bool(name) and (is_capitalised(name) or recurs or (not has_capitals and name in counts[style]))

    speakers = []
    for lines in texts:
        names = [_opening_name(" ".join(lines), style)]
        for line in lines[1:]:
            # A dash starts someone else's turn, named or not.
            name = _opening_name(line, style)
            if _NEW_TURN.match(line) or (is_name(name) and name in counts[style]):
                names.append(name)
        speakers.append(names if all(map(is_name, names)) else [])
    return speakers


def _opening_name(text: str, style: str) -> str:
    found = _STYLES[style].match(_NEW_TURN.sub("", text))
    name = found[1].strip() if found else ""
    return name if len(name.split()) <= _LONGEST_NAME_WORDS and not is_sentence(name) else ""
