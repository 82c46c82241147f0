"""A Schaefer production model, fitted to catch and indices for many replicates at once.

B[y + 1] = B[y] + r B[y] (1 - B[y] / K) - C[y], from B = K. Each index is proportional to B, with lognormal
error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

GROWTH_RATE, GROWTH_RATE_LOG_SD = 0.2, 0.5  # the prior on r
CAPACITY_PER_CATCH, CAPACITY_LOG_SD = 20.0, 1.5  # and on K, against the mean catch
INDEX_LOG_SD = 0.4
MOST_TAKEN = 0.9  # of the biomass in one year, which keeps a trial stock that is too small above zero
RATES_SEARCHED = np.linspace(-3, 3, 9)  # in prior deviations
LOG_MARGINS_SEARCHED = np.linspace(-10, 4, 8)  # of K over the least that could have given the catches


class Production(NamedTuple):
    growth_rate: np.ndarray
    capacity: np.ndarray
    biomass: np.ndarray  # at the start of the year after the last catch


def biomass_path(growth_rate: np.ndarray, capacity: np.ndarray, catch: np.ndarray) -> np.ndarray:
    """(year and one more, ...), with year as the first axis of `catch`."""
    path = [capacity]
    for taken in catch:
        grown = path[-1] * (1 + growth_rate * (1 - path[-1] / capacity))
        path.append(np.maximum(grown - taken, (1 - MOST_TAKEN) * grown))
    return np.array(path)


def fit_production(catch: np.ndarray, indices: np.ndarray, later_catch: np.ndarray) -> Production:
    """Catches, with those after the data, are (replicate, year), and indices (series, replicate, year).

    The best K is often within 0.1% of one under which the stock collapses, in a valley too narrow for
    gradients. So each r is searched along its log margin over that edge, in a fixed number of steps.
    """
    seen = (indices > 0).swapaxes(1, 2)
    used = seen.any(axis=(0, 2))
    seen, log_index = seen[:, used], np.log(np.where(indices > 0, indices, 1)).swapaxes(1, 2)[:, used]
    points = np.maximum(seen.sum(axis=1), 1)
    log_index = seen * (log_index - log_index.sum(axis=1, keepdims=True) / points[:, None])
    by_year, usual_capacity = catch.T.copy(), CAPACITY_PER_CATCH * catch.mean(axis=-1)

    def index_misfit(growth_rate: np.ndarray, capacity: np.ndarray) -> np.ndarray:
        """The sum of squares at the best catchabilities, less a constant."""
        log_biomass = np.log(biomass_path(growth_rate, capacity, by_year)[:-1][used] / capacity)
        totals = np.einsum("syn,y...n->...sn", 1.0 * seen, log_biomass)
        squares = np.einsum(
            "y...n,y...n,yn->...n", log_biomass, log_biomass, 1.0 * seen.sum(axis=0)
        ) - 2 * np.einsum("y...n,yn->...n", log_biomass, log_index.sum(axis=0))
        return (squares - (totals**2 / points).sum(axis=-2)) / INDEX_LOG_SD**2

    def at_rate(deviations: np.ndarray) -> np.ndarray:
        # Faster growth would overshoot.
        growth_rate = np.minimum(GROWTH_RATE * np.exp(GROWTH_RATE_LOG_SD * deviations), 1)
        edge = _least_capacity(growth_rate, by_year)

        def at_margin(log_margin: np.ndarray) -> np.ndarray:
            capacity = edge * (1 + np.exp(log_margin))
            priors = deviations**2 + (np.log(capacity / usual_capacity) / CAPACITY_LOG_SD) ** 2
            misfit = index_misfit(growth_rate, capacity) + priors
            return np.array(np.broadcast_arrays(misfit, growth_rate, capacity))

        return _least(at_margin, LOG_MARGINS_SEARCHED, edge.shape, halvings=7)

    _, growth_rate, capacity = _least(at_rate, RATES_SEARCHED, catch.shape[:1], halvings=5)
    return Production(
        growth_rate, capacity, biomass_path(growth_rate, capacity, np.hstack([catch, later_catch]).T)[-1]
    )


def _least_capacity(growth_rate: np.ndarray, catch: np.ndarray) -> np.ndarray:
    """The K at which every catch (year, replicate) can just be taken, by bisection to 1 in 50,000."""
    low, high = catch.max(axis=0) + 0 * growth_rate, catch.sum(axis=0) / MOST_TAKEN
    for _ in range(18):
        middle = np.sqrt(low * high)
        enough = (MOST_TAKEN * biomass_path(growth_rate, middle, catch)[:-1] >= catch[:, None]).all(axis=0)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def _least(
    function: Callable[[np.ndarray], np.ndarray], grid: np.ndarray, shape: tuple[int, ...], halvings: int
) -> np.ndarray:
    """Many one-dimensional searches at once: the best of a grid, then of ever closer neighbours.

    `function` takes candidates (candidate, *shape), and stacks their misfit on anything else to keep.
    """

    def tried(candidates: np.ndarray) -> np.ndarray:
        return np.concatenate([function(candidates), candidates[None]])

    def best(found: np.ndarray) -> np.ndarray:
        return np.take_along_axis(found, found[:1].argmin(axis=1, keepdims=True), axis=1)

    found = best(tried(np.multiply.outer(grid, np.ones(shape))))
    for step in (grid[1] - grid[0]) / 2 ** np.arange(1, halvings + 1):
        neighbours = np.concatenate([found[-1] - step, found[-1] + step])
        found = best(np.concatenate([found, tried(neighbours)], axis=1))
    return found[:-1, 0]
