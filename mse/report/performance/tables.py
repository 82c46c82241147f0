"""The tables of statistics in the report."""

from collections.abc import Iterable

import numpy as np

from data import schema
from mse.evaluation.statistics import STATISTICS, usual_summary
from mse.evaluation.summary import SUMMARIES
from mse.report.parts import formatting
from mse.report.parts.page import Cell, PageTable
from mse.report.performance.digest import MAIN, Digest

# The least gap that gets the full range of shades; for tonnes, as a fraction of the largest value.
LEAST_SHADED_GAP = {"t": 0.1, "1": 0.15, "%": 5.0, "probability": 0.1}


def subjects_of(digest: Digest, view: str) -> list[str]:
    return list(digest.subjects(view, "region") | digest.subjects(view, "stock"))


def shades(values: np.ndarray, statistic: str) -> np.ndarray:
    """1 for the best and 0 for the worst. Values that hardly differ stay near the middle."""
    known = values[~np.isnan(values)]
    if len(known) < 2:
        return np.zeros(len(values))
    described = STATISTICS[statistic]
    least = LEAST_SHADED_GAP[described.units] * (known.max() if described.units == "t" else 1)
    gap = max(np.ptp(known), least) or 1
    return np.nan_to_num(0.5 + described.better * (values - (known.max() + known.min()) / 2) / gap)


def _side_by_side(digest: Digest, view: str) -> list[list[Cell]]:
    keys, subjects = digest.keys(view), subjects_of(digest, view)
    return [
        [
            Cell(subject, span=len(keys), style="group" + " edge" * bool(at))
            for at, subject in enumerate(subjects)
        ],
        [
            Cell(
                key.label,
                procedure=key.procedure,
                mark=key.colour,
                style="edge" * (at > 0 and key.procedure == 0),
            )
            for at in range(len(subjects))
            for key in keys
        ],
    ]


def comparison(digest: Digest, view: str) -> PageTable:
    subjects, rows = subjects_of(digest, view), []
    for name in MAIN:
        statistic = STATISTICS[name]
        span = len(subjects) * digest.results.sizes["mp"]
        rows += [[Cell(formatting.heading(name), statistic.meaning, span=span, style="lead")], []]
        for at, subject in enumerate(subjects):
            values = digest.values(view, name, subject)
            for procedure, (shade, (low, middle, high)) in enumerate(
                zip(shades(values[1], name), values.T, strict=True)
            ):
                text = (
                    formatting.rounded(middle, statistic.units)
                    if subject in digest.subjects(view, statistic.applies_to)
                    else ""
                )
                ends = [formatting.rounded(end, statistic.units) for end in [low, high]]
                extent = "" if np.isnan(low) else "\N{EN DASH}".join(ends)
                rows[-1].append(
                    Cell(text, extent, shade, procedure, style="edge" * (at > 0 and procedure == 0))
                )
    caption = (
        f"{digest.label(view)}. Each cell gives the median, and the range that holds 90% of outcomes "
        "(5-95%). Darker is better, within one row and one side. Catch is by region, and the rest by stock."
    )
    return PageTable(caption, _side_by_side(digest, view), rows, "comparison")


def percentiles(
    digest: Digest, view: str, names: Iterable[str], levels: list[str], caption: str
) -> PageTable:
    keys, summary = digest.keys(view), digest.summary.sel(trial=view)
    table = np.stack([summary[level].values for level in levels], axis=-1)
    statistics, subjects, rows = list(STATISTICS), schema.labels(summary, "applies_to"), []
    for name in names:
        statistic = STATISTICS[name]
        rows.append([Cell(formatting.title(name), name, span=1 + len(keys) * len(levels), style="lead")])
        for subject in digest.subjects(view, statistic.applies_to):
            cells = [
                Cell(
                    ""
                    if usual_summary(name) == "mean" != level
                    else formatting.number(value, statistic.units),
                    procedure=procedure,
                    style="edge" * (level == levels[0]),
                )
                for procedure, values in enumerate(
                    table[:, statistics.index(name), subjects.index(subject)].tolist()
                )
                for level, value in zip(levels, values, strict=True)
            ]
            rows.append([Cell(subject, style="text"), *cells])
    headings = [
        [
            Cell(""),
            *(
                Cell(key.label, procedure=key.procedure, span=len(levels), mark=key.colour, style="edge")
                for key in keys
            ),
        ],
        [
            Cell(""),
            *(
                Cell(formatting.LEVELS[level], procedure=key.procedure, style="edge" * (level == levels[0]))
                for key in keys
                for level in levels
            ),
        ],
    ]
    return PageTable(f"{digest.label(view)}: {caption}", headings, rows, "percentiles")


def full_tables(
    digest: Digest, view: str, section_10: Iterable[str], later: Iterable[str]
) -> list[PageTable]:
    return [
        percentiles(
            digest,
            view,
            section_10,
            ["p5", "p50", "p95"],
            "the statistics of the trial specification. Depletion is a fraction of the unfished level.",
        ),
        percentiles(
            digest,
            view,
            later,
            SUMMARIES,
            "the statistics that ICCAT later settled on. A chance has only its mean.",
        ),
    ]


def monte_carlo_error(digest: Digest) -> PageTable:
    view = next(iter(digest.views))
    rows = [
        [
            Cell(formatting.heading(name), style="text"),
            Cell(subject, style="text"),
            *(
                Cell(formatting.error(value, STATISTICS[name].units), procedure=procedure)
                for procedure, value in enumerate(errors[:, position])
            ),
        ]
        for name, errors in digest.monte_carlo_error.items()
        for subject, position in digest.subjects(view, STATISTICS[name].applies_to).items()
    ]
    headings = [
        Cell("Statistic", style="text"),
        Cell(""),
        *(Cell(key.label, procedure=key.procedure) for key in digest.keys(view)),
    ]
    caption = (
        f"Monte Carlo error of the headline figures ({digest.label(view)}): the standard error from "
        "resampling the replicates. Another seed would seldom move a figure by more than three times this."
    )
    return PageTable(caption, [headings], rows, "plain")
