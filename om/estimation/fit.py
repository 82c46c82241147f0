"""Condition an operating model on the data."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import xarray as xr

from data import schema
from om.estimation.fitted import describe_fit, with_verdict
from om.estimation.objective import evaluate, objective_and_gradient
from om.estimation.optimiser import minimise
from om.estimation.parameters import flatten, parameter_names, unflatten
from om.estimation.priors import starting_values
from om.estimation.problem import Problem, build_problem
from om.settings import Conditioning, StockHypothesis

CATCH_TOLERANCE = 0.03
HELD_SSB_TOLERANCE = 0.01
ROUNDS_OF_HOLDING = 4


def fit(
    observations: xr.Dataset,
    hypotheses: Mapping[str, StockHypothesis],
    settings: Conditioning,
    parent: xr.Dataset | None = None,
) -> xr.Dataset:
    """Find the parameters that minimise the objective, and check the result.

    Args:
        observations: the data set.
        hypotheses: by stock.
        settings: the form and weights of the fit.
        parent: a fit that gives the starting point, and the spawning biomass that `abundance` multiplies.

    Returns:
        The data with the fitted model. Its attributes `converged` and `failure` give the verdict.

    Raises:
        InputError: if a setting does not suit the data.
        ValueError: if a hypothesis has an abundance, and there is no parent.
    """
    stocks = schema.labels(observations, "stock")
    multiple = np.array([hypotheses[stock].abundance or 0.0 for stock in stocks])
    if parent is None and multiple.any():
        raise ValueError("A hypothesis with an abundance needs the parent fit that it is relative to.")
    held_ssb = multiple if parent is None else multiple * parent["ssb"].values[-1]
    problem, notices = build_problem(observations, hypotheses, settings, held_ssb)
    start, hessian = _starting_point(problem, parent)

    for _ in range(ROUNDS_OF_HOLDING):
        function = partial(objective_and_gradient, problem=jax.device_put(problem))
        optimum = minimise(function, start, hessian, settings.maximum_steps)
        model = describe_fit(observations, problem, optimum, notices)
        miss = np.where(held_ssb > 0, held_ssb / model["ssb"].values[-1], 1.0)
        if optimum.faults or np.abs(miss - 1).max() < HELD_SSB_TOLERANCE / 2:
            break
        # Strong data pull the biomass off its mark, so aim past it by as much (the method of multipliers).
        problem = replace(problem, held_ssb=problem.held_ssb * miss)
        start, hessian = optimum.estimate, optimum.hessian

    faults = optimum.faults + catch_faults(model, problem)
    faults += _missed_abundance(model, held_ssb) + _hinge_above_unfished(model)
    if parent is not None and multiple.any() and not parent.attrs["converged"]:
        faults.append("its abundance is relative to a fit that failed")
    return with_verdict(model.assign_attrs(max_catch_error=float(model["catch_error"].max())), faults)


def compile_for(
    observations: xr.Dataset, hypotheses: Mapping[str, StockHypothesis], settings: Conditioning
) -> None:
    """Compile what `fit` runs for these arguments, beginning with what a fit elsewhere will need last."""
    problem, _ = build_problem(observations, hypotheses, settings)
    start, _ = _starting_point(problem, None)
    evaluate(unflatten(start, problem.prior_mean), problem)
    objective_and_gradient(start, problem=jax.device_put(problem))


def _starting_point(problem: Problem, parent: xr.Dataset | None) -> tuple[np.ndarray, np.ndarray | None]:
    """A vector of parameters, and a Hessian if the parent has one that serves."""
    if (
        parent is not None
        and schema.labels(parent, "parameter") == parameter_names(problem.prior_mean)
        and np.isfinite(parent["hessian"]).all()
    ):
        # Other mortality or maturity needs other numbers of recruits, and the priors' centres show how many.
        start = parent["estimate"].values + flatten(problem.prior_mean) - parent["prior_mean"].values
        return start, parent["hessian"].values
    tags = problem.data.tag_moves.of_each_stock()
    return flatten(starting_values(problem.prior_mean, problem.movement, tags)), None


def catch_faults(model: xr.Dataset, problem: Problem) -> list[str]:
    """The worst annual catch that the fit misses. The master index is not meant to match catch."""
    error = model["catch_error"].values
    if problem.partial_f is not None or error.max() <= CATCH_TOLERANCE:
        return []
    year, region = np.unravel_index(error.argmax(), error.shape)
    which = f"{model['region'].values[region]} catch of {model['year'].values[year]}"
    return [f"the {which} is missed by {error.max():.1%}"]


def _missed_abundance(model: xr.Dataset, held_ssb: np.ndarray) -> list[str]:
    return [
        f"{stock} spawning biomass ends at {ssb:,.0f} t, not the {held:,.0f} t that the trial asks for"
        for stock, ssb, held in zip(
            schema.labels(model, "stock"), model["ssb"].values[-1], held_ssb, strict=True
        )
        if held and not abs(ssb / held - 1) <= HELD_SSB_TOLERANCE
    ]


def _hinge_above_unfished(model: xr.Dataset) -> list[str]:
    """Such a stock only just replaces itself at any size, so its MSY would mean nothing."""
    return [
        f"the {stock} hinge is {hinge:.2f} times its unfished spawners; give it hinge_years with fewer fish"
        for stock, hinge in zip(schema.labels(model, "stock"), model["curve_hinge"].values[-1], strict=True)
        if hinge >= 1
    ]
