"""The closed loop: a rule sets TACs, the operating model takes them, and new data come back with error."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
import xarray as xr

from data import schema
from mp.decision import Records, decide
from mp.interface import Rule
from mse.streams import standard_normal
from om import projection
from om.recruitment import Curve
from trials.plan import Plan


@dataclass(frozen=True)
class World:
    """One trial, reduced to the arrays that the loop needs."""

    plan: Plan
    stocks: list[str]
    series: list[str]
    future: projection.Future
    curves: Curve  # (projected year, stock)
    last_state: projection.State
    index_sd: np.ndarray  # (generated series)
    years: np.ndarray  # past and projected
    real_index: np.ndarray  # (series, year), NaN where there is no real value
    real_catch: np.ndarray  # (region, year)


class Trajectories(NamedTuple):
    """Each is (replicate, projected year, ...)."""

    ssb: np.ndarray
    harvest_rate: np.ndarray
    catch: np.ndarray
    tac: np.ndarray
    generated_index: np.ndarray


def make_world(model: xr.Dataset, plan: Plan) -> World:
    years = np.append(model["year"].values, plan.years)
    return World(
        plan=plan,
        stocks=schema.labels(model, "stock"),
        series=schema.labels(model, "series"),
        future=projection.make_future(
            model, plan.generated_series, plan.allocation_years, plan.recruitment_sd
        ),
        curves=projection.future_curves(model, plan.years - plan.first_tac_year + 1),
        last_state=projection.State(model["survivors"].values, model["ssb"].values[-1]),
        index_sd=model["index_residual_sd"].sel(series=plan.generated_series).values,
        years=years,
        real_index=model["index"].reindex(index_year=years).values.T,
        real_catch=schema.catch_by_region(model).reindex(year=years).values.T,
    )


def run_loop(world: World, rule: Rule, replicates: int, seed: int) -> Trajectories:
    plan = world.plan
    horizon, past = len(plan.years), len(world.years) - len(plan.years)
    start_error = standard_normal(seed, replicates, "start", world.stocks, projection.UNCERTAIN_AGES)
    deviation = plan.recruitment_sd * standard_normal(seed, replicates, "recruitment", world.stocks, horizon)
    index_error = world.index_sd[:, None] * standard_normal(
        seed, replicates, "index", plan.generated_series, horizon
    )
    generated = [world.series.index(name) for name in plan.generated_series]
    index, catch = (np.tile(real, (replicates, 1, 1)) for real in [world.real_index, world.real_catch])
    records = Records(
        world.years, world.series, plan.regions, index, catch, plan.suggested_series, plan.first_tac_year
    )

    future = jax.device_put(world.future)
    states = projection.starting_states(world.last_state, plan.recruitment_sd * start_error)
    tac = np.tile(plan.interim_tac, (replicates, 1))
    by_year = []
    for step, year in enumerate(plan.years.tolist()):
        if year >= plan.first_tac_year and (year - plan.first_tac_year) % plan.interval == 0:
            tac = decide(rule, records, year, tac, plan.limits)
        curve = Curve(*(field[step] for field in world.curves))
        states, outcome = projection.advance(future, curve, states, deviation[..., step], tac)
        real = world.real_index[generated, past + step]
        seen = np.where(np.isnan(real), outcome.expected_index * np.exp(index_error[..., step]), real)
        index[:, generated, past + step], catch[..., past + step] = seen, outcome.catch
        by_year.append(Trajectories(outcome.ssb, outcome.harvest_rate, outcome.catch, tac, seen))
    return Trajectories(*(np.stack(values, axis=1) for values in zip(*by_year, strict=True)))
