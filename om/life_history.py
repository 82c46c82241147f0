"""Growth, maturity and natural mortality. None is estimated, so these are plain NumPy."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, ndtr


def time_since_spawning(duration: np.ndarray, spawning: np.ndarray) -> np.ndarray:
    """(subyear): the fraction of a year from the start of the spawning subyear to each one's middle."""
    end = np.cumsum(duration)
    return (end - duration / 2 - (end - duration)[spawning.argmax()]) % end[-1]


def within_year(at_age: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
    """(subyear, stock, age) from (stock, age), linear between birthdays. The plus group does not grow."""
    growth = np.diff(at_age, axis=-1, append=at_age[:, -1:])
    return at_age + elapsed[:, None, None] * growth


def length_given_age(mean: np.ndarray, log_sd: np.ndarray, lower_bounds: np.ndarray) -> np.ndarray:
    """(..., length): the inverse age-length key. Length is lognormal, and the end classes take the tails."""
    log_median = np.log(mean) - log_sd**2 / 2
    below = ndtr((np.log(lower_bounds[1:]) - log_median[..., None]) / log_sd[..., None])
    return np.diff(below, axis=-1, prepend=0.0, append=1.0)


def class_midpoints(lower_bounds: np.ndarray) -> np.ndarray:
    """The open last class is given the width of the one before it."""
    width = np.diff(lower_bounds)
    return lower_bounds + np.append(width, width[-1]) / 2


def maturity_at_age(ages: np.ndarray, age_at_half: float, spread: float) -> np.ndarray:
    """Equation 3.10."""
    return expit((ages - age_at_half) / spread)


def mortality_at_age(ages: np.ndarray, schedule: Sequence[float]) -> np.ndarray:
    return np.asarray(schedule)[np.minimum(ages, len(schedule)) - 1]
