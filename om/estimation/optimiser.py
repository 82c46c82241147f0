"""Minimise a smooth function by L-BFGS in coordinates whitened by its Hessian.

Plain L-BFGS needs thousands of steps on these models, as their curvature spans six orders of magnitude.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # jaxopt announces that it is unmaintained
    from jaxopt import ScipyMinimize

Z_95 = 1.959964  # standard deviations to each end of a 95% interval
GRADIENT_LIMIT = 1e-3
GRADIENT_GOAL = 1e-5
PLAIN_STEPS = 100
STEPS_PER_HESSIAN = 250
WHITENED_TOLERANCE = 2e-4
LEAST_CURVATURE = 2.0  # Flatter directions are whitened less, as the Hessian changes quickly along them.
REMEMBERED_STEPS = 100
DIFFERENCE = 1e-6
NEWTON_STEPS = 5
LONGEST_NEWTON_STEP = 0.01  # Beyond it, the Hessian at hand is no longer that of the estimate.
FORBIDDEN = 1e12  # A line search can back away from a large value, but not from NaN.

# Gives the value, the gradient, and optionally an array of derived quantities.
ValueAndGradient = Callable[[np.ndarray], tuple[Any, ...]]


@dataclass(frozen=True)
class Optimum:
    estimate: np.ndarray
    objective: float
    gradient: np.ndarray
    hessian: np.ndarray
    steps: int
    sensitivity: np.ndarray  # (..., parameter): the gradient of each derived quantity

    @property
    def derived_sd(self) -> np.ndarray:
        """By the delta method; NaN without a positive-definite Hessian."""
        if not self.least_eigenvalue > 0:
            return np.full(self.sensitivity.shape[:-1], np.nan)
        return np.sqrt((self.sensitivity @ np.linalg.inv(self.hessian) * self.sensitivity).sum(axis=-1))

    @property
    def max_gradient(self) -> float:
        return float(np.abs(self.gradient).max())

    @property
    def least_eigenvalue(self) -> float:
        return float(np.linalg.eigvalsh(self.hessian)[0]) if np.isfinite(self.hessian).all() else np.nan

    @property
    def faults(self) -> list[str]:
        faults = []
        if not self.max_gradient < GRADIENT_LIMIT:
            faults.append(f"the largest gradient is {self.max_gradient:.2g}, not under {GRADIENT_LIMIT:g}")
        if not self.least_eigenvalue > 0:
            faults.append("the Hessian is not positive definite")
        return faults


def minimise(
    function: ValueAndGradient, start: np.ndarray, hessian: np.ndarray | None, maximum_steps: int
) -> Optimum:
    """`hessian`, from a similar problem, spares the first round."""
    estimate, steps = start, 0
    while True:
        budget = min(PLAIN_STEPS if hessian is None else STEPS_PER_HESSIAN, maximum_steps - steps)
        estimate, taken = _descend(function, estimate, hessian, budget)
        steps += taken
        hessian, sensitivity = _differences(function, estimate)
        optimum = _polish(function, estimate, hessian, steps, sensitivity)
        if not optimum.faults or steps >= maximum_steps or taken == 0 or not np.isfinite(hessian).all():
            return optimum
        estimate = optimum.estimate


def _differences(function: ValueAndGradient, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian, and the gradients of the derived quantities."""
    _, *outputs = zip(
        *(function(point + step) for step in DIFFERENCE * np.eye(len(point) + 1, len(point), -1)), strict=True
    )
    rows, *derived = (
        np.moveaxis(values[1:] - values[0], 0, -1) / DIFFERENCE for values in map(np.array, outputs)
    )
    return (rows + rows.T) / 2, derived[0] if derived else rows[:0]


def _descend(
    function: ValueAndGradient, start: np.ndarray, hessian: np.ndarray | None, steps: int
) -> tuple[np.ndarray, int]:
    basis = np.eye(len(start))
    if hessian is not None:
        curvature, directions = np.linalg.eigh(hessian)
        basis = directions / np.sqrt(np.maximum(np.abs(curvature), LEAST_CURVATURE))

    def whitened(position: Any) -> tuple[float, np.ndarray]:
        value, gradient = map(np.asarray, function(start + basis @ np.asarray(position))[:2])
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return FORBIDDEN, np.zeros(len(start))
        return float(value), gradient @ basis

    options = {"gtol": WHITENED_TOLERANCE, "ftol": 0.0, "maxcor": REMEMBERED_STEPS}
    solver = ScipyMinimize(
        fun=whitened, value_and_grad=True, jit=False, method="L-BFGS-B", maxiter=steps, options=options
    )
    position, state = solver.run(np.zeros(len(start)))
    return start + basis @ np.asarray(position), int(state.iter_num)


def _polish(
    function: ValueAndGradient, estimate: np.ndarray, hessian: np.ndarray, steps: int, sensitivity: np.ndarray
) -> Optimum:
    """Short Newton steps: near the optimum the objective is flat to rounding, and only gradients guide."""

    def at(point: np.ndarray) -> Optimum:
        value, gradient, *_ = function(point)
        return Optimum(point, float(value), np.asarray(gradient), hessian, steps, sensitivity)

    best = last = at(estimate)
    for _ in range(NEWTON_STEPS if best.least_eigenvalue > 0 else 0):
        point = last.estimate - np.linalg.solve(hessian, last.gradient)
        if best.max_gradient < GRADIENT_GOAL or not np.abs(point - estimate).max() <= LONGEST_NEWTON_STEP:
            break
        # A step along a curved valley can raise the gradient across it, which the next step removes.
        if (last := at(point)).max_gradient < best.max_gradient:
            best = last
    return best
