"""A Schaefer production model, fitted to catch and indices for many replicates at once.

B[y + 1] = B[y] + r B[y] (1 - B[y] / K) - C[y], from B = K. Each index is proportional to B, with lognormal
error.
"""

from typing import NamedTuple

import numpy as np

GROWTH_RATE, GROWTH_RATE_LOG_SD = 0.2, 0.5  # the prior on r
CAPACITY_PER_CATCH, CAPACITY_LOG_SD = 20.0, 1.5  # and on K, against the mean catch
INDEX_LOG_SD = 0.4
MOST_TAKEN = 0.9  # of the biomass in one year, which keeps a trial stock that is too small above zero
STEPS = 12
STEP_LENGTHS = np.array([1, 0.5, 0.2, 0.05, 0.01, 0])
DIFFERENCE = 1e-6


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

    A fixed number of Gauss-Newton steps from the best of a grid, so no replicate depends on another.
    """
    seen = indices > 0
    used = seen.any(axis=(0, 1))
    seen, log_index = seen[..., used], np.log(np.where(seen, indices, 1))[..., used]
    centre = np.log([np.full(len(catch), GROWTH_RATE), CAPACITY_PER_CATCH * catch.mean(axis=-1)]).T
    spread = np.array([GROWTH_RATE_LOG_SD, CAPACITY_LOG_SD])

    def parameters(offset: np.ndarray) -> np.ndarray:
        log_rate, log_capacity = np.moveaxis(centre + offset * spread, -1, 0)
        return np.exp([np.minimum(log_rate, 0), log_capacity])  # Over 1, the yearly steps would overshoot.

    def residuals(offset: np.ndarray) -> np.ndarray:
        """(candidate, replicate, residual), from offsets (candidate, replicate, 2) in prior deviations."""
        growth_rate, capacity = parameters(offset)
        log_biomass = np.moveaxis(np.log(biomass_path(growth_rate, capacity, catch.T)[:-1][used]), 0, -1)
        parts = [offset]
        for present, observed in zip(seen, log_index, strict=True):
            misfit = present * (observed - log_biomass)
            log_catchability = (
                misfit.sum(axis=-1, keepdims=True) / np.maximum(present.sum(axis=-1), 1)[:, None]
            )
            parts.append(present * (misfit - log_catchability) / INDEX_LOG_SD)
        return np.concatenate(parts, axis=-1)

    def best(candidates: np.ndarray) -> np.ndarray:
        return candidates[np.square(residuals(candidates)).sum(axis=-1).argmin(axis=0), np.arange(len(catch))]

    grid = np.array(
        [(rate, capacity) for rate in [-2, -1, 0, 1, 2] for capacity in [-0.8, -0.4, -0.2, 0, 0.2, 0.5, 1]]
    )
    offset = best(np.repeat(grid[:, None], len(catch), axis=1))
    for _ in range(STEPS):
        here, *moved = residuals(offset + DIFFERENCE * np.eye(3, 2, -1)[:, None])
        jacobian = np.moveaxis(np.array(moved) - here, 0, 1) / DIFFERENCE
        step = np.linalg.solve(jacobian @ jacobian.swapaxes(1, 2), jacobian @ here[..., None])[..., 0]
        offset = best(offset - STEP_LENGTHS[:, None, None] * np.clip(step, -1, 1))
    growth_rate, capacity = parameters(offset)
    return Production(
        growth_rate, capacity, biomass_path(growth_rate, capacity, np.hstack([catch, later_catch]).T)[-1]
    )
