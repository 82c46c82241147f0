"""What was read."""

import xarray as xr

from data import schema
from mse.cli.terminal.console import say, table
from trials.scenario import Scenario


def show_data(observations: xr.Dataset, scenario: Scenario) -> None:
    def listed(name: str) -> str:
        return ", ".join(schema.labels(observations, name))

    def span(name: str) -> str:
        return f"{observations[name].values[0]:g}-{observations[name].values[-1]:g}"

    regions = zip(
        schema.labels(observations, "area"), schema.labels(observations, "region_of_area"), strict=True
    )
    lengths, counted = observations["lengths"].sum("length"), observations["origin_count"]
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

    rows = []
    for name in schema.labels(observations, "series"):
        series = observations.sel(series=name)
        years = series["index_year"].values[series["index"].notnull()]
        kind, fleet, stock, area, subyear = (
            series[f"series_{part}"].item() for part in ["kind", "fleet", "stock", "area", "subyear"]
        )
        suggested = [region for region, names in scenario.suggested_series.items() if name in names]
        use = (
            f"for {', '.join(suggested)} rules"
            if suggested
            else "yes"
            if name in scenario.monitoring.series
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
    table("Indices", ["Series", "Follows", "In", "Projected", "Years", "Values"], rows, text_columns=5)
    say("")
