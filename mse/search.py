"""Find where several coupled functions of as many variables are zero, with few evaluations.

Every evaluation moves all variables at once, each by false position on its own function. That needs no
slope, which statistics of replicates lack, and it crosses the plateaus that TAC limits make. As the other
variables move, an old point may come to have the wrong sign, so one that is leant on too long is tried again.
"""

from collections.abc import Callable

import numpy as np

MOST_EVALUATIONS = 40
MOST_REUSES = 3
NARROWEST = 1e-4  # of the range; a function that still changes sign within it has a jump there


class _Line:
    """The search along one variable."""

    def __init__(self, start: float, low: float, high: float, tolerance: float) -> None:
        self.position, self._tolerance, self._narrowest = start, tolerance, NARROWEST * (high - low)
        self._ladder = sorted(
            {start + share * (end - start) for end in [low, high] for share in [0.2, 0.5, 1]}
        )
        self._misses: dict[float, float] = {}
        self._leant_on, self._reuses = np.nan, 0

    def step(self, miss: float) -> bool:
        """Record the miss at `position`, and choose the next. False if there is nowhere better to go."""
        here = self.position
        self._misses[here] = miss
        if abs(miss) <= self._tolerance:
            return False
        if opposite := [point for point, other in self._misses.items() if other * miss < 0]:
            far = min(opposite, key=lambda point: abs(point - here))
            self._reuses = self._reuses + 1 if far == self._leant_on else 0
            self._leant_on = far
            if abs(far - here) < self._narrowest:
                self.position = min([here, far], key=lambda point: abs(self._misses[point]))
            elif self._reuses >= MOST_REUSES:
                self.position = far
            else:
                share = miss / (miss - self._misses[far] / 2**self._reuses)
                self.position = here + (far - here) * float(np.clip(share, 0.1, 0.9))
        else:
            # Among equals, as on a plateau, prefer the point last tried.
            nearest = min(
                reversed(self._misses), key=lambda point: np.nan_to_num(abs(self._misses[point]), nan=np.inf)
            )
            untried = [point for point in self._ladder if point not in self._misses]
            lowest, highest = min(self._misses), max(self._misses)
            outward = [point for point in untried if point < nearest == lowest or point > nearest == highest]
            self.position = min(outward or untried or [nearest], key=lambda point: abs(point - nearest))
        return self.position != here


def search(
    misses: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    tolerance: np.ndarray,
) -> np.ndarray:
    """The best point evaluated: the one with most misses within tolerance, and then the smallest misses."""
    lines = [
        _Line(*one)
        for one in zip(start.tolist(), low.tolist(), high.tolist(), tolerance.tolist(), strict=True)
    ]
    tried: dict[tuple[float, ...], np.ndarray] = {}
    for _ in range(MOST_EVALUATIONS):
        point = tuple(line.position for line in lines)
        if point not in tried:
            tried[point] = misses(np.array(point))
        moved = [line.step(miss) for line, miss in zip(lines, tried[point].tolist(), strict=True)]
        if not any(moved):
            break
    scaled = {point: np.nan_to_num(np.abs(miss) / tolerance, nan=np.inf) for point, miss in tried.items()}
    return np.array(min(scaled, key=lambda point: ((scaled[point] > 1).sum(), scaled[point].sum())))
