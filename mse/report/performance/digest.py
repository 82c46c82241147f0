"""All that the report shows of the results, for each view: a trial, or a pool of trials."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from data import schema
from mse.evaluation.statistics import BR, PERCENTILES, RuleResults, Statistic, kobe_quadrants
from mse.evaluation.summary import (
    POOLED,
    Views,
    is_complete,
    pooled,
    rule_results,
    statistics_of,
    summarise_views,
    usual_views,
    weighted_mean,
    weighted_percentiles,
)
from mse.report.parts import formatting
from mse.report.parts.charts import Key, colour
from trials.catalogue import level_name

WORMS = 10  # single replicates, drawn as thin lines
RESAMPLES = 100
MAIN = ["AvC10", "AvC30", "VarC", "PGK", "Br30", "LD", "depletion_30"]
FOLLOWED = {"catch": "region", "ssb": "stock", BR: "stock", "u_over_u_msy": "stock"}


class TimeSeries(NamedTuple):
    """One rule in one view, over all projected years. A subject is a stock or a region."""

    envelope: dict[str, Float[np.ndarray, "3 year subject"]]  # by trajectory: its 5%, median and 95%
    worms: dict[str, Float[np.ndarray, "worm year subject"]]  # by trajectory
    quadrants: dict[str, Float[np.ndarray, "year stock"]]  # by Kobe colour: its chance


@dataclass(frozen=True)
class Digest:
    results: xr.Dataset
    views: Views  # The report opens on the first.
    summary: xr.Dataset  # whose trials are the views
    time_series: dict[str, list[TimeSeries]]  # by view, then rule
    monte_carlo_error: dict[str, Float[np.ndarray, "mp subject"]]  # by headline statistic, in the first view

    @property
    def first_view(self) -> str:
        return next(iter(self.views))

    @cached_property
    def statistics(self) -> dict[str, Statistic]:
        return statistics_of(self.results)

    @cached_property
    def is_managed(self) -> np.ndarray:
        """By projected year: true from the first TAC year on."""
        return self.results["year"].values >= self.results.attrs["first_tac_year"]

    def label(self, view: str) -> str:
        return formatting.pool_description(self.results) if view == POOLED else view

    def keys(self, view: str) -> list[Key]:
        """The legend of the rules."""
        failed = self.summary.variables["failure"].values[list(self.views).index(view)] != ""
        return [
            Key(formatting.marked(name, failed[position]), colour(position), position)
            for position, name in enumerate(self._labels["mp"])
        ]

    def subjects(self, view: str, dimension: str) -> dict[str, int]:
        """The stocks or regions that all the view's trials have, with their positions."""
        shared = self.results.variables[f"has_{dimension}"].values[self.views[view] > 0].min(axis=0)
        return {name: position for position, name in enumerate(self._labels[dimension]) if shared[position]}

    def values(
        self, view: str, statistic: str, subject: str, levels: list[str] | None = None
    ) -> Float[np.ndarray, "level mp"]:
        """By default the levels are 5%, the statistic's usual figure, and 95%."""
        row = list(self.views).index(view)
        column = self._labels["applies_to"].index(subject)
        place = list(self.statistics).index(statistic)
        return np.array(
            [
                self.summary.variables[level].values[row, :, place, column]
                for level in levels or ["p5", self.statistics[statistic].usual_summary, "p95"]
            ]
        )

    @cached_property
    def _labels(self) -> dict[str, list[str]]:
        own = {name: schema.labels(self.results, name) for name in ["stock", "region", "mp"]}
        return own | {"applies_to": schema.labels(self.summary, "applies_to")}


def main_statistics(summary: xr.Dataset) -> list[str]:
    """Those by which the report and the workbook compare the rules."""
    return formatting.headlines(summary, MAIN) + formatting.own_statistics(summary)


def level_views(results: xr.Dataset) -> dict[str, np.ndarray]:
    """The pool of each level, for the factors that vary among the weighted trials."""
    weights = results["trial_weight"].values
    views: dict[str, np.ndarray] = {}
    for factor, levels in zip(schema.labels(results, "factor"), results["trial_level"].values.T, strict=True):
        present = dict.fromkeys(levels[(weights > 0) & (levels != "")])
        if len(present) > 1:
            views |= {level_name(factor, level): weights * (levels == level) for level in present}
    return views


def make_digest(results: xr.Dataset, only: Collection[str] | None = None) -> Digest:
    """Work out all that the report shows, reading one rule at a time.

    Args:
        results: Those of a projection.
        only: The views to follow over time; by default all.
    """
    trials = dict(usual_views(results))
    whole_pool = {POOLED: trials.pop(POOLED)} if POOLED in trials else {}
    views = whole_pool | level_views(results) | trials
    first_weights = next(iter(views.values()))
    summary = summarise_views(results, views)
    time_series: dict[str, list[TimeSeries]] = {view: [] for view in views if only is None or view in only}
    errors: dict[str, list[np.ndarray]] = {name: [] for name in main_statistics(summary)}
    statistics = statistics_of(results)
    for position in range(results.sizes["mp"]):
        rule = rule_results(results, position)
        for view, by_rule in time_series.items():
            by_rule.append(_time_series(rule, views[view]))
        for name, by_position in errors.items():
            by_position.append(_monte_carlo_error(statistics[name], rule, first_weights))
    return Digest(
        results=results,
        views=views,
        summary=summary,
        time_series=time_series,
        monte_carlo_error={name: np.array(by_position) for name, by_position in errors.items()},
    )


def _time_series(rule: RuleResults, weights: np.ndarray) -> TimeSeries:
    samples, envelope = {}, {}
    for name, dimension in FOLLOWED.items():
        samples[name], sample_weights = pooled(rule.trajectories[name], weights)
        percentiles = weighted_percentiles(samples[name], sample_weights, [0.05, 0.5, 0.95])
        complete = is_complete(rule, dimension, weights)
        envelope[name] = np.where(complete, np.moveaxis(percentiles, -1, 0), np.nan)
    complete = is_complete(rule, "stock", weights)
    quadrants = {
        name: np.where(complete, inside @ sample_weights / sample_weights.sum(), np.nan)
        for name, inside in kobe_quadrants(samples[BR], samples["u_over_u_msy"]).items()
    }
    # The worms are the first replicates, taken from trials spread evenly through the pool.
    trials = np.flatnonzero(weights)
    replicates = np.arange(min(WORMS, rule.trajectories["ssb"].shape[1]))
    worm_trials = trials[np.linspace(0, len(trials) - 1, len(replicates)).round().astype(int)]
    worms = {name: rule.trajectories[name][worm_trials, replicates] for name in ["catch", "ssb"]}
    return TimeSeries(envelope=envelope, worms=worms, quadrants=quadrants)


def _monte_carlo_error(statistic: Statistic, rule: RuleResults, weights: np.ndarray) -> np.ndarray:
    """By subject: the standard deviation of the statistic's usual figure, over resamples of the replicates.

    A replicate's random numbers serve every trial, so all its trials are resampled together.
    """
    values = statistic.compute(rule)
    replicates = values.shape[1]
    chosen = np.random.default_rng(0).integers(replicates, size=(replicates, RESAMPLES))
    resamples, sample_weights = pooled(values[:, chosen], weights)
    if statistic.usual_summary == "mean":
        figures = weighted_mean(resamples, sample_weights)
    else:
        level = PERCENTILES[statistic.usual_summary]
        figures = weighted_percentiles(resamples, sample_weights, [level])[..., 0]
    known = is_complete(rule, statistic.applies_to, weights) & (replicates > 1)
    return np.where(known, figures.std(axis=0, ddof=1), np.nan)
