"""An operating model under a trial's scenario, reduced to the arrays that the closed loop needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from data import schema
from data.errors import InputError
from mse.loop.index_error import IndexErrors, index_errors
from mse.loop.length_samples import length_calibration
from mse.loop.recruitment_error import RecruitmentErrors, recruitment_errors
from om.future.operating_model import OperatingModel, PublishedStatus
from om.future.projection import Dynamics, State, make_dynamics
from om.future.reference_points import Schedules
from om.future.regimes import ReferencePoints, reference_points, schedules_at_age
from om.population.recruitment import Curve
from trials.scenario import Scenario


class Draw(NamedTuple):
    """What differs from one parameter draw to another."""

    dynamics: dict[int, Dynamics]  # by the first year of each period
    state: State
    curves: Curve  # each field is (regime, stock)
    past_unfished_recruitment: Float[np.ndarray, "year stock"]
    schedules: Schedules
    reference_points: ReferencePoints
    recruitment_errors: RecruitmentErrors
    index_errors: IndexErrors
    length_calibration: Float[np.ndarray, "region fishing_fleet length"] | None  # None without lengths


@dataclass(frozen=True, kw_only=True)
class RealRecord:
    """The real data that rules see, over the past and the projected years, with NaN where there are none."""

    years: Int[np.ndarray, " recorded_year"]
    series: list[str]
    index: Float[np.ndarray, "series recorded_year"]
    indices_complete_through: int
    catch: Float[np.ndarray, "region recorded_year"]
    lengths: dict[tuple[str, str], Float[np.ndarray, "recorded_year length"]]  # by region and fleet
    length_classes: Float[np.ndarray, " length"]


@dataclass(frozen=True, kw_only=True)
class Simulation:
    scenario: Scenario
    stocks: list[str]
    fishing_fleets: list[str]
    home: Float[np.ndarray, "stock region"]  # the share of a stock's recruits that arise in the region
    real: RealRecord
    draws: Draw  # stacked along a first axis, which has length 1 for a point estimate
    point_estimate: bool
    years_until_error_shifts: int
    published_status: PublishedStatus | None

    def for_replicates(self, replicates: range) -> "Simulation":
        """With just the parameter draws that these replicates use."""
        if self.point_estimate:
            return self
        rows = slice(replicates.start, replicates.stop)
        return replace(self, draws=jax.tree.map(lambda values: values[rows], self.draws))


def check_draws(replicates: int, draws: int) -> None:
    if replicates > draws:
        raise InputError(
            f"each of {replicates} replicates needs its own parameter draw, and there are {draws}. "
            "Raise uncertainty.draws, or run fewer replicates."
        )


def make_simulation(
    models: Sequence[OperatingModel], scenario: Scenario, *, point_estimate: bool, with_lengths: bool
) -> Simulation:
    """Make a trial ready for the closed loop.

    Args:
        models: One for each replicate's parameter draw, or the point estimate that all replicates share.
        scenario: The trial's future.
        point_estimate: Which of the two `models` holds.
        with_lengths: Whether lengths are to be generated, even if the scenario does not ask for them.
    """
    first = models[0]
    observations = schema.with_regions(first.observations, scenario.region_of_area)
    with_lengths = with_lengths or scenario.monitoring.lengths
    real = _real_record(observations, scenario, first.indices.complete_through, with_lengths)
    allocations = np.array([period.allocation for period in scenario.periods.values()])
    fishing = allocations.sum(axis=(0, 1, 2, 3)) > 0
    real_lengths = None
    if with_lengths:
        real_lengths = np.einsum(
            "ymrfl,gr->gfyl", observations["lengths"].values, schema.region_areas(observations), optimize=True
        )
    draws = [_draw(model, scenario, fishing, real_lengths) for model in models]
    return Simulation(
        scenario=scenario,
        stocks=schema.labels(observations, "stock"),
        fishing_fleets=observations["fleet"].values[fishing].tolist(),
        home=first.state.recruit_share @ schema.region_areas(observations).T,
        real=real,
        draws=jax.tree.map(lambda *values: np.stack(values), *draws),
        point_estimate=point_estimate,
        years_until_error_shifts=first.recruitment.years_until_error_shifts,
        published_status=first.published_status,
    )


def _real_record(
    observations: xr.Dataset, scenario: Scenario, complete_through: int, with_lengths: bool
) -> RealRecord:
    years = np.append(observations["year"].values, scenario.years)
    return RealRecord(
        years=years,
        series=schema.labels(observations, "series"),
        index=observations["index"].reindex(index_year=years).values.T,
        indices_complete_through=complete_through,
        catch=schema.catch_by_region(observations).reindex(year=years).values.T,
        lengths=schema.lengths_by_region(observations, years) if with_lengths else {},
        length_classes=observations["length"].values,
    )


def _draw(
    model: OperatingModel, scenario: Scenario, fishing: np.ndarray, real_lengths: np.ndarray | None
) -> Draw:
    series = schema.labels(model.observations, "series")
    generated = [series.index(name) for name in scenario.monitoring.series]
    schedules = schedules_at_age(model, scenario.allocation_years)
    calibration = None
    if real_lengths is not None:
        first_period = next(iter(scenario.periods.values()))
        calibration = length_calibration(model, first_period.allocation, real_lengths)[:, fishing]
    return Draw(
        dynamics={
            year: make_dynamics(model, conditions, fishing, generated, real_lengths is not None)
            for year, conditions in scenario.periods.items()
        },
        state=State(
            survivors=model.state.survivors,
            spawners=model.state.spawners,
            recruit_share=model.state.recruit_share,
        ),
        curves=model.recruitment.curves,
        past_unfished_recruitment=model.recruitment.past_unfished_recruitment,
        schedules=schedules,
        reference_points=reference_points(model, schedules),
        recruitment_errors=recruitment_errors(model.recruitment, scenario),
        index_errors=index_errors(model.indices, generated, scenario.monitoring),
        length_calibration=calibration,
    )
