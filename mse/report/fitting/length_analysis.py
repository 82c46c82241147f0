"""The page of the length-based estimates of mortality."""

import numpy as np
import xarray as xr

from data import schema
from mse.report.parts.charts import (
    INK,
    YEARS,
    Axis,
    Figure,
    Key,
    Spec,
    colour,
    error_bars,
    histogram,
    level,
    line,
    panel,
    points,
)
from mse.report.parts.page import Block, Folded, Page, PageTable, Text, plain_table
from om.population.life_history import class_midpoints

CLASSES_BELOW = 4  # how many classes under the cut-off a regression plot shows
# By variable: its title and format.
ESTIMATES = {
    "linf": ("Linf (cm)", ".0f"),
    "z_over_k": ("Z/K", ".2f"),
    "z": ("Z", ".3f"),
    "beverton_holt_z": ("Beverton-Holt Z", ".3f"),
}


def _with_interval(estimates: xr.Dataset, name: str, style: str) -> list[str]:
    cells = []
    for at, value in enumerate(estimates[name].values):
        lower, upper = estimates[f"{name}_lower"].values[at], estimates[f"{name}_upper"].values[at]
        if np.isnan(value):
            cells.append("none")
        elif np.isnan(lower):
            cells.append(f"{value:{style}} (no interval)")
        else:
            cells.append(f"{value:{style}} ({lower:{style}}-{upper:{style}})")
    return cells


def length_tables(estimates: xr.Dataset) -> list[PageTable]:
    """The Powell-Wetherall estimates by period, then those of Gedamke and Hoenig if they were made."""
    columns = [_with_interval(estimates, name, style) for name, (_, style) in ESTIMATES.items()]
    caption = (
        f"Powell-Wetherall estimates for {estimates.attrs['fleet']} from {estimates.attrs['cut_off']:g} cm, "
        "with 95% bootstrap intervals. There is no interval where over 2.5% of resamples give no estimate."
    )
    headings = ["Period", *(title for title, _ in ESTIMATES.values())]
    by_period = list(zip(schema.labels(estimates, "period"), *columns, strict=True))
    tables = [plain_table(caption, headings, by_period)]
    if "stanza" in estimates.dims:
        first_years = estimates["gedamke_hoenig_from"].values
        starts = ["the start" if np.isnan(year) else f"{year:.1f}" for year in first_years]
        rows = list(zip(starts, _with_interval(estimates, "gedamke_hoenig_z", ".3f"), strict=True))
        tables.append(plain_table("Gedamke-Hoenig estimates, with 95% intervals.", ["From", "Z"], rows))
    return tables


def refusals(estimates: xr.Dataset) -> list[str]:
    """A sentence for each reason why some periods have no estimate."""
    periods_of: dict[str, list[str]] = {}
    reasons = schema.labels(estimates, "why_not")
    for period, reason in zip(schema.labels(estimates, "period"), reasons, strict=True):
        if reason:
            periods_of.setdefault(reason, []).append(period)
    return [
        f"No Powell-Wetherall estimate for {', '.join(periods)}: {reason}."
        for reason, periods in periods_of.items()
    ]


def length_page(estimates: xr.Dataset) -> Page:
    """The page of what `powell-wetherall` found."""
    periods = [estimates.sel(period=period) for period in schema.labels(estimates, "period")]
    frequencies = [_frequency_panel(period) for period in periods]
    regressions = [_regression_panel(period) for period in periods]
    regression_caption = (
        "The mean length of the fish above each length, less that length. The line is fitted to the black "
        "points."
    )
    sections: dict[str, list[Block]] = {
        "Estimates": [
            _over_time(estimates),
            *length_tables(estimates),
            *map(Text, refusals(estimates)),
            Folded("Settings", [Text(estimates.attrs["settings"], "code")]),
        ],
        "Lengths": [Figure("Length frequencies", "The dashed line is the cut-off.", frequencies, columns=4)],
        "Regressions": [Figure("Powell-Wetherall plots", regression_caption, regressions, columns=4)],
    }
    notices = estimates.attrs["notices"].splitlines()
    return Page(title="Mortality from lengths", alerts=notices, sections=sections)


def _frequency_panel(period: xr.Dataset) -> Spec:
    lower = period["length"].values
    layers = [
        histogram(lower, class_midpoints(lower), period["fish"].values, "#999"),
        level(period.attrs["cut_off"], "x"),
    ]
    return panel(period["period"].item(), layers, Axis("cm"), Axis("", format=".0%"), height=90)


def _regression_panel(period: xr.Dataset) -> Spec:
    lower = period["length"].values
    excess = period["excess_length"].values
    is_fitted = lower >= period.attrs["cut_off"]
    is_just_below = ~is_fitted & (np.arange(len(lower)) >= is_fitted.argmax() - CLASSES_BELOW)
    layers = [
        points(lower[is_just_below], excess[is_just_below], "#bbb"),
        points(lower[is_fitted], excess[is_fitted]),
    ]
    if not period["why_not"].item():
        ends = np.array([period.attrs["cut_off"], lower[-1]])
        layers.append(line(ends, period["intercept"].item() + period["slope"].item() * ends, colour(1)))
    x_axis = Axis("cut-off (cm)", zero=False)
    return panel(period["period"].item(), layers, x_axis, Axis("mean less cut-off"), height=110)


def _over_time(estimates: xr.Dataset) -> Figure:
    first_years = estimates["first_year"].values
    panels = []
    for name in ["linf", "z", "beverton_holt_z"]:
        lower, upper = estimates[f"{name}_lower"].values, estimates[f"{name}_upper"].values
        layers = [error_bars(first_years, lower, upper), points(first_years, estimates[name].values)]
        title, _ = ESTIMATES[name]
        panels.append(panel(title, layers, YEARS, Axis("", log=name != "linf", zero=False)))
    years = estimates["year"].values
    layers = [points(years, estimates["annual_mean_length"].values)]
    legend = [Key("estimate", INK)]
    if "stanza" in estimates.dims:
        layers.append(line(years, estimates["gedamke_hoenig_mean_length"].values, colour(0)))
        legend.append(Key("Gedamke-Hoenig fit", colour(0)))
    panels.append(panel("Mean length above the cut-off (cm)", layers, YEARS, Axis("", zero=False)))
    return Figure("Over time", "Each period is drawn at its first year.", panels, legend)
