"""Figures of what an operating model says about the stocks."""

import json

import numpy as np
import xarray as xr

from data import schema
from mse.report.parts import formatting
from mse.report.parts.charts import (
    SHARE,
    YEARS,
    Axis,
    Figure,
    Key,
    Spec,
    band,
    colour,
    level,
    line,
    panel,
    points,
    stacked,
    up_to,
)
from om.estimation.fitted import stored_curve
from om.population.compiling import compiled
from om.population.life_history import class_midpoints
from om.population.recruitment import Curve, expected_recruitment

RECENT_YEARS = 10
POINTS_ON_CURVE = 60
_expected_recruitment = compiled(expected_recruitment)  # JAX is slow to run its steps one by one.


def spawning_biomass(model: xr.Dataset) -> Figure:
    """With its interval, where the model has one."""
    years = model["year"].values
    has_interval = "ssb_lower" in model
    panels = []
    for at, stock in enumerate(schema.labels(model, "stock")):
        layers = [line(years, model["ssb"].values[:, at], colour(0))]
        if has_interval:
            lower, upper = model["ssb_lower"].values[:, at], model["ssb_upper"].values[:, at]
            layers.insert(0, band(years, lower, upper, colour(0)))
        panels.append(panel(stock, layers, YEARS, Axis("tonnes"), height=200))
    if not has_interval:
        return Figure("Spawning biomass", "As the model holds it, with no interval.", panels)
    caption = "With its 95% interval from the Hessian, given all that the trial assumes."
    if model["held_ssb"].values.any():
        caption += " This trial holds the last year, which narrows it."
    return Figure("Spawning biomass", caption, panels)


def stock_recruitment(model: xr.Dataset) -> Figure:
    """Each regime's recruits and curve."""
    panels = [_stock_recruitment_panel(model, at) for at in range(model.sizes["stock"])]
    most_regimes = max(len(np.unique(by_year)) for by_year in model["regime"].values.T)
    legend = [Key(f"regime {number + 1}", colour(number)) for number in range(most_regimes)]
    caption = "Each year's age-1 fish against the spawners of the year before."
    return Figure("Stock and recruitment", caption, panels, legend)


def _stock_recruitment_panel(model: xr.Dataset, at: int) -> Spec:
    stock = schema.labels(model, "stock")[at]
    years = model["year"].values
    spawners = model["parent_ssb"].values[:, at]
    recruits = model["recruitment"].values[:, at]
    regime = model["regime"].values[:, at]
    curves = stored_curve(model, "curve")
    grid = np.linspace(0, up_to(spawners)[1], POINTS_ON_CURVE)
    layers, periods = [], []
    for position, number in enumerate(np.unique(regime)):
        rows = np.flatnonzero(regime == number)
        curve = Curve(*(field[rows[-1], at] for field in curves))
        layers += [
            points(spawners[rows], recruits[rows] / 1000, colour(position)),
            line(grid, np.asarray(_expected_recruitment(curve, grid)) / 1000, colour(position)),
        ]
        periods.append(f"{years[rows[0]]}-{years[rows[-1]]}")
    unfished = float(curves.unfished_ssb[-1, at])
    note = f"Regimes {', '.join(periods)}\nUnfished spawners now {formatting.rounded(unfished, 't')} t"
    if curves.hockey_stick[-1, at]:
        hinge = float(curves.hinge[-1, at]) * unfished
        layers.append(level(hinge, "x"))
        note += f"\nHinge (dashed) at {formatting.rounded(hinge, 't')} t, {_source_of_hinge(model, stock)}"
    x_axis = Axis("spawning biomass (t)", [0, grid[-1]])
    return panel(stock, layers, x_axis, Axis("recruits (thousands)"), height=200, note=note)


def _source_of_hinge(model: xr.Dataset, stock: str) -> str:
    hypothesis = json.loads(model.attrs["settings"]).get("stocks", {}).get(stock, {})
    years = hypothesis.get("hinge_years", "none")
    return "as estimated" if years == "none" else f"the mean of {years[0]}-{years[1]}"


def selectivity(model: xr.Dataset) -> Figure:
    middle = class_midpoints(model["length"].values)
    panels = [
        panel(fleet, [line(middle, values, colour(0))], Axis("cm"), Axis("", [0, 1]), height=80)
        for fleet, values in zip(schema.labels(model, "fleet"), model["selectivity"].values, strict=True)
    ]
    return Figure("Selectivity", "At the middle of each length class.", panels, columns=4)


def distribution(model: xr.Dataset) -> list[Figure]:
    """Where each stock is through the year, and whose fish each area holds."""
    if "numbers" not in model:
        return []
    stocks = schema.labels(model, "stock")
    areas = schema.labels(model, "area")
    subyears = schema.labels(model, "subyear")
    tints = [colour(at) for at in range(max(len(areas), len(stocks)))]
    # (year, subyear, stock, area)
    biomass = (model["numbers"].values * model["weight"].values[:, :, None]).sum(axis=-1)

    recent = biomass[-RECENT_YEARS:].mean(axis=0)
    seasonal = []
    for at, stock in enumerate(stocks):
        shares = recent[:, at].T / recent[:, at].sum(axis=1)
        seasonal.append(
            panel(stock, stacked(subyears, shares, tints, "bar"), Axis("", subyears, names=True), SHARE)
        )

    annual = np.tensordot(model["duration"].values, biomass, axes=(0, 1))
    mixing = []
    for at, area in enumerate(areas):
        total = annual[..., at].sum(axis=1)
        if total.all():
            layers = stacked(model["year"].values, annual[..., at].T / total, tints)
            mixing.append(panel(area, layers, YEARS, SHARE, height=110))

    seasonal_caption = f"Where each stock's biomass is, as a mean of the last {RECENT_YEARS} years."
    mixing_caption = "Each stock's share of the biomass in each area, as a mean over the year."
    return [
        Figure("Seasonal distribution", seasonal_caption, seasonal, list(map(Key, areas, tints))),
        Figure("Mixing", mixing_caption, mixing, list(map(Key, stocks, tints)), columns=4),
    ]
