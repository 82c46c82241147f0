"""Condition an operating model on the data."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import xarray as xr

from data import schema
from om.estimation.fitted import describe_fit, with_verdict
from om.estimation.objective import objective_and_gradient
from om.estimation.optimiser import minimise
from om.estimation.parameters import flatten, parameter_names
from om.estimation.priors import starting_values
from om.estimation.problem import build_problem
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
    """The data with the model fitted to them.

    A `parent` fit gives the starting point and Hessian, and the spawning biomass that `abundance` scales.
    """
    multiple = np.array(
        [hypotheses[stock].abundance or 0.0 for stock in schema.labels(observations, "stock")]
    )
    if parent is None and multiple.any():
        raise ValueError("A hypothesis with an abundance needs the parent fit that it is relative to.")
    held_ssb = multiple if parent is None else multiple * parent["ssb"].values[-1]
    problem, notices = build_problem(observations, hypotheses, settings, held_ssb)
    tags = problem.tags[problem.in_group.argmax(axis=0)]
    start, hessian = flatten(starting_values(problem.prior_mean, problem.movement, tags)), None
    if (
        parent is not None
        and schema.labels(parent, "parameter") == parameter_names(problem.prior_mean)
        and np.isfinite(parent["hessian"]).all()
    ):
        # Other mortality or maturity needs other numbers of recruits, and the priors' centres show how many.
        start = parent["estimate"].values + flatten(problem.prior_mean) - parent["prior_mean"].values
        hessian = parent["hessian"].values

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
    missed_catch = _missed_catch(model)
    # The master index treats catch as an observation with error, so it is not meant to be matched.
    faults = optimum.faults + missed_catch * (problem.partial_f is None) + _missed_abundance(model, held_ssb)
    if parent is not None and multiple.any() and not parent.attrs["converged"]:
        faults.append("its abundance is relative to a fit that failed")
    return with_verdict(model, faults)


def _missed_catch(model: xr.Dataset) -> list[str]:
    error = model["catch_error"].values
    model.attrs["max_catch_error"] = float(error.max())
    if error.max() <= CATCH_TOLERANCE:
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
