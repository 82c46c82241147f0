"""The population step, which serves conditioning, projection and simulation alike.

Numbers and mortality are (stock, area, age). The last age is a plus group. `numbers` are fish at the
start of a subyear, after moving, ageing and recruitment; `survivors` are fish at its end. Within a step, area
comes first and stock and age are one axis, the "group", because long contiguous rows compile to much faster
code.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Population(NamedTuple):
    """What is the same every year. Each field has subyear as its first axis, to be scanned over."""

    spawning: Array  # (subyear)
    natural_mortality: Array  # (subyear, stock, 1, age): M times the subyear's fraction of the year
    weight: Array  # (subyear, stock, 1, age)
    movement: Array  # (subyear entered, stock, area, to_area, age or 1)


class Year(NamedTuple):
    numbers: Array  # (subyear, stock, area, age)
    fishing_mortality: Array  # (subyear, stock, area, age), per subyear
    fishery: Any  # whatever else the fishing function reports


class Fish(NamedTuple):
    """What the fleets meet in a subyear."""

    biomass: Array  # (area, group)
    natural_mortality: Array  # (group)


# From the fish and a subyear's forcing to F (area or 1, group), and anything else to report.
Fishing = Callable[[Fish, Any], tuple[Array, Any]]


def move(numbers: Array, movement: Array) -> Array:
    """Equation 3.12, for numbers (area, stock, age) and movement (area, to_area, stock, age or 1)."""
    return (numbers[:, None] * movement).sum(axis=0)


def age_and_recruit(numbers: Array, recruits: Array) -> Array:
    """Equation 3.6, with a plus group. `recruits` is shaped as the numbers of one age."""
    plus_group = numbers[..., -2:-1] + numbers[..., -1:]
    return jnp.concatenate([recruits[..., None], numbers[..., :-2], plus_group], axis=-1)


def survive(numbers: Array, natural_mortality: Array, fishing_mortality: Array) -> Array:
    """Equations 3.1, 3.2 and 3.11."""
    return numbers * jnp.exp(-(natural_mortality + fishing_mortality))


def given_mortality(fish: Fish, fishing_mortality: Array) -> tuple[Array, None]:
    """The fishing function for an F (stock, area or 1, age) that is already known."""
    return jnp.swapaxes(fishing_mortality, 0, 1).reshape(-1, fish.natural_mortality.size), None


def run_year(
    population: Population, survivors: Array, recruits: Array, fishing: Fishing, forcing: Any
) -> tuple[Array, Year]:
    """From the survivors of last year to those of this one. `forcing` has subyear as its first axis."""

    def step(survivors: Array, inputs: tuple[Population, Any]) -> tuple[Array, Year]:
        subyear, forcing = inputs
        moved = move(survivors, subyear.movement)
        numbers = jnp.where(subyear.spawning, age_and_recruit(moved, recruits.T), moved)
        by_group, natural_mortality = numbers.reshape(len(numbers), -1), subyear.natural_mortality.ravel()
        f, fishery = fishing(Fish(by_group * subyear.weight.ravel(), natural_mortality), forcing)
        survivors = survive(by_group, natural_mortality, f).reshape(numbers.shape)
        return survivors, Year(numbers, f.reshape(-1, *numbers.shape[1:]), fishery)

    by_area = population._replace(movement=jnp.moveaxis(population.movement, 1, 3))
    # For a gradient, computing a step again is faster than storing its intermediates.
    survivors, (numbers, f, fishery) = jax.lax.scan(
        jax.checkpoint(step, prevent_cse=False), jnp.swapaxes(survivors, 0, 1), (by_area, forcing)
    )
    return survivors.swapaxes(0, 1), Year(numbers.swapaxes(1, 2), f.swapaxes(1, 2), fishery)


def biomass_at_spawning(population: Population, numbers: Array) -> Array:
    """(..., stock, area, age) from numbers (..., subyear, stock, area, age)."""
    subyear = jnp.argmax(population.spawning)
    return numbers[..., subyear, :, :, :] * population.weight[subyear]


def spawning_biomass(population: Population, maturity: Array, numbers: Array, areas: Any = 1.0) -> Array:
    """Equation 3.8: (..., stock), over all areas or over those that `areas` (stock, area) marks."""
    by_area = (biomass_at_spawning(population, numbers) * maturity[:, None]).sum(axis=-1)
    return (by_area * areas).sum(axis=-1)


def make_population(spawning: Any, duration: Any, mortality: Any, weight: Any, movement: Any) -> Population:
    """From mortality (stock, age), weight (subyear, stock, age) and movement by age."""
    by_subyear = duration[:, None, None] * mortality
    return Population(spawning, by_subyear[:, :, None], weight[:, :, None], movement)
