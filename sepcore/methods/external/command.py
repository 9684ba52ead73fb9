"""Stems: those that someone else's program makes of a shard. It sees copies of the mixtures, and no true source."""

import os
import signal
import subprocess
import tempfile
from pathlib import Path

from sepcore.audio.kinds import AUDIO_SUFFIXES
from sepcore.audio.reading import ReadFault
from sepcore.audio.segments import Clip
from sepcore.audio.writing import StemWriter
from sepcore.errors import ERROR, SepcoreError, tell
from sepcore.limits import BLAS_THREADS
from sepcore.methods.external.settings import CommandSettings
from sepcore.methods.external.stems import Adoption
from sepcore.names import filled
from sepcore.stage.task import Task
from sepcore.stage.wav import AudioWriter, writing_audio
from sepcore.store.cache import FILE, METHOD, mark_failed, unmark
from sepcore.store.files import PARTIAL_SUFFIX

_LAST_LINES, _LAST_BYTES = 10, 2**13


def run(task: Task[CommandSettings]) -> None:
    # Beside the artefact: the system's temporary folder may be in memory.
    (parent := Path(task.path).parent).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(PARTIAL_SUFFIX, ".", parent.absolute()) as scratch:
        folders = {name: Path(scratch, name) for name in ("mixtures", "stems", "examples")}
        try:
            with writing_audio(task) as out:
                if items := _hand_over(task, folders, out):
                    last_lines = _call(task, folders, Path(scratch, "log"))
                    _take_back(task, items, folders, out, last_lines)
        except _Failure as failure:
            _record(task, str(failure).replace(f"{scratch}{os.sep}", ""))
        else:
            unmark(task.path)


class _Failure(Exception):
    """The command's, not ours."""


def _record(task: Task[CommandSettings], failure: str) -> None:
    lines = [f"{METHOD}: {line}" for line in failure.splitlines()]
    for line in failure.splitlines():
        tell(ERROR, line, at=task.label)
    mark_failed(task.path)
    with writing_audio(task) as out:
        out.items = {item: {"error": "\n".join(lines)} for item in task.settings.names}


def _hand_over(task: Task[CommandSettings], folders: dict[str, Path], out: AudioWriter) -> dict[str, str]:
    """Copy the examples and mixtures for the command, and return the names of the items that could be read."""
    settings, items = task.settings, {}
    for source, digests in zip(settings.sources, settings.examples, strict=True):
        (folders["examples"] / source).mkdir(parents=True)
        for number, digest in enumerate(digests, start=1):
            _copy(task, digest, folders["examples"] / source / f"{number}.wav")
    folders["mixtures"].mkdir()
    for item, name in settings.names.items():
        try:
            _copy(task, item, path := folders["mixtures"] / f"{name}.wav")
        except SepcoreError as error:
            if item not in task.names or isinstance(error, ReadFault):
                raise
            path.unlink(missing_ok=True)
            out.items[item] = {"error": str(error).replace(task.clips[item].path, FILE)}
        else:
            (folders["stems"] / name).mkdir(parents=True)
            items[item] = name
    return items


def _copy(task: Task[CommandSettings], item: str, path: Path) -> None:
    info = task.audio.info(task.clips[item])
    with StemWriter(path, info.rate, info.channels, 0) as writer:
        for block in task.audio.blocks(task.clips[item]):
            writer.write(block)


def _call(task: Task[CommandSettings], folders: dict[str, Path], log: Path) -> str:
    """Run the command, and return the end of its output, as it would follow a message."""
    values = task.settings.arguments | {name: str(folder) for name, folder in folders.items()}
    values["first"] = task.settings.sources[0]
    words = [filled(word, values) for word in task.settings.words]
    environment = os.environ | dict.fromkeys(BLAS_THREADS, str(task.threads))
    with log.open("w+b") as output:
        try:
            code = subprocess.call(words, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment)
        except OSError as error:
            raise _Failure(f"its command cannot start: {words[0]}: {error.strerror}") from None
        output.seek(max(output.seek(0, os.SEEK_END) - _LAST_BYTES, 0))
        lines = [line for line in output.read().decode(errors="replace").splitlines() if line.strip()]
    last_lines = "\n| ".join(["; its last lines:", *lines[-_LAST_LINES:]]) if lines else ""
    if code:
        how = f"failed with exit code {code}" if code > 0 else f"was ended by a signal ({signal.strsignal(-code)})"
        raise _Failure(f"its command {how}{last_lines}")
    return last_lines


def _take_back(
    task: Task[CommandSettings], items: dict[str, str], folders: dict[str, Path], out: AudioWriter, last_lines: str
) -> None:
    adoption, sources = Adoption(out), task.settings.sources
    for item, name in items.items():
        paths = sorted((folders["stems"] / name).glob("*"), key=lambda path: path.suffix == ".wav")
        written = {path.stem: Clip(str(path)) for path in paths if path.suffix.lower() in AUDIO_SUFFIXES}
        if len(missing := [f"{source}.wav" for source in sources if source not in written]) > 1:
            raise _Failure(f"its command wrote no {' or '.join(missing)} in {{stems}}/{name}/{last_lines}")
        try:
            adoption.add(item, task.clips[item], [written.get(source) for source in sources])
        except ReadFault:
            raise
        except SepcoreError as error:
            raise _Failure(f"its command wrote a bad file: {error}") from None
    adoption.warn_of_delays()
