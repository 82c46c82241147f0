"""Simulate data from a known truth."""

import jax
import numpy as np
import xarray as xr

from om.estimation.objective import evaluate
from om.estimation.parameters import Parameters
from om.estimation.problem import Problem


def with_deviations(parameters: Parameters, problem: Problem, deviation: np.ndarray) -> Parameters:
    """Set each year's recruitment so that it deviates from the curve by `deviation` (year, stock)."""
    # Each pass settles at least one more year, as recruits depend only on the past.
    for _ in deviation:
        history, _, _ = evaluate(parameters, problem)
        change = deviation - np.asarray(history.recruitment_deviation)
        parameters = parameters._replace(log_recruitment=parameters.log_recruitment + change)
    return parameters


def simulate(
    design: xr.Dataset, parameters: Parameters, problem: Problem, random: np.random.Generator | None
) -> xr.Dataset:
    """Draw a data set from the model.

    Args:
        design: a data set whose catches, strata and sample sizes are kept.
        parameters: the truth.
        problem: built from `design`.
        random: the source of errors. With None, each value is its expectation.

    Returns:
        A copy of `design` with new values, marked as simulated.
    """
    _, predicted, _ = jax.device_get(evaluate(parameters, problem))
    simulated = design.copy(deep=True).assign_attrs(simulated=1)
    for name, kind in problem.data.by_name().items():
        for variable, values in kind.simulate(design, predicted[name], random).items():
            simulated[variable] = design[variable].copy(data=values)
    return simulated
