"""Check growth, mortality and maturity against what is possible for a tuna."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from data.checks.rows import doubts, median_beside
from data.errors import ATTENTION
from data.table import Table

SHORTEST_FISH_CAUGHT, LONGEST_FISH = 20.0, 500.0  # cm
LEAST_ADULT_LENGTH = 100.0  # cm, at the oldest age
GREATEST_SHRINKING = 0.8  # a mean length over that of the age before
TUNA_CONDITION = (10.0, 33.0)  # kg at 1 m. Bluefin have 15 to 25, and in pounds 33 to 55.
CONDITION_TIMES_MEDIAN = 2.0
USUAL_LENGTH_CV = (0.01, 0.5)
USUAL_MORTALITY = (0.02, 2.0)  # a year
TIMES_NEIGHBOURS = 6.0
GREATEST_MATURITY_FALL = 0.3
LEAST_FULL_MATURITY = 0.5
TOP_CLASS_OVER_ADULT_LENGTH = (0.6, 2.5)


@dataclass(frozen=True)
class AgeTable:
    """A table with a row for each age, from 1, and a column for each stock."""

    table: Table
    stocks: list[str]
    rows: Int[np.ndarray, " age"]  # the position of each age's row
    values: Float[np.ndarray, "stock age"]

    def doubts(self, is_odd: np.ndarray, remedy: str) -> list[str]:
        """A notice of the cells that `is_odd` (stock, age) marks."""
        messages = {
            self.rows[age]: f"{self.stocks[stock]} has {self.values[stock, age]:g} at age {age + 1}"
            for stock, age in np.argwhere(is_odd)
        }
        return doubts(self.table, messages, remedy)


def condition_factor(length: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """K = W / (L / 100)^3, with W in kg and L in cm: what a fish of that build would weigh at 1 m."""
    return weight / (length / 100) ** 3


def check_growth(length: AgeTable, length_cv: AgeTable, weight: AgeTable) -> list[str]:
    """Notices of lengths, their CVs and weights (in kg) that no tuna has."""
    odd_length = length.values > LONGEST_FISH
    odd_length[:, 1:] |= (length.values[:, 1:] < GREATEST_SHRINKING * length.values[:, :-1]) & ~odd_length[
        :, :-1
    ]
    odd_length[:, -1] |= length.values[:, -1] < LEAST_ADULT_LENGTH
    notices = length.doubts(odd_length, "Lengths are in cm, and should rise with age")

    condition = condition_factor(length.values, weight.values)
    usual = np.median(condition, axis=1, keepdims=True)
    odd_weight = np.abs(np.log(condition / usual)) > np.log(CONDITION_TIMES_MEDIAN)
    odd_weight |= _outside(usual, TUNA_CONDITION)
    notices += weight.doubts(
        odd_weight & ~odd_length,
        "That does not suit the length in LAA, as a bluefin of 1 m weighs 15 to 25 kg. Give WAA in kg and "
        "LAA in cm",
    )
    odd_cv = _outside(length_cv.values, USUAL_LENGTH_CV) | _unlike_neighbours(length_cv.values)
    return notices + length_cv.doubts(odd_cv, "Give fractions, such as 0.1 for 10%")


def check_mortality(mortality: AgeTable) -> list[str]:
    is_odd = _outside(mortality.values, USUAL_MORTALITY) | _unlike_neighbours(mortality.values)
    return mortality.doubts(is_odd, "Give instantaneous rates a year, such as 0.14")


def check_maturity(maturity: AgeTable) -> list[str]:
    reached = np.maximum.accumulate(maturity.values, axis=1)
    is_odd = maturity.values < reached - GREATEST_MATURITY_FALL
    is_odd[:, -1] |= reached[:, -1] < LEAST_FULL_MATURITY
    return maturity.doubts(is_odd, "Give the fraction mature, which should rise with age to about 1")


def check_length_classes(lower_bounds: np.ndarray, length_at_age: np.ndarray) -> list[str]:
    """A notice if the classes are on another scale than the fish."""
    adult_length = np.median(length_at_age[:, -1])
    if not _outside(lower_bounds[-1] / adult_length, TOP_CLASS_OVER_ADULT_LENGTH):
        return []
    return [
        f"{ATTENTION}the last row of Length_classes starts at {lower_bounds[-1]:g}, but the oldest fish of "
        f"LAA measure {adult_length:.0f}. Give both in cm."
    ]


def check_lengths_in_cm(table: Table, length: np.ndarray, fish: np.ndarray) -> list[str]:
    """A notice if fish are longer than any tuna, or all tiny. The arrays are the table's columns."""
    rows = np.flatnonzero(fish > 0)
    odd = rows[length[rows] > LONGEST_FISH]
    if length[rows].max() < SHORTEST_FISH_CAUGHT:
        odd = rows[[length[rows].argmax()]]
    return doubts(table, {row: f"has fish of length {length[row]:g}" for row in odd}, "Give lengths in cm")


def _outside(values: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
    return (values < bounds[0]) | (values > bounds[1])


def _unlike_neighbours(values: np.ndarray) -> np.ndarray:
    beside = np.array([median_beside(of_stock) for of_stock in values])
    return np.abs(np.log(values / beside)) > np.log(TIMES_NEIGHBOURS)
