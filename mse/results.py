"""Project every trial under every procedure, and gather the trajectories in one data set."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from mp.decision import ProcedureError
from mse import storage
from mse.loop import Trajectories, run_loop
from mse.procedures import Procedure, check_procedures
from mse.workers import Task, Workers
from mse.world import World, make_world
from trials.case import in_trial, model_settings
from trials.catalogue import Catalogue, Trial
from trials.plan import Plan, make_plan
from trials.settings import Assumptions
from trials.study import Study

NO_CATCH = ""
FIT_ATTRIBUTES = ["converged", "objective", "max_gradient", "least_eigenvalue", "max_catch_error"]
MCMC_ATTRIBUTES = ["max_r_hat", "least_effective_samples", "divergences"]
VARIABLES = {
    "ssb": ("trial mp replicate year stock", "t", "spawning biomass"),
    "catch": ("trial mp replicate year region", "t", "catch taken, reported or not"),
    "unreported_catch": ("trial mp replicate year region", "t", "the part of it that rules do not see"),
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
    "catch_history": ("trial history_year region", "t", "reported catch"),
    "msy": ("trial stock", "t", "maximum sustainable yield before any shift; a median over draws"),
    "ssb_msy": ("trial stock", "t", "equilibrium spawning biomass at that yield"),
    "u_msy": ("trial stock", "1/year", "that yield over total biomass"),
}


@dataclass(frozen=True)
class Setup:
    """A trial that is ready to project. It has no world if its fit stopped on an error."""

    trial: Trial
    model: xr.Dataset
    plan: Plan
    world: World | None


def set_up(models: Mapping[str, xr.Dataset], study: Study, procedures: Sequence[Procedure]) -> list[Setup]:
    """Raises `InputError` unless the study and the procedures suit the models."""
    if len({model.attrs["data_hash"] for model in models.values()}) != 1:
        raise InputError("Give one or more operating models, all fitted to the same data.")
    catalogue = Catalogue(study, schema.labels(next(iter(models.values())), "stock_group"))
    with_lengths, setups = any(procedure.declared.needs_lengths for procedure in procedures), []
    for name, model in models.items():
        trial = catalogue[name]
        with in_trial(name):
            wanted = model_settings(trial.assumptions)
            built = model_settings(Assumptions.model_validate_json(model.attrs["settings"]))
            if other := [section for section in wanted if wanted[section] != built[section]]:
                raise InputError(
                    f"the model was conditioned with other settings of {other[0]} than the study has. "
                    "Condition it again with this study."
                )
            plan = make_plan(trial.assumptions, model)
            check_procedures(procedures, plan)
            fitted = np.isfinite(model.attrs["objective"])
            world = make_world(model, plan, study.run.replicates, with_lengths) if fitted else None
        setups.append(Setup(trial, model, plan, world))
    return setups


def results_hash(models: Mapping[str, xr.Dataset], study: Study, procedures: Sequence[Procedure]) -> str:
    """Empty where results cannot be reused: a user's rule may read files that no hash here would see."""
    if not all(procedure.built_in for procedure in procedures):
        return ""
    fits = [[name, model.attrs["inputs_hash"]] for name, model in models.items()]
    labels = [[procedure.label, procedure.describe()] for procedure in procedures]
    return storage.inputs_hash(
        ("data", "mp", "om", "trials", "mse"), fits, study.model_dump_json(exclude_unset=True), labels
    )


def project_trials(
    models: Mapping[str, xr.Dataset], study: Study, procedures: Sequence[Procedure], workers: Workers
) -> xr.Dataset:
    """Where a fit or a procedure failed, `failure` says why. What could not be computed is NaN."""
    setups = {setup.trial.name: setup for setup in set_up(models, study, procedures)}
    results = _empty_results(list(setups.values()), study, procedures)
    tasks = {
        (trial, label): Task(project_one, (setup.world, procedure, study.run.replicates, study.run.seed))
        for trial, setup in setups.items()
        for label, procedure in ({NO_CATCH: None} | {one.label: one for one in procedures}).items()
        if setup.world is not None
    }
    failure = results["failure"]
    for (trial, label), outcome in workers.run("Projecting  ", tasks):
        if isinstance(outcome, BaseException):
            for affected in [label] if label else schema.labels(results, "mp"):
                message = projection_failure(label, trial, outcome)
                failure.loc[trial, affected] = f"{failure.loc[trial, affected].item()} {message}".strip()
        elif label == NO_CATCH:
            _fill(results, setups[trial], {"ssb_no_catch": outcome.ssb, "ssb_unfished": outcome.ssb_unfished})
        else:
            values = outcome._asdict() | {"index": outcome.generated_index}
            own = {
                name: values[name]
                for name, (dimensions, *_) in VARIABLES.items()
                if "mp" in dimensions.split()
            }
            _fill(results, setups[trial], own, mp=label)
    results["failure"] = failure.astype(str)
    return results.assign_attrs(inputs_hash=results_hash(models, study, procedures))


def project_one(world: World, procedure: Procedure | None, replicates: int, seed: int) -> Trajectories:
    trajectories = run_loop(
        world, procedure.load(world.plan.regions) if procedure else None, replicates, seed
    )
    # An index may be missing.
    if not all(np.isfinite(values).all() for values in trajectories._replace(generated_index=np.zeros(0))):
        raise FloatingPointError("the projection gave values that are not finite")
    return trajectories


def projection_failure(label: str, trial: str, error: BaseException) -> str:
    cause = error if isinstance(error, ProcedureError) else f"{type(error).__name__} ({error})"
    return f"{label or 'The run without catch'} failed on {trial}: {cause}."


def failures(dataset: xr.Dataset) -> list[str]:
    """Each different message in `failure`."""
    return [str(message) for message in dict.fromkeys(dataset["failure"].values.ravel()) if message]


def fit_failure(model: xr.Dataset) -> str:
    return (
        ""
        if model.attrs["converged"]
        else f"The fit of {model.attrs['trial']} failed: {model.attrs['failure']}."
    )


def merged_notices(notices: Mapping[str, Sequence[str]]) -> list[str]:
    """From each trial's, with the trials named where a notice is not about all."""
    trials_of: dict[str, list[str]] = {}
    for trial, own in notices.items():
        for notice in dict.fromkeys(own):
            trials_of.setdefault(notice, []).append(trial)
    return [
        notice if len(trials) == len(notices) else f"In {_listed(trials)}: {notice}"
        for notice, trials in trials_of.items()
    ]


def _listed(trials: list[str]) -> str:
    return ", ".join(trials[:4]) + (f" and {len(trials) - 4} more trials" if trials[4:] else "")


def _subjects(setup: Setup) -> dict[str, list[str]]:
    stocks = schema.labels(setup.model, "stock")
    return {"stock": stocks, "region": setup.plan.regions, "series": setup.plan.monitoring.series}


def _fill(results: xr.Dataset, setup: Setup, values: Mapping[str, np.ndarray], **where: str) -> None:
    """Trials may differ in their stocks and regions, and each is NaN for those of the others."""
    for name, array in values.items():
        last = str(results[name].dims[-1])
        places = [schema.labels(results, last).index(label) for label in _subjects(setup)[last]]
        results[name].sel({"trial": setup.trial.name, **where}).values[..., places] = array


def _empty_results(setups: Sequence[Setup], study: Study, procedures: Sequence[Procedure]) -> xr.Dataset:
    first, factors = setups[0], list(dict.fromkeys(name for setup in setups for name in setup.trial.levels))
    coordinates: dict[str, Any] = {
        "trial": [setup.trial.name for setup in setups],
        "mp": [procedure.label for procedure in procedures],
        "replicate": np.arange(1, study.run.replicates + 1),
        "year": first.plan.years,
        "history_year": first.model["year"].values,
        "factor": np.array(factors, dtype=str),
    } | {
        name: np.array(
            list(dict.fromkeys(label for setup in setups for label in _subjects(setup)[name])), dtype=str
        )
        for name in ["stock", "region", "series"]
    }
    results = xr.Dataset(coords=coordinates)
    for name, (dimensions, units, meaning) in VARIABLES.items():
        shape = [results.sizes[dimension] for dimension in dimensions.split()]
        results[name] = (dimensions.split(), np.full(shape, np.nan), {"units": units, "long_name": meaning})
    for setup in setups:
        _fill(results, setup, _history(setup))

    attributes = FIT_ATTRIBUTES + MCMC_ATTRIBUTES * any("max_r_hat" in setup.model.attrs for setup in setups)
    by_trial = {
        name: ("trial", [setup.model.attrs.get(name, np.nan) for setup in setups]) for name in attributes
    }
    described: dict[str, Any] = by_trial | {
        "trial_weight": ("trial", [setup.trial.weight for setup in setups]),
        "trial_base": ("trial", [setup.trial.base for setup in setups]),
        "trial_level": (
            ["trial", "factor"],
            np.array([[setup.trial.levels.get(name, "") for name in factors] for setup in setups], dtype=str),
        ),
        "has_stock": (
            ["trial", "stock"],
            [np.isin(results["stock"], setup.model["stock"]) for setup in setups],
        ),
        "has_region": (
            ["trial", "region"],
            [np.isin(results["region"], setup.plan.regions) for setup in setups],
        ),
        "failure": (
            ["trial", "mp"],
            np.array([[fit_failure(one.model)] * len(procedures) for one in setups], object),
        ),
    }
    results = results.assign({name: (*variable, {"units": "1"}) for name, variable in described.items()})

    settings = json.loads(study.model_dump_json(include=set(Assumptions.model_fields) | {"run"}))
    settings["run"] |= {"trials": coordinates["trial"], "mp": coordinates["mp"]}
    settings["trials"] = {setup.trial.name: _trial_settings(setup) for setup in setups}
    notices = merged_notices(
        {setup.trial.name: setup.model.attrs["notices"].splitlines() for setup in setups}
    )
    return results.assign_attrs(
        storage.provenance(settings, first.model.attrs["data_hash"], int(first.model.attrs["simulated"])),
        procedures=json.dumps(
            {procedure.label: procedure.describe() for procedure in procedures}, default=repr
        ),
        first_tac_year=first.plan.first_tac_year,
        notices="\n".join(notices),
    )


def _history(setup: Setup) -> dict[str, np.ndarray]:
    catch = schema.catch_by_region(schema.with_regions(setup.model, setup.plan.region_of_area)).values
    if setup.world is None:
        return {"catch_history": catch}
    regimes = setup.world.draws.regimes
    points = {
        "msy": regimes.msy,
        "ssb_msy": regimes.msy_depletion * regimes.ssb_unfished,
        "u_msy": regimes.harvest_rate_msy,
    }
    return {"catch_history": catch, "ssb_history": setup.model["ssb"].values} | {
        name: np.median(values[:, 0], axis=0) for name, values in points.items()
    }


def _trial_settings(setup: Setup) -> dict[str, Any]:
    """What the trial sets, with the values that follow from the data or the baseline."""
    plan, settings = setup.plan, json.loads(setup.trial.assumptions.model_dump_json(exclude_unset=True))

    def by_region(values: np.ndarray) -> dict[str, float]:
        return dict(zip(plan.regions, values.tolist(), strict=True))

    settings.setdefault("projection", {}).update(
        allocation_years=plan.allocation_years, interim_tac=by_region(plan.interim_tac)
    )
    limits = {name: by_region(values) for name, values in plan.limits._asdict().items()}
    settings.setdefault("management", {}).update(limits, interval=plan.interval, series=plan.suggested_series)
    return settings
