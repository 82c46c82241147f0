"""What the commands print."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table

from data import schema
from mse import formatting
from mse.results import merged_notices
from mse.statistics import POOLED, pooled_trials, shortfall_share
from trials.plan import Plan

HEADLINES = ["catch_1_10", "catch_21_30", "aav", "depletion_30", "depletion_lowest", "vs_no_catch_30"]
OTHER_HEADLINES = ["catch_21_30", "depletion_30"]
MOST_FAILURES_SHOWN = 6


def say(*lines: str, error: bool = False) -> None:
    console = Console(stderr=error, markup=False, highlight=False, emoji=False, soft_wrap=True)
    for line in lines:
        console.print(line)


def _table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for position, heading in enumerate(headings):
        table.add_column(heading, justify="left" if position < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    say("", title)
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # A log file has no edge to fold at.
    console.print(table)


def show_notices(observations: xr.Dataset, notices: Iterable[str]) -> None:
    if observations.attrs["simulated"]:
        say(schema.SIMULATED_WARNING)
    say(*(f"Warning: {notice}" for notice in notices))


def show_data(observations: xr.Dataset, plan: Plan) -> None:
    def listed(name: str) -> str:
        return ", ".join(schema.labels(observations, name))

    def span(name: str) -> str:
        return f"{observations[name].values[0]:g}-{observations[name].values[-1]:g}"

    regions = zip(
        schema.labels(observations, "area"), schema.labels(observations, "region_of_area"), strict=True
    )
    lengths, counted = observations["lengths"].sum("length"), observations["origin_count"]
    say(
        f"Years     {span('year')}; the first TAC year is {plan.first_tac_year}",
        f"Stocks    {listed('stock')}; ages {span('age')}",
        f"Areas     {', '.join(f'{area} ({region})' for area, region in regions)}",
        f"Subyears  {listed('subyear')}",
        f"Fleets    {listed('fleet')}",
        f"Lengths   {float(lengths.sum()):,.0f} fish in {int((lengths > 0).sum()):,} samples; "
        f"classes from {span('length')} cm",
        f"Tags      {float(observations['tags'].sum()):,.0f} transitions; "
        f"{len(set(observations['position_tag'].values)):,} tracks",
        f"Origin    {float(counted.sum()):,.0f} fish counted in {len(counted):,} samples; "
        f"{float(observations['assignment_fish'].sum()):,.0f} fish with assignment probabilities in "
        f"{observations.sizes['assignment']:,} samples",
    )
    catch = schema.catch_by_region(observations)
    totals = [
        *zip(schema.labels(observations, "year"), catch.values, strict=True),
        ("Total", catch.values.sum(axis=0)),
    ]
    _table(
        "Catch (t)",
        ["Year", *plan.regions],
        ([year, *(f"{value:,.0f}" for value in row)] for year, row in totals),
    )

    rows = []
    for name in schema.labels(observations, "series"):
        series = observations.sel(series=name)
        years = series["index_year"].values[series["index"].notnull()]
        kind, fleet, stock, area, subyear = (
            series[f"series_{part}"].item() for part in ["kind", "fleet", "stock", "area", "subyear"]
        )
        suggested = [region for region, names in plan.suggested_series.items() if name in names]
        use = (
            f"for {', '.join(suggested)} rules"
            if suggested
            else "yes"
            if name in plan.monitoring.series
            else "no"
        )
        rows.append(
            [
                name,
                f"{fleet or stock} {kind}",
                f"{area} {subyear}",
                use,
                f"{years[0]}-{years[-1]}",
                str(len(years)),
            ]
        )
    _table("Indices", ["Series", "Follows", "In", "Projected", "Years", "Values"], rows, text_columns=5)
    say("")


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
    _table(title, ["Trial", *formatting.FIT_HEADINGS, *stocks], rows)
    sampled = [
        [name, *formatting.mcmc_cells(one.attrs)] for name, one in models.items() if "max_r_hat" in one.attrs
    ]
    if sampled:
        _table("MCMC", ["Trial", *formatting.MCMC_HEADINGS], sampled)
    notices = merged_notices({name: model.attrs["notices"].splitlines() for name, model in models.items()})
    say(*(f"Warning: {notice}" for notice in notices if notice not in already_said))


def show_statistics(results: xr.Dataset, summary: xr.Dataset) -> None:
    if POOLED in summary["trial"]:
        _show_pool(pooled_trials(results), summary)
    others = results["trial"].values[results["trial_weight"].values == 0]
    rows = [
        [trial if position == 0 else "", row.statistic, row.applies_to, *map(" ".join, row.cells)]
        for trial in others
        for position, row in enumerate(formatting.statistic_rows(summary, trial, OTHER_HEADLINES))
    ]
    if rows:
        headings = ["Trial", "Statistic", "", *formatting.procedure_headings(summary, others)]
        _table("Trials outside the pool: median (5-95%), catch in t", headings, rows, text_columns=3)


def _show_pool(results: xr.Dataset, summary: xr.Dataset) -> None:
    rows = formatting.statistic_rows(summary, POOLED, HEADLINES)
    _table(
        f"{formatting.pool_description(results)}: median (5-95%), catch in t",
        ["Statistic", "", *formatting.procedure_headings(summary, POOLED)],
        ([row.statistic, row.applies_to, *map(" ".join, row.cells)] for row in rows),
        text_columns=2,
    )
    short = shortfall_share(results).weighted(results["trial_weight"]).mean("trial")
    for name in schema.labels(results, "mp"):
        shares = zip(schema.labels(results, "region"), short.sel(mp=name).values, strict=True)
        if listed := ", ".join(
            f"{region} {formatting.share(share)}" for region, share in shares if share > 0
        ):
            say(f"Under {name}, catch fell short of the TAC in some years: {listed}.")


def show_failures(failures: Sequence[str]) -> None:
    say(*(f"{formatting.FAILED_MARK}: {failure}" for failure in failures[:MOST_FAILURES_SHOWN]), error=True)
    if more := len(failures[MOST_FAILURES_SHOWN:]):
        say(f"And {more} more failures, which the stored files describe.", error=True)
