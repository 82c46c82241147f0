"""Pair each operating model with its trial's settings for the future."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from data.errors import InputError
from mse.procedures import Procedure, check_procedures
from mse.world import World, make_world
from om.single_stock.settings import Assessment
from trials.case import in_trial, model_settings
from trials.catalogue import Trial, catalogue_for
from trials.east_only import assessment_for_loop
from trials.plan import Plan, make_plan
from trials.settings import Assumptions
from trials.study import Study


@dataclass(frozen=True)
class Setup:
    """A trial that is ready to project. It has no world if its fit stopped on an error."""

    trial: Trial
    assumed: Assumptions
    model: xr.Dataset
    plan: Plan
    world: World | None


def set_up(models: Mapping[str, xr.Dataset], study: Study, procedures: Sequence[Procedure]) -> list[Setup]:
    """Raises `InputError` unless the study and the procedures suit the models."""
    if len({model.attrs["data_hash"] for model in models.values()}) != 1:
        raise InputError("Give one or more operating models, all fitted to the same data.")
    catalogue = catalogue_for(study, next(iter(models.values())))
    with_lengths, setups = any(procedure.declared.needs_lengths for procedure in procedures), []
    for name, model in models.items():
        trial = catalogue[name]
        assumed = trial.assumptions
        with in_trial(name):
            wanted = model_settings(assumed)
            built = model_settings(Assumptions.model_validate_json(model.attrs["settings"]))
            if model.attrs["assessment"]:
                wanted["assessment"] = assessment_for_loop(study.assessment, model).model_dump()
                built["assessment"] = Assessment.model_validate_json(model.attrs["assessment"]).model_dump()
            if other := [section for section in wanted if wanted[section] != built[section]]:
                raise InputError(
                    f"the model was conditioned with other settings of {other[0]} than the study has. "
                    "Condition it again with this study."
                )
            plan = make_plan(assumed, model)
            check_procedures(procedures, plan)
            fitted = np.isfinite(model.attrs["objective"])
            world = make_world(model, plan, study.run.replicates, with_lengths) if fitted else None
        setups.append(Setup(trial, assumed, model, plan, world))
    return setups
