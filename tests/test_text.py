"""Bytes as text, and text as times."""

import pytest

from sepcore.text import decode_text
from sepcore.times import parse_seconds

WESTERN = ["", "Zoë", "“Mia”", "€", "°", "½", "ÄÖÜ", "É", "\u00a0", "# coding: latin_1\nÞórr"]
OTHERS = ["Łukasz", "Иван", "田中", "محمد", "🎤", "→ ♪♪", "Zoe\u0308"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", ["{}", "0\t1\t{}\n", "0\t1\tab\n" * 900 + "1\t2\t{}\n"], ids=range(3))
def test_text_comes_back_however_short_it_is(encoding, form):
    for name in WESTERN if encoding == "cp1252" else WESTERN + OTHERS:
        assert decode_text(form.format(name).encode(encoding)) == form.format(name)


def test_any_bytes_give_text_and_those_that_differ_stay_apart():
    texts = {decode_text(bytes([code, 0x81])) for code in range(256)}
    assert len(texts) == 256


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("1:02:03.5", 3723.5),
        ("00:00:01,250", 1.25),
        ("90:00", 5400),
        ("0:60.000", 60),
        ("1 days 00:00:01", 86401),
        ("1,234.5", 1234.5),
        ("250 ms", 0.25),
        ("2e-3", 0.002),
        *((text, None) for text in ["0:60", "1:60:00", "#N/A", "nan", "1e99", "9" * 400, ""]),
    ],
)
def test_times(text, seconds):
    assert parse_seconds(text) == seconds
