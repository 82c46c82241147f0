"""The fits, and the headline statistics."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from data import schema
from mse.cli.terminal.console import say, table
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
    first = next(iter(models.values()))
    stocks = list(
        dict.fromkeys(stock for model in models.values() for stock in schema.labels(model, "stock"))
    )
    rows = []
    for name, model in models.items():
        ssb = (
            model["ssb"].reindex(stock=stocks).values[-1] if "ssb" in model else np.full(len(stocks), np.nan)
        )
        rows.append(
            [name, *formatting.fit_cells(model.attrs), *(formatting.number(value, "t") for value in ssb)]
        )
    title = f"Fits, with spawning biomass in {first['year'].values[-1]} (t)"
    table(title, ["Trial", *formatting.FIT_HEADINGS, *stocks], rows)
    sampled = [
        [name, *formatting.mcmc_cells(one.attrs)] for name, one in models.items() if "max_r_hat" in one.attrs
    ]
    if sampled:
        table("MCMC", ["Trial", *formatting.MCMC_HEADINGS], sampled)
    notices = merged_notices({name: model.attrs["notices"].splitlines() for name, model in models.items()})
    say(*(f"Warning: {notice}" for notice in notices if notice not in already_said))


def show_statistics(results: xr.Dataset, summary: xr.Dataset) -> None:
    extent = (
        f"{formatting.counted(results.sizes['replicate'], 'replicate')}, "
        f"{results.attrs['first_tac_year']}-{results['year'].values[-1]}"
    )
    if POOLED in summary["trial"]:
        title = f"{formatting.pool_description(results)}, {extent}: median (5-95%), catch in t"
        headings = ["Statistic", "", *formatting.procedure_headings(summary, POOLED)]
        table(title, headings, _rows(summary.sel(trial=POOLED), HEADLINES), text_columns=2)
        say(*formatting.shortfalls(summary, POOLED))
    if len(others := results["trial"].values[results["trial_weight"].values == 0]):
        rows = [
            [trial * (position == 0), *row]
            for trial in others
            for position, row in enumerate(_rows(summary.sel(trial=trial), OTHER_HEADLINES))
        ]
        headings = ["Trial", "Statistic", "", *formatting.procedure_headings(summary, others)]
        table(
            f"Trials outside the pool, {extent}: median (5-95%), catch in t", headings, rows, text_columns=3
        )


def _rows(summary: xr.Dataset, names: Iterable[str]) -> list[list[str]]:
    rows = []
    for name in names:
        own, level = summary.sel(statistic=name), usual_summary(name)
        for at in np.flatnonzero(own["applies"].values):
            texts = [
                [formatting.number(value, STATISTICS[name].units) for value in own[part].values[:, at]]
                for part in [level, "p5", "p95"]
            ]
            cells = [
                middle if low == "n/a" else f"{middle} ({low}-{high})"
                for middle, low, high in zip(*texts, strict=True)
            ]
            rows.append([name + " (15%)" * (level == "p15"), str(own["applies_to"].values[at]), *cells])
    return rows


def show_table(part: PageTable) -> None:
    """A plain table of a page."""
    table(
        part.caption,
        [cell.text for cell in part.headings[0]],
        ([cell.text for cell in row] for row in part.rows),
    )
