"""Fit the trials' operating models, each after its parent, reusing stored ones."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from data import schema
from mse import storage
from mse.workers import Task, Workers
from om.fit import fit
from om.problem import build_problem
from om.settings import Conditioning
from om.shift import with_shifts
from trials.reference import Trial, parent_of, with_ancestors


def model_notices(observations: xr.Dataset, settings: Conditioning, trial: Trial) -> list[str]:
    """What the model assumes of these data. Raises `InputError` if it cannot be fitted to them."""
    return build_problem(observations, trial.stocks, settings)[1]


def condition_trials(
    observations: xr.Dataset,
    settings: Conditioning,
    trials: Sequence[Trial],
    out: Path | None,
    workers: Workers,
) -> dict[str, xr.Dataset]:
    """The fit of each trial. One that stopped on an error is returned as the data, marked as failed."""
    model_notices(observations, settings, trials[0])
    if out is not None:
        storage.prepare_folder(out / "oms")
    data_hash = schema.data_hash(observations)
    models: dict[str, xr.Dataset] = {}
    attributes: dict[str, dict[str, object]] = {}
    tasks: dict[str, Task] = {}
    for trial in with_ancestors(trials):
        parent = parent_of(trial)
        assumed = {"conditioning": settings.model_dump(), "stocks": trial.model_dump()["stocks"]}
        inherited = attributes[parent.name]["inputs_hash"] if parent else None
        inputs_hash = storage.inputs_hash(("om",), data_hash, assumed, inherited)
        attributes[trial.name] = storage.provenance(assumed, data_hash, observations.attrs["simulated"])
        attributes[trial.name] |= {
            "trial": trial.name,
            "trial_weight": trial.weight,
            "inputs_hash": inputs_hash,
        }
        stored = None if out is None else storage.load_if_present(_path(out, trial.name))
        if stored is not None and stored.attrs.get("inputs_hash") == inputs_hash:
            models[trial.name] = stored
        elif parent is not None and parent.name in tasks:
            tasks[trial.name] = Task(_condition, (observations, settings, trial), after=parent.name)
        else:
            tasks[trial.name] = Task(
                _condition, (observations, settings, trial, models[parent.name] if parent else None)
            )

    for name, outcome in workers.run("Conditioning", tasks):
        if isinstance(outcome, BaseException):
            failure = f"it stopped with {type(outcome).__name__} ({outcome})"
            # Without a hash it is tried again, and stored it displaces any fit to other inputs.
            attributes[name] |= {"inputs_hash": "", "converged": 0, "failure": failure}
            outcome = observations.assign_attrs(objective=float("nan"), max_gradient=float("nan"))
        models[name] = outcome.assign_attrs(attributes[name])
        if out is not None:
            storage.save(models[name], _path(out, name))
    return {trial.name: models[trial.name] for trial in trials}


def _path(out: Path, trial: str) -> Path:
    return out / "oms" / f"{trial}.nc"


def _condition(
    observations: xr.Dataset, settings: Conditioning, trial: Trial, parent: xr.Dataset | None
) -> xr.Dataset:
    shares_history = trial.without("shift") != trial.stocks
    model = (
        parent if shares_history and parent is not None else fit(observations, trial.stocks, settings, parent)
    )
    return with_shifts(model, trial.stocks, settings)
