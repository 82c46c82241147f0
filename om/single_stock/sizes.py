"""Lengths and weights at age, and ages from lengths."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from om.population.life_history import class_shares, von_bertalanffy
from om.single_stock.settings import Assessment

FINE_CLASS = 0.5  # cm
KILOGRAMS_PER_TONNE = 1000


class SizeAtAge(NamedTuple):
    key: Float[np.ndarray, "age size_class"]  # the share of the fish of each age that are in each class
    weight_key: Float[np.ndarray, "age size_class"]  # the tonnes that those add to the age's mean weight

    @property
    def mean_weight(self) -> Float[np.ndarray, " age"]:
        return self.weight_key.sum(axis=1)


def mean_length(settings: Assessment, ages: np.ndarray) -> np.ndarray:
    """In cm: L(a) = Linf (1 - exp(-K (a - t0)))."""
    return von_bertalanffy(ages, **dict(settings.growth))


def size_at_age(settings: Assessment, lower_bounds: np.ndarray) -> SizeAtAge:
    """Equations B8 and B9: length at age is normal about L(a), with a CV that is linear in age.

    Weight is factor length^power. It is summed over fine classes, as fish in an open last class differ
    greatly.

    Args:
        settings: They give the ages, growth and weight.
        lower_bounds: Of the length classes, in cm. The first class also takes all smaller fish.

    Returns:
        The keys from ages to those classes.
    """
    mean = mean_length(settings, np.arange(1, settings.oldest_age + 1))
    sd = mean * np.linspace(*settings.length_cv, len(mean))
    longest = (mean + 6 * sd).max()
    fine_bounds = np.union1d(np.arange(0, longest, FINE_CLASS), lower_bounds)
    fine_middle = fine_bounds + np.diff(fine_bounds, append=fine_bounds[-1]) / 2
    fine_shares = class_shares((fine_bounds[1:] - mean[:, None]) / sd[:, None])

    tonnes = np.zeros(len(fine_bounds))
    for law in sorted(settings.weight, key=lambda law: law.over):
        by_this_law = law.factor * fine_middle**law.power / KILOGRAMS_PER_TONNE
        tonnes = np.where(fine_middle > law.over, by_this_law, tonnes)

    class_of_fine = np.maximum(np.searchsorted(lower_bounds, fine_bounds, side="right") - 1, 0)
    in_class = np.eye(len(lower_bounds))[class_of_fine]
    return SizeAtAge(key=fine_shares @ in_class, weight_key=fine_shares * tonnes @ in_class)


def slice_cohorts(lengths: np.ndarray, lower_bounds: np.ndarray, settings: Assessment) -> np.ndarray:
    """Ages from lengths: age a takes the fish from L(a - 0.5) to L(a + 0.5), spread evenly within a class.

    Args:
        lengths: (..., length), numbers of fish.
        lower_bounds: Of the length classes, in cm.
        settings: They give the growth curve.

    Returns:
        (..., age). The last is a plus group: the age that the open last class starts in.
    """
    edges = mean_length(settings, np.arange(1, settings.oldest_age) + 0.5)
    edges = edges[edges <= lower_bounds[-1]]
    widths = np.diff(lower_bounds)
    # (length, edge): the share of each class that is under the edge. None of the open class is.
    under_edge = np.clip((edges - lower_bounds[:-1, None]) / widths[:, None], 0, 1)
    under_edge = np.vstack([under_edge, np.zeros(len(edges))])
    return lengths @ np.diff(under_edge, prepend=0, append=1)
