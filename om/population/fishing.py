"""Fishing in one subyear: the F of each fleet that takes a given catch, or the catch of a given F.

Each area may have its own list of fleets (see `om.population.slots`).
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from om.population.arrays import AnyArray
from om.population.dynamics import Fish
from om.population.products import Matrices
from om.population.smooth import smooth_cap

NO_FISH = 1e-9  # tonnes; keeps an empty area from dividing by zero
TOLERANCE = 2e-4
MOST_ITERATIONS = 200


class Demand(NamedTuple):
    """The catch to take. Leading axes, such as that of subyears, are taken off before it is used."""

    catch: Float[AnyArray, "*subyears area fleet"]
    selectivity: Float[AnyArray, "*subyears area fleet group"]
    # Selectivity times the relative weight of the fish selected, where that is not 1.
    landed: Float[AnyArray, "*subyears area fleet group"] | None = None


class Effort(NamedTuple):
    f: Float[Array, "*subyears area fleet"]
    selectivity: Float[Array, "*subyears area fleet group"]


class Harvest(NamedTuple):
    catch: Float[Array, "*subyears area fleet"]  # below the demand where the cap on F binds
    catch_by_group: Float[Array, "*subyears group"]
    f: Float[Array, "*subyears area fleet"]


def mean_survival(total_mortality: Array) -> Array:
    """(1 - exp(-Z)) / Z. Times F and starting numbers, this is Baranov's catch (equation 8.2)."""
    return (1 - jnp.exp(-total_mortality)) / total_mortality


def annual_f_at_age(fishing_mortality: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """F(age) = the sum over subyears of (sum over areas of F N) / (sum over areas of N).

    Both arguments are (..., subyear, stock, area, age), and the result is (..., stock, age).
    """
    by_subyear = (fishing_mortality * numbers).sum(axis=-2) / numbers.sum(axis=-2)
    return by_subyear.sum(axis=-3)


def _quick_mean_survival(total_mortality: Array) -> Array:
    """A Pade approximation without the costly exponential, for iterating.

    It is within 1e-10 to Z = 1, and 2e-6 to 3.
    """
    square = total_mortality**2 / 4
    below = 945 + square * (105 + square)
    return below / (945 + square * (420 + 15 * square) + below * total_mortality / 2)


def _harvest(fish: Fish, fleet_f: Array, selectivity: Matrices, landed: Matrices) -> tuple[Array, Harvest]:
    """Equations 3.4 and 8.1: F = the sum over fleets of f s; a fleet's catch = sum(f s B (1 - e^-Z) / Z)."""
    fishing_mortality = selectivity.sum_rows(fleet_f)
    exposed = fish.biomass * mean_survival(fishing_mortality + fish.natural_mortality)
    by_weight = fishing_mortality if landed is selectivity else landed.sum_rows(fleet_f)
    catch = fleet_f * landed.sum_columns(exposed)
    return fishing_mortality, Harvest(
        catch=catch, catch_by_group=(by_weight * exposed).sum(axis=0), f=fleet_f
    )


def apply_effort(fish: Fish, effort: Effort, *, maximum_f: Array | float) -> tuple[Array, Harvest]:
    """The F (area, group) of each fleet's f, capped smoothly at `maximum_f`; and the catch that follows."""
    selectivity = Matrices(effort.selectivity, most_products=2)
    return _harvest(fish, maximum_f * smooth_cap(effort.f / maximum_f), selectivity, selectivity)


def take_catch(
    fish: Fish, demand: Demand, *, maximum_f: AnyArray | float, iterations: int | None
) -> tuple[Array, Harvest]:
    """Solve Baranov's equation for each fleet, by repeating f = catch / sum(s B (1 - e^-Z) / Z) from F = 0.

    Args:
        fish: those present.
        demand: the catch to take, and each fleet's selectivity s.
        maximum_f: a smooth cap on each f.
        iterations: a fixed number keeps the objective smooth. With None, it goes on to `TOLERANCE`.

    Returns:
        F (area, group), and what it does take.
    """
    # Each iteration takes two products, the first guess one, and the harvest two.
    products = None if iterations is None else 2 * iterations + 3
    selectivity = Matrices(demand.selectivity, products)
    landed = selectivity if demand.landed is None else Matrices(demand.landed, products)

    def needed_f(fishing_mortality: Array | float) -> Array:
        exposed = fish.biomass * _quick_mean_survival(jnp.add(fish.natural_mortality, fishing_mortality))
        return smooth_cap(demand.catch / (maximum_f * (landed.sum_columns(exposed) + NO_FISH))) * maximum_f

    def improved(fleet_f: Array) -> Array:
        return needed_f(selectivity.sum_rows(fleet_f))

    fleet_f = needed_f(0.0)
    if iterations is None:
        fleet_f = _limit_of(improved, fleet_f)
    else:
        for _ in range(iterations):
            fleet_f = improved(fleet_f)
    return _harvest(fish, fleet_f, selectivity, landed)


def _limit_of(improved: Callable[[Array], Array], first_f: Array) -> Array:
    """Improve f (area, fleet), in each replicate, until no fleet's rises by more than `TOLERANCE`.

    The iteration rises to its limit, so a small step means a small shortfall of catch. A replicate that has
    settled is left alone, so that its result does not depend on the others. Single precision would be
    faster, but its rounding could tip a rule's minimum change.
    """

    def goes_on(state: tuple[int, Array, Array]) -> Array:
        count, is_rising, _ = state
        return is_rising.any() & (count < MOST_ITERATIONS)

    def iterate(state: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
        count, is_rising, before = state
        latest = jnp.where(is_rising, improved(before), before)
        return count + 1, (latest > before * (1 + TOLERANCE)).any(axis=(0, 1)), latest

    _, _, fleet_f = jax.lax.while_loop(goes_on, iterate, (0, (first_f > 0).any(axis=(0, 1)), first_f))
    return fleet_f
