"""The stage `transcripts`, by Whisper, and counting wrong words."""

from functools import lru_cache

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError
from sepcore.evaluate.settings import TranscriptSettings
from sepcore.stage.task import Task, signal_at
from sepcore.store.cache import mark_failed, unmark, wav_path
from sepcore.store.files import read_json

RATE = 16000
_WINDOW_SECONDS = 30
# Whisper can repeat a phrase until it runs out of room. Nobody says this many tokens.
_TOKENS_A_SECOND, _MOST_TOKENS = 12, 440


def error_rate(reference: str, heard: str) -> float:
    import jiwer

    return float(jiwer.wer(reference, heard))


class Recogniser:
    """`model` is a folder, or a name on the Hugging Face hub. It decodes greedily, so a sound has one transcript."""

    def __init__(self, model: str, revision: str | None, language: str) -> None:
        import transformers
        from transformers.models.whisper.english_normalizer import BasicTextNormalizer

        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        try:
            self._processor = transformers.WhisperProcessor.from_pretrained(model, revision=revision or "main")
            self._model = transformers.WhisperForConditionalGeneration.from_pretrained(
                model, revision=revision or "main", use_safetensors=True, dtype="float32"
            )
        except (OSError, TypeError, ValueError) as error:
            raise SepcoreError(
                f"wer.model: {model} cannot be loaded as Whisper: {str(error).splitlines()[0]}"
            ) from None
        is_multilingual = getattr(self._model.generation_config, "is_multilingual", False)
        self._task = {"language": language, "task": "transcribe"} if is_multilingual else {}
        self.normalised = (
            self._processor.tokenizer.normalize if language in ("en", "english") else BasicTextNormalizer()
        )

    def transcript(self, samples: Array) -> str:
        """Of a (sample,) signal at `RATE`, at any level."""
        if not (peak := np.abs(samples).max()):
            return ""
        seconds = len(samples) / RATE
        is_long = seconds > _WINDOW_SECONDS
        shape = {"truncation": False, "padding": "longest"} if is_long else {}
        heard = self._processor(
            samples / peak, sampling_rate=RATE, return_tensors="pt", return_attention_mask=True, **shape
        )
        most = min(10 + round(_TOKENS_A_SECOND * seconds), _MOST_TOKENS)
        try:
            tokens = self._model.generate(**heard, **self._task, max_new_tokens=most, return_timestamps=is_long)
        except ValueError as error:
            raise SepcoreError(f"wer: {str(error)[:200]}") from None
        return self.normalised(self._processor.batch_decode(tokens, skip_special_tokens=True)[0])


_recogniser = lru_cache(maxsize=1)(Recogniser)


def run(task: Task[TranscriptSettings]) -> None:
    (index,), settings = task.paths("audio"), task.settings
    items = read_json(index)["items"]
    if failed := any("error" in own for own in items.values()):
        mark_failed(task.path)
    recogniser = _recogniser(settings.model, settings.revision, settings.language)
    with task.writing() as out:
        for number, (item, facts) in enumerate(items.items(), start=1):
            texts = {part: recogniser.normalised(text) for part, text in settings.given.get(item, {}).items()}
            for part in (part for part in settings.parts if part not in texts and "error" not in facts):
                samples = np.concatenate(list(signal_at(RATE, wav_path(index, item, part))))
                texts[part] = recogniser.transcript(samples[:, np.abs(samples).sum(0).argmax()])
            out.items[item] = {"texts": texts}
            task.on_progress(number / len(items))
    if not failed:
        unmark(task.path)
