"""The population step, which serves conditioning, projection and simulation alike.

Numbers and mortality are (stock, area, age). The last age is a plus group. `numbers` are fish at the
start of a subyear, after moving, ageing and recruitment; `survivors` are fish at its end. Within a step, area
comes first and stock and age are one axis, the "group", because long contiguous rows compile to much faster
code.

`run_year` can also take many replicates at once, on a last axis. Every array must then have that axis, with
length 1 if all replicates share its values.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from om.population.arrays import AnyArray

Reported = TypeVar("Reported")


class Population(NamedTuple):
    """What is the same every year. Each field has subyear as its first axis, to be scanned over."""

    spawning: Bool[AnyArray, " subyear"]
    natural_mortality: Float[AnyArray, "subyear stock 1 age"]  # M times the subyear's fraction of the year
    weight: Float[AnyArray, "subyear stock 1 age"]
    movement: Float[AnyArray, "subyear stock area area #age"]  # from and to, on entering the subyear


class Year(NamedTuple, Generic[Reported]):
    """What happened in a year. Several years, or replicates, add leading axes."""

    numbers: Float[Array, "*years subyear stock area age"]
    fishing_mortality: Float[Array, "*years subyear stock #area age"]  # per subyear
    fishery: Reported  # whatever else the fishing function reports


class Fish(NamedTuple):
    """What the fleets meet in a subyear."""

    biomass: Float[AnyArray, "area group *replicate"]
    natural_mortality: Float[AnyArray, "group *#replicate"]


# From the fish and a subyear's forcing to F (area or 1, group), and anything else to report.
Fishing = Callable[[Fish, Any], tuple[Array, Any]]


def move(numbers: Array, movement: AnyArray) -> Array:
    """Equation 3.12: N(r) = the sum over areas k of N(k) mov(k, r).

    Numbers are (area, stock, age), and movement is (area, to_area, stock, age or 1).
    """
    return (numbers[:, None] * movement).sum(axis=0)


def age_and_recruit(numbers: Array, recruits: AnyArray, age_axis: int = -1) -> Array:
    """Equation 3.6: N(1) = recruits and N(a + 1) = N(a), but the plus group also keeps its own.

    `recruits` is shaped as the numbers of one age.
    """
    ages = partial(jax.lax.slice_in_dim, numbers, axis=age_axis)
    plus_group = ages(-2, -1) + ages(-1, None)
    return jnp.concatenate([jnp.expand_dims(recruits, age_axis), ages(0, -2), plus_group], axis=age_axis)


def survive(numbers: Array, natural_mortality: AnyArray, fishing_mortality: Array) -> Array:
    """Equations 3.1, 3.2 and 3.11: N exp(-Z), with Z = M + F over the subyear."""
    return numbers * jnp.exp(-(natural_mortality + fishing_mortality))


def given_mortality(fish: Fish, fishing_mortality: Array) -> tuple[Array, None]:
    """The fishing function for an F (stock, area or 1, age) that is already known."""
    return _by_group(jnp.swapaxes(fishing_mortality, 0, 1)), None


def _by_group(values: AnyArray, stock_axis: int = 1) -> Array:
    """Merge the axes of stock and age."""
    return jax.lax.collapse(jnp.asarray(values), stock_axis, stock_axis + 2)


def run_year(
    population: Population, survivors: Array, recruits: AnyArray, fishing: Fishing, forcing: Any
) -> tuple[Array, Year]:
    """In each subyear: move; age and recruit, if it is that of spawning; then fish and die.

    Args:
        population: the biology and movement.
        survivors: of last year, (stock, area, age).
        recruits: (stock, area).
        fishing: gives F from the fish and the subyear's part of `forcing`.
        forcing: arrays with subyear as their first axis, such as the catch to take.

    Returns:
        The survivors of this year, and what happened in it.
    """

    def step(survivors: Array, inputs: tuple[Population, Any]) -> tuple[Array, Year]:
        subyear, forcing = inputs
        moved = move(survivors, subyear.movement)
        aged = age_and_recruit(moved, recruits.swapaxes(0, 1), age_axis=2)
        numbers = jnp.where(subyear.spawning, aged, moved)
        by_group = _by_group(numbers)
        natural_mortality = _by_group(subyear.natural_mortality[:, 0], 0)
        weight = _by_group(subyear.weight[:, 0], 0)
        fish = Fish(biomass=by_group * weight, natural_mortality=natural_mortality)
        f, fishery = fishing(fish, forcing)
        survivors = survive(by_group, natural_mortality, f).reshape(numbers.shape)
        return survivors, Year(
            numbers=numbers, fishing_mortality=f.reshape(-1, *numbers.shape[1:]), fishery=fishery
        )

    by_area = population._replace(movement=jnp.moveaxis(population.movement, 1, 3))
    # For a gradient, computing a step again is faster than storing its intermediates. An adjoint written by
    # hand is no faster than JAX's.
    survivors, (numbers, f, fishery) = jax.lax.scan(
        jax.checkpoint(step, prevent_cse=False), jnp.swapaxes(survivors, 0, 1), (by_area, forcing)
    )
    year = Year(numbers=numbers.swapaxes(1, 2), fishing_mortality=f.swapaxes(1, 2), fishery=fishery)
    return survivors.swapaxes(0, 1), year


def biomass_at_spawning(population: Population, numbers: AnyArray) -> Array:
    """(..., stock, area, age) from numbers (..., subyear, stock, area, age)."""
    subyear = jnp.argmax(population.spawning)
    return jnp.asarray(numbers)[..., subyear, :, :, :] * population.weight[subyear]


def spawning_biomass(
    population: Population, maturity: AnyArray, numbers: AnyArray, areas: Any = 1.0
) -> Array:
    """Equation 3.8: the sum over areas and ages of N w m, at the start of the spawning subyear.

    Args:
        population: which gives the weights w.
        maturity: m, (stock, age).
        numbers: (..., subyear, stock, area, age).
        areas: (stock, area), true for those that count; by default all.

    Returns:
        Tonnes, (..., stock).
    """
    by_area = (biomass_at_spawning(population, numbers) * maturity[:, None]).sum(axis=-1)
    return (by_area * areas).sum(axis=-1)


def make_population(spawning: Any, duration: Any, mortality: Any, weight: Any, movement: Any) -> Population:
    """Arrange the biology as `run_year` takes it.

    Args:
        spawning: (subyear), true in that of spawning.
        duration: (subyear), as fractions of a year.
        mortality: annual M, (stock, age).
        weight: (subyear, stock, age).
        movement: from `movement.by_age`.
    """
    by_subyear = duration[:, None, None] * mortality
    return Population(
        spawning=spawning,
        natural_mortality=by_subyear[:, :, None],
        weight=weight[:, :, None],
        movement=movement,
    )
