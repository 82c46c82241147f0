"""Finish a fit for projection: the history that each parameter draw implies, and its future recruitment.

A variable that differs among draws is stored a second time, as `draw_<name>`.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from om.estimation.fit import CATCH_TOLERANCE
from om.estimation.fitted import realisation, with_variables, with_verdict
from om.estimation.posterior import Chain, hessian_draws, mcmc_faults, pool_chains
from om.estimation.problem import Problem, build_problem
from om.future.stock_recruitment import StockPeriod, future_recruitment
from om.observations.interface import Variables
from om.settings import Conditioning, StockHypothesis, Uncertainty

PREFIX = "draw_"
MCMC_DIAGNOSTICS = ("max_r_hat", "least_effective_samples", "divergences", "mcmc_gradients")


class ParameterSample(NamedTuple):
    estimate: Float[np.ndarray, " parameter"]  # of the fit that they were drawn about
    vectors: Float[np.ndarray, "draw parameter"]
    diagnostics: dict[str, Any]  # of MCMC; empty for draws from the Hessian


def problem_of(
    model: xr.Dataset, hypotheses: Mapping[str, StockHypothesis], settings: Conditioning
) -> Problem:
    """The problem that the fit `model` solved, under the hypotheses and settings that it was given."""
    return build_problem(model, hypotheses, settings, model["held_ssb"].values)[0]


def draw_parameters(uncertainty: Uncertainty, fit: xr.Dataset, *chains: Chain) -> ParameterSample | None:
    """Draws from the fit's Hessian or its MCMC `chains`. None unless the Hessian is positive definite."""
    if not fit.attrs["least_eigenvalue"] > 0:
        return None
    diagnostics: dict[str, Any] = {}
    if uncertainty.method == "hessian":
        vectors = hessian_draws(fit, uncertainty.draws, uncertainty.seed)
    else:
        vectors, diagnostics, _ = pool_chains(chains, uncertainty.draws)
    return ParameterSample(estimate=fit["estimate"].values, vectors=vectors, diagnostics=diagnostics)


def stored_sample(model: xr.Dataset) -> ParameterSample:
    """The sample that `with_draws` put in a model."""
    diagnostics = {name: model.attrs[name] for name in MCMC_DIAGNOSTICS if name in model.attrs}
    return ParameterSample(
        estimate=model["estimate"].values, vectors=model["draw_estimate"].values, diagnostics=diagnostics
    )


def with_draws(
    hypotheses: Mapping[str, StockHypothesis],
    settings: Conditioning,
    fit: xr.Dataset,
    sample: ParameterSample | None,
) -> xr.Dataset:
    """Add the history of each parameter draw to a fit.

    Args:
        hypotheses: Those of the fit, by stock.
        settings: Those of the fit.
        fit: The point estimate.
        sample: Its draws, or None if none could be made.

    Returns:
        The fit with its `draw_*` variables. It is flagged if it has none, or if its chains did not mix.
    """
    if sample is None:
        return with_faults(fit, ["no parameters could be drawn, so the estimate stands in"])
    problem = problem_of(fit, hypotheses, settings)
    histories = [realisation(fit, problem, vector)[0] for vector in sample.vectors]
    model = with_variables(fit, _stacked(histories)).assign_attrs(sample.diagnostics)

    notices = []
    if divergences := sample.diagnostics.get("divergences"):
        notices.append(f"MCMC had {divergences} divergences, so it may miss a tail.")
    catch_error = model["draw_catch_error"]
    missed = int((catch_error > CATCH_TOLERANCE).any(["year", "region"]).sum())
    if missed and settings.fishing == "catch-driven":
        notices.append(
            f"{missed} of {len(histories)} parameter draws miss some year's catch by over "
            f"{CATCH_TOLERANCE:.0%}, at worst by {float(catch_error.max()):.0%}."
        )
    faults = mcmc_faults(sample.diagnostics) if sample.diagnostics else []
    return with_faults(with_notices(model, notices), faults)


def with_future_recruitment(
    model: xr.Dataset,
    hypotheses: Mapping[str, StockHypothesis],
    settings: Conditioning,
    matching: Mapping[StockPeriod, xr.Dataset],
) -> xr.Dataset:
    """Add the future's curves to a fit, and to each of its draws.

    Args:
        model: A fit, with or without draws.
        hypotheses: By stock, with their settings for the future.
        settings: Those of the fit.
        matching: The fit that supplies each curve which `model` did not estimate. Each draw takes the curve
            of that fit's draw of the same number, so that the curve's uncertainty is carried too.

    Returns:
        The model with the variables of `future_recruitment`.
    """
    variables = future_recruitment(model, hypotheses, settings, matching)
    if "draw" in model.dims:
        count = model.sizes["draw"]
        # A matching fit without draws has failed, and its estimate stands in for them all.
        matching_draws = {key: cycle(each_draw(fit, count)) for key, fit in matching.items()}
        futures = []
        for draw in each_draw(model, count):
            matched = {key: next(draws) for key, draws in matching_draws.items()}
            futures.append(future_recruitment(draw, hypotheses, settings, matched))
        variables |= _stacked(futures)
    return with_variables(model, variables)


def each_draw(model: xr.Dataset, replicates: int) -> Iterator[xr.Dataset]:
    """The model as each of the first `replicates` has it. Without draws there is one, which all share."""
    plain_names = {name: str(name).removeprefix(PREFIX) for name in model if str(name).startswith(PREFIX)}
    if not plain_names:
        yield model
        return
    model = model.drop_vars(plain_names.values()).rename(plain_names)
    for draw in range(replicates):
        yield model.isel(draw=draw)


def with_faults(model: xr.Dataset, faults: Sequence[str]) -> xr.Dataset:
    """The model, flagged for these faults as well as any that it had."""
    return with_verdict(model, [fault for fault in [model.attrs["failure"], *faults] if fault])


def with_notices(model: xr.Dataset, notices: Sequence[str]) -> xr.Dataset:
    """The model with these notices after its own, each once."""
    lines = dict.fromkeys([*model.attrs["notices"].splitlines(), *notices])
    return model.assign_attrs(notices="\n".join(lines))


def _stacked(by_draw: list[Variables]) -> Variables:
    stacked: Variables = {}
    for name, (dimensions, units, _) in by_draw[0].items():
        values = np.array([variables[name][2] for variables in by_draw])
        stacked[PREFIX + name] = (f"draw {dimensions}", units, values)
    return stacked
