"""The words of a transcript, in any language."""

import re
import unicodedata

# Whisper's languages that put no spaces between words, by code and by name.
_UNSPACED = {"zh", "yue", "ja", "th", "lo", "my", "km", "bo"}
_UNSPACED |= {"chinese", "mandarin", "cantonese", "japanese", "thai", "lao", "myanmar", "burmese", "khmer", "tibetan"}
# What a recogniser says of the sound, such as [music].
_ASIDE = re.compile(r"[<\[][^>\]]*[>\]]|\([^)]+\)")


def language_key(language: str) -> str:
    """Return a language's code or name in lower case, without a region such as that of `en-GB`."""
    key = re.split("[-_]", language.strip("<|> ").lower())[0]
    return "en" if key == "english" else key


def counts_characters(language: str) -> bool:
    return language_key(language) in _UNSPACED


def normalised(text: str, language: str) -> str:
    """Return text in lower case with no punctuation, and a space between the words or characters that count.

    Combining marks stay: they are the vowels of Hindi and the tones of Thai.
    """
    # Lower case would give İ a second dot.
    text = _ASIDE.sub("", unicodedata.normalize("NFKC", text).replace("İ", "i").lower())
    words = [word for word in "".join(map(_spoken, text)).split() if any(map(str.isalnum, word))]
    return " ".join("".join(words) if counts_characters(language) else words)


def _spoken(character: str) -> str:
    category = unicodedata.category(character)
    if category[0] in "PS" or character == "\N{ZERO WIDTH SPACE}":
        return " "
    # Joiners and marks of direction change only how a word is drawn.
    return "" if category == "Cf" else character
