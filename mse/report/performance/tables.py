"""The tables of statistics in the report."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from mse.evaluation.objectives import MET, NOT_MET
from mse.evaluation.statistics import (
    ICCAT,
    PROBABILITY,
    SECTION_10,
    SUMMARIES,
    Statistic,
    described_statistics,
)
from mse.report.parts import formatting
from mse.report.parts.page import Cell, PageTable
from mse.report.performance.digest import Digest, main_statistics

# By units, the least gap that gets the full range of shades. For others it is a share of the largest value.
LEAST_SHADED_GAP = {"1": 0.15, "%": 5.0, PROBABILITY: 0.1}
LEAST_SHADED_SHARE = 0.1


def shades(values: np.ndarray, statistic: Statistic) -> np.ndarray:
    """For each rule's value: 1 for the best and 0 for the worst. Values that hardly differ stay near 0.5."""
    known = values[~np.isnan(values)]
    if len(known) < 2 or not statistic.better:
        return np.zeros(len(values))
    least_gap = LEAST_SHADED_GAP.get(statistic.units, LEAST_SHADED_SHARE * np.abs(known).max())
    gap = max(np.ptp(known), least_gap) or 1
    middle = (known.max() + known.min()) / 2
    return np.nan_to_num(0.5 + statistic.better * (values - middle) / gap)


def _edge(starts_group: bool) -> str:
    return "edge" if starts_group else ""


def objectives(digest: Digest, view: str) -> PageTable:
    """Each rule's verdict on all the study's objectives, and then on each."""
    judged = digest.summary.sel(trial=view)
    *each, overall = found = formatting.verdict_rows(judged)
    width = 1 + len(overall.verdicts)
    rows = [_verdict_cells("All objectives", overall)]
    for name, of_objective in groupby(each, key=lambda row: row.objective):
        stated = judged.sel(objective=name)
        statistic = described_statistics(judged)[stated["objective_statistic"].item()]
        figure = formatting.heading(statistic._replace(usual_summary=stated["objective_summary"].item()))
        rows.append([Cell(figure, f"Objective: {name}", span=width, style="lead")])
        rows += [_verdict_cells(f"{row.subject}: {row.requirement}", row) for row in of_objective]
    rules = [Cell(key.label, procedure=key.procedure, mark=key.colour) for key in digest.keys(view)]
    caption = " ".join(
        [f"{digest.label(view)}: whether each rule meets the objectives.", *formatting.verdict_notes(found)]
    )
    return PageTable(caption, [[Cell(""), *rules]], rows, "objectives")


def _verdict_cells(label: str, row: formatting.VerdictRow) -> list[Cell]:
    return [Cell(label, style="text")] + [
        Cell(verdict, figure, procedure=position, style=verdict_style(verdict))
        for position, (figure, verdict) in enumerate(zip(row.figures, row.verdicts, strict=True))
    ]


def verdict_style(verdict: str) -> str:
    """How a worded verdict is coloured: as "met", "missed", "close", or not at all."""
    if verdict.endswith("(close)"):
        return "close"
    return {MET: "met", NOT_MET: "missed"}.get(verdict, "")


def comparison(digest: Digest, view: str) -> PageTable:
    """The headline statistics, with the rules side by side for each stock or region."""
    keys = digest.keys(view)
    subjects = list(digest.subjects(view, "region") | digest.subjects(view, "stock"))
    headings = [
        [Cell(name, span=len(keys), style=f"group {_edge(at > 0)}") for at, name in enumerate(subjects)],
        [
            Cell(key.label, procedure=key.procedure, mark=key.colour, style=_edge(at > 0 and key == keys[0]))
            for at in range(len(subjects))
            for key in keys
        ],
    ]
    rows = []
    for name in main_statistics(digest.summary):
        statistic = digest.statistics[name]
        meaning = f"{name}. {statistic.meaning}"
        rows.append(
            [Cell(formatting.heading(statistic), meaning, span=len(subjects) * len(keys), style="lead")]
        )
        rows.append(
            [
                cell
                for at, subject in enumerate(subjects)
                for cell in _compared_cells(digest, view, name, subject, has_edge=at > 0)
            ]
        )
    caption = (
        f"{digest.label(view)}. Each cell gives a chance, or the median unless its row says otherwise, over "
        "the range that holds 90% of outcomes (5-95%). Darker is better, within one row and one side. Catch "
        "is by region, and biomass by stock."
    )
    return PageTable(caption, headings, rows, "comparison")


def _compared_cells(digest: Digest, view: str, name: str, subject: str, *, has_edge: bool) -> list[Cell]:
    """A cell for each rule."""
    statistic = digest.statistics[name]
    applies = subject in digest.subjects(view, statistic.applies_to)
    values = digest.values(view, name, subject)
    cells = []
    for position, shade in enumerate(shades(values[1], statistic)):
        low, usual, high = [formatting.rounded(value, statistic.units) for value in values[:, position]]
        cells.append(
            Cell(
                text=usual if applies else "",
                small="" if low == formatting.MISSING else f"{low}\N{EN DASH}{high}",
                shade=shade,
                procedure=position,
                style=_edge(has_edge and position == 0),
            )
        )
    return cells


def full_tables(digest: Digest, view: str) -> list[PageTable]:
    """Every statistic, in a table for each set. One that would be empty is left out."""
    specified = "the statistics of the trial specification. Depletion is a fraction of the unfished level."
    later = "the statistics that ICCAT later settled on. A chance has only its mean."
    tables = [
        _percentiles(digest, view, SECTION_10, ["p5", "p50", "p95"], specified),
        _percentiles(digest, view, ICCAT, SUMMARIES, later),
        _percentiles(
            digest, view, formatting.own_statistics(digest.summary), SUMMARIES, "your own statistics."
        ),
    ]
    return [table for table in tables if table.rows]


def _percentiles(
    digest: Digest, view: str, names: Iterable[str], levels: list[str], caption: str
) -> PageTable:
    keys = digest.keys(view)
    rule_headings = [
        Cell(key.label, procedure=key.procedure, span=len(levels), mark=key.colour, style="edge")
        for key in keys
    ]
    level_headings = [
        Cell(formatting.LEVELS[level], procedure=key.procedure, style=_edge(level == levels[0]))
        for key in keys
        for level in levels
    ]
    rows = []
    for name in [name for name in names if name in digest.statistics]:
        statistic = digest.statistics[name]
        rows.append([Cell(formatting.title(statistic), name, span=1 + len(level_headings), style="lead")])
        for subject in digest.subjects(view, statistic.applies_to):
            row = [Cell(subject, style="text")]
            for position, values in enumerate(digest.values(view, name, subject, levels).T.tolist()):
                for level, value in zip(levels, values, strict=True):
                    exists = statistic.units != PROBABILITY or level == "mean"
                    text = formatting.number(value, statistic.units) if exists else ""
                    row.append(Cell(text, procedure=position, style=_edge(level == levels[0])))
            rows.append(row)
    headings = [[Cell(""), *rule_headings], [Cell(""), *level_headings]]
    return PageTable(f"{digest.label(view)}: {caption}", headings, rows, "percentiles")


def monte_carlo_error(digest: Digest) -> PageTable:
    """The standard error of each headline figure of the view that the report opens on."""
    view = digest.first_view
    rows = []
    for name, errors in digest.monte_carlo_error.items():
        statistic = digest.statistics[name]
        for subject, at in digest.subjects(view, statistic.applies_to).items():
            cells = [
                Cell(formatting.error(value, statistic.units), procedure=position)
                for position, value in enumerate(errors[:, at])
            ]
            rows.append(
                [Cell(formatting.heading(statistic), style="text"), Cell(subject, style="text"), *cells]
            )
    rules = [Cell(key.label, procedure=key.procedure) for key in digest.keys(view)]
    caption = (
        f"{digest.label(view)}: the Monte Carlo error of the headline figures, as the standard error from "
        "resampling the replicates. Another seed would seldom move a figure by more than three times this."
    )
    return PageTable(caption, [[Cell("Statistic", style="text"), Cell(""), *rules]], rows, "plain")
