"""The stage `transcripts`, by Whisper, and counting wrong words."""

from functools import lru_cache

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError, suggestion
from sepcore.evaluate.settings import TranscriptSettings
from sepcore.evaluate.text import language_key, normalised
from sepcore.stage.task import Task, signal_at
from sepcore.store.cache import mark_failed, unmark, wav_path
from sepcore.store.files import read_json

RATE = 16000
_WINDOW_SECONDS = 30
# Whisper can repeat a phrase until it runs out of room. Nobody says this many tokens of English, but other
# scripts take up to three tokens for a character.
_TOKENS_A_SECOND, _MOST_TOKENS = 12, 440
# No language fills Whisper's room in less time.
_SHORTEST_SPLIT_SECONDS = 4
_PHRASE_TOKENS = 12
_PAUSE_SAMPLES = RATE // 10


def error_rate(reference: str, heard: str) -> float:
    import jiwer

    return float(jiwer.wer(reference, heard))


class Recogniser:
    """`model` is a folder, or a name on the Hugging Face hub. It decodes greedily, so a sound has one transcript."""

    def __init__(self, model: str, revision: str | None, language: str) -> None:
        import transformers
        from transformers.models.whisper.tokenization_whisper import LANGUAGES, TO_LANGUAGE_CODE

        key = language_key(language)
        self._language = TO_LANGUAGE_CODE.get(key, key)
        if self._language not in LANGUAGES:
            raise SepcoreError(f'wer.language: Whisper has no "{language}"; {suggestion(key, TO_LANGUAGE_CODE)}')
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
        if not is_multilingual and self._language != "en":
            raise SepcoreError(f"wer.model: {model} knows only English; choose a multilingual one for {language}")
        self._task = {"language": self._language, "task": "transcribe"} if is_multilingual else {}

    def normalised(self, text: str) -> str:
        return self._processor.tokenizer.normalize(text) if self._language == "en" else normalised(text, self._language)

    def transcript(self, samples: Array) -> str:
        """Transcribe a (sample,) signal at `RATE`, at any level."""
        return self.normalised(self._text(samples))

    def _text(self, samples: Array) -> str:
        if not samples.any():
            return ""
        seconds = len(samples) / RATE
        usual = min(10 + round(_TOKENS_A_SECOND * seconds), _MOST_TOKENS)
        tokens = self._tokens(samples, usual if self._language == "en" else _MOST_TOKENS)
        # Longer audio goes on by itself, from the last timestamp of each window.
        if self._language != "en" and seconds <= _WINDOW_SECONDS:
            if _repeats_itself(tokens):
                tokens = tokens[:usual]
            elif len(tokens) >= _MOST_TOKENS and seconds > _SHORTEST_SPLIT_SECONDS:
                return " ".join(map(self._text, np.split(samples, [_middle_pause(samples)])))
        return self._processor.tokenizer.decode(tokens, skip_special_tokens=True)

    def _tokens(self, samples: Array, most: int) -> list[int]:
        peak, is_long = np.abs(samples).max(), len(samples) > _WINDOW_SECONDS * RATE
        shape = {"truncation": False, "padding": "longest"} if is_long else {}
        heard = self._processor(
            samples / peak, sampling_rate=RATE, return_tensors="pt", return_attention_mask=True, **shape
        )
        try:
            tokens = self._model.generate(**heard, **self._task, max_new_tokens=most, return_timestamps=is_long)
        except ValueError as error:
            raise SepcoreError(f"wer: {str(error)[:200]}") from None
        return tokens[0].tolist()


def _repeats_itself(tokens: list[int]) -> bool:
    """Whether it ran out of room, and mostly on phrases that it had already said."""
    phrases = {tuple(tokens[start : start + _PHRASE_TOKENS]) for start in range(len(tokens))}
    return len(tokens) >= _MOST_TOKENS and 2 * len(phrases) < len(tokens)


def _middle_pause(samples: Array) -> int:
    """The quietest place in the middle third."""
    starts = range(len(samples) // 3, 2 * len(samples) // 3, _PAUSE_SAMPLES // 4)
    return min(starts, key=lambda start: np.square(samples[start : start + _PAUSE_SAMPLES]).sum()) + _PAUSE_SAMPLES // 2


_recogniser = lru_cache(maxsize=1)(Recogniser)


def run(task: Task[TranscriptSettings]) -> None:
    (index,), settings = task.paths("audio"), task.settings
    items = read_json(index)["items"]
    if failed := any("error" in facts for facts in items.values()):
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
