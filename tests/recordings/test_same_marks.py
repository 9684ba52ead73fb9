"""What `same` keeps of a sound file besides its sound, and what it says of the rest."""

import struct
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from sepcore.audio.export import export, lost_metadata
from sepcore.audio.forms import form_like
from sepcore.audio.metadata import Metadata
from sepcore.audio.reading import AudioInfo
from sepcore.audio.segments import Clip
from tests.support import media
from tests.support.sounds import read, write

MARKS = Metadata(bext=bytes(338) + struct.pack("<Q256x", 28_800_000), tags={"title": "Take 3"})
AUDIO = media.tones(0.1, 500)


def stem_of(path, audio=AUDIO):
    form = form_like(path, None)
    export(stem := Path(f"stem{form.suffix}"), form, [audio], AudioInfo(media.RATE, 1, len(audio)), MARKS, None)
    return stem


@pytest.mark.parametrize(
    ("container", "subtype"), [("WAV", "PCM_32"), ("WAV", "DOUBLE"), ("WAV", "PCM_U8"), ("RF64", "PCM_32")]
)
def test_a_wav_of_any_encoding_keeps_its_time_reference(container, subtype):
    path = write("a.wav", AUDIO, media.RATE, subtype, format=container)
    stem = stem_of(path)
    with av.open(str(stem)) as opened:
        assert {"time_reference": "28800000", "title": "Take 3"}.items() <= opened.metadata.items()
    assert soundfile.info(stem).subtype == subtype
    np.testing.assert_array_equal(read(stem), read(path))
    data = stem.read_bytes()
    assert int.from_bytes(data[20:28] if container == "RF64" else data[4:8], "little") == len(data) - 8
    assert lost_metadata(stem, MARKS, Clip(str(path))) == []


def test_what_a_stem_lacks_is_named():
    path = write("a.au", AUDIO, media.RATE, "PCM_16")
    lost = lost_metadata(stem_of(path), MARKS, Clip(str(path)))
    assert lost == ["its stems do not keep the time reference, the tag title"]
    path = write("a.wav", AUDIO, media.RATE, "PCM_16")
    path.write_bytes(path.read_bytes() + struct.pack("<4sI4s", b"iXML", 4, b"<a/>"))
    assert lost_metadata(stem_of(path), MARKS, Clip(str(path))) == ["its stems do not keep the iXML"]
