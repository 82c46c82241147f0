"""Time the gradient and the projection on one core, in turn with their baselines."""

import json
import os
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np

import mp
import mse
from mse.evaluation.preparation import prepare_trials
from mse.loop.closed_loop import run_loop
from mse.runtime.compiled import keep_compiled_code
from om.estimation.objective import evaluate, objective, objective_and_gradient
from om.estimation.parameters import flatten, unflatten
from om.future.draws import problem_of
from om.population.compiling import compiled
from trials.specification import specify_trials

REPLICATES = 200


def medians(functions: dict[str, Callable[[], Any]], repeats: int) -> dict[str, float]:
    """Seconds. Taking turns lets a busy machine slow all of them alike."""
    times: dict[str, list[float]] = {name: [] for name in functions}
    for _ in range(repeats + 1):
        for name, function in functions.items():
            start = time.perf_counter()
            jax.block_until_ready(function())
            times[name].append(time.perf_counter() - start)
    return {name: float(np.median(each[1:])) for name, each in times.items()}


def numpy_years(simulation: Any, model: Any) -> None:
    """The same years in plain vectorised NumPy: move, age, solve for F to 0.02%, survive, and observe."""
    future = jax.tree.map(lambda values: values[0], next(iter(simulation.draws.dynamics.values())))
    numbers = np.repeat(simulation.draws.state.survivors, REPLICATES, axis=0)
    recruits = simulation.draws.curves.unfished_recruitment[0, 0, :, None] * model["recruit_share"].values
    allocation = next(iter(simulation.scenario.periods.values())).allocation
    fleets = allocation.any(axis=(0, 1, 2))
    catches = np.tensordot(simulation.scenario.tac_in_force, allocation[..., fleets], axes=1)
    at_age = np.einsum("fl,msal->mfsa", model["selectivity"].values[fleets], model["length_given_age"].values)
    for _ in simulation.scenario.years:
        each = zip(*future.population, at_age, catches, future.index_strata.swapaxes(0, 1), strict=True)
        for spawning, mortality, weight, movement, selectivity, catch, strata in each:
            numbers = np.einsum("nska,skr->nsra", numbers, movement[..., 0], optimize=True)
            if spawning:
                numbers[..., -2] += numbers[..., -1]
                numbers[..., 1:], numbers[..., 0] = numbers[..., :-1].copy(), recruits
            np.einsum("nsra,ir,isa->ni", numbers, strata, future.index_weight, optimize=True)
            f, total = np.zeros((REPLICATES, *catch.shape)), mortality
            while True:
                exposed = numbers * weight * (1 - np.exp(-total)) / total
                before, f = (
                    f,
                    np.minimum(catch / np.einsum("nsra,fsa->nrf", exposed, selectivity, optimize=True), 3),
                )
                total = mortality + np.einsum("nrf,fsa->nsra", f, selectivity, optimize=True)
                if (f <= before * (1 + 2e-4)).all():
                    break
            numbers = numbers * np.exp(-total)


def main(data: str, out: str) -> list[tuple[str, str, str]]:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    keep_compiled_code()
    models, study = mse.load_models(out), mse.load_study(data=data)
    model, [specification] = models["1-A-I"], specify_trials(study, mse.load_data(data), ["1-A-I"])
    problem, estimate = (
        jax.device_put(problem_of(model, specification.hypotheses, specification.fit.conditioning)),
        model["estimate"].values,
    )

    # With each F given there is nothing to solve, so no better solver or derivative of one can beat this.
    parameters, no_change = unflatten(estimate, problem.prior_mean), np.zeros(model.sizes["fleet"])
    fleet_f = evaluate(parameters, problem)[0].years.fishery.f
    given = replace(
        problem.with_data(catch=replace(problem.data.catch, partial_f=fleet_f)),
        prior_mean=problem.prior_mean._replace(log_catchability=no_change),
        prior_sd=problem.prior_sd._replace(log_catchability=no_change + 1),
    )
    given, vector, value = (
        jax.device_put(given),
        flatten(parameters._replace(log_catchability=no_change)),
        compiled(objective),
    )
    fit = medians(
        {
            "gradient": lambda: objective_and_gradient(estimate, problem),
            "objective": lambda: value(estimate, problem),
            "given": lambda: objective_and_gradient(vector, given),
        },
        40,
    )
    [prepared] = prepare_trials({"1-A-I": model}, study, [])
    simulation: Any = prepared.simulation
    loop = medians(
        {
            "rule": lambda: run_loop(simulation, mp.index_ratio, range(REPLICATES), 1),
            "none": lambda: run_loop(simulation, None, range(REPLICATES), 1),
            "numpy": lambda: numpy_years(simulation, model),
        },
        5,
    )
    micro = {
        name: 1e6 * seconds / REPLICATES / len(prepared.scenario.years) for name, seconds in loop.items()
    }
    steps = {one["estimate"].values.tobytes(): one.attrs["steps"] for one in models.values()}
    return [
        (
            "One gradient, one core",
            f"{1e3 * fit['gradient']:.1f} ms",
            f"{fit['gradient'] / fit['objective']:.1f} objectives; {1e3 * fit['given']:.1f} ms with each F "
            "given",
        ),
        (
            f"Optimiser steps in the {len(steps)} fits",
            f"{sum(steps.values()):,}",
            f"and {len(estimate) + 1} gradients for each Hessian",
        ),
        (
            "Projection with `index-ratio`, per replicate-year, one core",
            f"{micro['rule']:.0f} us",
            f"{micro['numpy'] / micro['rule']:.1f} times as fast as NumPy's {micro['numpy']:.0f} us; "
            f"{micro['none']:.0f} us with no catch",
        ),
    ]


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
