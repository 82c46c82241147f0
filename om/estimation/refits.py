"""Refits that test a fitted model. Each keeps the shapes of its problem, so none needs compiling again.

In all of them, `steps` is the most that the optimiser may take, and `whole` is the fit to all the data.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
import xarray as xr
from jaxtyping import Float

from om.estimation.objective import evaluate, objective_and_gradient
from om.estimation.optimiser import minimise
from om.estimation.parameters import flatten, unflatten
from om.estimation.problem import Problem
from om.estimation.simulation import simulate
from om.settings import Conditioning

JITTER = 0.5  # on the log or logit scale, and never more than a parameter's prior deviation


class Refit(NamedTuple):
    estimate: Float[np.ndarray, " parameter"]
    hessian: Float[np.ndarray, "parameter parameter"]
    converged: bool
    components: dict[str, float]
    ssb: Float[np.ndarray, "year stock"]
    ssb_log_sd: Float[np.ndarray, "year stock"]
    depletion: Float[np.ndarray, "year stock"]  # against the unfished level of each year's regime
    log_index: Float[np.ndarray, "year series"]  # predicted; NaN where no value gives a catchability


def refit(
    problem: Problem,
    start: np.ndarray,
    hessian: np.ndarray | None,
    steps: int,
    judged_on: Problem | None = None,
) -> Refit:
    """Minimise the objective, and keep what diagnostics need.

    Args:
        problem: to solve.
        start: the vector of parameters to start from.
        hessian: of a similar problem, which speeds the search.
        steps: the most that the optimiser may take.
        judged_on: a problem under which the estimate's history is worked out, in place of the first.
    """
    function = partial(objective_and_gradient, problem=jax.device_put(problem))
    optimum = minimise(function, start, hessian, steps)
    parameters = unflatten(optimum.estimate, problem.prior_mean)
    history, predicted, parts = jax.device_get(evaluate(parameters, judged_on or problem))
    return Refit(
        estimate=optimum.estimate,
        hessian=optimum.hessian,
        converged=not optimum.faults,
        components={name: float(value) for name, value in parts.items()},
        ssb=history.ssb,
        ssb_log_sd=optimum.derived_sd,
        depletion=history.ssb / (history.curve.unfished_recruitment * history.ssb_per_recruit),
        log_index=np.where(problem.data.indices.has_catchability(), predicted["indices"].log_index, np.nan),
    )


def held_at(problem: Problem, steps: int, stock: int, tonnes: float, neighbour: Refit) -> Refit:
    """With the last spawning biomass of the stock at this position held, from the profile's last point."""
    held = np.zeros(len(problem.held_ssb))
    held[stock] = tonnes
    return refit(replace(problem, held_ssb=held), neighbour.estimate, neighbour.hessian, steps)


def peeled(problem: Problem, steps: int, years: int, whole: Refit) -> Refit:
    """Without the data of the last `years`. Those are then forecast, with the catches that were taken."""
    kept = np.arange(len(problem.regime)) < len(problem.regime) - years
    shorter = replace(problem, data=problem.data.with_each(lambda _, kind: kind.cut(kept)))
    forecast = shorter.with_data(catch=problem.data.catch)
    return refit(shorter, whole.estimate, whole.hessian, steps, judged_on=forecast)


def restarted(problem: Problem, steps: int, seed: tuple[int, ...], whole: Refit) -> Refit:
    """From jittered values, and without the Hessian, which would point the way back."""
    jitter = np.random.default_rng(seed).normal(0, np.minimum(JITTER, flatten(problem.prior_sd)))
    return refit(problem, whole.estimate + jitter, None, steps)


def self_tested(
    problem: Problem, observations: xr.Dataset, settings: Conditioning, seed: tuple[int, ...], truth: Refit
) -> Refit:
    """Fitted to data drawn from the fit `truth`, with the error that the likelihood assumes."""
    random = np.random.default_rng(seed)
    parameters = unflatten(truth.estimate, problem.prior_mean)
    simulated = simulate(observations, parameters, problem, random)
    _, predicted, _ = jax.device_get(evaluate(parameters, problem))
    data = problem.data.with_each(
        lambda name, kind: kind.for_self_test(simulated, settings, predicted[name], random)
    )
    return refit(replace(problem, data=data), truth.estimate, truth.hessian, settings.maximum_steps)
