"""The figures that Python users can ask for by name."""

from collections.abc import Callable
from dataclasses import replace

import xarray as xr

from data.errors import InputError, suggest
from mse.evaluation.summary import POOLED, usual_views
from mse.report.parts.charts import Figure
from mse.report.performance.contrasts import by_factor, frontier, robustness, trade_off
from mse.report.performance.digest import Digest, make_digest
from mse.report.performance.over_time import kobe, kobe_over_time, trajectories

KINDS: dict[str, Callable[[Digest, str], list[Figure]]] = {
    "catch": lambda digest, view: [trajectories(digest, view, "catch")],
    "ssb": lambda digest, view: [trajectories(digest, view, "ssb")],
    "trade-off": lambda digest, view: [trade_off(digest, view)],
    "kobe": lambda digest, view: [kobe(digest, view)],
    "kobe-over-time": lambda digest, view: [kobe_over_time(digest, view)],
    "factors": lambda digest, _: by_factor(digest),
    "robustness": lambda digest, _: robustness(digest),
}


def plot(results: xr.Dataset, kind: str = "ssb", *, trial: str = POOLED) -> Figure:
    """A figure of the report, with a method `save`. What `tune` returns has the one kind `"frontier"`."""
    if "target" in results.dims:
        return frontier(results)
    if trial not in (views := usual_views(results)):
        raise InputError(f"The results have no trial '{trial}'. {suggest(trial, views)}")
    if kind not in KINDS:
        raise InputError(f"There is no figure '{kind}'. {suggest(kind, KINDS)}")
    if not (figures := KINDS[kind](make_digest(results, [trial]), trial)):
        raise InputError(f"These results have no trials for the figure '{kind}'. Run more of them.")
    panels = [panel for figure in figures for panel in figure.panels]
    title = "; then ".join(figure.title for figure in figures)
    return replace(figures[0], title=title, panels=panels, warning=results.attrs["warning"])
