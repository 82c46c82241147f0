"""What was read."""

import xarray as xr

from data import schema
from mse.cli.terminal.console import say, table
from trials.scenario import Scenario


def show_data(observations: xr.Dataset, scenario: Scenario) -> None:
    _show_extent(observations, scenario)
    _show_catch(observations, scenario)
    _show_indices(observations, scenario)
    say("")


def _show_extent(observations: xr.Dataset, scenario: Scenario) -> None:
    def listed(name: str) -> str:
        return ", ".join(schema.labels(observations, name))

    def span(name: str) -> str:
        return f"{observations[name].values[0]:g}-{observations[name].values[-1]:g}"

    regions = zip(
        schema.labels(observations, "area"), schema.labels(observations, "region_of_area"), strict=True
    )
    lengths = observations["lengths"].sum("length")
    counted = observations["origin_count"]
    say(
        f"Years     {span('year')}; the first TAC year is {scenario.first_tac_year}",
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


def _show_catch(observations: xr.Dataset, scenario: Scenario) -> None:
    catch = schema.catch_by_region(observations)
    totals = [
        *zip(schema.labels(observations, "year"), catch.values, strict=True),
        ("Total", catch.values.sum(axis=0)),
    ]
    table(
        "Catch (t)",
        ["Year", *scenario.regions],
        ([year, *(f"{value:,.0f}" for value in row)] for year, row in totals),
    )


def _show_indices(observations: xr.Dataset, scenario: Scenario) -> None:
    rows = []
    in_numbers = schema.series_in_numbers(observations)
    for name, counts_fish in zip(schema.labels(observations, "series"), in_numbers, strict=True):
        series = observations.sel(series=name)
        years = series["index_year"].values[series["index"].notnull()]
        follower = series["series_fleet"].item() or series["series_stock"].item()
        rows.append(
            [
                name,
                f"{follower} {series['series_kind'].item()}",
                "numbers" if counts_fish else "biomass",
                f"{series['series_area'].item()} {series['series_subyear'].item()}",
                _use_in_projection(name, scenario),
                f"{years[0]}-{years[-1]}",
                str(len(years)),
            ]
        )
    headings = ["Series", "Follows", "Unit", "In", "Projected", "Years", "Values"]
    table("Indices", headings, rows, text_columns=6)


def _use_in_projection(series: str, scenario: Scenario) -> str:
    regions = [region for region, names in scenario.suggested_series.items() if series in names]
    if regions:
        return f"for {', '.join(regions)} rules"
    return "yes" if series in scenario.monitoring.series else "no"
