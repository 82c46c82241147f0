"""Figures of catch, biomass and stock status over the projected years."""

import numpy as np

from mse.report.parts.charts import (
    YEARS,
    Axis,
    Figure,
    Key,
    band,
    layer,
    line,
    panel,
    points,
    shape,
    stacked,
    up_to,
)
from mse.report.performance.digest import Digest

YEARS_OF_HISTORY = 40
# The Kobe colours, in shades that also differ in lightness.
KOBE = {
    "green": ("#2e9e6b", "healthy"),
    "orange": ("#f5a742", "large enough, but overfishing"),
    "yellow": ("#f7ef8a", "too small, but no overfishing"),
    "red": ("#a8281e", "too small, and overfishing"),
}


def columns_for(procedures: int) -> int:
    """So that each stock or region starts a row, where they fit."""
    return procedures if 2 <= procedures <= 4 else 2 if procedures < 2 else 3


def trajectories(digest: Digest, view: str, name: str) -> Figure:
    """`name` is catch or ssb."""
    results, keys, panels = digest.results, digest.keys(view), []
    kind, words = {"catch": ("region", "Catch"), "ssb": ("stock", "Spawning biomass")}[name]
    past, years = results["history_year"].values[-YEARS_OF_HISTORY:], results["year"].values
    history = np.median(results[f"{name}_history"].values[digest.views[view] > 0, -YEARS_OF_HISTORY:], axis=0)
    courses = digest.courses[view]
    for subject, at in digest.subjects(view, kind).items():
        domain = up_to(
            history[:, at],
            *(one.envelope[name][..., at] for one in courses),
            *(one.worms[name][..., at] for one in courses),
        )
        for key, course in zip(keys, courses, strict=True):
            low, median, high = course.envelope[name][..., at]
            layers = [
                band(years, low, high, key.colour),
                line(years, course.worms[name][..., at], "#444", 0.6, opacity=0.55),
                line(years, median, key.colour, 2.6),
                line(past, history[:, at], width=1.6),
            ]
            panels.append(
                panel(
                    f"{subject}: {key.label}", layers, YEARS, Axis("tonnes", domain), procedure=key.procedure
                )
            )
    pooled = " (the median of the trials)" * bool(name == "ssb" and np.count_nonzero(digest.views[view]) > 1)
    caption = (
        f"Black is the past{pooled}. Colour is the median and the 5-95% range. Grey lines are single "
        "futures, the same under each rule."
    )
    return Figure(
        f"{words} by {kind}: {digest.label(view)}",
        caption,
        panels,
        columns=columns_for(len(keys)),
    )


def kobe(digest: Digest, view: str) -> Figure:
    keys, panels = digest.keys(view), []
    for stock, at in digest.subjects(view, "stock").items():
        status, u_over_u_msy = (
            np.array([one.envelope[name][:, 1:, at] for one in digest.courses[view]])
            for name in ["ssb_over_ssb_msy", "u_over_u_msy"]
        )
        # A collapsed stock has a huge fishing rate, which must not squeeze the rest into a corner.
        right = up_to(status[:, 1], status[:, 2, -1], least=2)[1]
        top = up_to(u_over_u_msy[:, 1], np.minimum(u_over_u_msy[:, 2, -1], 3), least=2)[1]
        corners = {"green": (right, 0), "orange": (right, top), "yellow": (0, 0), "red": (0, top)}
        layers = [
            layer("rect", KOBE[name][0], {"x": 1.0, "x2": x, "y": 1.0, "y2": y}, opacity=0.25)
            for name, (x, y) in corners.items()
        ]
        for position, (key, across, up) in enumerate(zip(keys, status, u_over_u_msy, strict=True)):
            x, y = across[1, -1], up[1, -1]
            layers += [
                line(across[1], up[1], key.colour, 1.2, position, strokeDash=[2, 2]),
                layer(
                    "rule",
                    key.colour,
                    {"x": across[0, -1], "x2": across[2, -1], "y": y},
                    position,
                    strokeWidth=1.5,
                ),
                layer(
                    "rule", key.colour, {"x": x, "y": up[0, -1], "y2": up[2, -1]}, position, strokeWidth=1.5
                ),
                points(x, y, key.colour, position, size=110, shape=shape(position), stroke="white"),
            ]
        x_axis, y_axis = (
            Axis("Spawning biomass over its target (SSB/SSBMSY)", [0, right]),
            Axis("Fishing over its limit (U/UMSY)", [0, top]),
        )
        panels.append(panel(f"{stock} stock", layers, x_axis, y_axis, height=260))
    caption = (
        "Points are the medians of year 30, with 5-95% ranges, which may run off the top. Dotted lines trace "
        "the medians from year 1."
    )
    return Figure(f"Kobe plot: {digest.label(view)}", caption, panels, keys)


def kobe_over_time(digest: Digest, view: str) -> Figure:
    keys, years = digest.keys(view), digest.results["year"].values[1:]
    panels = [
        panel(
            f"{stock}: {key.label}",
            stacked(
                years,
                np.array([course.quadrants[name][1:, at] for name in KOBE]),
                [tint for tint, _ in KOBE.values()],
            ),
            YEARS,
            Axis("chance", [0, 1], ".0%"),
            height=130,
            procedure=key.procedure,
        )
        for stock, at in digest.subjects(view, "stock").items()
        for key, course in zip(keys, digest.courses[view], strict=True)
    ]
    legend = [Key(words, tint) for tint, words in KOBE.values()]
    caption = "The chance of being in each quarter of the Kobe plot, year by year."
    return Figure(
        f"Stock status over time: {digest.label(view)}",
        caption,
        panels,
        legend,
        columns_for(len(keys)),
    )
