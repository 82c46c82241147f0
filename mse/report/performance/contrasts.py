"""Figures that set rules, or trials, against one another."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from data import schema
from mse.evaluation.statistics import PROBABILITY, STATISTICS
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


def axis_of(statistic: str, domain: list[float] | None = None) -> Axis:
    if STATISTICS[statistic].units == PROBABILITY:
        return Axis(formatting.heading(statistic), [0, 1], ".0%")
    return Axis(formatting.heading(statistic), domain)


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
        "aimed at: a 60% chance of a healthy stock, and a lowest status of 0.4."
    )
    return Figure(f"Catch against safety: {digest.label(view)}", caption, panels, keys)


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
