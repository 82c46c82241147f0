"""Advance an operating model through one future year, for many replicates at once."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from om.future.operating_model import OperatingModel
from om.observations.indices import index_biomass
from om.observations.lengths import numbers_at_length
from om.population.arrays import AnyArray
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
# replicate's rounding depends on how many there are. A multiple of 4 fills the processor's vectors.
BATCH = 52
# Far beyond what the cap on F lets any stock yield, so a larger TAC takes the same catch. It would overflow.
ENDLESS_TAC = 1e15
Record = TypeVar("Record")


class Conditions(NamedTuple):
    """How the fishery and the fish stand in a future period (sections 4.VI, 5.V and 6)."""

    allocation: Float[np.ndarray, "region subyear area fleet"]  # sums to 1 in each region
    retained: Float[np.ndarray, "fleet length"]  # the share of each class that a minimum size lets be taken
    attraction: Float[np.ndarray, "stock area"]  # a factor on the odds of going to, or staying in, the area


class LengthSampling(NamedTuple):
    """What gives the lengths in the catch."""

    selectivity: Float[AnyArray, "fishing_fleet length"]
    length_given_age: Float[AnyArray, "subyear stock age length"]


class Dynamics(NamedTuple):
    """An operating model under the conditions of one period, arranged for `advance`.

    A group is one age of one stock, and a slot holds one of the fleets that fish in a stratum.
    """

    population: Population
    maturity: Float[AnyArray, "stock age"]
    spawners_counted: Bool[AnyArray, "stock area"]
    nurseries: Bool[AnyArray, "stock area"] | None  # among which recruits follow spawners, if they do
    slots: Int[AnyArray, "subyear area slot"]
    selectivity: Float[AnyArray, "subyear area slot group"]
    landed: Float[AnyArray, "subyear area slot group"] | None  # that times the relative weight of the catch
    allocation: Float[AnyArray, "region subyear area slot"]
    region_areas: Float[AnyArray, "region area"]
    maximum_f: Float[AnyArray, ""]
    index_strata: Bool[AnyArray, "generated subyear area"]
    index_weight: Float[AnyArray, "generated stock age"]
    index_at_mid_year: Bool[AnyArray, " generated"] | None
    lengths: LengthSampling | None
    mature_weight: Float[AnyArray, "subyear stock age"] | None  # given only where `mean_ssb` is wanted


class State(NamedTuple):
    """One replicate at the end of a year."""

    survivors: Float[AnyArray, "stock area age"]
    spawners: Float[AnyArray, " stock"]
    recruit_share: Float[AnyArray, "stock area"]  # of next year's recruits


class Forcing(NamedTuple):
    """What drives one replicate through a year."""

    curve: Curve
    recruitment_deviation: Float[AnyArray, " stock"]
    recruitment_sd: Float[AnyArray, " stock"]
    demand: Float[AnyArray, " region"]  # the tonnes that each region's fleets try to take


class Outcome(NamedTuple):
    """What happened in one replicate's year."""

    ssb: Float[AnyArray, " stock"]
    mean_ssb: Float[AnyArray, " stock"] | None  # mature biomass, as a mean over the starts of the subyears
    biomass: Float[AnyArray, " stock"]  # of all ages, at spawning time
    catch_by_stock: Float[AnyArray, " stock"]
    catch: Float[AnyArray, " region"]
    expected_index: Float[AnyArray, " generated"]
    catch_at_length: Float[AnyArray, "region fishing_fleet length"] | None  # in proportion to numbers


def make_dynamics(
    model: OperatingModel, conditions: Conditions, fleets: np.ndarray, series: list[int], with_lengths: bool
) -> Dynamics:
    """Arrange a model for the years of one period.

    Args:
        model: The operating model.
        conditions: Those of the period.
        fleets: True for each fleet that still fishes. The others would only cost time.
        series: The positions of the series to generate.
        with_lengths: Whether the lengths in the catch are wanted.
    """
    biology, fishery, indices = model.biology, model.fishery, model.indices
    movement = biology.movement * conditions.attraction[:, None, None, None, :]
    movement /= movement.sum(axis=-1, keepdims=True)
    all_ages_move_alike = (movement == movement[:, :1]).all()
    class_of_age = biology.class_of_age[:1] if all_ages_move_alike else biology.class_of_age
    population = make_population(
        biology.spawning_subyear,
        biology.duration,
        biology.natural_mortality,
        biology.weight,
        by_age(movement, class_of_age),
    )
    at_length = (fishery.selectivity * conditions.retained)[fleets]
    allocation = conditions.allocation[..., fleets]
    slots = fishing_slots(allocation)

    def at_age_in_slots(age_length_key: np.ndarray) -> np.ndarray:
        return selectivity_in_slots(np.asarray(selectivity_at_age(at_length, age_length_key)), slots)

    sampling = LengthSampling(selectivity=at_length, length_given_age=biology.length_given_age)
    dynamics = Dynamics(
        population=population,
        maturity=biology.maturity,
        spawners_counted=biology.spawners_counted,
        nurseries=biology.spawning_area if biology.recruits_follow_spawners else None,
        slots=slots,
        selectivity=at_age_in_slots(biology.length_given_age),
        landed=None if fishery.weight_share is None else at_age_in_slots(fishery.weight_share),
        allocation=amounts_in_slots(allocation, slots),
        region_areas=conditions.allocation.any(axis=(1, 3)).astype(float),
        maximum_f=np.array(fishery.maximum_f),
        index_strata=indices.strata[series],
        index_weight=indices.value_of_one_fish[series],
        index_at_mid_year=None if indices.at_mid_year is None else indices.at_mid_year[series],
        lengths=sampling if with_lengths else None,
        mature_weight=None if model.published_status is None else biology.weight * biology.maturity,
    )
    return jax.device_get(dynamics)


def spawner_shares(population: Population, maturity: Any, numbers: Any, areas: Any) -> Array:
    """(stock, area): how a stock's spawning biomass within `areas` is spread over them."""
    spawners = (biomass_at_spawning(population, numbers) * maturity[:, None]).sum(axis=-1) * areas
    return spawners / spawners.sum(axis=-1, keepdims=True)


def in_batches(record: Record, replicates: int) -> list[Record]:
    """Split arrays along their first axis. The last batch is padded with the last replicate."""
    leaves, structure = jax.tree.flatten(record)  # once for all batches, as this runs every year
    batches = []
    for start in range(0, replicates, BATCH):
        stop = start + BATCH
        rows = slice(start, stop) if stop <= replicates else np.arange(start, stop).clip(max=replicates - 1)
        batches.append(jax.tree.unflatten(structure, [values[rows] for values in leaves]))
    return batches


def advance(
    dynamics: list[Dynamics], states: list[State], forcing: Forcing, map_batches: Callable[..., Iterable[Any]]
) -> tuple[list[State], Outcome]:
    """All replicates through one year. They are the first axis of every array, given and returned.

    Args:
        dynamics: Of each batch. Its first axis has length 1 where all replicates share it.
        states: Of each batch.
        forcing: Of all replicates.
        map_batches: `map`, or its like on several threads.

    Returns:
        The next state of each batch, and the outcome in all replicates.
    """

    def one_batch(batch: tuple[Dynamics, State, Forcing]) -> tuple[State, Outcome]:
        next_state, outcome = _advance_batch(*batch)
        return next_state, jax.tree.map(np.asarray, outcome)  # This waits, so that each thread takes a batch.

    replicates = len(forcing.demand)
    batches = zip(dynamics, states, in_batches(forcing, replicates), strict=True)
    next_states, outcomes = zip(*map_batches(one_batch, batches), strict=True)
    return list(next_states), jax.tree.map(lambda *parts: np.concatenate(parts)[:replicates], *outcomes)


def _advance(dynamics: Dynamics, states: State, forcing: Forcing) -> tuple[State, Outcome]:
    recruits = recruitment(
        forcing.curve, states.spawners, forcing.recruitment_deviation, forcing.recruitment_sd
    )
    catch = jnp.einsum("ng,ngmrk->nmrk", jnp.minimum(forcing.demand, ENDLESS_TAC), dynamics.allocation)
    demand = Demand(catch=catch, selectivity=dynamics.selectivity, landed=dynamics.landed)
    # With replicates as the last axis, selectivity acts on all of them by products of matrices.
    population, survivors, recruits, demand = jax.tree.map(
        lambda values: jnp.moveaxis(values, 0, -1),
        (dynamics.population, states.survivors, recruits[..., None] * states.recruit_share, demand),
    )
    fishing = partial(take_catch, maximum_f=dynamics.maximum_f, iterations=None)
    survivors, year = run_year(population, survivors, recruits, fishing, demand)
    if len(dynamics.maturity) > 1:
        return jax.vmap(_at_year_end, in_axes=(0, 0, -1, -1))(dynamics, states, survivors, year)
    shared = jax.tree.map(lambda values: values[0], dynamics)
    return jax.vmap(_at_year_end, in_axes=(None, 0, -1, -1))(shared, states, survivors, year)


_advance_batch = compiled(_advance)


def _at_year_end(dynamics: Dynamics, state: State, survivors: Array, year: Year) -> tuple[State, Outcome]:
    population, maturity = dynamics.population, dynamics.maturity
    recruit_share = state.recruit_share
    if dynamics.nurseries is not None:
        recruit_share = spawner_shares(population, maturity, year.numbers, dynamics.nurseries)
    next_state = State(
        survivors=survivors,
        spawners=spawning_biomass(population, maturity, year.numbers, dynamics.spawners_counted),
        recruit_share=recruit_share,
    )
    return next_state, Outcome(
        ssb=spawning_biomass(population, maturity, year.numbers),
        mean_ssb=_mean_ssb(dynamics, year),
        biomass=biomass_at_spawning(population, year.numbers).sum(axis=(-2, -1)),
        catch_by_stock=year.fishery.catch_by_group.sum(axis=0).reshape(maturity.shape).sum(axis=1),
        catch=dynamics.region_areas @ year.fishery.catch.sum(axis=(0, 2)),
        expected_index=_expected_index(dynamics, year),
        catch_at_length=_catch_at_length(dynamics, year),
    )


def _mean_ssb(dynamics: Dynamics, year: Year) -> Array | None:
    if dynamics.mature_weight is None:
        return None
    return (year.numbers.sum(axis=2) * dynamics.mature_weight).sum(axis=-1).mean(axis=0)


def _expected_index(dynamics: Dynamics, year: Year) -> Array:
    at_start = index_biomass(year.numbers, dynamics.index_strata, dynamics.index_weight)
    if dynamics.index_at_mid_year is None:
        return at_start
    halfway = survive(year.numbers, dynamics.population.natural_mortality / 2, year.fishing_mortality / 2)
    at_middle = index_biomass(halfway, dynamics.index_strata, dynamics.index_weight)
    return jnp.where(dynamics.index_at_mid_year, at_middle, at_start)


def _catch_at_length(dynamics: Dynamics, year: Year) -> Array | None:
    """Selectivity(length) times the sum over a region's strata of F N(length)."""
    if dynamics.lengths is None:
        return None
    selectivity = dynamics.lengths.selectivity
    present = numbers_at_length(year.numbers, dynamics.lengths.length_given_age)
    f = amounts_by_fleet(year.fishery.f, dynamics.slots, len(selectivity))
    return jnp.einsum("gr,mrf,mrl->gfl", dynamics.region_areas, f, present) * selectivity
