"""Telling a source's name from what was said, and what a tier or column holds from what it is called."""

import re
import unicodedata
from collections.abc import Sequence

from sepcore.limits import MAX_SOURCES

# What tiers and columns are called that hold speakers, names of any sound, and a transcript or remarks.
SPEAKERS = (
    r"(?:speakers?|spkr?|talkers?|who|participants?|person|actor|character|sprecher(?:in)?|locuteurs?|hablantes?"
    r"|spreker|parlante|falante|说话人|話者)(?: ?(?:id|name|label)s?)?"
)
NAMES = r"(?:(?:event|sound|source|class|region|marker) ?)?(?:labels?|names?|sources?|class|events?|stems?|nom|nombre)"
TEXTS = (
    r"te?xt[eo]?s?|tx|words?|phones?|phonemes?|syllables?|utterances?|utts?|sentences?|phrases?|transcripts?"
    r"|transcriptions?|translations?|gloss(?:es)?|ortho?"
    r"|orthography|comments?|notes?|(?:ort|kan|kas|mas|trn)[- ]mau|mau"
)
# Whole turns of one word, and what people type to mark an interval.
_REPLY = re.compile(
    r"yes|yeah|yep|no|nope|ok|okay|right|sure|well|sorry|oh|uh|um|uh.huh|m+.?hm+|hm+|of course|me too"
    r"|(?:hello|hi|hey|bye|thanks)(?:,? \w+)?|goodbye|thank you|see you|good (?:morning|afternoon|evening|night)"
    r"|nein|genau|hallo|danke|oui|non|bonjour|merci|sí|hola|gracias|ciao|да|нет|はい|うん|嗯|对|你好|谢谢|네"
    r"|x+|\+|\*|sounding"
)
_PRONOUN = re.compile(r"(?:i|we|you|they|it|that)(?:['’]\w+| \w)")
# Chinese, Japanese and Thai have no spaces. Their names are short, or in katakana.
_UNSPACED = re.compile("[\u3041-\u3096\u4e00-\u9fff]{6}|[\u0e01-\u0e5b]{14}|[\u4e00-\u9fff][了吗嗎呢吧啊]$|です|ます")
_SENTENCE_END = re.compile(r"[^\W\d_][?!。…]$|(?:^|\s)[a-zà-ÿа-я'’]+\.$|^[^\W\d_]{4,}\.$")
_WORDS_IN_A_SENTENCE = 4


def plain(text: str) -> str:
    """A heading or a tier's name as words in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def is_called(kind: str, name: str) -> bool:
    return bool(re.fullmatch(kind, plain(name)))


def is_capitalised(text: str) -> bool:
    """As names are. Scripts with no capitals pass."""
    words = text.split() or [""]
    return not (words[0][:1].islower() or words[-1][:1].islower())


def is_said(text: str) -> bool:
    text = unicodedata.normalize("NFKC", text).strip()
    words = text.split()
    is_long = len(words) >= _WORDS_IN_A_SENTENCE and 2 * sum(word[0].isupper() for word in words) <= len(words)
    signs = (_PRONOUN.match(text.lower()), _UNSPACED.search(text), _SENTENCE_END.search(text))
    return is_long or any(signs) or _is_reply(text)


def _is_reply(text: str) -> bool:
    return bool(_REPLY.fullmatch(text.lower().strip(".,!? ")))


def is_transcript(texts: Sequence[str]) -> bool:
    """A long text that comes again and again is a name, so it counts once."""
    distinct = set(texts)
    if len({text.casefold() for text in distinct}) > MAX_SOURCES:
        return True
    said = sum(map(_is_reply, texts)) + sum(is_said(text) and not _is_reply(text) for text in distinct)
    return 2 * said > len(texts) or 2 * said == len(texts) == len(distinct) > 2


def repeats(texts: Sequence[str]) -> bool:
    return len(set(texts)) < len(texts)
