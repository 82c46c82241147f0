"""Fishing in one subyear: the F of each fleet that takes a given catch, or the catch of a given F.

Each area may have its own list of fleets (see `om.population.slots`).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from om.population.dynamics import Fish
from om.population.products import Matrices
from om.population.smooth import smooth_cap

NO_FISH = 1e-9  # tonnes; keeps an empty area from dividing by zero
TOLERANCE = 2e-4
MOST_ITERATIONS = 200


class Demand(NamedTuple):
    catch: Array  # (area, fleet)
    selectivity: Array  # (area, fleet, group)
    landed: Array | None = None  # that times the relative weight of the fish selected, where it is not 1


class Effort(NamedTuple):
    f: Array  # (area, fleet)
    selectivity: Array  # (area, fleet, group)


class Harvest(NamedTuple):
    catch: Array  # (area, fleet), which is below the demand where the cap on F binds
    catch_by_group: Array
    f: Array  # (area, fleet)


def mean_survival(total_mortality: Array) -> Array:
    """(1 - exp(-Z)) / Z. Times F and starting numbers, this is Baranov's catch (equation 8.2)."""
    return (1 - jnp.exp(-total_mortality)) / total_mortality


def _quick_mean_survival(total_mortality: Array) -> Array:
    """A Pade approximation without the costly exponential, for iterating.

    It is within 1e-10 to Z = 1, and 2e-6 to 3.
    """
    square = total_mortality**2 / 4
    below = 945 + square * (105 + square)
    return below / (945 + square * (420 + 15 * square) + below * total_mortality / 2)


def _harvest(fish: Fish, fleet_f: Array, selectivity: Matrices, landed: Matrices) -> tuple[Array, Harvest]:
    """Equations 3.4 and 8.1."""
    fishing_mortality = selectivity.sum_rows(fleet_f)
    exposed = fish.biomass * mean_survival(fish.natural_mortality + fishing_mortality)
    by_weight = fishing_mortality if landed is selectivity else landed.sum_rows(fleet_f)
    catch = fleet_f * landed.sum_columns(exposed)
    return fishing_mortality, Harvest(catch, (by_weight * exposed).sum(axis=0), fleet_f)


def apply_effort(fish: Fish, effort: Effort, *, maximum_f: Array) -> tuple[Array, Harvest]:
    """F at age, and the catch that follows."""
    selectivity = Matrices(effort.selectivity, most_products=2)
    return _harvest(fish, maximum_f * smooth_cap(effort.f / maximum_f), selectivity, selectivity)


def take_catch(
    fish: Fish, demand: Demand, *, maximum_f: Array, iterations: int | None
) -> tuple[Array, Harvest]:
    """The F at age that takes a catch, and what it does take.

    Conditioning fixes `iterations`, to keep the objective smooth. With None it iterates to `TOLERANCE`.
    """
    products = None if iterations is None else 2 * iterations + 3
    selectivity = Matrices(demand.selectivity, products)
    landed = selectivity if demand.landed is None else Matrices(demand.landed, products)

    def needed_f(fishing_mortality: Array | float) -> Array:
        exposed = fish.biomass * _quick_mean_survival(fish.natural_mortality + fishing_mortality)
        return maximum_f * smooth_cap(demand.catch / (maximum_f * (landed.sum_columns(exposed) + NO_FISH)))

    fleet_f = needed_f(0.0)
    if iterations is None:
        # The iteration rises to its limit, so a small step means a small shortfall of catch.
        _, _, fleet_f = jax.lax.while_loop(
            lambda state: (state[0] < MOST_ITERATIONS) & (state[2] > state[1] * (1 + TOLERANCE)).any(),
            lambda state: (state[0] + 1, state[2], needed_f(selectivity.sum_rows(state[2]))),
            (0, jnp.zeros_like(fleet_f), fleet_f),
        )
    else:
        for _ in range(iterations):
            fleet_f = needed_f(selectivity.sum_rows(fleet_f))
    return _harvest(fish, fleet_f, selectivity, landed)
