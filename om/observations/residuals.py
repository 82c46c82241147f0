"""The statistical properties of residuals. Years are the first axis, and missing values are NaN."""

from math import comb

import numpy as np

FEWEST_PAIRS = 5
FEWEST_POINTS_FOR_SD = 5


def residual_sd(residual: np.ndarray, variance: np.ndarray, names: list[str]) -> tuple[np.ndarray, list[str]]:
    """The root mean square of each series. One that is too short for that takes the median of the others.

    Args:
        residual: (year, series).
        variance: (year, series), that the likelihood assumed. It stands in where all series are short.
        names: of the series.

    Returns:
        The standard deviations (series), and a notice if any is a stand-in.
    """
    present = ~np.isnan(residual)
    points = present.sum(axis=0)
    sd = np.sqrt(np.nansum(residual**2, axis=0) / points)
    short = points < FEWEST_POINTS_FOR_SD
    if not short.any():
        return sd, []
    if short.all():
        stand_in = np.sqrt((variance * present).sum(axis=0) / points)
        source = "its stated and added error"
    else:
        stand_in = np.median(sd[~short])
        source = "the median residual error of the others"
    listed = ", ".join(np.array(names)[short])
    notice = f"A series of under {FEWEST_POINTS_FOR_SD} points takes {source}: {listed}."
    return np.where(short, stand_in, sd), [notice]


def lag_one_correlation(residual: np.ndarray) -> float:
    """The autocorrelation of one series. NaN with under five pairs of successive years.

    With x the residuals less their mean, and sums over the pairs (x, y) of successive years present:

        r = 2 sum(x y) / (sum(x^2 + y^2) + first x^2 + last x^2).

    Without gaps that is the usual sum of products over the sum of squares. With gaps, a square counts only
    as often as its value is in a product, so they do not pull r toward 0. It never reaches 1 or -1.
    """
    paired = ~np.isnan(residual[:-1] + residual[1:])
    if paired.sum() < FEWEST_PAIRS:
        return np.nan
    centred = residual - np.nanmean(residual)
    earlier, later = centred[:-1][paired], centred[1:][paired]
    squares = earlier @ earlier + later @ later + earlier[0] ** 2 + later[-1] ** 2
    return float(2 * earlier @ later / squares)


def runs_test(residual: np.ndarray) -> float:
    """The exact chance of so few runs of one sign, were their order random. NaN with only one sign.

    n values of one sign fall into k runs in C(n - 1, k - 1) ways, and the runs of the two signs alternate
    (Wald and Wolfowitz 1940, "On a test whether two samples are from the same population", Annals of
    Mathematical Statistics).
    """
    positive = residual[~np.isnan(residual)] > 0
    above = int(positive.sum())
    below = len(positive) - above
    if not above or not below:
        return np.nan
    runs = 1 + np.count_nonzero(np.diff(positive))
    orders = sum(
        comb(above - 1, runs_above - 1) * comb(below - 1, count - runs_above - 1)
        for count in range(2, runs + 1)
        for runs_above in [count // 2, (count + 1) // 2]
    )
    return orders / comb(above + below, above)


def cross_correlation(residual: np.ndarray) -> np.ndarray:
    """(series, series), from the years that each pair shares, and 0 for a pair with under five.

    Pairs from different years can contradict one another, so negative eigenvalues are raised to zero.
    """
    correlation = np.eye(residual.shape[1])
    for first, second in zip(*np.triu_indices(len(correlation), 1), strict=True):
        pair = residual[:, [first, second]]
        shared = pair[~np.isnan(pair).any(axis=1)]
        if len(shared) >= FEWEST_PAIRS:
            correlation[first, second] = correlation[second, first] = np.corrcoef(shared.T)[0, 1]
    root = square_root(correlation)
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


def square_root(correlation: np.ndarray) -> np.ndarray:
    """The symmetric square root of a matrix, which does not depend on the order of series."""
    variance, directions = np.linalg.eigh(correlation)
    return directions * np.sqrt(np.maximum(variance, 0)) @ directions.T
