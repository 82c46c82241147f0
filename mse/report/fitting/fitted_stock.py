"""Figures of what an operating model says about the stocks."""

import numpy as np
import xarray as xr

from data import schema
from mse.report.parts.charts import (
    SHARE,
    YEARS,
    Axis,
    Figure,
    Key,
    band,
    colour,
    line,
    panel,
    points,
    stacked,
    up_to,
)
from om.estimation.fitted import stored_curve
from om.population.life_history import class_midpoints
from om.population.recruitment import Curve, expected_recruitment

RECENT_YEARS = 10


def spawning_biomass(model: xr.Dataset) -> Figure:
    years = model["year"].values
    ssb, lower, upper = (model[name].values.T for name in ["ssb", "ssb_lower", "ssb_upper"])
    panels = [
        panel(
            stock,
            [band(years, lower[at], upper[at], colour(0)), line(years, ssb[at], colour(0))],
            YEARS,
            Axis("tonnes"),
            height=200,
        )
        for at, stock in enumerate(schema.labels(model, "stock"))
    ]
    held = " This trial holds the last year, which narrows it." * bool(model["held_ssb"].any())
    return Figure(
        "Spawning biomass",
        f"With its 95% interval from the Hessian, given all that the trial assumes.{held}",
        panels,
    )


def stock_recruitment(model: xr.Dataset) -> Figure:
    curves, years, panels = stored_curve(model, "curve"), model["year"].values, []
    for at, stock in enumerate(schema.labels(model, "stock")):
        spawners, recruits, regime = (
            model[name].values[:, at] for name in ["parent_ssb", "recruitment", "regime"]
        )
        grid, layers, periods = np.linspace(0, up_to(spawners)[1], 40), [], []
        for number, rows in enumerate(regime == np.unique(regime)[:, None]):
            expected = expected_recruitment(Curve(*(field[rows, at][-1] for field in curves)), grid)
            layers += [
                points(spawners[rows], recruits[rows] / 1000, colour(number)),
                line(grid, np.asarray(expected) / 1000, colour(number)),
            ]
            periods.append(f"{years[rows][0]}-{years[rows][-1]}")
        note = f"Regimes {', '.join(periods)}\nUnfished spawners now {curves.unfished_ssb[-1, at]:,.0f} t"
        panels.append(
            panel(
                stock,
                layers,
                Axis("spawning biomass (t)"),
                Axis("recruits (thousands)"),
                height=200,
                note=note,
            )
        )
    legend = [
        Key(f"regime {number + 1}", colour(number))
        for number in range(max(len(set(one)) for one in model["regime"].values.T))
    ]
    return Figure(
        "Stock and recruitment",
        "Each year's age-1 fish against the spawners of the year before.",
        panels,
        legend,
    )


def selectivity(model: xr.Dataset) -> Figure:
    middle = class_midpoints(model["length"].values)
    panels = [
        panel(fleet, [line(middle, values, colour(0))], Axis("cm"), Axis("", [0, 1]), height=80)
        for fleet, values in zip(schema.labels(model, "fleet"), model["selectivity"].values, strict=True)
    ]
    return Figure("Selectivity", "At the middle of each length class.", panels, columns=4)


def distribution(model: xr.Dataset) -> list[Figure]:
    stocks, areas, subyears = (schema.labels(model, name) for name in ["stock", "area", "subyear"])
    # (year, subyear, stock, area)
    biomass = (model["numbers"].values * model["weight"].values[:, :, None]).sum(axis=-1)
    recent, tints = (
        biomass[-RECENT_YEARS:].mean(axis=0),
        [colour(at) for at in range(len(areas) + len(stocks))],
    )
    seasonal = [
        panel(
            stock,
            stacked(subyears, recent[:, at].T / recent[:, at].sum(axis=1), tints, "bar"),
            Axis("", subyears, names=True),
            SHARE,
        )
        for at, stock in enumerate(stocks)
    ]
    annual = np.tensordot(model["duration"].values, biomass, axes=(0, 1))
    mixing = [
        panel(
            area,
            stacked(model["year"].values, annual[..., at].T / annual[..., at].sum(axis=1), tints),
            YEARS,
            SHARE,
            height=110,
        )
        for at, area in enumerate(areas)
        if annual[..., at].any(axis=1).all()
    ]
    return [
        Figure(
            "Seasonal distribution",
            f"Where each stock's biomass is, as a mean of the last {RECENT_YEARS} years.",
            seasonal,
            list(map(Key, areas, tints)),
        ),
        Figure(
            "Mixing",
            "Each stock's share of the biomass in each area, as a mean over the year.",
            mixing,
            list(map(Key, stocks, tints)),
            4,
        ),
    ]
