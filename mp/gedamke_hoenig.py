"""Total mortality from a series of mean lengths, where it has changed: the method of Gedamke and Hoenig."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import t as student

from mp.powell_wetherall import beverton_holt

STARTING_POINTS = 7


class Transitional(NamedTuple):
    mortality: np.ndarray  # (period)
    lower: np.ndarray  # its 95% interval
    upper: np.ndarray
    changes: np.ndarray  # the years between periods
    predicted: np.ndarray  # (year)


def transitional_mean_length(
    years: np.ndarray,
    mortality: np.ndarray,
    changes: np.ndarray,
    cut_off: float,
    asymptote: float,
    rate: float,
) -> np.ndarray:
    """The mean length of the fish above the cut-off, under constant recruitment.

    Going back in time from each year, sum the survivors of those that passed the cut-off in each period.
    """
    since = np.maximum(years[:, None] - np.array([np.inf, *changes[::-1], -np.inf]), 0)
    spans, backward = np.diff(since), mortality[::-1]

    def surviving(loss: np.ndarray) -> np.ndarray:
        remaining = np.exp(-np.cumsum(loss * spans, axis=1))
        return (-np.diff(remaining, prepend=1) / loss).sum(axis=1)

    return asymptote - (asymptote - cut_off) * surviving(backward + rate) / surviving(backward)


def gedamke_hoenig(
    years: np.ndarray,
    mean: np.ndarray,
    fish: np.ndarray,
    changes: int,
    cut_off: float,
    asymptote: float,
    rate: float,
) -> Transitional:
    """By least squares, weighted by the sample sizes, from a grid of starting years for the changes."""

    def predicted(vector: np.ndarray) -> np.ndarray:
        return transitional_mean_length(
            years, np.exp(vector[: changes + 1]), np.sort(vector[changes + 1 :]), cut_off, asymptote, rate
        )

    level = np.log(np.clip(rate * beverton_holt(np.average(mean, weights=fish), cut_off, asymptote), 0.01, 5))
    bounds = np.transpose(
        [(np.log(1e-3), np.log(20))] * (changes + 1) + [(years[0] + 1, years[-1] - 1)] * changes
    )
    fits = [
        least_squares(
            lambda vector: np.sqrt(fish) * (predicted(vector) - mean),
            [*[level] * (changes + 1), *start],
            bounds=bounds,
        )
        for start in combinations(
            np.linspace(years[0] + 1, years[-1] - 1, STARTING_POINTS + 2)[1:-1], changes
        )
    ]
    best = min(fits, key=lambda fit: fit.cost)
    freedom = len(years) - len(best.x)
    variance = np.diag(np.linalg.pinv(best.jac.T @ best.jac))[: changes + 1] * 2 * best.cost / freedom
    # A mortality that ran to its bound is not an estimate.
    log_z = np.where(np.abs(best.x - bounds).min(axis=0)[: changes + 1] < 0.01, np.nan, best.x[: changes + 1])
    margin = np.minimum(student.ppf(0.975, freedom) * np.sqrt(variance), 50)
    return Transitional(
        np.exp(log_z),
        np.exp(log_z - margin),
        np.exp(log_z + margin),
        np.sort(best.x[changes + 1 :]),
        predicted(best.x),
    )
