"""Minimise a smooth function by L-BFGS in coordinates whitened by its Hessian.

Plain L-BFGS needs thousands of steps on these models, as their curvature spans six orders of magnitude.
Whitening rescales each of the Hessian's directions so that the curvature along it is about 1.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

Z_95 = 1.959964  # standard deviations to each end of a 95% interval
GRADIENT_LIMIT = 1e-3  # A fit with any larger gradient has not converged.
GRADIENT_GOAL = 1e-5  # where Newton's steps stop
PLAIN_STEPS = 100  # before there is a Hessian
STEPS_PER_HESSIAN = 250
WHITENED_TOLERANCE = 2e-4
LEAST_CURVATURE = 2.0  # Flatter directions are whitened less, as the Hessian changes quickly along them.
REMEMBERED_STEPS = 100
DIFFERENCE = 1e-6  # the step by which gradients are differenced for a Hessian
NEWTON_STEPS = 5
LONGEST_NEWTON_STEP = 0.01  # Beyond it, the Hessian at hand is no longer that of the estimate.
FORBIDDEN = 1e12  # A line search can back away from a large value, but not from NaN.

# Gives the value, the gradient, and optionally an array of derived quantities.
ValueAndGradient = Callable[[np.ndarray], tuple[Any, ...]]


@dataclass(frozen=True)
class Optimum:
    """Where a search ended. It has converged if there are no `faults`."""

    estimate: Float[np.ndarray, " parameter"]
    objective: float
    gradient: Float[np.ndarray, " parameter"]
    hessian: Float[np.ndarray, "parameter parameter"]
    steps: int
    sensitivity: Float[np.ndarray, "*derived parameter"]  # the gradient of each derived quantity

    @property
    def derived_sd(self) -> np.ndarray:
        """The delta method: sqrt(g' H^-1 g), with g the sensitivity. NaN unless H is positive definite."""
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
    """Take rounds of descent, each with a new Hessian, until the fit converges or can go no further.

    Args:
        function: of a vector of parameters.
        start: the first vector.
        hessian: from a similar problem, which spares the first round; or None.
        maximum_steps: of descent, over all rounds.

    Returns:
        The last point reached, whether or not it has converged.
    """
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
    """The Hessian, and the gradients of the derived quantities, at one gradient for each parameter.

    JAX's exact Hessian costs several times as much. Gauss-Newton's is as cheap, but it is always positive
    definite, and so could not show that a fit has failed.
    """
    here = function(point)
    nearby = [function(point + step) for step in DIFFERENCE * np.eye(len(point))]

    def slopes(output: int) -> np.ndarray:
        change = np.array([one[output] for one in nearby]) - np.asarray(here[output])
        return np.moveaxis(change, 0, -1) / DIFFERENCE

    rows = slopes(1)
    has_derived = len(here) > 2
    return (rows + rows.T) / 2, slopes(2) if has_derived else np.zeros((0, len(point)))


def _descend(
    function: ValueAndGradient, start: np.ndarray, hessian: np.ndarray | None, steps: int
) -> tuple[np.ndarray, int]:
    """One round of L-BFGS: where it ends, and how many steps it took."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # jaxopt announces that it is unmaintained
        from jaxopt import ScipyMinimize  # slow to import, and only a fit needs it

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
        return Optimum(
            estimate=point,
            objective=float(value),
            gradient=np.asarray(gradient),
            hessian=hessian,
            steps=steps,
            sensitivity=sensitivity,
        )

    best = last = at(estimate)
    if not best.least_eigenvalue > 0:
        return best
    for _ in range(NEWTON_STEPS):
        point = last.estimate - np.linalg.solve(hessian, last.gradient)
        if best.max_gradient < GRADIENT_GOAL or not np.abs(point - estimate).max() <= LONGEST_NEWTON_STEP:
            break
        # A step along a curved valley can raise the gradient across it, which the next step removes.
        last = at(point)
        if last.max_gradient < best.max_gradient:
            best = last
    return best
