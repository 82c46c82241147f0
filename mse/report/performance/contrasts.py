"""Figures that set rules, or trials, against one another."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from data import schema
from mse.evaluation.statistics import BR, PROBABILITY, STATISTICS, Statistic
from mse.report.parts import formatting
from mse.report.parts.charts import (
    GREY,
    Axis,
    Figure,
    Key,
    Spec,
    colour,
    layer,
    level,
    line,
    panel,
    points,
    shape,
    up_to,
)
from mse.report.performance.digest import Digest, level_views

COMPARED = ["AvC30", "Br30"]
# The statistics of safety, and the levels that ICCAT has aimed at.
SAFETY_LEVELS = {"PGK": 0.6, "LD": 0.4}


def _axis_of(statistic: Statistic, domain: list[float] | None = None) -> Axis:
    if statistic.units == PROBABILITY:
        return Axis(formatting.heading(statistic), [0, 1], ".0%")
    return Axis(formatting.heading(statistic), domain)


def _longest_catch(summary: xr.Dataset) -> str:
    """The mean catch from year 1 over the most years that the horizon allows, or else the first TAC."""
    return next(name for name in ["AvC30", "AvC10", "C1"] if name in summary["statistic"].values)


def trade_off(digest: Digest, view: str) -> Figure:
    """Each rule's catch against the safety of the stock that spawns in that region."""
    keys = digest.keys(view)
    home_regions = digest.results["home_region"].values[digest.views[view].argmax()]
    catch_name = _longest_catch(digest.summary)
    has_safety = all(name in digest.statistics for name in SAFETY_LEVELS)
    panels = []
    for measure in SAFETY_LEVELS if has_safety else [BR]:
        for stock, at in digest.subjects(view, "stock").items():
            if has_safety:
                safety = digest.values(view, measure, stock)[1]
                y_axis = _axis_of(STATISTICS[measure], up_to(safety, least=1))
            else:
                safety = np.array([one.envelope[BR][1, -1, at] for one in digest.time_series[view]])
                y_axis = Axis(f"Stock status in {digest.results['year'].values[-1]}", up_to(safety, least=1))
            catch = digest.values(view, catch_name, home_regions[at])
            layers = [level(SAFETY_LEVELS.get(measure, 1.0))]
            for position, (key, height) in enumerate(zip(keys, safety, strict=True)):
                low, middle, high = catch[:, position]
                layers += [
                    layer("rule", key.colour, {"x": low, "x2": high, "y": height}, position, strokeWidth=1.5),
                    points(
                        middle, height, key.colour, position, size=110, shape=shape(position), stroke="white"
                    ),
                ]
            x_axis = Axis(f"{home_regions[at]}: {formatting.title(STATISTICS[catch_name])}", up_to(catch))
            panels.append(panel(f"{stock} stock", layers, x_axis, y_axis, height=230))
    caption = "Up and to the right is better. Lines span 5-95% of catch. "
    if has_safety:
        caption += (
            "Dashes mark the levels that ICCAT has aimed at: a 60% chance of a healthy stock, and a lowest "
            "status of 0.4."
        )
    else:
        caption += (
            "The projection is too short for ICCAT's statistics of safety, so this is the median status in "
            "its last year. Dashes mark the target."
        )
    return Figure(f"Catch against safety: {digest.label(view)}", caption, panels, keys)


def _intervals(digest: Digest, labels: Mapping[str, str]) -> list[Spec]:
    """A panel for each compared statistic and subject, with a row for each view in `labels`."""
    rules = digest.results.sizes["mp"]
    failed = (digest.summary["failure"].sel(trial=list(labels)).values != "").any(axis=1)
    rows = list(map(formatting.marked, labels.values(), failed))
    compared = formatting.headlines(digest.summary, COMPARED) + formatting.own_statistics(digest.summary)
    panels = []
    for statistic in [name for name in compared if not digest.statistics[name].needs_iccat_br]:
        for subject in digest.subjects(next(iter(labels)), digest.statistics[statistic].applies_to):
            by_view = np.array([digest.values(view, statistic, subject) for view in labels])
            layers = [level(1.0, "x")] if statistic == "Br30" else []
            for at in range(rules):
                low, middle, high = by_view[:, :, at].T
                place = {"y": rows, "yOffset": at}
                marker = {"filled": True, "size": 45, "opacity": 1, "shape": shape(at)}
                layers += [
                    layer("rule", colour(at), place | {"x": low, "x2": high}, at, strokeWidth=1.5),
                    layer("point", colour(at), place | {"x": middle}, at, **marker),
                ]
            height = len(rows) * (10 + 8 * rules)
            y_axis = Axis("", rows, names=True)
            panels.append(
                panel(subject, layers, _axis_of(digest.statistics[statistic]), y_axis, height=height)
            )
    return panels


def by_factor(digest: Digest) -> list[Figure]:
    """The pool of each level of each factor; no figure if no factor varies."""
    labels = {name: name for name in level_views(digest.results)}
    if not labels:
        return []
    caption = (
        "Medians and 5-95% ranges, pooling the trials at each level. A factor matters where its levels lie "
        "far apart."
    )
    panels = _intervals(digest, labels)
    return [Figure("Which uncertainty matters", caption, panels, digest.keys(digest.first_view))]


def robustness(digest: Digest) -> list[Figure]:
    """A figure for each trial that robustness trials vary."""
    base_of = dict(
        zip(schema.labels(digest.results, "trial"), schema.labels(digest.results, "trial_base"), strict=True)
    )
    figures = []
    for base in filter(None, dict.fromkeys(base_of.values())):
        caption = "Medians and 5-95% ranges."
        labels = {trial: trial.removeprefix(f"{base}+") for trial in base_of if base_of[trial] == base}
        if base in base_of:
            labels = {base: f"{base} (base)"} | labels
        else:
            caption += f" {base} itself was not run: add it to --trials to compare."
        keys = digest.keys(next(iter(labels)))
        figures.append(Figure(f"Robustness trials on {base}", caption, _intervals(digest, labels), keys))
    return figures


def frontier(tuned: xr.Dataset) -> Figure:
    """Catch against safety, for a rule tuned to several targets.

    Where the horizon is too short for any statistic of the stocks, it is against the tuned parameter.
    """
    reached = tuned["reached"].all("region").values
    catch_name = _longest_catch(tuned)
    measures = formatting.headlines(tuned, list(SAFETY_LEVELS))

    def frontier_panel(title: str, region: str, height: np.ndarray, y_axis: Axis) -> Spec:
        catch = tuned["p50"].sel(statistic=catch_name, applies_to=region).values
        order = np.argsort(catch)
        layers = [line(catch[order], height[order], GREY, 1.2)]
        layers += [
            points(catch[at], height[at], colour(at), size=110, shape=shape(at), filled=bool(met))
            for at, met in enumerate(reached)
        ]
        x_axis = Axis(f"{region}: {formatting.title(STATISTICS[catch_name])}", zero=False)
        return panel(title, layers, x_axis, y_axis, height=230)

    panels = []
    homes = list(zip(schema.labels(tuned, "stock"), schema.labels(tuned, "home_region"), strict=True))
    for measure in measures:
        for stock, region in homes:
            safety = tuned[STATISTICS[measure].usual_summary].sel(statistic=measure, applies_to=stock).values
            panels.append(frontier_panel(f"{stock} stock", region, safety, _axis_of(STATISTICS[measure])))
    if not measures:
        for region in schema.labels(tuned, "region"):
            own = tuned.sel(region=region)
            panels.append(frontier_panel(region, region, own["value"].values, Axis(own["parameter"].item())))
    legend = [
        Key(name if reached[at] else f"{name} (missed)", colour(at))
        for at, name in enumerate(schema.labels(tuned, "target"))
    ]
    caption = "Each point is the rule tuned to one target. Catch is the median."
    title = f"The frontier of {tuned.attrs['mp']}"
    return Figure(title, caption, panels, legend, warning=tuned.attrs["warning"])
