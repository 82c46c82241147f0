"""The fits, and the headline statistics."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from data import schema
from mse.cli.terminal.console import say, show_warnings, table
from mse.evaluation.messages import merged_notices
from mse.evaluation.statistics import STATISTICS, usual_summary
from mse.evaluation.summary import POOLED
from mse.report.parts import formatting
from mse.report.parts.page import PageTable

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


def show_fits(models: Mapping[str, xr.Dataset], already_said: Sequence[str]) -> None:
    """A row for each model, and those of their notices that are not in `already_said`."""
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
    notices = merged_notices({name: model.attrs["notices"].splitlines() for name, model in models.items()})
    show_warnings(notice for notice in notices if notice not in already_said)


def show_statistics(results: xr.Dataset, summary: xr.Dataset) -> None:
    """The headlines of the pool and of each trial outside it, and which statistics the horizon rules out."""
    replicates = formatting.counted(results.sizes["replicate"], "replicate")
    years = f"{results.attrs['first_tac_year']}-{results['year'].values[-1]}"
    extent = f"{replicates}, {years}: median (5-95%), catch in t"
    if POOLED in summary["trial"]:
        headings = ["Statistic", "", *formatting.procedure_headings(summary, POOLED)]
        rows = _rows(summary.sel(trial=POOLED), HEADLINES)
        table(f"{formatting.pool_description(results)}, {extent}", headings, rows, text_columns=2)
        say(*formatting.shortfalls(summary, POOLED))
    unpooled = results["trial"].values[results["trial_weight"].values == 0]
    if len(unpooled):
        headings = ["Trial", "Statistic", "", *formatting.procedure_headings(summary, unpooled)]
        rows = [
            [trial if position == 0 else "", *row]
            for trial in unpooled
            for position, row in enumerate(_rows(summary.sel(trial=trial), OTHER_HEADLINES))
        ]
        table(f"Trials outside the pool, {extent}", headings, rows, text_columns=3)
    if left_out := summary.attrs["left_out"]:
        say(left_out)


def _rows(summary: xr.Dataset, wanted: Sequence[str]) -> list[list[str]]:
    """For one trial or pool: a row for each statistic and stock or region, with a cell for each procedure."""
    rows = []
    for name in formatting.headlines(summary, wanted):
        statistic = summary.sel(statistic=name)
        label = f"{name} (15%)" if usual_summary(name) == "p15" else name
        for subject in np.flatnonzero(statistic["applies"].values):
            figures = [statistic[part].values[:, subject] for part in [usual_summary(name), "p5", "p95"]]
            cells = [_cell(of_one, STATISTICS[name].units) for of_one in zip(*figures, strict=True)]
            rows.append([label, str(statistic["applies_to"].values[subject]), *cells])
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
