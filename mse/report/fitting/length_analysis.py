"""The page of the length-based estimates of mortality."""

import numpy as np
import xarray as xr

from data import schema
from mse.report.parts.charts import (
    GREY,
    INK,
    YEARS,
    Axis,
    Figure,
    Key,
    colour,
    layer,
    level,
    line,
    panel,
    points,
)
from mse.report.parts.page import Block, Folded, Page, PageTable, Text, plain_table
from om.population.life_history import class_midpoints

CLASSES_BELOW = 4  # the cut-off, that a regression plot shows
ESTIMATES = {
    "linf": ("Linf (cm)", ".0f"),
    "z_over_k": ("Z/K", ".2f"),
    "z": ("Z", ".3f"),
    "beverton_holt_z": ("Beverton-Holt Z", ".3f"),
}


def _with_interval(found: xr.Dataset, name: str, style: str) -> list[str]:
    return [
        "none"
        if np.isnan(value)
        else f"{value:{style}} (no interval)"
        if np.isnan(low)
        else f"{value:{style}} ({low:{style}}-{high:{style}})"
        for value, low, high in zip(
            *(found[name + end].values for end in ["", "_lower", "_upper"]), strict=True
        )
    ]


def length_tables(found: xr.Dataset) -> list[PageTable]:
    columns = [_with_interval(found, name, style) for name, (_, style) in ESTIMATES.items()]
    caption = (
        f"Powell-Wetherall estimates for {found.attrs['fleet']} from {found.attrs['cut_off']:g} cm, with "
        "95% bootstrap intervals. There is no interval where over 2.5% of resamples give no estimate."
    )
    tables = [
        plain_table(
            caption,
            ["Period", *(title for title, _ in ESTIMATES.values())],
            list(zip(schema.labels(found, "period"), *columns, strict=True)),
        )
    ]
    if "stanza" in found.dims:
        starts = [
            "the start" if np.isnan(year) else f"{year:.1f}" for year in found["gedamke_hoenig_from"].values
        ]
        rows = list(zip(starts, _with_interval(found, "gedamke_hoenig_z", ".3f"), strict=True))
        tables.append(plain_table("Gedamke-Hoenig estimates, with 95% intervals.", ["From", "Z"], rows))
    return tables


def refusals(found: xr.Dataset) -> list[str]:
    periods: dict[str, list[str]] = {}
    for period, why in zip(schema.labels(found, "period"), schema.labels(found, "why_not"), strict=True):
        periods.setdefault(why, []).append(period)
    return [
        f"No Powell-Wetherall estimate for {', '.join(names)}: {why}."
        for why, names in periods.items()
        if why
    ]


def length_page(found: xr.Dataset) -> Page:
    lower, cut_off, frequencies, regressions = found["length"].values, found.attrs["cut_off"], [], []
    above = lower >= cut_off
    near = ~above & (np.arange(len(lower)) >= above.argmax() - CLASSES_BELOW)
    for period in schema.labels(found, "period"):
        own = found.sel(period=period)
        bars = {
            "x": lower,
            "x2": 2 * class_midpoints(lower) - lower,
            "y": own["fish"].values / own["fish"].values.sum(),
            "y2": 0.0,
        }
        frequencies.append(
            panel(
                period,
                [layer("rect", "#999", bars, stroke="white"), level(cut_off, "x")],
                Axis("cm"),
                Axis("", format=".0%"),
                height=90,
            )
        )
        excess = own["excess_length"].values
        layers = [points(lower[near], excess[near], "#bbb"), points(lower[above], excess[above])]
        if not own["why_not"].item():
            ends = np.array([cut_off, lower[-1]])
            layers.append(line(ends, own["intercept"].item() + own["slope"].item() * ends, colour(1)))
        regressions.append(
            panel(period, layers, Axis("cut-off (cm)", zero=False), Axis("mean less cut-off"), height=110)
        )
    years = found["first_year"].values
    trends = [
        panel(
            title,
            [
                layer(
                    "rule",
                    GREY,
                    {"x": years, "y": found[f"{name}_lower"].values, "y2": found[f"{name}_upper"].values},
                ),
                points(years, found[name].values),
            ],
            YEARS,
            Axis("", log=name != "linf", zero=False),
        )
        for name, (title, _) in ESTIMATES.items()
        if name != "z_over_k"
    ]
    means = [points(found["year"].values, found["annual_mean_length"].values)]
    means += (
        [line(found["year"].values, found["gedamke_hoenig_mean_length"].values, colour(0))]
        if "stanza" in found.dims
        else []
    )
    trends.append(panel("Mean length above the cut-off (cm)", means, YEARS, Axis("", zero=False)))
    sections: dict[str, list[Block]] = {
        "Estimates": [
            Figure(
                "Over time",
                "Each period is drawn at its first year.",
                trends,
                [Key("estimate", INK), Key("Gedamke-Hoenig fit", colour(0))],
            ),
            *length_tables(found),
            *map(Text, refusals(found)),
            Folded("Settings", [Text(found.attrs["settings"], "code")]),
        ],
        "Lengths": [Figure("Length frequencies", "The dashed line is the cut-off.", frequencies, columns=4)],
        "Regressions": [
            Figure(
                "Powell-Wetherall plots",
                "The mean length of the fish above each length, less that length. The line is fitted to the "
                "black points.",
                regressions,
                columns=4,
            )
        ],
    }
    return Page("Mortality from lengths", found.attrs["notices"].splitlines(), sections)
