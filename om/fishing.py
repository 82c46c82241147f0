"""Catch-driven fishing: the F of each fleet that takes a given catch in one subyear."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from om.dynamics import Population
from om.smooth import smooth_cap

NO_FISH = 1e-9  # tonnes; keeps an empty area from dividing by zero
TOLERANCE = 2e-4
MOST_ITERATIONS = 200


class Demand(NamedTuple):
    catch: Array  # (area, fleet)
    selectivity: Array  # (fleet, stock, age)


class Harvest(NamedTuple):
    catch: Array  # (area, fleet), which is below the demand where the cap on F binds
    catch_by_stock: Array  # (stock)


def mean_survival(total_mortality: Array) -> Array:
    """(1 - exp(-Z)) / Z. Times F and starting numbers, this is Baranov's catch (equation 8.2)."""
    return (1 - jnp.exp(-total_mortality)) / total_mortality


def take_catch(
    numbers: Array, subyear: Population, demand: Demand, *, maximum_f: Array, iterations: int | None
) -> tuple[Array, Harvest]:
    """F at age, and the catch that it takes (equation 8.1).

    Conditioning fixes `iterations`, to keep the objective smooth. With None it iterates to `TOLERANCE`.
    """
    biomass = numbers * subyear.weight

    def at_age(fleet_f: Array) -> Array:
        return jnp.einsum("rf,fsa->sra", fleet_f, demand.selectivity)

    def mean_biomass(fleet_f: Array) -> Array:
        return biomass * mean_survival(subyear.natural_mortality + at_age(fleet_f))

    def vulnerable(biomass: Array) -> Array:
        return jnp.einsum("sra,fsa->rf", biomass, demand.selectivity)

    def needed_f(biomass: Array) -> Array:
        return maximum_f * smooth_cap(demand.catch / (maximum_f * (vulnerable(biomass) + NO_FISH)))

    fleet_f = needed_f(biomass * mean_survival(subyear.natural_mortality))
    if iterations is None:
        # The iteration rises to its limit, so a small step means a small shortfall of catch.
        _, _, fleet_f = jax.lax.while_loop(
            lambda state: (state[0] < MOST_ITERATIONS) & (state[2] > state[1] * (1 + TOLERANCE)).any(),
            lambda state: (state[0] + 1, state[2], needed_f(mean_biomass(state[2]))),
            (0, jnp.zeros_like(fleet_f), fleet_f),
        )
    else:
        for _ in range(iterations):
            fleet_f = needed_f(mean_biomass(fleet_f))
    exposed, fishing_mortality = mean_biomass(fleet_f), at_age(fleet_f)
    return fishing_mortality, Harvest(
        fleet_f * vulnerable(exposed), (fishing_mortality * exposed).sum(axis=(1, 2))
    )
