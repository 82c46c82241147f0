"""Prove an import: run its history through our own dynamics, against the numbers that its file holds."""

import jax
import numpy as np
from jax import Array

from om.future.projection import spawner_shares
from om.imported.slots import ModelSlots
from om.population.compiling import compiled
from om.population.dynamics import (
    Population,
    given_mortality,
    make_population,
    run_year,
    spawning_biomass,
    survive,
)
from om.population.movement import by_age
from om.population.recruitment import Curve, expected_recruitment

LARGEST_GAP = 0.005
# The file rounds its inputs, which a nearly empty area magnifies. So the gap in an area that holds under this
# share of a year class is measured against this share.
LEAST_SHARE = 0.001
UNUSED_HINGE = 0.25


def population_of(slots: ModelSlots) -> Population:
    subyears, ages = slots.numbers.shape[1], slots.weight.shape[1]
    return make_population(
        np.arange(subyears) == slots.spawning_subyear,
        np.full(subyears, 1 / subyears),
        slots.natural_mortality,
        np.tile(slots.weight, (subyears, 1, 1)),
        by_age(slots.movement, np.arange(ages)),
    )


def fishing_mortality(slots: ModelSlots) -> np.ndarray:
    """(year, subyear, stock, area, age): the sum over fleets and lengths of F x selectivity x the key."""
    at_age = np.einsum("fl,sal->fsa", slots.selectivity, slots.length_given_age)
    return np.einsum("ymrf,fsa->ymsra", slots.fleet_f, at_age, optimize=True)


def beverton_holt_curve(unfished_recruitment: np.ndarray, steepness: np.ndarray, slots: ModelSlots) -> Curve:
    """From values whose last axis is stock."""
    return Curve(
        unfished_recruitment=unfished_recruitment,
        unfished_ssb=unfished_recruitment * slots.ssb_per_recruit,
        hockey_stick=np.zeros(steepness.shape, dtype=bool),
        steepness=steepness,
        hinge=np.full(steepness.shape, UNUSED_HINGE),
    )


def year_end_survivors(population: Population, numbers: np.ndarray, f: np.ndarray) -> np.ndarray:
    """(stock, area, age) from one year's numbers and F, each (subyear, stock, area, age)."""
    return np.asarray(survive(numbers[-1], population.natural_mortality[-1], f[-1]))


def replay_gap(slots: ModelSlots, spawning_area: np.ndarray) -> float:
    """The largest relative gap in numbers, over every year after the first, subyear, stock, area and age."""
    population, f = population_of(slots), fishing_mortality(slots)
    curves = beverton_holt_curve(slots.unfished_recruitment[1:], slots.steepness[1:], slots)
    replayed = _replay(
        population,
        slots.maturity,
        spawning_area,
        (year_end_survivors(population, slots.numbers[0], f[0]), slots.numbers[0]),
        (curves, slots.recruitment_multiplier[1:], f[1:]),
    )
    held = slots.numbers[1:]
    scale = np.maximum(held, LEAST_SHARE * held.sum(axis=-2, keepdims=True))
    gap = np.abs(np.asarray(replayed) - held) / np.where(scale > 0, scale, 1)
    return float(np.nan_to_num(gap, nan=np.inf).max())


@compiled
def _replay(
    population: Population,
    maturity: Array,
    spawning_area: Array,
    first_year: tuple[Array, Array],
    later_years: tuple[Curve, Array, Array],
) -> Array:
    def year(
        last: tuple[Array, Array], inputs: tuple[Curve, Array, Array]
    ) -> tuple[tuple[Array, Array], Array]:
        survivors, last_numbers = last
        curve, multiplier, f = inputs
        recruits = multiplier * expected_recruitment(
            curve, spawning_biomass(population, maturity, last_numbers)
        )
        by_area = recruits[:, None] * spawner_shares(population, maturity, last_numbers, spawning_area)
        survivors, during = run_year(population, survivors, by_area, given_mortality, f)
        return (survivors, during.numbers), during.numbers

    return jax.lax.scan(year, first_year, later_years)[1]
