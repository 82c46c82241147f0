"""Limits on the TAC (sections 4.III to 4.V)."""

from typing import NamedTuple

import numpy as np


class Limits(NamedTuple):
    """Each has a value for every region."""

    minimum_change: np.ndarray  # tonnes
    maximum_change: np.ndarray  # fraction of the TAC in force
    cap: np.ndarray  # tonnes


def apply_limits(proposed: np.ndarray, in_force: np.ndarray, limits: Limits) -> np.ndarray:
    """The minimum is tested on the proposal. Tested after the maximum, it would freeze a small TAC."""
    tac = np.where(np.abs(proposed - in_force) < limits.minimum_change, in_force, proposed)
    tac = np.clip(tac, in_force * (1 - limits.maximum_change), in_force * (1 + limits.maximum_change))
    return np.minimum(tac, limits.cap)
