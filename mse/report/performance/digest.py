"""All that the report shows of the results, for each trial and pool that a reader can pick."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from data import schema
from mse.evaluation.statistics import STATISTICS, Paths, kobe_quadrants, usual_summary
from mse.evaluation.summary import (
    PERCENTILES,
    POOLED,
    Views,
    over_view,
    paths_of,
    pooled,
    projected,
    summarise_views,
    usual_views,
    weighted_mean,
    weighted_percentiles,
)
from mse.report.parts.charts import Key, colour
from mse.report.parts.formatting import FAILED_MARK, pool_description
from trials.catalogue import level_name

WORMS = 10
RESAMPLES = 100
MAIN = ["AvC10", "AvC30", "VarC", "PGK", "Br30", "LD", "depletion_30"]
FOLLOWED = {"catch": "region", "ssb": "stock", "ssb_over_ssb_msy": "stock", "u_over_u_msy": "stock"}


class Course(NamedTuple):
    """One procedure over time, in one view."""

    envelope: dict[str, np.ndarray]  # (5 50 and 95%, year, subject)
    worms: dict[str, np.ndarray]  # (worm, year, subject)
    quadrants: dict[str, np.ndarray]  # (year, stock)


@dataclass(frozen=True)
class Digest:
    results: xr.Dataset
    views: Views
    summary: xr.Dataset  # whose trials are the views
    courses: dict[str, list[Course]]
    monte_carlo_error: dict[str, np.ndarray]  # (mp, subject), for the main statistics of the first view

    def label(self, view: str) -> str:
        return pool_description(self.results) if view == POOLED else view

    def keys(self, view: str) -> list[Key]:
        failed = self.summary["failure"].sel(trial=view).values != ""
        return [
            Key(f"{name} ({FAILED_MARK})" if failed[position] else name, colour(position), position)
            for position, name in enumerate(schema.labels(self.results, "mp"))
        ]

    def subjects(self, view: str, dimension: str) -> dict[str, int]:
        """The stocks or regions that all the view's trials have, with their positions."""
        shared = self.results.variables[f"has_{dimension}"].values[self.views[view] > 0].min(axis=0)
        return {name: position for position, name in enumerate(self._labels[dimension]) if shared[position]}

    def values(self, view: str, statistic: str, subject: str) -> np.ndarray:
        """(5% then the usual figure then 95%, mp)."""
        row, column = list(self.views).index(view), self._labels["applies_to"].index(subject)
        place = row, slice(None), list(STATISTICS).index(statistic), column
        return np.array(
            [self.summary.variables[name].values[place] for name in ["p5", usual_summary(statistic), "p95"]]
        )

    @cached_property
    def _labels(self) -> dict[str, list[str]]:
        own = {name: schema.labels(self.results, name) for name in ["stock", "region"]}
        return own | {"applies_to": schema.labels(self.summary, "applies_to")}


def level_views(results: xr.Dataset) -> dict[str, dict[str, np.ndarray]]:
    """By factor, the pool of each of its levels; for the factors that vary among the trials run."""
    weights, views = results["trial_weight"].values, {}
    for factor, levels in zip(schema.labels(results, "factor"), results["trial_level"].values.T, strict=True):
        if len(present := dict.fromkeys(levels[(weights > 0) & (levels != "")])) > 1:
            views[factor] = {level_name(factor, level): weights * (levels == level) for level in present}
    return views


def make_digest(results: xr.Dataset, only: list[str] | None = None) -> Digest:
    """`only` limits the views that are followed over time."""
    usual = dict(usual_views(results))
    views = {POOLED: usual.pop(POOLED)} if POOLED in usual else {}
    views |= {
        name: weights for levels in level_views(results).values() for name, weights in levels.items()
    } | usual
    courses: dict[str, list[Course]] = {name: [] for name in views if only is None or name in only}
    errors = []
    for procedure in range(results.sizes["mp"]):
        paths = paths_of(results, procedure)
        for name, each in courses.items():
            each.append(_course(paths, views[name]))
        errors.append({name: _monte_carlo_error(name, paths, next(iter(views.values()))) for name in MAIN})
    by_statistic = {name: np.array([one[name] for one in errors]) for name in MAIN}
    return Digest(results, views, summarise_views(results, views), courses, by_statistic)


def _course(paths: Paths, weights: np.ndarray) -> Course:
    trials = np.flatnonzero(weights)
    replicates = np.arange(min(WORMS, paths["ssb"].shape[1]))
    spread = trials[np.linspace(0, len(trials) - 1, len(replicates)).round().astype(int)]
    envelope = {
        name: np.moveaxis(over_view(paths[name], projected(paths, kind), weights)[..., [0, 2, 3]], -1, 0)
        for name, kind in FOLLOWED.items()
    }
    (status, each), (u_over_u_msy, _) = (
        pooled(paths[name], weights) for name in ["ssb_over_ssb_msy", "u_over_u_msy"]
    )
    whole = np.where(np.isnan(status).any(axis=-1), np.nan, 1)
    return Course(
        envelope,
        {name: paths[name][spread, replicates] for name in ["catch", "ssb"]},
        {
            name: whole * weighted_mean(1.0 * inside, each)
            for name, inside in kobe_quadrants(status, u_over_u_msy).items()
        },
    )


def _monte_carlo_error(name: str, paths: Paths, weights: np.ndarray) -> np.ndarray:
    """The bootstrap standard error.

    A replicate's random numbers serve every trial, so all its trials go together.
    """
    values, summary = STATISTICS[name].compute(paths), usual_summary(name)
    replicates = values.shape[1]
    whole = projected(paths, STATISTICS[name].applies_to)[weights > 0].all(axis=0) & (replicates > 1)
    chosen = np.random.default_rng(0).integers(replicates, size=(replicates, RESAMPLES))
    resampled = pooled(values[:, chosen], weights)
    figures = (
        weighted_mean(*resampled)
        if summary == "mean"
        else weighted_percentiles(*resampled, [PERCENTILES[summary]])[..., 0]
    )
    return np.where(whole, figures.std(axis=0, ddof=1), np.nan)
