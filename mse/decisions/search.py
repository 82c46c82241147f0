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
LONGEST_STEP = 0.2  # of the range, where only a slope shows the way
OUTWARD_STEPS = [0.2, 0.5, 1]  # of the way from the start to either end, while no change of sign is known


def search(
    misses: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    tolerance: np.ndarray,
) -> np.ndarray:
    """Seek a point at which each function is within its tolerance of zero.

    Args:
        misses: The functions' values at a point. Each depends most on the variable in its own position.
        start: The first point.
        low: The least value of each variable.
        high: The greatest.
        tolerance: For each function.

    Returns:
        The best point evaluated, by `badness`.
    """
    shares = (start - low) / (high - low)
    lines = [
        _LineSearch(share, within) for share, within in zip(shares.tolist(), tolerance.tolist(), strict=True)
    ]
    tried: dict[tuple[float, ...], np.ndarray] = {}
    for _ in range(MOST_EVALUATIONS):
        point = tuple(line.position for line in lines)
        if point not in tried:
            tried[point] = misses(low + (high - low) * point)
        moved = [line.step(float(tried[point][at]), np.delete(point, at)) for at, line in enumerate(lines)]
        if not any(moved):
            break
    best = min(tried, key=lambda point: badness(tried[point], tolerance))
    return low + (high - low) * np.array(best)


def badness(misses: np.ndarray, tolerance: np.ndarray) -> tuple[int, float]:
    """Orders points: first by how many misses are outside their tolerance, then by their size."""
    scaled = np.nan_to_num(np.abs(misses) / tolerance, nan=np.inf)
    return int((scaled > 1).sum()), float(scaled.sum())


class _LineSearch:
    """The search along one variable, which runs from 0 to 1."""

    def __init__(self, start: float, tolerance: float) -> None:
        self.position = start
        self._tolerance = tolerance
        self._outward_points = sorted(
            {start + step * (end - start) for end in [0, 1] for step in OUTWARD_STEPS}
        )
        self._misses: dict[float, float] = {}
        self._others: dict[float, np.ndarray] = {}  # where the other variables stood at each point
        self._slope = 0.0
        self._far_end = np.nan  # of the last bracket
        self._reuses = 0

    def step(self, miss: float, others: np.ndarray) -> bool:
        """Record the miss at `position`, and choose the next. False if there is nowhere better to go."""
        here = self.position
        self._misses[here] = miss
        self._others[here] = others
        nearest_first = sorted(self._misses.keys() - {here}, key=lambda point: abs(point - here))
        trusted = [
            point
            for point in nearest_first
            if np.abs(self._others[point] - others).sum() <= OWN_EFFECT * abs(point - here)
        ]
        slopes = [(self._misses[point] - miss) / (point - here) for point in trusted]
        self._slope = next((slope for slope in slopes if abs(slope) > 0), self._slope)
        if abs(miss) <= self._tolerance:
            return False

        opposite = [point for point in nearest_first if self._misses[point] * miss < 0]
        far = next((point for point in opposite if point in trusted), None)
        if far is not None:
            self.position = self._between(here, far)
            # A nearer point of the opposite sign was not trusted, but hints that the zero is close by.
            by_slope = here - miss / self._slope
            if far != opposite[0] and min(here, far) < by_slope < max(here, far):
                self.position = by_slope
        elif opposite and self._slope:
            step = np.clip(miss / self._slope, -LONGEST_STEP, LONGEST_STEP)
            self.position = float(np.clip(here - step, 0, 1))
        else:
            self.position = self._further()
        return self.position != here

    def _between(self, here: float, far: float) -> float:
        """False position. An end that is used again counts for half as much each time, lest it stall."""
        self._reuses = self._reuses + 1 if far == self._far_end else 0
        self._far_end = far
        if abs(far - here) < NARROWEST:
            return min([here, far], key=lambda point: abs(self._misses[point]))
        if self._reuses >= MOST_REUSES:
            return far
        share = self._misses[here] / (self._misses[here] - self._misses[far] / 2**self._reuses)
        return here + (far - here) * float(np.clip(share, 0.02, 0.98))

    def _further(self) -> float:
        """With no change of sign in sight, go on past the best point, and else settle on it."""
        size = {point: np.nan_to_num(abs(miss), nan=np.inf) for point, miss in self._misses.items()}
        best = min(reversed(size), key=lambda point: size[point])  # of equals, the latest

        def is_as_good(point: float) -> bool:
            return size[point] <= size[best] + self._tolerance

        # An outermost point that is as good as the best is on a plateau with it.
        outward = []
        if is_as_good(min(size)):
            outward += [point for point in self._outward_points if point < min(size)]
        if is_as_good(max(size)):
            outward += [point for point in self._outward_points if point > max(size)]
        # Both ends are tried before giving up: the other variables may have made the wrong way look right.
        outward = outward or [end for end in [0.0, 1.0] if end not in size]
        if outward:
            return min(outward, key=lambda point: abs(point - best))
        return self.position if is_as_good(self.position) else best
