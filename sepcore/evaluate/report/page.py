"""The whole page, from a manifest."""

import math
import shutil
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import jinja2

from sepcore import __version__
from sepcore.evaluate.failures import worst_score
from sepcore.evaluate.headings import counted, described
from sepcore.evaluate.metrics import PEASS_METRICS
from sepcore.evaluate.outputs import table_outputs
from sepcore.evaluate.recordings import Row, StemOutputs, sources_in
from sepcore.evaluate.report.charts import Chart, ratio_charts, sweep_charts
from sepcore.evaluate.report.media import GAP_SECONDS, RANGE_DB, Assets, frequency_ticks
from sepcore.evaluate.report.methods import bases_cards, method_cards
from sepcore.evaluate.report.players import (
    Listening,
    doubted_rows,
    link_whole_stems,
    mixture_players,
    recording_players,
    row_excerpts,
)
from sepcore.evaluate.report.ranking import Ranking, rank
from sepcore.evaluate.scoreboard import Scoreboard, pooled, read_scoreboard
from sepcore.paths import RESULTS
from sepcore.store.ledger import Ledger, Output
from sepcore.store.manifest import Manifest, SetEntry

# Shared out among the sets. It bounds the report's size, and the time to write it.
_MAX_TRACKS = 480
_TEMPLATES = Path(__file__).with_name("templates")


@dataclass
class Page:
    html: str
    headlines: list[str]
    assets: Assets


@dataclass
class Section:
    """A pool has no `entry` or players. Recordings have `rows` in place of scores."""

    name: str
    entry: SetEntry | None = None
    ranking: Ranking | None = None
    ratio_charts: list[Chart] = field(default_factory=list)
    sweep_charts: list[Chart] = field(default_factory=list)
    listening: Listening | None = None
    rows: list[tuple[Row, str]] = field(default_factory=list)


def make_page(manifest: Manifest, stems: StemOutputs, folder: str, is_under_out: bool = False) -> Page:
    """Render the report. `folder` is that of its sounds and pictures, beside the page."""
    assets = Assets(folder)
    sections = _sections(manifest, stems, assets, is_under_out)
    favourites = [method.name for section in sections if section.listening for method in section.listening.methods]
    environment = _environment()
    html = environment.get_template("page.html").render(
        sections=sections,
        folder=folder,
        is_under_out=is_under_out,
        metrics=described(manifest.metrics, manifest.counts_characters),
        peass=any(metric in PEASS_METRICS for metric in manifest.metrics),
        tables=_table_copies(manifest, assets) if any(section.ranking for section in sections) else {},
        methods=method_cards(manifest),
        bases=bases_cards(manifest, favourites, assets),
    )
    headline = vars(environment.get_template("ranking.html").module)["headline"]
    headlines = [f"{section.name}: {headline(section.ranking).striptags()}" for section in sections if section.ranking]
    return Page(html, headlines, assets)


def _sections(manifest: Manifest, stems: StemOutputs, assets: Assets, is_under_out: bool) -> list[Section]:
    """Pools lead, since they sum up their sets."""
    track_limit = _MAX_TRACKS // max(len(manifest.sets), 1)
    pools: dict[str, list[Scoreboard]] = defaultdict(list)
    metrics, sections = described(manifest.metrics, manifest.counts_characters), []
    for entry in manifest.sets:
        if not entry.floor:
            rows = doubted_rows(entry, stems)
            listening = recording_players(entry, rows, track_limit, assets)
            for player in listening.players:
                link_whole_stems(player, entry, stems, str(entry.out if is_under_out else RESULTS))
            sections.append(Section(entry.name, entry, listening=listening, rows=row_excerpts(entry, rows, assets)))
            continue
        ranking = rank(read_scoreboard(entry, metrics), manifest.baseline)
        sections.append(_scored(ranking, entry, mixture_players(entry, ranking, track_limit, assets)))
        if entry.pool:
            pools[entry.pool].append(ranking.board)
    return [*(_scored(rank(pooled(name, boards), manifest.baseline)) for name, boards in pools.items()), *sections]


def _table_copies(manifest: Manifest, assets: Assets) -> dict[str, str]:
    """The address of each table of scores, by its name. The copies lie in the page's folder, to be shared with it."""

    def copy(table: Output, path: Path) -> None:
        assert table.write
        if Ledger().is_current(table.path, table.origin):
            shutil.copyfile(table.path, path)
        else:
            table.write(path)

    tables = {Path(table.path).name: table for table in table_outputs(manifest)}
    return {name: assets.add(table.origin, name, partial(copy, table)) for name, table in tables.items()}


def _scored(ranking: Ranking, entry: SetEntry | None = None, listening: Listening | None = None) -> Section:
    charts = list(ratio_charts(ranking)), list(sweep_charts(ranking))
    return Section(ranking.board.name, entry, ranking, *charts, listening)


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(counted=counted, clock=_clock, duration=_duration, p_value=_p_value)
    environment.tests["finite"] = math.isfinite
    environment.globals.update(version=__version__, range_db=RANGE_DB, frequency_ticks=frequency_ticks)
    environment.globals.update(worst_score=worst_score, sources_in=sources_in, gap_seconds=GAP_SECONDS)
    return environment


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.{2 if seconds < 1 else 1}f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _p_value(p: float) -> str:
    return ("p < 0.001" if p < 0.001 else f"p = {p:.3f}").replace(" ", "\N{NO-BREAK SPACE}")
