"""What tiers and columns are called, and whether texts have the form of names or of sentences."""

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
# Chinese, Japanese and Thai have no spaces. Their names are short, or in katakana.
_UNSPACED_SENTENCE = re.compile("[\u3041-\u3096\u4e00-\u9fff]{6}|[\u0e01-\u0e5b]{14}")
# Unlike the full stop of `Dr.` and `Mia W.`.
_SENTENCE_END = re.compile(r"[^\W\d_][?!。…]$|(?:^|\s)[a-zà-ÿа-я'’]+\.$|^[^\W\d_]{4,}\.$")
_WORDS_IN_A_SENTENCE = 4


def plain(text: str) -> str:
    """Return a heading or a tier's name as words in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def is_called(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(pattern, plain(name)))


def is_capitalised(text: str) -> bool:
    """Tell whether the first and last words start with a capital. Scripts with no capitals pass."""
    words = text.split() or [""]
    return not (words[0][:1].islower() or words[-1][:1].islower())


def is_sentence(text: str) -> bool:
    """Tell by its length and punctuation, not by its words, whether a text is a sentence."""
    text = unicodedata.normalize("NFKC", text).strip()
    words = text.split()
    is_long = len(words) >= _WORDS_IN_A_SENTENCE and 2 * sum(word[0].isupper() for word in words) <= len(words)
    return is_long or bool(_UNSPACED_SENTENCE.search(text) or _SENTENCE_END.search(text))


def is_transcript(texts: Sequence[str]) -> bool:
    """Tell whether texts are too many for names, or half of them are sentences that do not recur."""
    distinct = set(texts)
    if len({text.casefold() for text in distinct}) > MAX_SOURCES:
        return True
    return bool(texts) and 2 * sum(map(is_sentence, distinct)) >= len(texts)


def recur(texts: Sequence[str]) -> bool:
    """Tell whether texts come twice each on average, as names do and what is said does not."""
    return 2 * len(set(texts)) <= len(texts) and not is_transcript(texts)


def repeats(texts: Sequence[str]) -> bool:
    return len(set(texts)) < len(texts)
