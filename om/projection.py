"""Advance a fitted model into the future, for many replicates at once."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from data import schema
from om.dynamics import Population, biomass_at_spawning, run_year, spawning_biomass
from om.fishing import Demand, take_catch
from om.fitted import stored_curve
from om.history import make_population
from om.predictions import index_biomass
from om.recruitment import Curve, recruitment
from om.reference_points import Schedules, dynamic_unfished_ssb, maximum_sustainable_yield
from om.samples import series_design

# Replicates advance in batches of one size: one compilation then serves any number of them, and no
# replicate's rounding depends on how many there are.
BATCH = 25
UNCERTAIN_AGES = 3
# Far beyond what the cap on F lets any stock yield, so a larger TAC takes the same catch. It would overflow.
ENDLESS_TAC = 1e15


class Future(NamedTuple):
    """What stays the same through a projection."""

    population: Population
    maturity: Any  # (stock, age)
    recruit_share: Any  # (stock, area)
    recruitment_sd: Any
    selectivity: Any  # (subyear, fleet, stock, age)
    allocation: Any  # (region, subyear, area, fleet), which sums to 1 in each region
    region_areas: Any  # (region, area)
    maximum_f: Any
    series_subyear: Any
    series_area: Any
    index_weight: Any  # (series, stock, age), catchability included


class State(NamedTuple):
    survivors: Any  # (stock, area, age)
    ssb: Any  # (stock), of the year just ended


class Outcome(NamedTuple):
    ssb: Any  # (stock)
    harvest_rate: Any  # (stock): the year's catch over total biomass at spawning time
    catch: Any  # (region)
    expected_index: Any  # (series)


class Yardsticks(NamedTuple):
    """Each is (year, stock), under the regime in force."""

    ssb_unfished: np.ndarray
    dynamic_ssb_msy: np.ndarray
    harvest_rate_msy: np.ndarray


def make_future(
    model: xr.Dataset, series: list[str], allocation_years: list[int], recruitment_sd: float
) -> Future:
    areas = schema.region_areas(model).values
    catch = model["catch"].sel(year=allocation_years).values.sum(axis=0) * areas[:, None, :, None]
    fished = catch.any(axis=(0, 1, 2))  # Fleets that have stopped would only cost time.
    generated = model.sel(series=series)
    design = series_design(generated)
    names = ["spawning_subyear", "duration", "natural_mortality", "weight", "movement"]
    return Future(
        population=jax.device_get(make_population(*(model[name].values for name in names))),
        maturity=model["maturity"].values,
        recruit_share=model["recruit_share"].values,
        recruitment_sd=recruitment_sd,
        selectivity=model["selectivity_at_age"].values[:, fished],
        allocation=(catch / catch.sum(axis=(1, 2, 3), keepdims=True))[..., fished],
        region_areas=areas.astype(float),
        maximum_f=float(model.attrs["maximum_f"]),
        series_subyear=design.subyear,
        series_area=design.area,
        index_weight=(generated["index_weight"] * generated["catchability"]).values,
    )


def future_curves(model: xr.Dataset, management_year: np.ndarray) -> Curve:
    """(year, stock): the curve in force, where `management_year` is 1 in the first TAC year."""
    delay = model["shift_after_years"].values
    shifted = (delay > 0) & (management_year[:, None] > delay)
    before, after = stored_curve(model.isel(year=-1), "curve"), stored_curve(model, "shifted")
    return jax.tree.map(lambda new, old: np.where(shifted, new, old), after, before)


def yardsticks(model: xr.Dataset, curves: Curve, allocation_years: list[int]) -> Yardsticks:
    by_stock = []
    for position in range(model.sizes["stock"]):
        stock = model.isel(stock=position)
        weight = stock["weight"].values
        schedules = Schedules(
            stock["f_at_age"].sel(year=allocation_years).values.mean(axis=0),
            stock["natural_mortality"].values,
            stock["maturity"].values,
            weight[model["spawning_subyear"].values][0],
            model["duration"].values @ weight,
        )
        each_year = [Curve(*values) for values in zip(*(field[:, position] for field in curves), strict=True)]
        msy = {curve: maximum_sustainable_yield(schedules, curve) for curve in set(each_year)}
        recruits = np.append(stock["curve_unfished_recruitment"], curves.unfished_recruitment[:, position])
        unfished = dynamic_unfished_ssb(recruits, schedules)[model.sizes["year"] :]
        ratio = np.array([msy[curve].ssb / curve.unfished_ssb for curve in each_year])
        by_stock.append([ratio * unfished, [msy[curve].harvest_rate for curve in each_year]])
    return Yardsticks(np.asarray(curves.unfished_ssb), *np.moveaxis(np.array(by_stock), 0, -1))


def starting_states(last: State, log_error: np.ndarray) -> State:
    """One state for each replicate, with error (replicate, stock, age) on the youngest ages (section 7)."""
    survivors = np.repeat(last.survivors[None], len(log_error), axis=0)
    survivors[..., :UNCERTAIN_AGES] *= np.exp(log_error[:, :, None])
    return State(survivors, np.tile(last.ssb, (len(log_error), 1)))


def advance_one(
    future: Future, curve: Curve, state: State, deviation: Array, tac: Array
) -> tuple[State, Outcome]:
    """One replicate through one year."""
    population = future.population
    recruits = recruitment(curve, state.ssb, deviation, future.recruitment_sd)[:, None] * future.recruit_share
    demand = Demand(
        jnp.tensordot(jnp.minimum(tac, ENDLESS_TAC), future.allocation, axes=1), future.selectivity
    )
    fishing = partial(take_catch, maximum_f=future.maximum_f, iterations=None)
    survivors, year = run_year(population, state.survivors, recruits, fishing, demand)
    ssb = spawning_biomass(population, future.maturity, year.numbers)
    biomass = biomass_at_spawning(population, year.numbers).sum(axis=-1)
    return State(survivors, ssb), Outcome(
        ssb,
        year.fishery.catch_by_stock.sum(axis=0) / biomass,
        future.region_areas @ year.fishery.catch.sum(axis=(0, 2)),
        index_biomass(year.numbers, future.series_subyear, future.series_area, future.index_weight),
    )


_advance_batch = jax.jit(jax.vmap(advance_one, in_axes=(None, None, 0, 0, 0)))


def advance(
    future: Future, curve: Curve, states: State, deviation: np.ndarray, tac: np.ndarray
) -> tuple[State, Outcome]:
    """All replicates through one year. They are the first axis of `states`, `deviation` and `tac`."""
    replicates = len(tac)
    batches = []
    for start in range(0, replicates, BATCH):
        rows = np.minimum(np.arange(start, start + BATCH), replicates - 1)  # padded with the last
        batch = State(states.survivors[rows], states.ssb[rows])
        batches.append(_advance_batch(future, curve, batch, deviation[rows], tac[rows]))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:replicates], *batches)
