"""Lengths and weights at age, and ages from lengths."""

import numpy as np

from om.population.life_history import class_shares, von_bertalanffy
from om.single_stock.settings import Assessment

FINE_CLASS = 0.5  # cm


def mean_length(settings: Assessment, ages: np.ndarray) -> np.ndarray:
    return von_bertalanffy(ages, **dict(settings.growth))


def size_at_age(settings: Assessment, lower_bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(age, class): the share of fish in each class, and the tonnes that they add to the mean weight.

    Length at age is normal. Weights are summed over fine classes, as fish in an open last class differ
    greatly.
    """
    mean = mean_length(settings, np.arange(1, settings.oldest_age + 1))
    sd = mean * np.linspace(*settings.length_cv, len(mean))
    fine = np.union1d(np.arange(0, (mean + 6 * sd).max(), FINE_CLASS), lower_bounds)
    middle, tonnes = fine + np.diff(fine, append=fine[-1]) / 2, np.zeros(len(fine))
    for law in sorted(settings.weight, key=lambda law: law.over):
        tonnes = np.where(middle > law.over, law.factor * middle**law.power / 1000, tonnes)
    shares = class_shares((fine[1:] - mean[:, None]) / sd[:, None])
    in_class = np.eye(len(lower_bounds))[np.maximum(np.searchsorted(lower_bounds, fine, side="right") - 1, 0)]
    return shares @ in_class, shares * tonnes @ in_class


def slice_cohorts(lengths: np.ndarray, lower_bounds: np.ndarray, settings: Assessment) -> np.ndarray:
    """(..., age) from (..., length): each age takes the lengths of half a year to either side of it.

    Fish are spread evenly within a class. The last age is a plus group: the one that the open last class
    starts in.
    """
    edges = mean_length(settings, np.arange(1, settings.oldest_age) + 0.5)
    edges = edges[edges <= lower_bounds[-1]]
    younger = np.clip((edges - lower_bounds[:-1, None]) / np.diff(lower_bounds)[:, None], 0, 1)
    return lengths @ np.diff(np.vstack([younger, np.zeros(len(edges))]), prepend=0, append=1)
