"""The records of the speakers' two networks, and the configs of their training. docs/training.md describes them."""

from pydantic import Field

from sepcore.methods.pretrained.settings import Count, Pretrained, Training
from sepcore.methods.speech.settings import Sizes
from sepcore.paths import PACKAGE
from sepcore.values import PathText, Section, Whole


class SeparatorTraining(Training):
    """`frames` is a clip's length, at 16 ms each."""

    out: PathText = "separator_model"
    shape: Sizes = Field(default_factory=Sizes)
    frames: Whole = Field(192, ge=32, le=2048)


class EmbeddingSizes(Section):
    channels: Count = 192
    dimensions: Count = 128


class EmbeddingTraining(Training):
    out: PathText = "embedding_model"
    shape: EmbeddingSizes = Field(default_factory=EmbeddingSizes)
    clips: Count = 64
    clips_at_once: Count = 32


SEPARATOR = Pretrained(
    "separator", 1, str(PACKAGE / "speakers/separator.h5"), SeparatorTraining, "speakers.separator_training"
)
EMBEDDING = Pretrained(
    "embedding", 1, str(PACKAGE / "speakers/embedding.h5"), EmbeddingTraining, "speakers.embedding_training"
)
