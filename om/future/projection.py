"""Advance a fitted model into the future, for many replicates at once."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jax.custom_batching import sequential_vmap

from data import schema
from om.observations.indices import index_biomass
from om.observations.lengths import numbers_at_length
from om.population.compiling import compiled
from om.population.dynamics import (
    Population,
    Year,
    biomass_at_spawning,
    make_population,
    run_year,
    spawning_biomass,
    survive,
)
from om.population.fishing import Demand, take_catch
from om.population.movement import by_age
from om.population.recruitment import Curve, recruitment
from om.population.selectivity import selectivity_at_age
from om.population.slots import amounts_by_fleet, amounts_in_slots, fishing_slots, selectivity_in_slots

# Replicates advance in batches of one size: one compilation then serves any number of them, and no
# replicate's rounding depends on how many there are.
BATCH = 50
UNCERTAIN_AGES = 3
# Far beyond what the cap on F lets any stock yield, so a larger TAC takes the same catch. It would overflow.
ENDLESS_TAC = 1e15


class Conditions(NamedTuple):
    """How the fishery and the fish stand in a future period (sections 4.VI, 5.V and 6)."""

    allocation: np.ndarray  # (region, subyear, area, fleet), which sums to 1 in each region
    retained: np.ndarray  # (fleet, length): the share of each class that a minimum size lets be taken
    attraction: np.ndarray  # (stock, area): a factor on the odds of going to, or staying in, the area


class Future(NamedTuple):
    """What stays the same through a period."""

    population: Population
    maturity: Any  # (stock, age)
    recruit_share: Any  # (stock, area)
    spawners_counted: Any  # (stock, area)
    recruitment_sd: Any  # (stock)
    slots: Any  # (subyear, area, slot): the fleets that fish there
    selectivity: Any  # (subyear, area, slot, group)
    allocation: Any  # (region, subyear, area, slot)
    region_areas: Any  # (region, area)
    maximum_f: Any
    index_strata: Any  # (series, subyear, area)
    index_weight: Any  # (series, stock, age), catchability included
    lengths: Any  # selectivity at length and the age-length key; None unless lengths are generated
    # These two are None but for the single-stock model.
    landed: Any  # selectivity times the relative weight of the fish selected
    index_at_mid_year: Any  # (series)


class State(NamedTuple):
    survivors: Any  # (stock, area, age)
    spawners: Any  # (stock), of the year just ended


class Outcome(NamedTuple):
    ssb: Any  # (stock)
    biomass: Any  # (stock): all ages, at spawning time
    catch_by_stock: Any
    catch: Any  # (region)
    expected_index: Any  # (series)
    catch_at_length: Any  # (region, fleet, length), in proportion to numbers; or None


def make_future(
    model: xr.Dataset,
    conditions: Conditions,
    fleets: np.ndarray,
    series: list[str],
    recruitment_sd: np.ndarray,
    with_lengths: bool,
) -> Future:
    """`fleets` marks those that still fish. The others would only cost time."""
    generated = [schema.labels(model, "series").index(name) for name in series]
    movement, class_of_age = model["movement"].values, model["class_of_age"].values
    movement = movement * conditions.attraction[:, None, None, None, :]
    movement /= movement.sum(axis=-1, keepdims=True)
    alike = (movement == movement[:, :1]).all()
    spawning, duration, mortality, weight = (
        model[name].values for name in ["spawning_subyear", "duration", "natural_mortality", "weight"]
    )
    at_length, key = (
        (model["selectivity"].values * conditions.retained)[fleets],
        model["length_given_age"].values,
    )
    allocation = conditions.allocation[..., fleets]
    slots = fishing_slots(allocation)

    def selected(key: np.ndarray) -> np.ndarray:
        return selectivity_in_slots(np.asarray(selectivity_at_age(at_length, key)), slots)

    future = Future(
        population=make_population(
            spawning, duration, mortality, weight, by_age(movement, class_of_age[: 1 if alike else None])
        ),
        maturity=model["maturity"].values,
        recruit_share=model["recruit_share"].values,
        spawners_counted=model["spawners_counted"].values,
        recruitment_sd=recruitment_sd,
        slots=slots,
        selectivity=selected(key),
        allocation=amounts_in_slots(allocation, slots),
        region_areas=conditions.allocation.any(axis=(1, 3)).astype(float),
        maximum_f=np.float64(model.attrs["maximum_f"]),
        index_strata=model["index_strata"].values[generated],
        index_weight=(model["index_weight"].values * model["catchability"].values[:, None, None])[generated],
        lengths=(at_length, key) if with_lengths else None,
        landed=selected(model["weight_share"].values) if "weight_share" in model else None,
        index_at_mid_year=model["index_at_mid_year"].values[generated]
        if "index_at_mid_year" in model
        else None,
    )
    return jax.device_get(future)


def with_start_error(states: State, log_error: np.ndarray) -> State:
    """Error (replicate, stock, age) on the youngest ages (section 7)."""
    survivors = np.array(states.survivors)
    survivors[..., :UNCERTAIN_AGES] *= np.exp(log_error[:, :, None])
    return states._replace(survivors=survivors)


# One replicate at a time, so that none iterates for as long as the most depleted one needs.
@sequential_vmap
def _fished_year(
    population: Population, survivors: Array, recruits: Array, demand: Demand, maximum_f: Array
) -> tuple[Array, Year]:
    fishing = partial(take_catch, maximum_f=maximum_f, iterations=None)
    return run_year(population, survivors, recruits, fishing, demand)


def advance_one(
    future: Future, curve: Curve, state: State, deviation: Array, demand: Array
) -> tuple[State, Outcome]:
    """One replicate through one year, in which the fleets of each region try to take `demand`."""
    population = future.population
    recruits = recruitment(curve, state.spawners, deviation, future.recruitment_sd)
    shared = jnp.tensordot(jnp.minimum(demand, ENDLESS_TAC), future.allocation, axes=1)
    survivors, year = _fished_year(
        population,
        state.survivors,
        recruits[:, None] * future.recruit_share,
        Demand(shared, future.selectivity, future.landed),
        future.maximum_f,
    )
    index = index_biomass(year.numbers, future.index_strata, future.index_weight)
    if future.index_at_mid_year is not None:
        halfway = survive(year.numbers, population.natural_mortality / 2, year.fishing_mortality / 2)
        index = jnp.where(
            future.index_at_mid_year, index_biomass(halfway, future.index_strata, future.index_weight), index
        )
    catch_at_length = None
    if future.lengths is not None:
        selectivity, key = future.lengths
        present = numbers_at_length(year.numbers, key)
        f = amounts_by_fleet(year.fishery.f, future.slots, len(selectivity))
        catch_at_length = jnp.einsum("gr,mrf,mrl->gfl", future.region_areas, f, present) * selectivity
    ssb_of = partial(spawning_biomass, population, future.maturity, year.numbers)
    return State(survivors, ssb_of(future.spawners_counted)), Outcome(
        ssb_of(),
        biomass_at_spawning(population, year.numbers).sum(axis=(-2, -1)),
        year.fishery.catch_by_group.sum(axis=0).reshape(future.maturity.shape).sum(axis=1),
        future.region_areas @ year.fishery.catch.sum(axis=(0, 2)),
        index,
        catch_at_length,
    )


@compiled
def _advance_batch(futures: Future, *each: Any) -> tuple[State, Outcome]:
    if len(futures.maturity) > 1:
        return jax.vmap(advance_one)(futures, *each)
    return jax.vmap(partial(advance_one, jax.tree.map(lambda values: values[0], futures)))(*each)


def advance(
    futures: Future, curves: Curve, states: State, deviation: np.ndarray, demand: np.ndarray
) -> tuple[State, Outcome]:
    """All replicates through one year. They are the first axis of everything; `futures` may have just one."""
    replicates, batches = len(demand), []
    for start in range(0, replicates, BATCH):
        rows = np.minimum(np.arange(start, start + BATCH), replicates - 1)  # padded with the last
        pick = partial(jax.tree.map, lambda values, rows=rows: values[rows])
        own = futures if len(futures.maturity) == 1 else pick(futures)
        batches.append(_advance_batch(own, *pick((curves, states, deviation, demand))))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:replicates], *batches)
