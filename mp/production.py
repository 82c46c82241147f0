"""A Schaefer production model, fitted to catch and indices for many replicates at once.

    B[y + 1] = B[y] + r B[y] (1 - B[y] / K) - C[y],  from B = K
    log I[s, y] ~ Normal(log q[s] + log B[y], INDEX_LOG_SD)

r and K have lognormal priors, and each catchability q takes its best value.

Schaefer, M. B. (1954). Some aspects of the dynamics of populations important to the management of the
commercial marine fisheries. Inter-American Tropical Tuna Commission Bulletin 1(2).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

GROWTH_RATE = 0.2  # the prior's median of r
GROWTH_RATE_LOG_SD = 0.5
CAPACITY_PER_CATCH = 20.0  # the prior's median of K, over the mean catch
CAPACITY_LOG_SD = 1.5
INDEX_LOG_SD = 0.4
MOST_TAKEN = 0.9  # of the biomass in one year, which keeps a trial stock that is too small above zero
RATES_SEARCHED = np.linspace(-3, 3, 9)  # in prior deviations
LOG_MARGINS_SEARCHED = np.linspace(-10, 4, 8)  # of K over the least that could have given the catches


class Production(NamedTuple):
    growth_rate: Float[np.ndarray, " replicate"]  # r
    capacity: Float[np.ndarray, " replicate"]  # K
    biomass: Float[np.ndarray, " replicate"]  # at the start of the year after the last catch


def biomass_path(growth_rate: np.ndarray, capacity: np.ndarray, catch: np.ndarray) -> np.ndarray:
    """B at the start of each year and after the last, with years on the first axis, as in `catch`."""
    path = [capacity]
    for taken in catch:
        grown = path[-1] * (1 + growth_rate * (1 - path[-1] / capacity))
        path.append(np.maximum(grown - taken, (1 - MOST_TAKEN) * grown))
    return np.array(path)


def fit_production(catch: np.ndarray, indices: np.ndarray, later_catch: np.ndarray) -> Production:
    """Find the most probable r and K in each replicate.

    The best K is often within 0.1% of one under which the stock collapses, in a valley too narrow for
    gradients. So for each r, K is searched along its log margin over that edge, in a fixed number of steps.

    Args:
        catch: (replicate, year), in tonnes.
        indices: (series, replicate, year), NaN where missing.
        later_catch: (replicate, year), for the years after the data through which the biomass is carried.
    """
    catch_by_year = catch.T.copy()
    prior_capacity = CAPACITY_PER_CATCH * catch.mean(axis=-1)
    index_misfit = _index_misfit(indices)

    def best_at_rate(rate_deviation: np.ndarray) -> np.ndarray:
        # Faster growth than r = 1 would overshoot K.
        growth_rate = np.minimum(GROWTH_RATE * np.exp(GROWTH_RATE_LOG_SD * rate_deviation), 1)
        edge = _least_capacity(growth_rate, catch_by_year)

        def at_margin(log_margin: np.ndarray) -> np.ndarray:
            capacity = edge * (1 + np.exp(log_margin))
            capacity_deviation = np.log(capacity / prior_capacity) / CAPACITY_LOG_SD
            depletion = biomass_path(growth_rate, capacity, catch_by_year)[:-1] / capacity
            misfit = index_misfit(depletion) + (rate_deviation**2 + capacity_deviation**2)
            return np.array(np.broadcast_arrays(misfit, growth_rate, capacity))

        return _least(at_margin, LOG_MARGINS_SEARCHED, edge.shape, halvings=7)

    _, growth_rate, capacity = _least(best_at_rate, RATES_SEARCHED, catch.shape[:1], halvings=5)
    biomass = biomass_path(growth_rate, capacity, np.hstack([catch, later_catch]).T)[-1]
    return Production(growth_rate=growth_rate, capacity=capacity, biomass=biomass)


def _index_misfit(indices: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The indices' sum of squares, as a function of B / K (year, ..., replicate).

    With x the log of a series less its mean, and b = log(B / K), the best catchability leaves

        sum of (x - b + mean b)^2 = sum of x^2 + sum of b^2 - 2 sum of x b - (sum of b)^2 / n

    over its n values. The first term is a constant, and is left out.
    """
    indices = indices.swapaxes(1, 2)  # (series, year, replicate)
    has_value = (indices > 0).any(axis=(0, 2))
    indices = indices[:, has_value]
    seen = (indices > 0).astype(float)
    points = np.maximum(seen.sum(axis=1), 1)
    log_index = np.log(np.where(indices > 0, indices, 1))
    centred = seen * (log_index - log_index.sum(axis=1, keepdims=True) / points[:, None])
    seen_by_year = seen.sum(axis=0)
    centred_by_year = centred.sum(axis=0)

    def misfit(depletion: np.ndarray) -> np.ndarray:
        log_depletion = np.log(depletion[has_value])
        squares = np.einsum("y...n,y...n,yn->...n", log_depletion, log_depletion, seen_by_year)
        products = np.einsum("y...n,yn->...n", log_depletion, centred_by_year)
        totals = np.einsum("syn,y...n->...sn", seen, log_depletion)
        return (squares - 2 * products - (totals**2 / points).sum(axis=-2)) / INDEX_LOG_SD**2

    return misfit


def _least_capacity(growth_rate: np.ndarray, catch: np.ndarray) -> np.ndarray:
    """The K at which every catch (year, replicate) can just be taken, by bisection to 1 in 50,000."""
    low = np.broadcast_to(catch.max(axis=0), growth_rate.shape)
    high = catch.sum(axis=0) / MOST_TAKEN
    for _ in range(18):
        middle = np.sqrt(low * high)
        biomass = biomass_path(growth_rate, middle, catch)[:-1]
        is_enough = (MOST_TAKEN * biomass >= catch[:, None]).all(axis=0)
        low = np.where(is_enough, low, middle)
        high = np.where(is_enough, middle, high)
    return high


def _least(
    function: Callable[[np.ndarray], np.ndarray], grid: np.ndarray, shape: tuple[int, ...], halvings: int
) -> np.ndarray:
    """Many one-dimensional searches at once: the best of a grid, then of ever closer neighbours.

    Args:
        function: Takes candidates (candidate, *shape). It returns their misfits stacked on whatever else is
            to be kept: (quantity, candidate, *shape).
        grid: The first candidates, evenly spaced.
        shape: One search is made for each of its cells.
        halvings: How many times the spacing is halved.

    Returns:
        The function's quantities at the best candidate: (quantity, *shape).
    """

    def tried(candidates: np.ndarray) -> np.ndarray:
        """The function's quantities, with the candidates themselves as a last one."""
        return np.concatenate([function(candidates), candidates[None]])

    def best(found: np.ndarray) -> np.ndarray:
        misfit = found[:1]
        return np.take_along_axis(found, misfit.argmin(axis=1, keepdims=True), axis=1)

    found = best(tried(np.multiply.outer(grid, np.ones(shape))))
    for step in (grid[1] - grid[0]) / 2 ** np.arange(1, halvings + 1):
        neighbours = np.concatenate([found[-1] - step, found[-1] + step])
        found = best(np.concatenate([found, tried(neighbours)], axis=1))
    return found[:-1, 0]
