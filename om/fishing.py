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
    # With stock and age as one axis, the sums are plain matrix products, which saves a quarter of the time.
    stocks, areas, ages = numbers.shape

    def merged(array: Array) -> Array:
        return jnp.swapaxes(array, 0, 1).reshape(-1, stocks * ages)

    def split(array: Array) -> Array:
        return jnp.swapaxes(array.reshape(areas, stocks, ages), 0, 1)

    biomass, natural_mortality = merged(numbers * subyear.weight), merged(subyear.natural_mortality)
    selectivity = demand.selectivity.reshape(-1, stocks * ages)
    transposed = selectivity.T

    def mean_biomass(fleet_f: Array) -> Array:
        return biomass * mean_survival(natural_mortality + fleet_f @ selectivity)

    def vulnerable(biomass: Array) -> Array:
        return biomass @ transposed

    def needed_f(biomass: Array) -> Array:
        return maximum_f * smooth_cap(demand.catch / (maximum_f * (vulnerable(biomass) + NO_FISH)))

    fleet_f = needed_f(biomass * mean_survival(natural_mortality))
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
    exposed, fishing_mortality = mean_biomass(fleet_f), fleet_f @ selectivity
    catch_by_stock = split(fishing_mortality * exposed).sum(axis=(1, 2))
    return split(fishing_mortality), Harvest(fleet_f * vulnerable(exposed), catch_by_stock)
