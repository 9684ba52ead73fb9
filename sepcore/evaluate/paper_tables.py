"""Tables for a paper: methods by metrics, and ratios by methods."""

import math
from collections.abc import Iterator
from dataclasses import replace

from sepcore.evaluate.failures import worst_score
from sepcore.evaluate.headings import Metric, counted, described, signed
from sepcore.evaluate.scoreboard import Scoreboard, all_scoreboards
from sepcore.evaluate.typesetting import INCOMPLETE, Cell, Heading, Row, Table
from sepcore.store.manifest import Manifest

# As many columns as fit across a page.
_METHODS_ACROSS = 5
# LaTeX stops with an error if too many tables wait for a place.
_MOST_WAITING = 18


def metric_tables(manifest: Manifest) -> list[Table]:
    """Make a table of methods by metrics for each set with scores, and then for each pool."""
    return [_metric_table(board) for board in _boards(manifest)]


def ratio_tables(manifest: Manifest) -> list[Table]:
    """Make a table of ratios by methods for each source and metric of the sets and pools that have ratios."""
    boards = (board for board in _boards(manifest) if board.distinct_ratios)
    by_source = (board.of_source(place) for board in boards for place in range(len(board.sources)))
    tables = (table for board in by_source for table in _ratio_tables(board))
    return [replace(table, starts_page=n > 0 and n % _MOST_WAITING == 0) for n, table in enumerate(tables)]


def _boards(manifest: Manifest) -> Iterator[Scoreboard]:
    metrics = described(manifest.metrics, manifest.counts_characters)
    return all_scoreboards(manifest.sets, sorted(metrics, key=lambda metric: manifest.metrics.index(metric.key)))


def _metric_table(board: Scoreboard) -> Table:
    groups = []
    for place, source in enumerate(board.sources):
        part = board.of_source(place)
        columns = [_cells(part, column, intervals=True) for column in range(len(board.metrics))]
        groups.append(
            [
                Row([Heading("" if row else source), label], [cells[entrant] for cells in columns])
                for row, (entrant, label) in enumerate(_labels(board).items())
            ]
        )
    headings = [Heading(text) for text in ("Source", "Method", *(metric.heading for metric in board.metrics))]
    caption = [_evidence(board), *_legend(board, board.metrics, groups, "The best method is in bold")]
    return Table(board.name, " ".join(caption), headings, groups)


def _ratio_tables(board: Scoreboard) -> Iterator[Table]:
    """Of one source."""
    parts = {signed(ratio): board.at_ratio(ratio) for ratio in board.distinct_ratios}
    fewest, most = (choose(part.evidence[0] for part in parts.values()) for choose in (min, max))
    excerpts = counted(most, "excerpt") if fewest == most else f"{fewest:,} to {most:,} excerpts"
    evidence = f"Means over {excerpts} at each ratio of the first source to the others."
    blocks = [parts, {"All": board}] if len(parts) > 1 else [parts]
    labels = _labels(board)
    for column, metric in enumerate(board.metrics):
        if board.unscored[:, column].all():
            continue
        cells = [{name: _cells(part, column, intervals=False) for name, part in block.items()} for block in blocks]
        # The untouched mixture has no score for artefacts.
        entrants = [place for place in labels if place or not board.unscored[0, column]]
        for first in range(0, len(entrants), _METHODS_ACROSS):
            shown = entrants[first : first + _METHODS_ACROSS]
            groups = [[Row([Heading(name)], [row[n] for n in shown]) for name, row in block.items()] for block in cells]
            name = f"{board.name}, {metric.heading} of {board.sources[0]}"
            if first:
                name += ", continued"
            caption = [evidence, *_legend(board, [metric], groups, "The best method at each ratio is in bold")]
            yield Table(name, " ".join(caption), [Heading("Ratio (dB)"), *(labels[place] for place in shown)], groups)


def _labels(board: Scoreboard) -> dict[int, Heading]:
    """By entrant, with the references around the methods."""
    entrants = sorted(enumerate(board.entrants), key=lambda pair: ("floor", "method", "ceiling").index(pair[1].role))
    return {place: Heading(entrant.name, entrant.role != "method") for place, entrant in entrants}


def _cells(board: Scoreboard, column: int, intervals: bool) -> list[Cell]:
    """One for each entrant."""
    metric, tally, found = board.metrics[column], board.tally, board.tally.estimate

    def shown(value: float) -> str:
        return "" if math.isnan(value) else f"{value:z.{metric.digits}f}"

    # Judged as printed, so that two cells that read the same look the same.
    means = list(map(shown, found.mean[:, column]))
    rivals = [mean if entrant.role == "method" else "" for entrant, mean in zip(board.entrants, means, strict=True)]
    best = max(filter(None, rivals), key=lambda mean: metric.sign * float(mean), default=None)
    cells = []
    for place, (mean, rival) in enumerate(zip(means, rivals, strict=True)):
        reach = shown(found.high[place, column] - found.mean[place, column]) if intervals else ""
        cells.append(Cell(mean, reach, shown(tally.spread[place, column]), rival == best, tally.share(place, column)))
    return cells


def _evidence(board: Scoreboard) -> str:
    count, clusters = board.evidence
    means = f"Means over {counted(count, 'excerpt')}"
    if board.distinct_ratios:
        means += f" mixed at {', '.join(map(signed, board.distinct_ratios))} dB"
    if clusters == 1:
        return f"{means}. One utterance gives no confidence intervals."
    if clusters < count:
        return f"{means}, with 95% confidence intervals that allow for {clusters:,} clusters of shared utterances."
    return f"{means}, with 95% confidence intervals."


def _legend(board: Scoreboard, metrics: list[Metric], groups: list[list[Row]], bold: str) -> Iterator[str]:
    cells = [cell for rows in groups for row in rows for cell in row.cells]
    lower = [metric.label for metric in metrics if metric.sign < 0]
    if len(lower) == len(metrics):
        yield "Lower is better."
    else:
        yield f"Higher is better{''.join(f', but lower for {label}' for label in lower)}."
    yield f"{bold}, and references are in italics."
    if any(cell.spread for cell in cells):
        yield f"In parentheses is the standard deviation of the mean over {board.ran.shape[2]} seeds."
    if any(cell.share for cell in cells):
        ends = {metric.unit or metric.label: signed(worst_score(metric.key)) for metric in metrics}
        worst = ", ".join(f"{end} dB" if name == "dB" else f"{name} {end}" for name, end in ends.items())
        yield (
            f"{INCOMPLETE} Only this many of the scores were measured and finite. A failure counts as the worst score "
            f"({worst}) and a perfect one as the best; an item on which nothing can be scored is left out."
        )
