"""Fishing in one subyear: the F of each fleet that takes a given catch, or the catch of a given F."""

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
    landed: Array | None = None  # that times the relative weight of the fish selected, where it is not 1


class Effort(NamedTuple):
    f: Array  # (area, fleet)
    selectivity: Array  # (fleet, stock, age)


class Harvest(NamedTuple):
    catch: Array  # (area, fleet), which is below the demand where the cap on F binds
    catch_by_stock: Array  # (stock)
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


class _Fishery:
    """Baranov's catch (equation 8.1) in one subyear, for any F by (area, fleet).

    With stock and age as one axis, the sums are plain matrix products, which saves a quarter of the time.
    """

    def __init__(
        self, numbers: Array, subyear: Population, selectivity: Array, landed: Array | None = None
    ) -> None:
        self.stocks, self.areas, self.ages = numbers.shape
        self.biomass = self._merged(numbers * subyear.weight)
        self.natural_mortality = self._merged(subyear.natural_mortality)
        self.selectivity = selectivity.reshape(-1, self.stocks * self.ages)
        self.landed = None if landed is None else landed.reshape(self.selectivity.shape)
        self.transposed = (self.selectivity if self.landed is None else self.landed).T

    def _merged(self, array: Array) -> Array:
        return jnp.swapaxes(array, 0, 1).reshape(-1, self.stocks * self.ages)

    def _split(self, array: Array) -> Array:
        return jnp.swapaxes(array.reshape(self.areas, self.stocks, self.ages), 0, 1)

    def harvest(self, fleet_f: Array) -> tuple[Array, Harvest]:
        fishing_mortality = fleet_f @ self.selectivity
        exposed = self.biomass * mean_survival(self.natural_mortality + fishing_mortality)
        by_weight = fishing_mortality if self.landed is None else fleet_f @ self.landed
        by_stock = self._split(by_weight * exposed).sum(axis=(1, 2))
        return self._split(fishing_mortality), Harvest(
            fleet_f * (exposed @ self.transposed), by_stock, fleet_f
        )


def apply_effort(
    numbers: Array, subyear: Population, effort: Effort, *, maximum_f: Array
) -> tuple[Array, Harvest]:
    """Equation 3.4: F at age, and the catch that follows."""
    return _Fishery(numbers, subyear, effort.selectivity).harvest(
        maximum_f * smooth_cap(effort.f / maximum_f)
    )


def take_catch(
    numbers: Array, subyear: Population, demand: Demand, *, maximum_f: Array, iterations: int | None
) -> tuple[Array, Harvest]:
    """The F at age that takes a catch, and what it does take.

    Conditioning fixes `iterations`, to keep the objective smooth. With None it iterates to `TOLERANCE`.
    """
    fishery = _Fishery(numbers, subyear, demand.selectivity, demand.landed)

    def needed_f(fishing_mortality: Array | float) -> Array:
        exposed = fishery.biomass * _quick_mean_survival(fishery.natural_mortality + fishing_mortality)
        vulnerable = exposed @ fishery.transposed
        return maximum_f * smooth_cap(demand.catch / (maximum_f * (vulnerable + NO_FISH)))

    fleet_f = needed_f(0.0)
    if iterations is None:
        # The iteration rises to its limit, so a small step means a small shortfall of catch.
        _, _, fleet_f = jax.lax.while_loop(
            lambda state: (state[0] < MOST_ITERATIONS) & (state[2] > state[1] * (1 + TOLERANCE)).any(),
            lambda state: (state[0] + 1, state[2], needed_f(state[2] @ fishery.selectivity)),
            (0, jnp.zeros_like(fleet_f), fleet_f),
        )
    else:
        for _ in range(iterations):
            fleet_f = needed_f(fleet_f @ fishery.selectivity)
    return fishery.harvest(fleet_f)
