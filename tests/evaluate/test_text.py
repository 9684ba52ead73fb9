import pytest

from sepcore.evaluate.text import language_key, normalised


@pytest.mark.parametrize(
    ("language", "text", "counted"),
    [
        ("hi", "मुझे हिन्दी पसंद है।", ["मुझे", "हिन्दी", "पसंद", "है"]),
        ("ta", "வணக்கம், உலகம்!", ["வணக்கம்", "உலகம்"]),
        ("fa", "می\N{ZERO WIDTH NON-JOINER}روم", ["میروم"]),
        ("fr", "[Musique] Cafe\N{COMBINING ACUTE ACCENT} (rires) NOIR ❤️", ["café", "noir"]),
        ("tr", "İyi", ["iyi"]),
        ("zh", "你好， 世界。", ["你", "好", "世", "界"]),
        ("Japanese", "ｶﾞｽです", ["ガ", "ス", "で", "す"]),
        ("th", "ไม่ดี", ["ไ", "ม", "่", "ด", "ี"]),
    ],
)
def test_words_keep_their_marks_and_a_language_without_spaces_counts_characters(language, text, counted):
    assert normalised(text, language).split() == counted


def test_english_has_one_key_however_it_is_written():
    assert set(map(language_key, ["en", "English", "EN", "en-GB"])) == {"en"}
