"""Pair each operating model with its trial's settings for the future."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from data.errors import InputError
from mse.evaluation.procedures import Procedure, check_procedures
from mse.loop.simulation import Simulation, make_simulation
from om.single_stock.settings import Assessment
from trials.catalogue import Trial, catalogue_for
from trials.east_only import assessment_for_loop
from trials.scenario import Scenario, make_scenario
from trials.settings import Assumptions
from trials.specification import in_trial, model_settings
from trials.study import Study


@dataclass(frozen=True)
class PreparedTrial:
    """A trial that is ready to project. It has no world if its fit stopped on an error."""

    trial: Trial
    assumed: Assumptions
    model: xr.Dataset
    scenario: Scenario
    simulation: Simulation | None


def prepare_trials(
    models: Mapping[str, xr.Dataset], study: Study, procedures: Sequence[Procedure]
) -> list[PreparedTrial]:
    """Raises `InputError` unless the study and the procedures suit the models."""
    if len({model.attrs["data_hash"] for model in models.values()}) != 1:
        raise InputError("Give one or more operating models, all fitted to the same data.")
    catalogue = catalogue_for(study, next(iter(models.values())))
    with_lengths, prepared_trials = any(procedure.declared.needs_lengths for procedure in procedures), []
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
            scenario = make_scenario(assumed, model)
            check_procedures(procedures, scenario)
            fitted = np.isfinite(model.attrs["objective"])
            simulation = (
                make_simulation(model, scenario, study.run.replicates, with_lengths) if fitted else None
            )
        prepared_trials.append(PreparedTrial(trial, assumed, model, scenario, simulation))
    return prepared_trials
