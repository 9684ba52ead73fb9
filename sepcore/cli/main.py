"""The command's arguments."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from sepcore import __version__
from sepcore.audio.kinds import FORMS
from sepcore.errors import BAD_INPUT, ERROR, SepcoreError, tell
from sepcore.methods.settings import PRESETS, PRETRAINED

_EXAMPLES = """examples:
  sepcore separate talk.mp3
  sepcore separate talk.mp3 --source voice=clean/ --source music=band.wav --out stems
  sepcore init my-project && cd my-project && snakemake --cores 4

exit codes:
  0 done   1 a job failed   2 bad arguments, config or input
  3 done, but for some recordings or commands   130 interrupted"""
_SEPARATE_EXAMPLES = """methods:
  best        for any use: learns from your examples, helped by the pretrained speech model
  speech      one voice from all else, with no examples: the pretrained speech model alone
  speakers    each person in a conversation, with no examples; the same as --speakers auto
  modulation  any sounds, with no examples; a paper's blind method, and a rough one
  plain       a quick baseline from examples: NMF with a ratio mask
  smoothed    plain, smoothed over time; for a quick first try of your examples or labels
  context     a paper's baseline: NMF over several frames, for sounds told apart by how they change
  continuity  a paper's baseline: NMF that favours sustained sounds, such as music under speech
  adaptive    a paper's baseline: NMF at three window lengths, for both attacks and held notes
  mixture     separates nothing; the floor for comparisons

examples:
  speech, with no examples; the other stem is called "rest":
    sepcore separate talk.mp3 --speech voice --out stems
  just the speech, as one file:
    sepcore separate talk.mp3 --speech voice --only voice --out clean.flac
  two people, with no examples:
    sepcore separate interview.mp3 --speakers 2 --out stems
  remove a hum that is alone in the first 3 s; all else is called "rest":
    sepcore separate recital.wav --source hum=recital.wav@0-3 --out stems
  a voice, and segments in which the noise is alone:
    sepcore separate talk.mp3 --source voice --source noise=talk.mp3@0:00-0:08,1:10-1:12.5 --out stems
  examples of both sources, and a model to keep:
    sepcore separate talk.mp3 --source voice=clean/ --source music=band.wav --out stems --save-model talk.h5
  examples of the voice only; the other stem is called "rest":
    sepcore separate inbox/ --source voice=sample.wav --out stems
  a saved model, with no examples:
    sepcore separate more.m4a --model talk.h5 --out stems"""
_RUN_EXAMPLES = """Targets, and any other flags, go to Snakemake:
  sepcore run --config seed=1
  sepcore run results/scores.csv --keep-going"""
_TRAIN_EXAMPLE = """example, where NAME.yaml holds {voices: voices/, backgrounds: [noises/, music/]}:
  sepcore train-NAME NAME.yaml"""
_TAKES_TEXT = (
    "--source",
    "--labels",
    "--labels-as",
    "--only",
    "--out",
    "--model",
    "--save-model",
    "--cache",
    "--speech",
    "--speech-model",
)


def _cores(text: str) -> int:
    if text == "all":
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f'expected a whole number from 1, or "all", not {text!r}')
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "sepcore",
        description="Separate a one-microphone recording into stems, with or without examples.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sepcore {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, about: str, examples: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=about,
            description=about,
            epilog=examples,
            formatter_class=parser.formatter_class,
            allow_abbrev=False,
        )

    separate = command("separate", "separate recordings into separated/<recording>/<source>.wav", _SEPARATE_EXAMPLES)
    _add_separate_options(separate)
    init = command("init", "make a project with the demo and a commented config", "example:\n  sepcore init my-project")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument("--experiment", metavar="NAME", help="a paper's experiment, such as smoothing, not the demo")
    run = command("run", "run this project, with a progress bar", _RUN_EXAMPLES)
    status = command("status", "say what a run would compute, and why", "example:\n  sepcore status")
    clean = command(
        "clean",
        "remove the artefacts that no project needs, and the copies of audio",
        "example:\n  sepcore clean --dry-run",
    )
    clean.add_argument("-n", "--dry-run", action="store_true", help="list them, and remove nothing")
    clean.add_argument("--cache", type=Path, metavar="DIR", help="the cache (default: those used in this folder)")
    trainings = [
        command(f"train-{name}", f"train the {name} model on your own audio", _TRAIN_EXAMPLE.replace("NAME", name))
        for name in PRETRAINED
    ]
    for each in trainings:
        each.add_argument("configfile", type=Path, metavar="CONFIG", help="names the audio; see docs/training.md")
    for each in (run, status, clean):
        each.add_argument(
            "--configfile", nargs="+", default=[], type=Path, metavar="FILE", help="in place of config.yaml"
        )
        each.add_argument("--config", nargs="+", default=[], metavar="KEY=VALUE", help="override top-level keys")
    run.add_argument("--cores", type=_cores, metavar="N", help="cores to use (default: all, and no limit on a cluster)")
    for each in (separate, *trainings):
        each.add_argument("--cores", type=_cores, default="all", metavar="N", help="cores to use (default: all)")
    for each in (separate, run):
        each.add_argument("--verbose", action="store_true", help="show Snakemake's whole log")
    return parser


def _add_separate_options(separate: argparse.ArgumentParser) -> None:
    add = separate.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="recordings: files, folders or globs, segments such as talk.wav@1:00-1:10, or - for standard input",
    )
    add(
        "--source",
        action="append",
        default=[],
        metavar="NAME[=PATH]",
        help="a source, and examples of it: a file, folder or glob, or segments such as talk.wav@0-8,1:10-; "
        "repeat a name to add examples",
    )
    add(
        "--labels",
        action="append",
        default=[],
        metavar="FILE",
        help="the recording's labels (Audacity, CSV, RTTM, TextGrid, SRT or WebVTT): each name is a source, its "
        "segments the examples",
    )
    add(
        "--labels-as",
        metavar="READING",
        help="how to read labels that can be read in several ways: tiers, text, tier:NAME, column:NAME, headings "
        "such as start,duration,name, or another that the error lists",
    )
    add(
        "--out",
        default="separated",
        metavar="PATH",
        help="the folder for the stems (default: separated); or, with one recording and --only, a file such as "
        "clean.flac, or - for standard output",
    )
    how = separate.add_mutually_exclusive_group()
    how.add_argument(
        "--method",
        type=str.lower,
        choices=[name for name in PRESETS if name != "ideal"],
        metavar="PRESET",
        help="one of the methods below (default: best)",
    )
    how.add_argument(
        "--speakers",
        metavar="N",
        help="give each of N people a stem, or `auto` to count them; --labels or --source NAME=PATH name them",
    )
    how.add_argument("--model", metavar="FILE", help="a saved model, in place of sources and examples")
    add("--save-model", type=Path, metavar="FILE", help="keep what was learned, for --model")
    add(
        "--format",
        type=str.lower,
        choices=[*FORMS, "same"],
        help="float WAV (the default, which never clips), 16- or 24-bit WAV, FLAC, a lossy format, or the same as "
        "each recording, with its video",
    )
    add(
        "--channels",
        type=str.lower,
        default="together",
        choices=["together", "separate"],
        help="whether the channels share their masks (the default), or each gets its own, as for two microphones",
    )
    add("--only", action="append", metavar="NAME", help="write only this source's stem; may be repeated")
    add("--reduce", metavar="DB", help="in the speech's stem, or else the first, lower the rest by at most this much")
    add(
        "--sample-rate",
        metavar="HZ",
        help="the rate at which a method learns and separates (default: 16000); the pretrained speech model and saved "
        "models keep their own, and stems always have their recording's",
    )
    voice = separate.add_mutually_exclusive_group().add_argument
    voice("--speech", metavar="NAME", help="the source that is speech (default: by its examples, or `voice`)")
    voice("--no-speech", action="store_true", help="do not use the pretrained speech model")
    add("--speech-model", metavar="FILE", help="weights from `sepcore train-speech`, in place of the built-in ones")
    add(
        "--dereverb", action="store_true", help="take the reverberation out of the speech, into a further stem `reverb`"
    )
    add("--seed", default="0", metavar="N", help="seeds every random choice (default: 0)")
    add("--track", metavar="N", help="the sound track to separate, counted from 1 (default: each file's default)")
    add("--cache", metavar="DIR", help="where to keep the cache (default: .sepcore in this folder)")
    add("--drop", action="store_true", help="remove the masks from the cache afterwards, too")
    add("--report", action="store_true", help="also write report.html under --out, with the most doubtful first")


def _joined(arguments: Sequence[str]) -> list[str]:
    """Tie each value to its option, or argparse would take a name with a leading dash for another option."""
    joined: list[str] = []
    for argument in arguments:
        if joined and joined[-1] in _TAKES_TEXT and "--" not in joined and not argument.startswith("--"):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options, others = parser.parse_known_args(_joined(sys.argv[1:] if arguments is None else arguments))
    if others and options.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    options.others = others
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # File names need not be valid text.
    try:
        module = importlib.import_module("sepcore.cli." + ("separate" if options.command == "separate" else "project"))
        return getattr(module, options.command.partition("-")[0])(options)
    except SepcoreError as error:
        tell(ERROR, error)
        return BAD_INPUT
    except OSError as error:
        tell(ERROR, error)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. The same command carries on from here.", file=sys.stderr)
        return 130
