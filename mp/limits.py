"""Limits on the TAC (sections 4.III to 4.V of the specification)."""

from dataclasses import dataclass, fields
from typing import TypeAlias

import numpy as np
from jaxtyping import Float

ByRegion: TypeAlias = Float[np.ndarray, " region"] | float
Tacs: TypeAlias = Float[np.ndarray, "*replicate region"]


@dataclass(frozen=True)
class Limits:
    """How far a decision may move the TAC. Changes are fractions of the TAC in force, unless in tonnes."""

    minimum_change: ByRegion  # tonnes
    maximum_change: ByRegion
    cap: ByRegion  # tonnes
    cut_threshold: ByRegion = 0.0  # index level, against the reference years', under which cuts may be deeper
    deeper_cut: ByRegion = 0.0
    least_rise: ByRegion = 0.0  # tonnes by which the TAC may always rise, so that a closed fishery can reopen
    maximum_rise: ByRegion | None = None  # None: maximum_change
    maximum_cut: ByRegion | None = None  # None: maximum_change
    first_maximum_rise: ByRegion | None = None  # at the first decision; None: maximum_rise
    first_maximum_cut: ByRegion | None = None  # at the first decision; None: maximum_cut

    def largest_rise(self, first_decision: bool = False) -> ByRegion:
        """The fraction by which the TAC may rise, at the first decision or at a later one."""
        if first_decision and self.first_maximum_rise is not None:
            return self.first_maximum_rise
        return self.maximum_change if self.maximum_rise is None else self.maximum_rise

    def largest_cut(self, first_decision: bool = False) -> ByRegion:
        """The fraction by which the TAC may fall, at the first decision or at a later one."""
        if first_decision and self.first_maximum_cut is not None:
            return self.first_maximum_cut
        return self.maximum_change if self.maximum_cut is None else self.maximum_cut

    def by_name(self) -> dict[str, ByRegion]:
        """Every limit under its setting's name, with each None replaced by the value that it stands for."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return given | {
            "maximum_rise": self.largest_rise(),
            "maximum_cut": self.largest_cut(),
            "first_maximum_rise": self.largest_rise(first_decision=True),
            "first_maximum_cut": self.largest_cut(first_decision=True),
        }


def limit_steps(
    proposed: Tacs,
    in_force: Tacs,
    limits: Limits,
    index_level: Tacs | float = np.nan,
    first_decision: bool = False,
) -> dict[str, Tacs]:
    """Apply the limits to a proposed TAC, P, where T is the TAC in force.

        1. P = T where |P - T| < minimum_change
        2. P is kept within [T (1 - cut), T + max(T rise, least_rise)]
        3. P = min(P, cap)

    The minimum is tested on the proposal. Tested after the maximum, it would freeze a small TAC.

    Args:
        proposed: What the rule asks for, in tonnes.
        in_force: The TAC before the decision, in tonnes.
        limits: The limits of each region.
        index_level: The recent index over that of the reference years. Under `limits.cut_threshold`, the
            cut may be `limits.deeper_cut`.
        first_decision: Whether the limits of the first decision apply.

    Returns:
        The TAC after each of the three steps, by the step's name. The last is the TAC that is set.
    """
    is_small = np.abs(proposed - in_force) < limits.minimum_change
    after_minimum = np.where(is_small, in_force, proposed)

    usual_cut = limits.largest_cut(first_decision)
    cut = np.where(index_level < limits.cut_threshold, np.maximum(limits.deeper_cut, usual_cut), usual_cut)
    rise_in_tonnes = np.maximum(in_force * limits.largest_rise(first_decision), limits.least_rise)
    after_maximum = np.clip(after_minimum, in_force * (1 - cut), in_force + rise_in_tonnes)

    return {
        "minimum change": after_minimum,
        "maximum change": after_maximum,
        "cap": np.minimum(after_maximum, limits.cap),
    }
