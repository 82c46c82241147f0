"""Search for a single-stock model's optimum from several starts, and profile its recent spawning biomass."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from om.estimation.optimiser import Optimum, minimise
from om.estimation.parameters import flatten, unflatten
from om.single_stock.objective import AssessmentRun, objective_and_gradient, recent_ssb, run_model
from om.single_stock.problem import AssessmentProblem

MOST_STEPS = 3000
SURPLUS = [5.0, 2.5, 10.0]  # times the prior's biomass, in turn: plenty, so that every catch can be taken
JITTER = 0.3  # on selectivity, at every start but the first
# Multiples of the estimate, outward in each direction.
PROFILE_DOWNWARD = [0.85, 0.7, 0.55, 0.4]
PROFILE_UPWARD = [1.2, 1.45, 1.75, 2.2]
SAME_OPTIMUM = 0.01  # Objectives that differ by less are taken to be of one optimum.
MOST_PROFILES = 4


class AssessmentSolution(NamedTuple):
    """Where one search ended."""

    optimum: Optimum
    run: AssessmentRun

    @property
    def free_objective(self) -> float:
        """Without the term that holds its biomass; NaN if it did not converge."""
        if self.optimum.faults:
            return np.nan
        return float(self.optimum.objective - self.run.components["held_ssb"])

    @property
    def recent_ssb(self) -> float:
        return float(recent_ssb(self.run.history))


def solution_at(problem: AssessmentProblem, optimum: Optimum) -> AssessmentSolution:
    run = run_model(unflatten(optimum.estimate, problem.prior_mean), problem)
    return AssessmentSolution(optimum=optimum, run=jax.device_get(run))


def search(
    problem: AssessmentProblem, starts: int, with_profile: bool
) -> tuple[list[AssessmentSolution], list[AssessmentSolution]]:
    """Find the best optimum.

    A profile can cross into a deeper valley, and that point then becomes a start too.

    Args:
        problem: The model and its data.
        starts: How many to make.
        with_profile: Whether to profile the recent spawning biomass.

    Returns:
        The end of each start, with the best that converged first. And the profile about that one, from low
        to high; it is empty if not asked for, or if no start converged.
    """
    optima = _best_first([_descend(problem, _start(problem, number), None) for number in range(starts)])
    if not with_profile or optima[0].optimum.faults:
        return optima, []
    profile = _profile(problem, optima[0])
    for _ in range(MOST_PROFILES - 1):
        lowest = profile[np.nanargmin([point.free_objective for point in profile])]
        if lowest.free_objective > optima[0].free_objective - SAME_OPTIMUM:
            break
        optima = _best_first([*optima, _descend(problem, lowest.optimum.estimate, lowest.optimum.hessian)])
        profile = _profile(problem, optima[0])
    return optima, profile


def _best_first(optima: list[AssessmentSolution]) -> list[AssessmentSolution]:
    return sorted(optima, key=lambda one: (bool(one.optimum.faults), one.optimum.objective))


def _start(problem: AssessmentProblem, number: int) -> np.ndarray:
    centre = problem.prior_mean
    log_surplus = np.log(SURPLUS[number % len(SURPLUS)])
    selectivity = centre.selectivity
    if number > 0:
        selectivity = selectivity + np.random.default_rng(number).normal(0, JITTER, selectivity.shape)
    start = centre._replace(
        log_ksp=centre.log_ksp + log_surplus,
        log_recruitment=centre.log_recruitment + log_surplus,
        selectivity=selectivity,
    )
    return flatten(start)


def _descend(problem: AssessmentProblem, start: np.ndarray, hessian: np.ndarray | None) -> AssessmentSolution:
    function = partial(objective_and_gradient, problem=jax.device_put(problem))
    return solution_at(problem, minimise(function, start, hessian, MOST_STEPS))


def _profile(problem: AssessmentProblem, best: AssessmentSolution) -> list[AssessmentSolution]:
    """Each point starts from the nearest one inside it that converged."""
    points = {1.0: best}
    for multiples in [PROFILE_DOWNWARD, PROFILE_UPWARD]:
        neighbour = best.optimum
        for multiple in multiples:
            held = replace(problem, held_ssb=multiple * best.recent_ssb)
            point = _descend(held, neighbour.estimate, neighbour.hessian)
            points[multiple] = point
            if not point.optimum.faults:
                neighbour = point.optimum
    return [points[multiple] for multiple in sorted(points)]
