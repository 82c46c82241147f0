"""Limits on the TAC (sections 4.III to 4.V)."""

from typing import Any, NamedTuple

import numpy as np


class Limits(NamedTuple):
    """Each has a value for every region."""

    minimum_change: np.ndarray  # tonnes
    maximum_change: np.ndarray  # fraction of the TAC in force
    cap: np.ndarray  # tonnes
    cut_threshold: Any = 0.0  # index level, against the reference years', under which the cut may be deeper
    deeper_cut: Any = 0.0  # fraction of the TAC in force
    least_rise: Any = 0.0  # tonnes by which the TAC may always rise, so that a closed fishery can reopen


def limit_steps(
    proposed: np.ndarray, in_force: np.ndarray, limits: Limits, index_level: Any = np.nan
) -> dict[str, np.ndarray]:
    """The TAC after each limit in turn.

    The minimum is tested on the proposal. Tested after the maximum, it would freeze a small TAC.
    """
    tac = np.where(np.abs(proposed - in_force) < limits.minimum_change, in_force, proposed)
    cut = np.where(index_level < limits.cut_threshold, limits.deeper_cut, limits.maximum_change)
    rise = np.maximum(in_force * limits.maximum_change, limits.least_rise)
    within = np.clip(tac, in_force * (1 - cut), in_force + rise)
    return {"minimum change": tac, "maximum change": within, "cap": np.minimum(within, limits.cap)}
