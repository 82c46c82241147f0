"""The figures that Python users can ask for by name."""

from collections.abc import Callable
from dataclasses import replace

import xarray as xr

from data.errors import InputError, suggest
from mse.evaluation.summary import POOLED, require_projection, usual_views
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
OF_ALL_TRIALS = ["factors", "robustness"]  # These need no pool.


def plot(results: xr.Dataset, kind: str = "ssb", *, trial: str = POOLED) -> Figure:
    """Draw one figure of the report.

    Args:
        results: What `mse.project` or `mse.load_results` returns. What `mse.tune` returns is always drawn
            as its frontier of catch against safety, whatever the other arguments.
        kind: "catch" or "ssb" over time; "trade-off" for catch against safety; "kobe" or "kobe-over-time"
            for stock status; "factors" for the levels of the grid; "robustness" for the robustness trials.
        trial: The name of one trial, or "all" for the weighted trials pooled. The kinds "factors" and
            "robustness" show all their trials.

    Returns:
        A figure that shows itself in a notebook. Its method `save(path)` writes a PNG or SVG file.

    Raises:
        InputError: If `results` are neither a projection's nor a tuning's, there is no such kind or
            trial, or the results have no trials for that kind.
    """
    if isinstance(results, xr.Dataset) and "target" in results.dims:
        return frontier(results)
    require_projection(results)
    views = usual_views(results)
    if kind not in KINDS:
        raise InputError(f"There is no figure '{kind}'. {suggest(kind, KINDS)}")
    if trial not in views and not (trial == POOLED and kind in OF_ALL_TRIALS):
        raise InputError(f"The results have no trial '{trial}'. {suggest(trial, views)}")
    figures = KINDS[kind](make_digest(results, only=[trial]), trial)
    if not figures:
        raise InputError(f"These results have no trials for the figure '{kind}'. Run more of them.")
    panels = [panel for figure in figures for panel in figure.panels]
    title = "; then ".join(figure.title for figure in figures)
    return replace(figures[0], title=title, panels=panels, warning=results.attrs["warning"])
