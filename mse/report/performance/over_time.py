"""Figures of catch, biomass and stock status over the projected years."""

import numpy as np

from mse.evaluation.statistics import BR
from mse.report.parts.charts import (
    YEARS,
    Axis,
    Figure,
    Key,
    Spec,
    band,
    layer,
    line,
    panel,
    points,
    shape,
    stacked,
    up_to,
)
from mse.report.performance.digest import FOLLOWED, Digest

YEARS_OF_HISTORY = 40
# A collapsed stock has a huge harvest rate, whose range must not squeeze the rest into a corner.
HIGHEST_RANGE_OF_U = 3
# The Kobe colours, in shades that also differ in lightness, and what each means.
KOBE = {
    "green": Key("healthy", "#2e9e6b"),
    "orange": Key("large enough, but overfishing", "#f5a742"),
    "yellow": Key("too small, but no overfishing", "#f7ef8a"),
    "red": Key("too small, and overfishing", "#a8281e"),
}


def _columns_for(rules: int) -> int:
    """So that each stock or region starts a row, where they fit."""
    return 3 if rules > 4 else max(rules, 2)


def trajectories(digest: Digest, view: str, name: str) -> Figure:
    """The past and the future of `name`, which is "catch" or "ssb", with a panel for each rule."""
    results = digest.results
    keys = digest.keys(view)
    by_rule = digest.time_series[view]
    years = results["year"].values
    past_years = results["history_year"].values[-YEARS_OF_HISTORY:]
    histories = results[f"{name}_history"].values[digest.views[view] > 0, -YEARS_OF_HISTORY:]
    history = np.median(histories, axis=0)
    panels = []
    for subject, at in digest.subjects(view, FOLLOWED[name]).items():
        envelopes = [one.envelope[name][..., at] for one in by_rule]
        worms = [one.worms[name][..., at] for one in by_rule]
        y_axis = Axis("tonnes", up_to(history[:, at], envelopes, worms))
        for key, (low, median, high), own_worms in zip(keys, envelopes, worms, strict=True):
            layers = [
                band(years, low, high, key.colour),
                line(years, own_worms, "#444", 0.6, opacity=0.55),
                line(years, median, key.colour, 2.6),
                line(past_years, history[:, at], width=1.6),
            ]
            if len(years) == 1:  # One year makes no line.
                layers.append(points(years, median, key.colour))
            panels.append(panel(f"{subject}: {key.label}", layers, YEARS, y_axis, procedure=key.procedure))
    past = "the past (the median of the trials)" if name == "ssb" and len(histories) > 1 else "the past"
    caption = (
        f"Black is {past}. Colour is the median and the 5-95% range. Grey lines are single futures, the "
        "same under each rule."
    )
    quantity = "Catch" if name == "catch" else "Spawning biomass"
    title = f"{quantity} by {FOLLOWED[name]}: {digest.label(view)}"
    return Figure(title, caption, panels, columns=_columns_for(len(keys)))


def kobe(digest: Digest, view: str) -> Figure:
    """Each rule's path through the Kobe plot, from year 1 to the last."""
    keys = digest.keys(view)
    by_rule = digest.time_series[view]
    panels = []
    for stock, at in digest.subjects(view, "stock").items():
        br = np.array([one.envelope[BR][:, digest.is_managed, at] for one in by_rule])
        u_over_u_msy = np.array([one.envelope["u_over_u_msy"][:, digest.is_managed, at] for one in by_rule])
        panels.append(_kobe_panel(stock, keys, br, u_over_u_msy))
    years = digest.results["year"].values[digest.is_managed]
    caption = (
        f"Points are the medians of {years[-1]} (year {len(years)}), with 5-95% ranges, which may run off "
        "the top. Dotted lines trace the medians from year 1."
    )
    return Figure(f"Kobe plot: {digest.label(view)}", caption, panels, keys)


def _kobe_panel(stock: str, keys: list[Key], br: np.ndarray, u_over_u_msy: np.ndarray) -> Spec:
    """Both arrays are (rule, 5% then median then 95%, year)."""
    right = up_to(br[:, 1], br[:, 2, -1], least=2)[1]
    top = up_to(u_over_u_msy[:, 1], np.minimum(u_over_u_msy[:, 2, -1], HIGHEST_RANGE_OF_U), least=2)[1]
    corners = {"green": (right, 0), "orange": (right, top), "yellow": (0, 0), "red": (0, top)}
    layers = [
        layer("rect", KOBE[name].colour, {"x": 1.0, "x2": x, "y": 1.0, "y2": y}, opacity=0.25)
        for name, (x, y) in corners.items()
    ]
    for position, (key, across, up) in enumerate(zip(keys, br, u_over_u_msy, strict=True)):
        x_low, x, x_high = across[:, -1]
        y_low, y, y_high = up[:, -1]
        layers += [
            line(across[1], up[1], key.colour, 1.2, position, strokeDash=[2, 2]),
            layer("rule", key.colour, {"x": x_low, "x2": x_high, "y": y}, position, strokeWidth=1.5),
            layer("rule", key.colour, {"x": x, "y": y_low, "y2": y_high}, position, strokeWidth=1.5),
            points(x, y, key.colour, position, size=110, shape=shape(position), stroke="white"),
        ]
    x_axis = Axis("Spawning biomass over its target (SSB/SSBMSY)", [0, right])
    y_axis = Axis("Fishing over its limit (U/UMSY)", [0, top])
    return panel(f"{stock} stock", layers, x_axis, y_axis, height=260)


def kobe_over_time(digest: Digest, view: str) -> Figure:
    """The chance of each Kobe colour in each year, with a panel for each rule."""
    keys = digest.keys(view)
    years = digest.results["year"].values[digest.is_managed]
    tints = [key.colour for key in KOBE.values()]
    y_axis = Axis("chance", [0, 1], ".0%")
    panels = []
    for stock, at in digest.subjects(view, "stock").items():
        for key, series in zip(keys, digest.time_series[view], strict=True):
            chances = np.array([series.quadrants[name][digest.is_managed, at] for name in KOBE])
            if len(years) > 1:
                layers, x_axis = stacked(years, chances, tints), YEARS
            else:  # One year makes no area.
                layers, x_axis = stacked(years, chances, tints, "bar"), Axis("", years, names=True)
            title = f"{stock}: {key.label}"
            panels.append(panel(title, layers, x_axis, y_axis, height=130, procedure=key.procedure))
    return Figure(
        f"Stock status over time: {digest.label(view)}",
        "The chance of being in each quarter of the Kobe plot, year by year.",
        panels,
        list(KOBE.values()),
        columns=_columns_for(len(keys)),
    )
