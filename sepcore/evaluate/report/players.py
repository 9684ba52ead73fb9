"""Which items get a player, and the tracks of each."""

from dataclasses import astuple, dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from sepcore.audio.reading import AudioInfo, probe
from sepcore.evaluate.recordings import Row, StemOutputs, rows_of
from sepcore.evaluate.report.media import (
    Assets,
    Cut,
    Sound,
    loud_start,
    shared_cut,
    write_before_and_after,
    write_excerpt,
    write_spectrogram,
)
from sepcore.evaluate.report.ranking import Ranking
from sepcore.store.cache import has_failed, read_index, stem_files, wav_path, with_names
from sepcore.store.manifest import ItemEntry, MethodEntry, SetEntry

MAX_METHODS = 15
_MAX_RECORDINGS, _MAX_EXCERPTS = 12, 2500


@dataclass
class Track:
    """`source` is a position in the player's sources, or None for the mixture, which belongs to all."""

    name: str
    role: str
    source: int | None
    sound: Sound
    detail: str = ""
    audio: str = ""
    picture: str = ""


@dataclass
class Player:
    label: str
    item: ItemEntry
    sources: list[str]
    tracks: list[Track]
    info: AudioInfo
    cut: Cut
    # Starts and stops in seconds, by method and speaker.
    turns: dict[str, dict[str, list[tuple[float, float]]]] = field(default_factory=dict)


@dataclass
class Listening:
    """A set's players, with the methods that they hold. `failures` has the error of each recording by name."""

    players: list[Player]
    methods: list[MethodEntry]
    failures: dict[str, str] = field(default_factory=dict)


def mixture_players(entry: SetEntry, ranking: Ranking, track_limit: int, assets: Assets) -> Listening:
    """The median, best and worst items of the winning method, as far as `track_limit` allows."""
    board, metric = ranking.board, ranking.board.metrics[0]
    standings = [*(ranking.featured(MAX_METHODS) or ranking.others[:MAX_METHODS]), ranking.ceiling]
    entrants = [(own, own.entrant.method) for own in standings if own and own.entrant.method]
    entrants = [(own, method) for own, method in entrants if not any(map(has_failed, method.stems))]
    if all(method is entry.ceiling for _, method in entrants):
        return Listening([], [])
    # The stems that are played are those of the first seed.
    counted = board.counted[entrants[0][0].place, 0, 0]
    with np.errstate(invalid="ignore"):
        scores = metric.sign * np.nansum(counted, 1) / np.isfinite(counted).sum(1)
    order = np.argsort(np.nan_to_num(scores, nan=-np.inf), kind="stable").tolist()
    chosen: dict[int, str] = {}
    for label, place in (("Median", (len(order) - 1) // 2), ("Best", -1), ("Worst", 0)):
        chosen.setdefault(order[place], label)
    players = []
    for row, label in list(chosen.items())[: _room(track_limit, len(entrants) + 1, entry.sources)]:
        item = entry.items[row]
        tracks = [Track("Mixture", "floor", None, Sound((item.audio,)))]
        for place, source in enumerate(entry.sources):
            truth = wav_path(entry.truth[item.shard], item.id, place)
            tracks.append(Track("True source", "truth", place, Sound((truth,))))
            for own, method in entrants:
                entrant, stem = own.entrant, own.entrant.stems[row][place]
                detail = metric.amount(board.measured[own.place, 0, 0, row, place])
                detail += f" · stem “{stem}”" * (stem != source)
                tracks.append(Track(entrant.name, entrant.role, place, _stems(method, item, [stem]), detail))
        players.append(_player(label, item, entry.sources, tracks, probe(Path(item.audio)), assets))
    return Listening(players, [method for _, method in entrants if method is not entry.ceiling])


def recording_players(entry: SetEntry, track_limit: int, assets: Assets) -> Listening:
    """The first recordings that were separated."""
    methods = _varied(entry.methods)
    sources = list(dict.fromkeys([*entry.sources, *(source for method in methods for source in method.sources)]))
    indexes = [[read_index(path)["items"] for path in method.stems] for method in methods]
    listening = Listening([], methods)
    for item in entry.items:
        facts = [index[item.shard][item.id] for index in indexes]
        if errors := [
            with_names(own["error"], item.audio + item.segment, (), method.name)
            for method, own in zip(methods, facts, strict=True)
            if "error" in own
        ]:
            listening.failures[item.name] = errors[0]
        working = [method for method, own in zip(methods, facts, strict=True) if "error" not in own]
        if working and len(listening.players) < min(_MAX_RECORDINGS, _room(track_limit, len(methods), sources)):
            listening.players.append(_recording_player(item, entry.track, working, sources, assets))
    return listening


def doubted_rows(entry: SetEntry, stems: StemOutputs, assets: Assets) -> list[tuple[Row, str]]:
    """Failures and then the most doubtful first, each with the address of its worst segment, before and after."""
    rows = [row for method in _varied(entry.methods) for row in rows_of(entry, method, stems)]
    rows.sort(key=lambda row: (not row.error, -(row.doubt or 0)))

    def excerpt(row: Row) -> str:
        if not (item := row.item) or not row.worst:
            return ""
        before, after = _whole(row.method, item, list(row.stems), entry.track), _stems(row.method, item, [row.doubted])
        # So that a recording keeps its file when others join its shard.
        maker = row.method.fingerprint if row.method.fingerprint and not row.method.turns_file else after.paths
        made_from = [maker, item.id, row.method.sources.index(row.doubted), row.worst]
        return assets.add(made_from, "mp3", partial(write_before_and_after, before, after, row.worst))

    return [(row, excerpt(row) if place < _MAX_EXCERPTS else "") for place, row in enumerate(rows)]


def _whole(method: MethodEntry, item: ItemEntry, sources: list[str], track: int | None) -> Sound:
    """Stems that add up to the recording stand in for it: they can be read from any place without decoding."""
    return _stems(method, item, sources) if method.adds_up else Sound((item.audio,), False, item.clip(track))


def _recording_player(
    item: ItemEntry, track: int | None, methods: list[MethodEntry], sources: list[str], assets: Assets
) -> Player:
    facts = {method.name: read_index(method.stems[item.shard])["items"][item.id] for method in methods}
    found = {
        own.name: [own.sources[place] for place in stem_files("", item.id, facts[own.name], len(own.sources))]
        for own in methods
    }
    optional = {source for method in methods for source in method.optional}
    sources = [own for own in sources if own not in optional or any(own in names for names in found.values())]
    stems = [
        Track(method.name, "method", place, _stems(method, item, [source]), "blind" * (method.kind == "blind"))
        for place, source in enumerate(sources)
        for method in methods
        if source in found[method.name]
    ]
    quickest = max(methods, key=lambda method: method.adds_up)
    tracks = [Track("Recording", "floor", None, _whole(quickest, item, found[quickest.name], track)), *stems]
    player = _player("", item, sources, tracks, probe(Path(stems[0].sound.paths[0])), assets)
    for method in methods:
        for place, start, stop in facts[method.name].get("turns", ()):
            player.turns.setdefault(method.name, {}).setdefault(method.sources[place], []).append((start, stop))
    return player


def _player(
    label: str, item: ItemEntry, sources: list[str], tracks: list[Track], info: AudioInfo, assets: Assets
) -> Player:
    mixture, *stems = (track.sound for track in tracks)
    start = loud_start(mixture, info.rate, info.frames) if mixture.cached else 0
    cut = shared_cut(mixture, stems, info.rate, start, info.frames)
    for track in tracks:
        # A cached file's path holds its key, and a recording's id is its digest.
        made_from = [astuple(track.sound), item.id, astuple(cut)]
        track.audio = assets.add(made_from, "flac", partial(write_excerpt, track.sound, cut))
        track.picture = assets.add(made_from, "jpg", partial(write_spectrogram, track.sound, cut))
    return Player(label, item, sources, tracks, info, cut)


def _stems(method: MethodEntry, item: ItemEntry, sources: list[str]) -> Sound:
    return Sound(tuple(wav_path(method.stems[item.shard], item.id, method.sources.index(name)) for name in sources))


def _varied(methods: list[MethodEntry]) -> list[MethodEntry]:
    """With no scores to go by, one method of each family goes in before the rest of a sweep."""
    firsts = {method.family: method.name for method in reversed(methods)}
    return sorted(methods, key=lambda method: firsts[method.family] != method.name)[:MAX_METHODS]


def _room(track_limit: int, methods: int, sources: list[str]) -> int:
    """How many players fit. Every set gets at least one."""
    return max(1, track_limit // (1 + methods * len(sources)))
