"""Manifests over a made-up cache, so that a report can be tried on any scores without running a method."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np

from sepcore.evaluate.plan import item_name
from sepcore.evaluate.report.outputs import report_outputs
from sepcore.evaluate.review import reviewed
from sepcore.methods.settings import Method
from sepcore.pipeline.config import STAGES
from sepcore.pipeline.outputs import Named, unwanted_outputs
from sepcore.store.artefact import ArtefactWriter
from sepcore.store.cache import MIXTURE, checksummed_index, wav_path
from sepcore.store.checksums import checksum_of
from sepcore.store.ledger import Ledger
from sepcore.store.manifest import ItemEntry, Manifest, MethodEntry, SetEntry
from tests.support.sounds import RATE, melody, write


@cache
def _sounds(seconds):
    return [melody(name, seconds) for name in ("low", "high", "mid")]


def new_path(stage, suffix):
    path = Path("cache", stage, os.urandom(8).hex() + suffix)
    path.parent.mkdir(parents=True, exist_ok=True)
    return str(path)


def audio_artefact(ids, parts, rate=RATE):
    """Every item holds the same `parts`."""
    index = new_path("stems", ".json")
    checksums = {}
    for part, samples in parts.items():
        first = write(wav_path(index, ids[0], part), samples, rate)
        checksums |= dict.fromkeys((f"{item}.{part}.wav" for item in ids), checksum_of(first))
        for item in ids[1:]:
            os.link(first, wav_path(index, item, part))
    Path(index).write_text(
        json.dumps(checksummed_index({"items": {item: {} for item in ids}, "compute_seconds": 1.5}, checksums))
    )
    return index


def _alias(index):
    other = new_path("stems", ".json")
    os.link(index, other)
    os.symlink(Path(index).stem, other.removesuffix(".json"))
    return other


def _scores(values, metrics, matched, segments):
    """`values` is (excerpt, source), and stands for every metric."""
    path = new_path("scores", ".h5")
    with ArtefactWriter(Path(path), {"settings": {"metrics": metrics}}) as out:
        for row in range(len(values)):
            out.items[str(row)] = {"row": row, "matched": matched, "notes": [""] * len(matched)}
            out.items[str(row)]["stretches"] = segments[row] if segments else []
        out.add_array("scores", np.repeat(values[..., None], len(metrics), 2))
        out.finish(0)
    return path


def method_entry(name, sources, stems, scores=(), kind="supervised"):
    family, *choices = name.split(",")
    swept = {path: json.loads(value) for path, value in (choice.split("=") for choice in choices)}
    settings = Method().model_dump()
    return MethodEntry(
        name, family, kind, swept, settings, RATE, sources, {}, None, stems, list(scores), list(stems), adds_up=True
    )


def mixture_set(
    scores,
    *,
    name="duet",
    sources=("low", "high"),
    ratios=(0,),
    count=4,
    metrics=("sdr",),
    matched=None,
    seconds=1,
    segments=None,
):
    """Each method's `scores` broadcast to (ratio, excerpt, source). The floor is 0, and the ceiling 20.

    `segments` has, for each excerpt and source, a file's name, start, stop and length.
    """
    sources, ids = list(sources), [str(excerpt) for excerpt in range(count)]
    in_order = list(range(len(sources)))
    parts = dict(enumerate(_sounds(seconds)[: len(sources)]))
    sounds = audio_artefact(ids, parts | {MIXTURE: sum(parts.values())})
    truth = [_alias(sounds) for _ in ratios]

    def scored(values, order=in_order):
        values = np.broadcast_to(np.asarray(values, float), (len(ratios), count, len(sources)))
        return [_scores(own, list(metrics), order, segments) for own in values]

    def method(name, values, order):
        return method_entry(name, sources, [_alias(sounds) for _ in ratios], scored(values, order))

    items = [
        ItemEntry(item_name(ratio, int(item)), item, shard, wav_path(truth[shard], item, MIXTURE), ratio)
        for shard, ratio in enumerate(ratios)
        for item in ids
    ]
    methods = [method(name, values, matched or in_order) for name, values in scores.items()]
    return SetEntry(name, items, methods, sources, truth, scored(0), method("ideal mask", 20, in_order))


def recording_set(stems, rate=RATE, name="takes", items=("take",)):
    """`stems` holds the samples of each source."""
    ids = [str(place) for place in range(len(items))]
    method = method_entry("mine", list(stems), [audio_artefact(ids, dict(enumerate(stems.values())), rate)])
    facts = reviewed({place: wav_path(method.stems[0], "0", place) for place in range(len(stems))}, [])
    method.reviews, method.precedence = [new_path("review", ".json")], list(stems)
    Path(method.reviews[0]).write_text(json.dumps({"items": dict.fromkeys(ids, facts)}))
    return SetEntry(
        name, [ItemEntry(item, id, 0, f"{item}.wav") for item, id in zip(items, ids, strict=True)], [method]
    )


def manifest_of(*sets, metrics=("sdr",), baseline=None):
    return Manifest(list(sets), list(metrics), baseline, "float", True, [], stages=list(STAGES))


def write_report(manifest):
    ledger = Ledger()
    ledger.write([output for output in report_outputs(manifest, {}) if not ledger.holds(output)], "")
    ledger.prune(unwanted_outputs(Named(manifest), ledger), ())
    return Path("results/report.html").resolve()
