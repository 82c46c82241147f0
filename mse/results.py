"""Project every trial under every procedure, and gather the trajectories in one data set."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from mp.decision import ProcedureError
from mp.rules import zero
from mse import storage
from mse.loop import Trajectories, World, make_world, run_loop
from mse.procedures import Procedure, check_procedures
from mse.workers import Task, Workers
from om.projection import yardsticks
from trials.plan import Plan, make_plan
from trials.study import Study

NO_CATCH = Procedure("", zero)
FIT_ATTRIBUTES = [
    "converged",
    "objective",
    "max_gradient",
    "least_eigenvalue",
    "max_catch_error",
    "trial_weight",
]
VARIABLES = {
    "ssb": ("trial mp replicate year stock", "t", "spawning biomass"),
    "catch": ("trial mp replicate year region", "t", "catch taken"),
    "tac": ("trial mp replicate year region", "t", "total allowable catch"),
    "index": ("trial mp replicate year series", "1", "index as observed"),
    "ssb_over_ssb_msy": ("trial mp replicate year stock", "1", "spawning biomass over dynamic SSBMSY"),
    "u_over_u_msy": (
        "trial mp replicate year stock",
        "1",
        "catch over total biomass, relative to that at MSY",
    ),
    "ssb_no_catch": (
        "trial replicate year stock",
        "t",
        "spawning biomass without catch from the first TAC year",
    ),
    "ssb_unfished": ("trial replicate year stock", "t", "unfished equilibrium of the regime in force"),
    "ssb_history": ("trial history_year stock", "t", "fitted spawning biomass"),
}


def results_hash(models: Mapping[str, xr.Dataset], study: Study, procedures: Sequence[Procedure]) -> str:
    """Empty where results cannot be reused: a user's rule may read files that no hash here would see."""
    if not all(procedure.built_in for procedure in procedures):
        return ""
    fits = [
        [name, model.attrs["inputs_hash"], float(model.attrs["trial_weight"])]
        for name, model in models.items()
    ]
    labels = [procedure.label for procedure in procedures]
    return storage.inputs_hash(("data", "mp", "om", "trials", "mse"), fits, study.model_dump_json(), labels)


def project_trials(
    models: Mapping[str, xr.Dataset], study: Study, procedures: Sequence[Procedure], workers: Workers
) -> xr.Dataset:
    """Where a fit or a procedure failed, `failure` says why. What could not be computed is NaN."""
    if len({model.attrs["data_hash"] for model in models.values()}) != 1:
        raise InputError("Give one or more operating models, all fitted to the same data.")
    plan = make_plan(study, next(iter(models.values())))
    check_procedures(procedures, plan)
    results = _empty_results(models, study, procedures, plan)
    usable = {name: model for name, model in models.items() if np.isfinite(model.attrs["objective"])}
    worlds = {name: make_world(model, plan) for name, model in usable.items()}
    measures = {
        name: yardsticks(model, worlds[name].curves, plan.allocation_years) for name, model in usable.items()
    }
    for name, model in usable.items():
        results["ssb_history"].loc[name] = model["ssb"].values
        results["ssb_unfished"].loc[name] = measures[name].ssb_unfished

    tasks = {
        (trial, procedure.label): Task(_project, (world, procedure, study.run.replicates, study.run.seed))
        for trial, world in worlds.items()
        for procedure in [NO_CATCH, *procedures]
    }
    failure = results["failure"]
    for (trial, label), outcome in workers.run("Projecting  ", tasks):
        if isinstance(outcome, BaseException):
            cause = (
                outcome if isinstance(outcome, ProcedureError) else f"{type(outcome).__name__} ({outcome})"
            )
            for affected in [label] if label else schema.labels(results, "mp"):
                message = f"{label or 'The run without catch'} failed on {trial}: {cause}."
                failure.loc[trial, affected] = f"{failure.loc[trial, affected].item()} {message}".strip()
        elif label == NO_CATCH.label:
            results["ssb_no_catch"].loc[trial] = outcome.ssb
        else:
            values = {
                "ssb": outcome.ssb,
                "catch": outcome.catch,
                "tac": outcome.tac,
                "index": outcome.generated_index,
            }
            values["ssb_over_ssb_msy"] = outcome.ssb / measures[trial].dynamic_ssb_msy
            values["u_over_u_msy"] = outcome.harvest_rate / measures[trial].harvest_rate_msy
            for name, array in values.items():
                results[name].loc[trial, label] = array
    results["failure"] = failure.astype(str)
    return results


def failures(dataset: xr.Dataset) -> list[str]:
    """Each different message in `failure`."""
    return [str(message) for message in dict.fromkeys(dataset["failure"].values.ravel()) if message]


def fit_failure(model: xr.Dataset) -> str:
    return (
        ""
        if model.attrs["converged"]
        else f"The fit of {model.attrs['trial']} failed: {model.attrs['failure']}."
    )


def _project(world: World, procedure: Procedure, replicates: int, seed: int) -> Trajectories:
    trajectories = run_loop(world, procedure.load(), replicates, seed)
    if not all(np.isfinite(values).all() for values in trajectories):
        raise FloatingPointError("the projection gave values that are not finite")
    return trajectories


def _empty_results(
    models: Mapping[str, xr.Dataset], study: Study, procedures: Sequence[Procedure], plan: Plan
) -> xr.Dataset:
    first = next(iter(models.values()))
    coordinates: dict[str, Any] = {
        "trial": list(models),
        "mp": [procedure.label for procedure in procedures],
        "replicate": np.arange(1, study.run.replicates + 1),
        "year": plan.years,
        "history_year": first["year"].values,
        "stock": schema.labels(first, "stock"),
        "region": plan.regions,
        "series": np.array(plan.generated_series, dtype=str),
    }
    results = xr.Dataset(coords=coordinates)
    for name, (dimensions, units, meaning) in VARIABLES.items():
        shape = [results.sizes[dimension] for dimension in dimensions.split()]
        results[name] = (dimensions.split(), np.full(shape, np.nan), {"units": units, "long_name": meaning})
    results["catch_history"] = (
        ["history_year", "region"],
        schema.catch_by_region(first).values,
        {"units": "t"},
    )
    for name in FIT_ATTRIBUTES:
        results[name] = (
            "trial",
            [model.attrs.get(name, np.nan) for model in models.values()],
            {"units": "1"},
        )
    failure = np.array([[fit_failure(model)] * len(procedures) for model in models.values()], dtype=object)
    results["failure"] = (
        ["trial", "mp"],
        failure,
        {"units": "1", "long_name": "why not to trust these results"},
    )

    settings = json.loads(study.model_dump_json())
    settings["conditioning"] = json.loads(first.attrs["settings"])["conditioning"]
    settings["run"] |= {"trials": coordinates["trial"], "mp": coordinates["mp"]}
    settings["projection"] |= {
        "allocation_years": plan.allocation_years,
        "interim_tac": dict(zip(plan.regions, plan.interim_tac.tolist(), strict=True)),
    }
    settings["management"]["series"] = plan.suggested_series
    return results.assign_attrs(
        storage.provenance(settings, first.attrs["data_hash"], int(first.attrs["simulated"])),
        procedures=json.dumps({procedure.label: procedure.describe() for procedure in procedures}),
        first_tac_year=plan.first_tac_year,
        notices=first.attrs["notices"],
        inputs_hash=results_hash(models, study, procedures),
    )
