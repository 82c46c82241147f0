"""Meet a target with few costly evaluations, by first searching a rough and cheap copy of the problem."""

from collections.abc import Callable, Sequence

import numpy as np

from mse.decisions.search import search
from mse.decisions.targets import TuningParameter, values_at

ROUGH_TOLERANCES = 6  # The rough search ends within this many tolerances, since it is itself off by a few.
NUDGE = 0.02  # of a parameter's range: wide enough to see past the steps of a statistic of few replicates
EXACT_EVALUATIONS = 5
Misses = Callable[[np.ndarray], np.ndarray]  # each statistic less its target, for values of the parameters


def solve_from_rough(
    rough: Misses, exact: Misses, parameters: Sequence[TuningParameter], tolerance: np.ndarray
) -> np.ndarray | None:
    """Come near by `rough`, then take Newton's steps on `exact`, with the slopes that `rough` shows.

    Returns:
        Values at which each exact miss is within its tolerance. None if this found none, which does not show
        that there are none.
    """
    if any(one.whole for one in parameters):
        return None  # They have no slope.

    def rough_at(shares: np.ndarray) -> np.ndarray:
        return rough(values_at(parameters, shares))

    start = np.array([one.share_of(one.start) for one in parameters])
    near = ROUGH_TOLERANCES * tolerance
    shares = search(rough_at, start, np.zeros(len(start)), np.ones(len(start)), near)
    if not (np.abs(rough_at(shares)) <= near).all():
        return None
    slopes = None
    for _ in range(EXACT_EVALUATIONS):
        values = values_at(parameters, shares)
        miss = exact(values)
        if (np.abs(miss) <= tolerance).all():
            return values
        if slopes is None:
            slopes = _slopes(rough_at, shares)
        if not np.isfinite(slopes).all() or not np.isfinite(miss).all():
            return None
        shares = np.clip(shares - np.linalg.lstsq(slopes, miss)[0], 0, 1)
    return None


def _slopes(misses: Misses, shares: np.ndarray) -> np.ndarray:
    """(miss, parameter), from a nudge of each parameter toward the middle of its range."""
    nudges = np.where(shares < 0.5, NUDGE, -NUDGE)
    changes = [misses(shares + step) - misses(shares) for step in np.diag(nudges)]
    return np.transpose(changes) / nudges
