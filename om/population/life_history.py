"""Growth, maturity and natural mortality as they are given, in plain NumPy."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.special import expit, ndtr

from data.errors import InputError
from om.settings import Maturity, StockHypothesis


def time_since_spawning(duration: np.ndarray, spawning: np.ndarray) -> np.ndarray:
    """(subyear): the fraction of a year from the start of the spawning subyear to each one's middle."""
    end = np.cumsum(duration)
    return (end - duration / 2 - (end - duration)[spawning.argmax()]) % end[-1]


def within_year(at_age: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
    """(subyear, stock, age) from (stock, age), linear between birthdays. The plus group does not grow."""
    growth = np.diff(at_age, axis=-1, append=at_age[:, -1:])
    return at_age + elapsed[:, None, None] * growth


def length_given_age(mean: np.ndarray, log_sd: np.ndarray, lower_bounds: np.ndarray) -> np.ndarray:
    """The inverse age-length key: log length ~ Normal(log(mean) - log_sd^2 / 2, log_sd).

    Returns:
        (..., length), the share in each class that starts at `lower_bounds`. The end classes take the tails.
    """
    log_median = np.log(mean) - log_sd**2 / 2
    return class_shares((np.log(lower_bounds[1:]) - log_median[..., None]) / log_sd[..., None])


def class_shares(scores: np.ndarray) -> np.ndarray:
    """The share of a normal distribution in each class, from the standard scores of the inner bounds."""
    return np.diff(ndtr(scores), axis=-1, prepend=0.0, append=1.0)


def von_bertalanffy(ages: np.ndarray, asymptote: float, rate: float, age_at_zero: float) -> np.ndarray:
    """L = asymptote (1 - exp(-rate (age - age_at_zero))).

    Von Bertalanffy (1938), "A quantitative theory of organic growth", Human Biology.
    """
    return -asymptote * np.expm1(-rate * (ages - age_at_zero))


def class_midpoints(lower_bounds: np.ndarray) -> np.ndarray:
    """The open last class is given the width of the one before it."""
    width = np.diff(lower_bounds)
    return lower_bounds + np.append(width, width[-1]) / 2


def maturity_at_age(ages: np.ndarray, age_at_half: float, spread: float) -> np.ndarray:
    """Equation 3.10: 1 / (1 + exp((age_at_half - age) / spread))."""
    return expit((ages - age_at_half) / spread)


def listed_at_age(ages: np.ndarray, schedule: Sequence[float]) -> np.ndarray:
    """The list starts at age 1, and its last value holds for all older fish."""
    return np.asarray(schedule)[np.minimum(ages, len(schedule)) - 1]


def stated_schedules(stock: xr.Dataset, hypothesis: StockHypothesis) -> tuple[np.ndarray, np.ndarray]:
    """One stock's natural mortality at age, before any factor, and its maturity at age.

    Args:
        stock: the data set, with that stock selected.
        hypothesis: which gives each schedule, or leaves it to the data.

    Raises:
        InputError: if neither gives one.
    """

    def schedule(setting: str, variable: str, table: str) -> np.ndarray:
        given = getattr(hypothesis, setting)
        if isinstance(given, Maturity):
            return maturity_at_age(stock["age"].values, given.age_at_half, given.spread)
        values = stock[variable].values if given == "data" else listed_at_age(stock["age"].values, given)
        if not (values > 0).any():
            raise InputError(
                f"{stock['stock'].item()} has no {setting}. Set stocks.{stock['stock'].item()}.{setting} in "
                f"the study, or add the table {table} to the data."
            )
        return values

    return (
        schedule("natural_mortality", "stated_mortality", "MAA"),
        schedule("maturity", "stated_maturity", "Maturity"),
    )
