"""Finish a fit for projection: its future recruitment, and the history that each parameter draw implies.

A variable that differs among draws is stored a second time, as `draw_<name>`.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from om.estimation.fit import CATCH_TOLERANCE
from om.estimation.fitted import Variables, realisation, with_variables, with_verdict
from om.estimation.posterior import Chain, hessian_draws, pool_chains
from om.estimation.problem import Problem, build_problem
from om.future.stock_recruitment import future_recruitment
from om.settings import Conditioning, StockHypothesis, Uncertainty

PREFIX = "draw_"


def problem_of(
    model: xr.Dataset, hypotheses: Mapping[str, StockHypothesis], settings: Conditioning
) -> Problem:
    """The problem that a fit solved."""
    return build_problem(model, hypotheses, settings, model["held_ssb"].values)[0]


def finish(
    model: xr.Dataset,
    hypotheses: Mapping[str, StockHypothesis],
    settings: Conditioning,
    uncertainty: Uncertainty,
    chains: Sequence[Chain],
) -> xr.Dataset:
    model = with_variables(model, future_recruitment(model, hypotheses, settings))
    if uncertainty.method == "point":
        return model
    faults, notices = [model.attrs["failure"]] if model.attrs["failure"] else [], []
    if not model.attrs["least_eigenvalue"] > 0:
        return with_verdict(model, [*faults, "no parameters could be drawn, so the estimate stands in"])
    if uncertainty.method == "hessian":
        vectors = hessian_draws(model, uncertainty.draws, uncertainty.seed)
    else:
        vectors, diagnostics, unmixed = pool_chains(chains, uncertainty.draws)
        model, faults = model.assign_attrs(diagnostics), faults + unmixed
        if diagnostics["divergences"]:
            notices.append(f"MCMC had {diagnostics['divergences']} divergences, so it may miss a tail.")

    problem, each = problem_of(model, hypotheses, settings), []
    for vector in vectors:
        variables, _ = realisation(model, problem, vector)
        each.append(variables | future_recruitment(with_variables(model, variables), hypotheses, settings))
    stacked: Variables = {
        PREFIX + name: (f"draw {dimensions}", units, np.array([one[name][2] for one in each]))
        for name, (dimensions, units, _) in each[0].items()
    }
    model = with_variables(model, stacked)
    missed = int((model["draw_catch_error"] > CATCH_TOLERANCE).any(["year", "region"]).sum())
    if missed and problem.partial_f is None:
        notices.append(
            f"{missed} of {len(vectors)} parameter draws miss some year's catch by over "
            f"{CATCH_TOLERANCE:.0%}, at worst by {float(model['draw_catch_error'].max()):.0%}."
        )
    return with_verdict(
        model.assign_attrs(notices="\n".join([model.attrs["notices"], *notices]).strip()), faults
    )


def each_draw(model: xr.Dataset, replicates: int) -> Iterator[xr.Dataset]:
    """The model as each replicate has it. Without draws there is one, which all share."""
    drawn = {name: str(name).removeprefix(PREFIX) for name in model if str(name).startswith(PREFIX)}
    if not drawn:
        yield model
        return
    model = model.drop_vars(drawn.values()).rename(drawn)
    for draw in range(replicates):
        yield model.isel(draw=draw)
