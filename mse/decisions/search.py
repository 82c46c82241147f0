"""Find where several coupled functions of as many variables are zero, with few evaluations.

Every evaluation moves all variables at once, each by false position on its own function. That needs no
derivative, which statistics of replicates lack, and it crosses the plateaus that TAC limits make. As the
other variables move, an old point may come to have the wrong sign, so it is trusted only while they are near.
"""

from collections.abc import Callable

import numpy as np

MOST_EVALUATIONS = 40
MOST_REUSES = 3  # of one end of a bracket, before that end is tried again
NARROWEST = 1e-4  # of the range; a function that still changes sign within it has a jump there
OWN_EFFECT = 3.0  # A variable is taken to move its own function this many times as much as the others do.


class _Line:
    """The search along one variable, which runs from 0 to 1."""

    def __init__(self, start: float, tolerance: float) -> None:
        self.position, self._tolerance = start, tolerance
        self._ladder = sorted({start + share * (end - start) for end in [0, 1] for share in [0.2, 0.5, 1]})
        self._misses: dict[float, float] = {}
        self._others: dict[float, np.ndarray] = {}
        self._slope, self._leant_on, self._reuses = 0.0, np.nan, 0

    def step(self, miss: float, others: np.ndarray) -> bool:
        """Record the miss at `position`, and choose the next. False if there is nowhere better to go."""
        here = self.position
        self._misses[here], self._others[here] = miss, others
        known = sorted(self._misses.keys() - {here}, key=lambda point: abs(point - here))
        trusted = [
            point
            for point in known
            if np.abs(self._others[point] - others).sum() <= OWN_EFFECT * abs(point - here)
        ]
        slopes = [(self._misses[point] - miss) / (point - here) for point in trusted]
        self._slope = next((slope for slope in slopes if abs(slope) > 0), self._slope)
        if abs(miss) <= self._tolerance:
            return False
        opposite = [point for point in known if self._misses[point] * miss < 0]
        if bracket := [point for point in opposite if point in trusted]:
            self.position = self._between(here, bracket[0])
            # A trusted point may still be wrong if it is far, so the local slope has the first say.
            guess = here - miss / self._slope
            if min(here, bracket[0]) < guess < max(here, bracket[0]) and bracket[0] != opposite[0]:
                self.position = guess
        elif opposite and self._slope:
            self.position = float(np.clip(here - np.clip(miss / self._slope, -0.2, 0.2), 0, 1))
        else:
            self.position = self._further()
        return self.position != here

    def _between(self, here: float, far: float) -> float:
        self._reuses = self._reuses + 1 if far == self._leant_on else 0
        self._leant_on = far
        if abs(far - here) < NARROWEST:
            return min([here, far], key=lambda point: abs(self._misses[point]))
        if self._reuses >= MOST_REUSES:
            return far
        share = self._misses[here] / (self._misses[here] - self._misses[far] / 2**self._reuses)
        return here + (far - here) * float(np.clip(share, 0.02, 0.98))

    def _further(self) -> float:
        """With no change of sign in sight, go on past the best point, and else settle on it."""
        size = {point: np.nan_to_num(abs(miss), nan=np.inf) for point, miss in self._misses.items()}
        best, lowest, highest = min(reversed(size), key=size.__getitem__), min(size), max(size)
        # An end that is as good as the best is on a plateau with it.
        promising = [end for end in [lowest, highest] if size[end] <= size[best] + self._tolerance]
        outward = [
            point
            for point in self._ladder
            if (point < lowest and lowest in promising) or (point > highest and highest in promising)
        ]
        # The far end is tried before giving up, as the other variables may have made the wrong way look
        # right.
        outward = outward or [end for end in [0.0, 1.0] if end not in size]
        if not outward and size[self.position] <= size[best] + self._tolerance:
            return self.position
        return min(outward or [best], key=lambda point: abs(point - best))


def search(
    misses: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    tolerance: np.ndarray,
) -> np.ndarray:
    """The best point evaluated: the one with most misses within tolerance, and then the smallest misses."""
    shares = ((start - low) / (high - low)).tolist()
    lines = [_Line(share, within) for share, within in zip(shares, tolerance.tolist(), strict=True)]
    tried: dict[tuple[float, ...], np.ndarray] = {}
    for _ in range(MOST_EVALUATIONS):
        point = tuple(line.position for line in lines)
        if point not in tried:
            tried[point] = misses(low + (high - low) * point)
        moved = [line.step(float(tried[point][at]), np.delete(point, at)) for at, line in enumerate(lines)]
        if not any(moved):
            break
    scaled = {point: np.nan_to_num(np.abs(miss) / tolerance, nan=np.inf) for point, miss in tried.items()}
    return low + (high - low) * np.array(
        min(scaled, key=lambda point: ((scaled[point] > 1).sum(), scaled[point].sum()))
    )
