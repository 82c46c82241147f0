"""Total mortality from a series of mean lengths, where it has changed.

Gedamke, T. and Hoenig, J. M. (2006). Estimating mortality from mean length data in nonequilibrium situations,
with application to the assessment of goosefish. Transactions of the American Fisheries Society 135: 476-487.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import stdtrit

from mp.powell_wetherall import beverton_holt

STARTING_YEARS = 7  # tried for each change
MORTALITY_BOUNDS = (1e-3, 20.0)
NEAR_BOUND = 0.01  # in log Z
WIDEST_MARGIN = 50  # in log Z, which keeps an interval that says nothing finite


class Transitional(NamedTuple):
    mortality: Float[np.ndarray, " period"]  # Z; NaN where it ran to a bound
    lower: Float[np.ndarray, " period"]  # its 95% interval
    upper: Float[np.ndarray, " period"]
    changes: Float[np.ndarray, " change"]  # the years between periods
    predicted: Float[np.ndarray, " year"]  # mean length


def transitional_mean_length(
    years: np.ndarray,
    mortality: np.ndarray,
    changes: np.ndarray,
    cut_off: float,
    asymptote: float,
    rate: float,
) -> np.ndarray:
    """The mean length of the fish above the cut-off in each year, under constant recruitment.

    Of the fish that passed the cut-off t years ago, a share S(t) = exp(-sum of Z since then) is alive, and
    their length is Linf - (Linf - L') exp(-K t). So

        mean = Linf - (Linf - L') x integral of S(t) exp(-K t) dt / integral of S(t) dt

    Args:
        years: Those wanted.
        mortality: Z in each period, earliest first.
        changes: The years between the periods.
        cut_off: L', in cm.
        asymptote: Linf, in cm.
        rate: Von Bertalanffy's K.
    """
    # Each period's length, going back in time from each year.
    ends = np.array([np.inf, *changes[::-1], -np.inf])
    spans = np.diff(np.maximum(years[:, None] - ends, 0))
    latest_first = mortality[::-1]

    def integral(loss: np.ndarray) -> np.ndarray:
        remaining = np.exp(-np.cumsum(loss * spans, axis=1))
        lost_in_period = -np.diff(remaining, prepend=1)
        return (lost_in_period / loss).sum(axis=1)

    return asymptote - (asymptote - cut_off) * integral(latest_first + rate) / integral(latest_first)


def gedamke_hoenig(
    years: np.ndarray,
    mean: np.ndarray,
    fish: np.ndarray,
    changes: int,
    cut_off: float,
    asymptote: float,
    rate: float,
) -> Transitional:
    """Fit `transitional_mean_length` by least squares, from a grid of starting years for the changes.

    Args:
        years: Those with a sample, in order.
        mean: The mean length above the cut-off in each.
        fish: The size of each sample, which is its weight.
        changes: How many times Z has changed.
        cut_off: L', in cm.
        asymptote: Linf, in cm.
        rate: Von Bertalanffy's K.
    """
    from scipy.optimize import least_squares  # slow to import, and seldom needed

    periods = changes + 1

    # The parameters are each period's log Z, then the years of change.
    def predicted(parameters: np.ndarray) -> np.ndarray:
        mortality = np.exp(parameters[:periods])
        return transitional_mean_length(
            years, mortality, np.sort(parameters[periods:]), cut_off, asymptote, rate
        )

    def residuals(parameters: np.ndarray) -> np.ndarray:
        return np.sqrt(fish) * (predicted(parameters) - mean)

    in_equilibrium = rate * beverton_holt(np.average(mean, weights=fish), cut_off, asymptote)
    first_log_mortality = np.full(periods, np.log(np.clip(in_equilibrium, 0.01, 5)))
    change_bounds = (years[0] + 1, years[-1] - 1)
    bounds = np.transpose([np.log(MORTALITY_BOUNDS)] * periods + [np.array(change_bounds)] * changes)
    starting_years = np.linspace(*change_bounds, STARTING_YEARS + 2)[1:-1]
    fits = [
        least_squares(residuals, [*first_log_mortality, *first_changes], bounds=bounds)
        for first_changes in combinations(starting_years, changes)
    ]
    best = min(fits, key=lambda fit: fit.cost)

    freedom = len(years) - len(best.x)
    residual_variance = 2 * best.cost / freedom  # SciPy's cost is half the sum of squares
    variance = np.diag(np.linalg.pinv(best.jac.T @ best.jac))[:periods] * residual_variance
    at_bound = np.abs(best.x - bounds).min(axis=0)[:periods] < NEAR_BOUND
    log_mortality = np.where(at_bound, np.nan, best.x[:periods])
    students_t = stdtrit(freedom, 0.975)
    margin = np.minimum(students_t * np.sqrt(variance), WIDEST_MARGIN)
    return Transitional(
        mortality=np.exp(log_mortality),
        lower=np.exp(log_mortality - margin),
        upper=np.exp(log_mortality + margin),
        changes=np.sort(best.x[periods:]),
        predicted=predicted(best.x),
    )
