"""Total mortality from lengths alone, by the method of Powell and of Wetherall.

In equilibrium, the mean length of the fish above a cut-off L', less L', falls on the line
(Linf - L') / (1 + Z/K). Length classes are the last axis.
"""

from typing import NamedTuple

import numpy as np

FEWEST_CLASSES = 3


class Line(NamedTuple):
    """NaN where there are too few classes with fish, or the line does not fall as it must."""

    asymptotic_length: np.ndarray
    z_over_k: np.ndarray
    intercept: np.ndarray
    slope: np.ndarray
    classes: np.ndarray  # how many were used


def mean_above(counts: np.ndarray, midpoints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number of fish in each class and those above it, and their mean length."""
    fish, total = (
        np.cumsum(values[..., ::-1], axis=-1)[..., ::-1] for values in [counts, counts * midpoints]
    )
    return fish, total / np.where(fish > 0, fish, np.nan)


def powell_wetherall(
    counts: np.ndarray, lower_bounds: np.ndarray, midpoints: np.ndarray, cut_off: np.ndarray | float
) -> Line:
    """A regression over the classes from `cut_off` up, each weighted by the fish behind its mean.

    The last class with fish is no point on it, as its mean is only its midpoint.
    """
    fish, mean = mean_above(counts, midpoints)
    used = (lower_bounds >= np.asarray(cut_off)[..., None]) & (counts > 0) & (fish > counts)
    classes = used.sum(axis=-1)
    weight = used * fish
    weight = weight / np.where(classes >= FEWEST_CLASSES, weight.sum(axis=-1), np.nan)[..., None]
    excess, centre = np.where(used, mean - lower_bounds, 0), (weight * lower_bounds).sum(axis=-1)
    centred = lower_bounds - centre[..., None]
    slope = (weight * centred * excess).sum(axis=-1) / (weight * centred**2).sum(axis=-1)
    intercept = (weight * excess).sum(axis=-1) - slope * centre
    falling = np.where((slope < 0) & (slope > -1), slope, np.nan)
    return Line(-intercept / falling, -(1 + falling) / falling, intercept, slope, classes)


def beverton_holt(
    mean_length: np.ndarray, cut_off: np.ndarray | float, asymptotic_length: np.ndarray | float
) -> np.ndarray:
    """Z/K from the mean length of the fish above the cut-off, given Linf."""
    return (asymptotic_length - mean_length) / (mean_length - cut_off)
