"""Which items get a player, and the tracks of each."""

import os
from dataclasses import astuple, dataclass, field
from functools import partial
from pathlib import Path
from urllib.parse import quote

import numpy as np

from sepcore.audio.reading import AudioInfo, probe
from sepcore.evaluate.recordings import Row, StemOutputs, rows_of
from sepcore.evaluate.report.media import (
    MAX_SECONDS,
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
from sepcore.store.cache import has_failed, read_index, wav_path
from sepcore.store.manifest import ItemEntry, MethodEntry, SetEntry

MAX_METHODS = 15
_MAX_RECORDINGS, _MAX_EXCERPTS = 12, 2500


@dataclass
class Track:
    """`source` is a position in the player's sources, or None for the mixture, which belongs to all.

    `audio` and `picture` are the addresses of its excerpt and spectrogram, and `whole` that of the stem itself.
    """

    name: str
    role: str
    source: int | None
    sound: Sound
    detail: str = ""
    audio: str = ""
    picture: str = ""
    whole: str = ""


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
    # Of a recording: the row whose doubtful seconds the excerpt holds.
    doubted: Row | None = None


@dataclass
class Listening:
    """A set's players, with the methods that they hold. `failures` has the error of each recording by name."""

    players: list[Player]
    methods: list[MethodEntry]
    failures: dict[str, str] = field(default_factory=dict)


def mixture_players(entry: SetEntry, ranking: Ranking, track_limit: int, assets: Assets) -> Listening:
    """Make players for the median, best and worst items of the winning method, as far as `track_limit` allows."""
    board, metric = ranking.board, ranking.board.metrics[0]
    standings = [*(ranking.featured(MAX_METHODS) or ranking.others[:MAX_METHODS]), ranking.ceiling]
    entrants = [(standing, standing.entrant.method) for standing in standings if standing and standing.entrant.method]
    entrants = [(standing, method) for standing, method in entrants if not any(map(has_failed, method.stems))]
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
            for standing, method in entrants:
                entrant, stem = standing.entrant, standing.entrant.stems[row][place]
                detail = metric.amount(board.measured[standing.place, 0, 0, row, place])
                if stem != source:
                    detail += f" · stem “{stem}”"
                tracks.append(Track(entrant.name, entrant.role, place, _stems(method, item, [stem]), detail))
        info = probe(Path(item.audio))
        cut = _add_media(tracks, item, info, loud_start(tracks[0].sound, info.rate, info.frames), assets)
        players.append(Player(label, item, entry.sources, tracks, info, cut))
    return Listening(players, [method for _, method in entrants if method is not entry.ceiling])


def doubted_rows(entry: SetEntry, stems: StemOutputs) -> list[Row]:
    """Return a row for each recording and method: the failures, and then the most doubtful first."""
    rows = [row for method in _varied(entry.methods) for row in rows_of(entry, method, stems)]
    return sorted(rows, key=lambda row: (not row.error, -(row.doubt or 0)))


def row_excerpts(entry: SetEntry, rows: list[Row], assets: Assets) -> list[tuple[Row, str]]:
    """Pair each row with the address of its worst segment, before and after, or with "" if it gets none."""

    def excerpt(row: Row) -> str:
        if not (item := row.item) or not row.worst or not entry.writes(row.doubted):
            return ""
        before = _recording(row.method, item, list(row.stems), entry.track)
        after = _stems(row.method, item, [row.doubted])
        # So that a recording keeps its file when others join its shard.
        maker = row.method.fingerprint if row.method.fingerprint and not row.method.turns_file else after.paths
        made_from = [maker, item.id, row.method.sources.index(row.doubted), row.worst]
        return assets.add(made_from, "mp3", partial(write_before_and_after, before, after, row.worst))

    return [(row, excerpt(row) if place < _MAX_EXCERPTS else "") for place, row in enumerate(rows)]


def recording_players(entry: SetEntry, rows: list[Row], track_limit: int, assets: Assets) -> Listening:
    """Make players for the most doubtful recordings, in the order of `rows`."""
    listening = Listening([], _varied(entry.methods))
    sources = [*entry.sources, *(source for method in listening.methods for source in method.sources)]
    sources = list(filter(entry.writes, dict.fromkeys(sources)))
    separated: dict[str, list[Row]] = {}
    for row in rows:
        if row.worst:
            separated.setdefault(row.name, []).append(row)
        elif row.item and row.error:
            listening.failures.setdefault(row.name, f"{row.recording}: {row.error}")
    count = min(_MAX_RECORDINGS, _room(track_limit, len(listening.methods), sources))
    for item_rows in list(separated.values())[:count]:
        found = [source for source in sources if any(source in row.stems for row in item_rows)]
        listening.players.append(_recording_player(entry, item_rows, found, assets))
    return listening


def link_whole_stems(player: Player, entry: SetEntry, stems: StemOutputs, page_folder: str) -> None:
    """Give the tracks the addresses of their stems, so that a click on the timeline can play past the excerpt."""
    for track in player.tracks[1:] if player.turns and player.cut.frames < player.info.frames else ():
        for path in (Path(output.path) for output in stems.get((entry.name, track.name), ())):
            if (path.parent.name, path.stem) == (player.item.name, player.sources[track.source or 0]):
                track.whole = quote(os.fsencode(os.path.relpath(path, page_folder)))


def _recording_player(entry: SetEntry, rows: list[Row], sources: list[str], assets: Assets) -> Player:
    """`rows` are those of one recording, with the most doubtful method first."""
    doubted, item = rows[0], rows[0].item
    assert item
    rows = sorted(rows, key=lambda row: [method.name for method in entry.methods].index(row.method.name))
    quickest = max(rows, key=lambda row: row.method.adds_up)
    tracks = [Track("Recording", "floor", None, _recording(quickest.method, item, list(quickest.stems), entry.track))]
    for place, source in enumerate(sources):
        for method in (row.method for row in rows if source in row.stems):
            detail = "blind" if method.kind == "blind" else ""
            tracks.append(Track(method.name, "method", place, _stems(method, item, [source]), detail))
    info = probe(Path(_stems(doubted.method, item, [doubted.doubted]).paths[0]))
    centred = round(sum(doubted.worst) / 2 - MAX_SECONDS / 2) * info.rate
    start = max(min(centred, info.frames - MAX_SECONDS * info.rate), 0)
    player = Player("", item, sources, tracks, info, _add_media(tracks, item, info, start, assets), doubted=doubted)
    for method in (row.method for row in rows if row.method.turns_file):
        for place, first, last in read_index(method.stems[item.shard])["items"][item.id].get("turns", ()):
            player.turns.setdefault(method.name, {}).setdefault(method.sources[place], []).append((first, last))
    return player


def _add_media(tracks: list[Track], item: ItemEntry, info: AudioInfo, start: int, assets: Assets) -> Cut:
    """Give each track its excerpt and spectrogram, and return the cut that they share."""
    mixture, *stems = (track.sound for track in tracks)
    cut = shared_cut(mixture, stems, info.rate, start, info.frames)
    for track in tracks:
        # A cached file's path holds its key, and a recording's id is its digest.
        made_from = [astuple(track.sound), item.id, astuple(cut)]
        track.audio = assets.add(made_from, "flac", partial(write_excerpt, track.sound, cut))
        track.picture = assets.add(made_from, "jpg", partial(write_spectrogram, track.sound, cut))
    return cut


def _recording(method: MethodEntry, item: ItemEntry, sources: list[str], track: int | None) -> Sound:
    """Stems that add up to the recording stand in for it: they can be read from any place without decoding."""
    return _stems(method, item, sources) if method.adds_up else Sound((item.audio,), item.clip(track))


def _stems(method: MethodEntry, item: ItemEntry, sources: list[str]) -> Sound:
    return Sound(tuple(wav_path(method.stems[item.shard], item.id, method.sources.index(name)) for name in sources))


def _varied(methods: list[MethodEntry]) -> list[MethodEntry]:
    """With no scores to go by, one method of each family goes in before the rest of a sweep."""
    firsts = {method.family: method.name for method in reversed(methods)}
    return sorted(methods, key=lambda method: firsts[method.family] != method.name)[:MAX_METHODS]


def _room(track_limit: int, methods: int, sources: list[str]) -> int:
    """How many players fit. Every set gets at least one."""
    return max(1, track_limit // (1 + methods * len(sources)))
