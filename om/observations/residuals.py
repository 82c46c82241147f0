"""The statistical properties of residuals. Years are the first axis, and missing values are skipped."""

from math import comb

import numpy as np

FEWEST_PAIRS = 5


def lag_one_correlation(residual: np.ndarray) -> float:
    """The sample autocorrelation, which never reaches 1. NaN with under five pairs of successive years."""
    centred = residual - np.nanmean(residual)
    products = centred[1:] * centred[:-1]
    if np.count_nonzero(~np.isnan(products)) < FEWEST_PAIRS:
        return np.nan
    return float(np.nansum(products) / np.nansum(centred**2))


def runs_test(residual: np.ndarray) -> float:
    """The exact chance of so few runs of one sign, were their order random. NaN with only one sign."""
    positive = residual[~np.isnan(residual)] > 0
    above, below, runs = int(positive.sum()), int((~positive).sum()), 1 + np.count_nonzero(np.diff(positive))
    if not above or not below:
        return np.nan
    orders = sum(
        comb(above - 1, first - 1) * comb(below - 1, count - first - 1)
        for count in range(2, runs + 1)
        for first in [count // 2, (count + 1) // 2]
    )
    return orders / comb(above + below, above)


def cross_correlation(residual: np.ndarray) -> np.ndarray:
    """(series, series), from the years that each pair shares, and 0 for a pair with under five.

    Pairs from different years can contradict one another, so negative eigenvalues are raised to zero.
    """
    correlation = np.eye(residual.shape[1])
    for first, second in zip(*np.triu_indices(len(correlation), 1), strict=True):
        pair = residual[:, [first, second]]
        if len(pair := pair[~np.isnan(pair).any(axis=1)]) >= FEWEST_PAIRS:
            correlation[first, second] = correlation[second, first] = np.corrcoef(pair.T)[0, 1]
    root = square_root(correlation)
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


def square_root(correlation: np.ndarray) -> np.ndarray:
    """The symmetric one, which does not depend on the order of series."""
    variance, directions = np.linalg.eigh(correlation)
    return directions * np.sqrt(np.maximum(variance, 0)) @ directions.T
