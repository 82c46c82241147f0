"""Search for a single-stock model's optimum from several starts, and profile its recent spawning biomass."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from om.estimation.optimiser import Optimum, minimise
from om.estimation.parameters import flatten, unflatten
from om.single_stock.model import RECENT_YEARS, AssessmentRun, objective_and_gradient, run_model
from om.single_stock.problem import AssessmentProblem

MOST_STEPS = 3000
SURPLUS = [5.0, 2.5, 10.0]  # times the prior's biomass, in turn: plenty, so that every catch can be taken
JITTER = 0.3  # on selectivity, at every start but the first
PROFILE = [[0.85, 0.7, 0.55, 0.4], [1.2, 1.45, 1.75, 2.2]]
SAME_OPTIMUM = 0.01
MOST_PROFILES = 4


class Point(NamedTuple):
    optimum: Optimum
    run: AssessmentRun

    @property
    def free_objective(self) -> float:
        """Without the term that holds it; NaN if it did not converge."""
        return np.nan if self.optimum.faults else float(self.optimum.objective - self.run.parts["held_ssb"])

    @property
    def recent_ssb(self) -> float:
        return float(self.run.ssb[-RECENT_YEARS:].mean())


def search(problem: AssessmentProblem, starts: int, with_profile: bool) -> tuple[list[Point], list[Point]]:
    """The optima, with the best that converged first; and the profile about that one.

    A profile can cross into a deeper valley, and that point then becomes a start too.
    """
    optima = [_descend(problem, _start(problem, number), None) for number in range(starts)]
    for left in reversed(range(MOST_PROFILES)):
        optima.sort(key=lambda point: (bool(point.optimum.faults), point.optimum.objective))
        if not with_profile or optima[0].optimum.faults:
            return optima, []
        profile = _profile(problem, optima[0])
        lowest = profile[np.nanargmin([point.free_objective for point in profile])]
        if not left or lowest.free_objective > optima[0].free_objective - SAME_OPTIMUM:
            break
        optima.append(_descend(problem, lowest.optimum.estimate, lowest.optimum.hessian))
    return optima, profile


def _start(problem: AssessmentProblem, number: int) -> np.ndarray:
    centre, surplus = problem.prior_mean, np.log(SURPLUS[number % len(SURPLUS)])
    jitter = np.random.default_rng(number).normal(0, JITTER * bool(number), centre.selectivity.shape)
    return flatten(
        centre._replace(
            log_ksp=centre.log_ksp + surplus,
            log_recruitment=centre.log_recruitment + surplus,
            selectivity=centre.selectivity + jitter,
        )
    )


def _descend(problem: AssessmentProblem, start: np.ndarray, hessian: np.ndarray | None) -> Point:
    function = partial(objective_and_gradient, problem=jax.device_put(problem))
    optimum = minimise(function, start, hessian, MOST_STEPS)
    return Point(optimum, jax.device_get(run_model(unflatten(optimum.estimate, problem.prior_mean), problem)))


def _profile(problem: AssessmentProblem, best: Point) -> list[Point]:
    """Each point starts from its neighbour."""
    points = {1.0: best}
    for multiples in PROFILE:
        last = best.optimum
        for multiple in multiples:
            held = replace(problem, held_ssb=multiple * best.recent_ssb)
            points[multiple] = _descend(held, last.estimate, last.hessian)
            last = last if points[multiple].optimum.faults else points[multiple].optimum
    return [points[multiple] for multiple in sorted(points)]
