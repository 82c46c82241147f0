"""Figures of the projections."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from data import schema
from mse import formatting
from mse.report.charts import (
    GREY,
    YEARS,
    Axis,
    Figure,
    Key,
    Spec,
    band,
    colour,
    layer,
    level,
    line,
    panel,
    points,
    shape,
    stacked,
    up_to,
)
from mse.report.digest import Digest, level_views
from mse.statistics import PROBABILITY, STATISTICS

YEARS_OF_HISTORY = 40
# The Kobe colours, in shades that also differ in lightness.
KOBE = {
    "green": ("#2e9e6b", "healthy"),
    "orange": ("#f5a742", "large enough, but overfishing"),
    "yellow": ("#f7ef8a", "too small, but no overfishing"),
    "red": ("#a8281e", "too small, and overfishing"),
}
COMPARED = ["AvC30", "Br30"]


def axis_of(statistic: str, domain: list[float] | None = None) -> Axis:
    if STATISTICS[statistic].units == PROBABILITY:
        return Axis(formatting.heading(statistic), [0, 1], ".0%")
    return Axis(formatting.heading(statistic), domain)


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
        columns=min(max(len(keys), 2), 3 + (len(keys) == 4)),
    )


def trade_off(digest: Digest, view: str) -> Figure:
    keys, panels = digest.keys(view), []
    home = digest.results["home_region"].values[digest.views[view].argmax()]
    for safety in ["PGK", "LD"]:
        for stock, at in digest.subjects(view, "stock").items():
            catch, safe = digest.values(view, "AvC30", home[at]), digest.values(view, safety, stock)
            layers = [level(0.6 if safety == "PGK" else 0.4)]
            for position, key in enumerate(keys):
                (low, middle, high), height = catch[:, position], safe[1, position]
                layers.append(
                    layer("rule", key.colour, {"x": low, "x2": high, "y": height}, position, strokeWidth=1.5)
                )
                layers.append(
                    points(
                        middle, height, key.colour, position, size=110, shape=shape(position), stroke="white"
                    )
                )
            x = Axis(f"{home[at]} catch, years 1-30 (t)", up_to(catch))
            panels.append(
                panel(f"{stock} stock", layers, x, axis_of(safety, up_to(safe[1], least=1)), height=230)
            )
    caption = (
        "Up and to the right is better. Lines span 5-95% of catch. Dashes mark the levels that ICCAT has "
        "aimed at: "
        "a 60% chance of a healthy stock, and a lowest status of 0.4."
    )
    return Figure(f"Catch against safety: {digest.label(view)}", caption, panels, keys)


def kobe(digest: Digest, view: str) -> Figure:
    keys, panels = digest.keys(view), []
    for stock, at in digest.subjects(view, "stock").items():
        status, pressure = (
            np.array([one.envelope[name][:, 1:, at] for one in digest.courses[view]])
            for name in ["ssb_over_ssb_msy", "u_over_u_msy"]
        )
        # A collapsed stock has a huge fishing rate, which must not squeeze the rest into a corner.
        right = up_to(status[:, 1], status[:, 2, -1], least=2)[1]
        top = up_to(pressure[:, 1], np.minimum(pressure[:, 2, -1], 3), least=2)[1]
        corners = {"green": (right, 0), "orange": (right, top), "yellow": (0, 0), "red": (0, top)}
        layers = [
            layer("rect", KOBE[name][0], {"x": 1.0, "x2": x, "y": 1.0, "y2": y}, opacity=0.25)
            for name, (x, y) in corners.items()
        ]
        for position, (key, across, up) in enumerate(zip(keys, status, pressure, strict=True)):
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
        min(max(len(keys), 2), 3 + (len(keys) == 4)),
    )


def _intervals(digest: Digest, labels: Mapping[str, str]) -> list[Spec]:
    """A panel for each compared statistic and subject, with a row for each view in `labels`."""
    first, procedures, panels = next(iter(labels)), digest.results.sizes["mp"], []
    failed = digest.summary["failure"].sel(trial=list(labels)).values != ""
    rows = [
        f"{label} ({formatting.FAILED_MARK})" if bad.any() else label
        for label, bad in zip(labels.values(), failed, strict=True)
    ]
    for statistic in COMPARED:
        for subject in digest.subjects(first, STATISTICS[statistic].applies_to):
            low, middle, high = np.array(
                [digest.values(view, statistic, subject) for view in labels]
            ).transpose(1, 2, 0)
            layers = [level(1.0, "x")] if statistic == "Br30" else []
            for at in range(procedures):
                place = {"y": rows, "yOffset": at}
                layers.append(
                    layer("rule", colour(at), place | {"x": low[at], "x2": high[at]}, at, strokeWidth=1.5)
                )
                layers.append(
                    layer(
                        "point",
                        colour(at),
                        place | {"x": middle[at]},
                        at,
                        filled=True,
                        size=45,
                        opacity=1,
                        shape=shape(at),
                    )
                )
            height = len(rows) * (10 + 8 * procedures)
            panels.append(
                panel(subject, layers, axis_of(statistic), Axis("", rows, names=True), height=height)
            )
    return panels


def by_factor(digest: Digest) -> list[Figure]:
    if not (labels := {name: name for levels in level_views(digest.results).values() for name in levels}):
        return []
    caption = (
        "Medians and 5-95% ranges, pooling the trials at each level. A factor matters where its levels lie "
        "far apart."
    )
    return [
        Figure(
            "Which uncertainty matters",
            caption,
            _intervals(digest, labels),
            digest.keys(next(iter(digest.views))),
        )
    ]


def robustness(digest: Digest) -> list[Figure]:
    trials, bases = schema.labels(digest.results, "trial"), schema.labels(digest.results, "trial_base")
    figures = []
    for base in filter(None, dict.fromkeys(bases)):
        labels = {base: f"{base} (base)"} if base in trials else {}
        labels |= {
            trial: trial.removeprefix(f"{base}+")
            for trial, own in zip(trials, bases, strict=True)
            if own == base
        }
        caption = (
            "Medians and 5-95% ranges."
            + f" {base} itself was not run: add it to --trials to compare." * (base not in trials)
        )
        figures.append(
            Figure(
                f"Robustness trials on {base}",
                caption,
                _intervals(digest, labels),
                digest.keys(next(iter(labels))),
            )
        )
    return figures


def frontier(tuned: xr.Dataset) -> Figure:
    """Catch against safety, for a rule tuned to several targets."""
    reached, panels = tuned["reached"].all("region").values, []
    for safety in ["PGK", "LD"]:
        for stock, region in zip(
            schema.labels(tuned, "stock"), schema.labels(tuned, "home_region"), strict=True
        ):
            catch = tuned["p50"].sel(statistic="AvC30", applies_to=region).values
            safe = tuned["mean" if safety == "PGK" else "p15"].sel(statistic=safety, applies_to=stock).values
            order = np.argsort(catch)
            layers = [line(catch[order], safe[order], GREY, 1.2)]
            layers += [
                points(catch[at], safe[at], colour(at), size=110, shape=shape(at), filled=bool(met))
                for at, met in enumerate(reached)
            ]
            x = Axis(f"{region} catch, years 1-30 (t)", zero=False)
            panels.append(panel(f"{stock} stock", layers, x, axis_of(safety), height=230))
    legend = [
        Key(name + " (missed)" * (not reached[at]), colour(at))
        for at, name in enumerate(schema.labels(tuned, "target"))
    ]
    caption = "Each point is the rule tuned to one target. Catch is the median."
    return Figure(
        f"The frontier of {tuned.attrs['mp']}", caption, panels, legend, warning=tuned.attrs["warning"]
    )


KINDS: dict[str, Callable[[Digest, str], list[Figure]]] = {
    "catch": lambda digest, view: [trajectories(digest, view, "catch")],
    "ssb": lambda digest, view: [trajectories(digest, view, "ssb")],
    "trade-off": lambda digest, view: [trade_off(digest, view)],
    "kobe": lambda digest, view: [kobe(digest, view)],
    "kobe-over-time": lambda digest, view: [kobe_over_time(digest, view)],
    "factors": lambda digest, _: by_factor(digest),
    "robustness": lambda digest, _: robustness(digest),
}
