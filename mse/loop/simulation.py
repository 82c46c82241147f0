"""One trial, reduced to the arrays that the closed loop needs."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from mse.loop.index_error import IndexErrors, index_errors
from om.future import projection
from om.future import regimes as yardsticks
from om.future.draws import each_draw
from trials.scenario import Scenario


class Draws(NamedTuple):
    """What differs among parameter draws. They are the first axis, of length 1 for a point estimate."""

    futures: dict[int, projection.Future]  # by the first year of each period
    state: projection.State
    regimes: yardsticks.Regimes
    baseline: yardsticks.Baseline
    recruitment_sd: Any  # (stock)
    recruitment_autocorrelation: Any
    last_deviation: Any
    index_errors: IndexErrors


@dataclass(frozen=True)
class Simulation:
    scenario: Scenario
    stocks: list[str]
    series: list[str]
    draws: Draws
    point_estimate: bool
    home: np.ndarray  # (stock, region): the share of its recruits that arise there
    years: np.ndarray  # past and projected
    real_index: np.ndarray  # (series, year), NaN where there is no real value
    real_catch: np.ndarray  # (region, year)
    fishing_fleets: list[str]
    # (year, length), by region and fleet; empty unless generated
    real_lengths: dict[tuple[str, str], np.ndarray]
    length_classes: np.ndarray

    def for_replicates(self, replicates: range) -> "Simulation":
        if self.point_estimate:
            return self
        return replace(
            self, draws=jax.tree.map(lambda values: values[replicates.start : replicates.stop], self.draws)
        )


def check_draws(replicates: int, draws: int) -> None:
    if replicates > draws:
        raise InputError(
            f"each of {replicates} replicates needs its own parameter draw, and there are {draws}. "
            "Raise uncertainty.draws, or run fewer replicates."
        )


def make_simulation(model: xr.Dataset, scenario: Scenario, replicates: int, with_lengths: bool) -> Simulation:
    check_draws(replicates, model.sizes.get("draw", replicates))
    model = schema.with_regions(model, scenario.region_of_area)
    years = np.append(model["year"].values, scenario.years)
    fishing = np.any([period.allocation.any(axis=(0, 1, 2)) for period in scenario.periods.values()], axis=0)
    with_lengths = with_lengths or scenario.monitoring.lengths
    each = [_one_draw(draw, scenario, fishing, with_lengths) for draw in each_draw(model, replicates)]
    return Simulation(
        scenario=scenario,
        stocks=schema.labels(model, "stock"),
        series=schema.labels(model, "series"),
        draws=jax.tree.map(lambda *values: np.stack(values), *each),
        point_estimate="draw" not in model.dims,
        home=model["recruit_share"].values @ schema.region_areas(model).T,
        years=years,
        real_index=model["index"].reindex(index_year=years).values.T,
        real_catch=schema.catch_by_region(model).reindex(year=years).values.T,
        fishing_fleets=model["fleet"].values[fishing].tolist(),
        real_lengths=schema.lengths_by_region(model, years) if with_lengths else {},
        length_classes=model["length"].values,
    )


def _one_draw(model: xr.Dataset, scenario: Scenario, fishing: np.ndarray, with_lengths: bool) -> Draws:
    def chosen(setting: str, variable: str) -> np.ndarray:
        given, estimates = getattr(scenario, setting), model[variable].values
        values = np.array(
            [est if one == "estimated" else one for one, est in zip(given, estimates, strict=True)]
        )
        if np.isnan(values).any():
            raise InputError(
                f"projection.{setting} cannot be estimated from so few years. Give it a value, or set the "
                "stock's residual_regime to 'all'."
            )
        return values

    sd = chosen("recruitment_sd", "recruitment_residual_sd")
    series = scenario.monitoring.series
    return Draws(
        {
            year: projection.make_future(model, conditions, fishing, series, sd, with_lengths)
            for year, conditions in scenario.periods.items()
        },
        projection.State(model["survivors"].values, model["spawners"].values[-1]),
        *yardsticks.measure(model, scenario.allocation_years),
        sd,
        chosen("recruitment_autocorrelation", "recruitment_residual_autocorrelation"),
        model["recruitment_deviation"].values[-1],
        index_errors(model, scenario.monitoring),
    )
