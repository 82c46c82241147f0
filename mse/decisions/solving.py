"""Find the parameters that meet a target, and where one is missed, find out whether it could be met."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from mse.decisions.search import NARROWEST, badness, search
from mse.decisions.targets import TuningParameter, values_at

SCAN_POINTS = 7  # across a parameter's range, its bounds among them
PEAK_HALVINGS = 4  # of the gaps beside the best of those
MOST_CROSSINGS = 3  # of the target, that are followed up
RESTARTS = 2


class ScanVerdict(NamedTuple):
    """What a scan of one parameter's whole range showed, with the others held.

    Attributes:
        kind: "beyond" if every value misses on the same side; "jump" if the statistic leaps over the target
            between neighbouring values; "within" if a value meets it; "unknown" if none of these was shown.
        nearest: The value that came nearest.
        jump: For a jump, the value and the miss on either side of it.
    """

    kind: Literal["beyond", "jump", "within", "unknown"]
    nearest: float
    jump: tuple[tuple[float, float], ...] = ()

    @property
    def out_of_reach(self) -> bool:
        return self.kind in {"beyond", "jump"}


class BestValues(NamedTuple):
    values: Float[np.ndarray, " region"]
    verdicts: dict[int, ScanVerdict]  # by the position of each target that is missed


def solve(
    misses: Callable[[np.ndarray], np.ndarray], parameters: Sequence[TuningParameter], tolerance: np.ndarray
) -> BestValues:
    """Search for values at which each miss is within its tolerance of zero, and explain any that is not.

    Args:
        misses: Each statistic less its target, for values of the parameters. It is asked for the same values
            many times, so it should remember them.
        parameters: One for each target, which it moves most.
        tolerance: For each target.
    """

    def search_from(values: np.ndarray) -> np.ndarray:
        start = np.array([one.share_of(value) for one, value in zip(parameters, values, strict=True)])
        low, high = np.zeros(len(start)), np.ones(len(start))
        found = search(lambda shares: misses(values_at(parameters, shares)), start, low, high, tolerance)
        return values_at(parameters, found)

    def verdicts_at(values: np.ndarray) -> dict[int, ScanVerdict]:
        missed = np.flatnonzero(~(np.abs(misses(values)) <= tolerance)).tolist()
        return {at: _scan(misses, values, at, parameters[at], tolerance[at]) for at in missed}

    def is_better(values: np.ndarray, than: np.ndarray) -> bool:
        return badness(misses(values), tolerance) < badness(misses(than), tolerance)

    best = search_from(np.array([one.start for one in parameters]))
    verdicts = verdicts_at(best)
    for _ in range(RESTARTS):
        overlooked = {at: verdict.nearest for at, verdict in verdicts.items() if verdict.kind == "within"}
        if not overlooked:
            break
        again = search_from(_with(best, overlooked))
        if not is_better(again, than=best):
            break
        best = again
        verdicts = verdicts_at(best)

    # A scan may have come nearer than the search did.
    for at, verdict in verdicts.items():
        nearer = _with(best, {at: verdict.nearest})
        others_hold = np.abs(np.delete(misses(nearer), list(verdicts))) <= np.delete(
            tolerance, list(verdicts)
        )
        if others_hold.all() and is_better(nearer, than=best):
            best = nearer
    is_met = np.abs(misses(best)) <= tolerance
    return BestValues(values=best, verdicts={at: one for at, one in verdicts.items() if not is_met[at]})


def _with(values: np.ndarray, changes: dict[int, float]) -> np.ndarray:
    return np.array([changes.get(at, value) for at, value in enumerate(values)])


def _scan(
    misses: Callable[[np.ndarray], np.ndarray],
    values: np.ndarray,
    at: int,
    parameter: TuningParameter,
    tolerance: float,
) -> ScanVerdict:
    known: dict[float, float] = {}  # the miss, by the parameter's value

    def attempt(value: float) -> None:
        known[value] = float(misses(_with(values, {at: value}))[at])

    def nearest() -> float:
        return min(known, key=lambda value: np.nan_to_num(abs(known[value]), nan=np.inf))

    def is_met() -> bool:
        return abs(known[nearest()]) <= tolerance

    def crossings() -> list[tuple[float, float]]:
        return [(low, high) for low, high in pairwise(sorted(known)) if known[low] * known[high] < 0]

    def halve(low: float, high: float) -> bool:
        """Try the value midway; False if the two are neighbours already."""
        ends = parameter.share_of(low), parameter.share_of(high)
        middle = parameter.value_at(sum(ends) / 2)
        if not low < middle < high and parameter.whole and high - low > 1:
            middle = low + 1
        if not low < middle < high or (ends[1] - ends[0] < NARROWEST and not parameter.whole):
            return False
        attempt(middle)
        return True

    for value in [float(values[at]), *map(parameter.value_at, np.linspace(0, 1, SCAN_POINTS).tolist())]:
        attempt(value)

    # Catch rises and then falls as fishing grows, so a peak between two points may yet reach the target.
    for _ in range(PEAK_HALVINGS):
        best = nearest()
        beside = [pair for pair in pairwise(sorted(known)) if best in pair]
        is_plateau = all(abs(known[low] - known[high]) <= tolerance / 2 for low, high in beside)
        if is_met() or crossings() or is_plateau:
            break
        for low, high in beside:
            halve(low, high)

    # Close in on each crossing, until the target is met there or is seen to be jumped over.
    while not is_met() and len(crossings()) <= MOST_CROSSINGS:
        if not any(halve(low, high) for low, high in crossings()):
            break

    if is_met():
        return ScanVerdict(kind="within", nearest=nearest())
    if np.isnan(list(known.values())).any() or len(crossings()) > MOST_CROSSINGS:
        return ScanVerdict(kind="unknown", nearest=nearest())
    if crossings():
        return ScanVerdict(
            kind="jump", nearest=nearest(), jump=tuple((one, known[one]) for one in crossings()[0])
        )
    return ScanVerdict(kind="beyond", nearest=nearest())
