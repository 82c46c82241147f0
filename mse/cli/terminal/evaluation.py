"""The fits, and the headline statistics."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from data import schema
from mse.cli.terminal.console import say, show_warnings, table
from mse.evaluation.messages import merged_notices
from mse.evaluation.objectives import worded
from mse.evaluation.statistics import PROBABILITY, Statistic, described_statistics
from mse.evaluation.summary import POOLED
from mse.report.parts import formatting
from mse.report.parts.page import PageTable

SHORT_HEADLINES = ["AvC30", "VarC", "Br30", "LD", "PGK"]
HEADLINES = [
    "catch_1_10",
    "catch_21_30",
    "aav",
    "depletion_30",
    "depletion_lowest",
    "vs_no_catch_30",
    "Br30",
    "LD",
    "PGK",
]
OTHER_HEADLINES = ["AvC30", "Br30"]


def show_fits(
    models: Mapping[str, xr.Dataset], already_said: Sequence[str], *, verbose: bool, in_full: bool
) -> None:
    """How the fits ended, and those of their notices that are not in `already_said`.

    Args:
        models: By trial.
        already_said: The notices that were known before the fits.
        verbose: Whether to show routine notices.
        in_full: Whether to give a row for each model, in place of one line for all.
    """
    if in_full:
        _show_each_fit(models)
    elif failed := [name for name, model in models.items() if not model.attrs["converged"]]:
        say(f"{len(failed)} of {formatting.counted(len(models), 'fit')} failed: {formatting.listed(failed)}.")
    else:
        say("The fit converged." if len(models) == 1 else f"All {len(models)} fits converged.")
    notices = merged_notices({name: model.attrs["notices"].splitlines() for name, model in models.items()})
    show_warnings((notice for notice in notices if notice not in already_said), verbose=verbose)


def _show_each_fit(models: Mapping[str, xr.Dataset]) -> None:
    stocks = list(dict.fromkeys(name for model in models.values() for name in schema.labels(model, "stock")))
    rows = []
    for name, model in models.items():
        last_ssb = np.full(len(stocks), np.nan)  # as it stays where the fit stopped on an error
        if "ssb" in model:
            last_ssb = model["ssb"].reindex(stock=stocks).values[-1]
        tonnes = [formatting.number(value, "t") for value in last_ssb]
        rows.append([name, *formatting.fit_cells(model.attrs), *tonnes])
    last_year = next(iter(models.values()))["year"].values[-1]
    title = f"Fits, with spawning biomass in {last_year} (t)"
    table(title, ["Trial", *formatting.FIT_HEADINGS, *stocks], rows)
    sampled = [
        [name, *formatting.mcmc_cells(one.attrs)] for name, one in models.items() if "max_r_hat" in one.attrs
    ]
    if sampled:
        table("MCMC", ["Trial", *formatting.MCMC_HEADINGS], sampled)


def show_statistics(results: xr.Dataset, summary: xr.Dataset, *, verbose: bool) -> None:
    """Compare the rules in the pool, and say which statistics the horizon rules out.

    Trials outside the pool are shown if there is no pool, or if `verbose`, which also adds ranges.
    """
    replicates = formatting.counted(results.sizes["replicate"], "replicate")
    extent = f"{replicates}, {results.attrs['first_tac_year']}-{results['year'].values[-1]}"
    with_ranges = f"{extent}: median (5-95%), catch in t"
    has_pool = POOLED in summary["trial"]
    if has_pool:
        pool, name = summary.sel(trial=POOLED), formatting.pool_description(results)
        rules = formatting.procedure_headings(summary, POOLED)
        if verbose:
            table(f"{name}, {with_ranges}", ["Statistic", "", *rules], _rows(pool, HEADLINES), text_columns=2)
        else:
            show_headlines(f"{name}, {extent}: medians unless stated", pool, SHORT_HEADLINES, rules)
        say(*formatting.shortfalls(summary, POOLED))
        show_verdicts(pool, rules)
    unpooled = results["trial"].values[results["trial_weight"].values == 0]
    if len(unpooled) and has_pool and not verbose:
        say("", f"The report also has {formatting.counted(len(unpooled), 'trial')} outside the pool.")
    elif len(unpooled):
        headings = ["Trial", "Statistic", "", *formatting.procedure_headings(summary, unpooled)]
        rows = [
            [trial if position == 0 else "", *row]
            for trial in unpooled
            for position, row in enumerate(_rows_outside_the_pool(summary.sel(trial=trial)))
        ]
        table(f"Trials outside the pool, {with_ranges}", headings, rows, text_columns=3)
    if left_out := summary.attrs["left_out"]:
        say(left_out)


def show_headlines(title: str, summary: xr.Dataset, wanted: Sequence[str], rules: Sequence[str]) -> None:
    """One figure for each rule, from the summary of one pool or from a tuning. The user's come last."""
    statistics = described_statistics(summary)
    rows = []
    for name in formatting.headlines(summary, wanted) + formatting.own_statistics(summary):
        statistic = statistics[name]
        figures = summary[statistic.usual_summary].sel(statistic=name)
        if "applies" in summary:
            subjects = summary["applies_to"].values[summary["applies"].sel(statistic=name).values].tolist()
        else:
            subjects = schema.labels(summary, statistic.applies_to)
        for position, subject in enumerate(subjects):
            label = f"{_label(name, statistic)}: {formatting.title(statistic)}" if position == 0 else ""
            values = figures.sel(applies_to=subject).values
            rows.append([label, subject, *(formatting.rounded(value, statistic.units) for value in values)])
    table(title, ["Statistic", "", *rules], rows, text_columns=2)


def show_verdicts(judged: xr.Dataset, rules: Sequence[str]) -> None:
    """Whether each rule meets the objectives, if there are any."""
    if "verdict" not in judged:
        return
    found = formatting.verdict_rows(judged)
    rows = []
    for row in found:
        cells = [
            f"{figure} {verdict}".strip() for figure, verdict in zip(row.figures, row.verdicts, strict=True)
        ]
        rows.append([row.requirement or row.objective, row.subject, *cells])
    table("Objectives", ["", "", *rules], rows, text_columns=2 + len(rules))
    say(*formatting.verdict_notes(found))


def _label(name: str, statistic: Statistic) -> str:
    """Its name, with its usual figure unless that is a median or a chance."""
    if statistic.usual_summary == "p50" or statistic.units == PROBABILITY:
        return name
    return f"{name} ({formatting.LEVELS[statistic.usual_summary]})"


def _rows_outside_the_pool(summary: xr.Dataset) -> list[list[str]]:
    rows = _rows(summary, OTHER_HEADLINES)
    if "verdict" in summary:
        verdicts = map(worded, summary["overall_verdict"].values, summary["overall_verdict_is_close"].values)
        rows.append(["Objectives", "", *verdicts])
    return rows


def _rows(summary: xr.Dataset, wanted: Sequence[str]) -> list[list[str]]:
    """For one trial or pool: a row for each statistic and stock or region, with a cell for each procedure."""
    statistics = described_statistics(summary)
    rows = []
    for name in formatting.headlines(summary, wanted) + formatting.own_statistics(summary):
        statistic, own = statistics[name], summary.sel(statistic=name)
        for subject in np.flatnonzero(own["applies"].values):
            figures = [own[part].values[:, subject] for part in [statistic.usual_summary, "p5", "p95"]]
            cells = [_cell(of_one, statistic.units) for of_one in zip(*figures, strict=True)]
            rows.append([_label(name, statistic), str(own["applies_to"].values[subject]), *cells])
    return rows


def _cell(usual_low_high: Sequence[float], units: str) -> str:
    usual, low, high = [formatting.number(value, units) for value in usual_low_high]
    return usual if low == "n/a" else f"{usual} ({low}-{high})"  # A chance has no percentiles.


def show_table(part: PageTable) -> None:
    """A plain table of a page."""
    table(
        part.caption,
        [cell.text for cell in part.headings[0]],
        ([cell.text for cell in row] for row in part.rows),
    )
