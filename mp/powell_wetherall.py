"""Total mortality from lengths alone. Length classes are the last axis.

Beverton, R. J. H. and Holt, S. J. (1956). A review of methods of estimating mortality rates in exploited fish
populations, with special reference to sources of bias in catch sampling. Rapports et Procès-Verbaux des
Réunions 140: 67-83.

Powell, D. G. (1979). Estimation of mortality and growth parameters from the length frequency of a catch.
Rapports et Procès-Verbaux des Réunions 175: 167-169.

Wetherall, J., Polovina, J. and Ralston, S. (1987). Estimating growth and mortality in steady-state fish
stocks from length-frequency data. ICLARM Conference Proceedings: 53-74.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

FEWEST_CLASSES = 3


class PowellWetherallLine(NamedTuple):
    """The estimates are NaN where too few classes have fish, or the line does not fall as it must."""

    asymptotic_length: Float[np.ndarray, "*sample"]
    z_over_k: Float[np.ndarray, "*sample"]
    intercept: Float[np.ndarray, "*sample"]
    slope: Float[np.ndarray, "*sample"]
    classes: Int[np.ndarray, "*sample"]  # how many were used


def mean_above(counts: np.ndarray, midpoints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number of fish in each class and those above it, and their mean length."""

    def from_the_top(values: np.ndarray) -> np.ndarray:
        return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]

    fish = from_the_top(counts)
    return fish, from_the_top(counts * midpoints) / np.where(fish > 0, fish, np.nan)


def powell_wetherall(
    counts: np.ndarray,
    lower_bounds: np.ndarray,
    midpoints: np.ndarray,
    cut_off: np.ndarray | float,
    points: int | None = None,
) -> PowellWetherallLine:
    """Estimate Linf and Z/K by the regression of Powell (1979) and Wetherall et al. (1987).

    In equilibrium, the mean length of the fish above any length L' falls on a line:

        mean - L' = (Linf - L') / (1 + Z/K) = a + b L',  so that  Linf = -a / b  and  Z/K = -(1 + b) / b

    Each class's lower bound is a point, weighted by the fish behind its mean. The last class with fish is
    none, as its mean is only its midpoint.

    Args:
        counts: Fish by class, for one sample or many.
        lower_bounds: Of the classes, in cm.
        midpoints: The mean length taken for each class.
        cut_off: The least lower bound to use, for all samples or for each.
        points: Use just so many, from the cut-off up. By default all are used, if there are three or more.
    """
    fish, mean = mean_above(counts, midpoints)
    used = (lower_bounds >= np.asarray(cut_off)[..., None]) & (counts > 0) & (fish > counts)
    if points is not None:
        used &= used.cumsum(axis=-1) <= points
    fewest = FEWEST_CLASSES if points is None else points
    classes = used.sum(axis=-1)
    weight = np.where(used, fish, 0)
    weight = weight / np.where(classes >= fewest, weight.sum(axis=-1), np.nan)[..., None]

    excess = np.where(used, mean - lower_bounds, 0)
    centre = (weight * lower_bounds).sum(axis=-1)
    centred = lower_bounds - centre[..., None]
    slope = (weight * centred * excess).sum(axis=-1) / (weight * centred**2).sum(axis=-1)
    intercept = (weight * excess).sum(axis=-1) - slope * centre

    falling = np.where((slope < 0) & (slope > -1), slope, np.nan)
    return PowellWetherallLine(
        asymptotic_length=-intercept / falling,
        z_over_k=-(1 + falling) / falling,
        intercept=intercept,
        slope=slope,
        classes=classes,
    )


def beverton_holt(
    mean_length: np.ndarray, cut_off: np.ndarray | float, asymptotic_length: np.ndarray | float
) -> np.ndarray:
    """Z/K = (Linf - mean) / (mean - L'), for the fish above a cut-off L' (Beverton and Holt 1956)."""
    return (asymptotic_length - mean_length) / (mean_length - cut_off)
