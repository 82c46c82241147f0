"""Pair each operating model with its trial's settings for the future."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from mse.evaluation.messages import merged_notices
from mse.evaluation.procedures import Procedure, check_procedures
from mse.loop.joins import IndexJumps, catch_jumps, model_index_jumps
from mse.loop.simulation import Simulation, check_draws, make_simulation
from mse.runtime.sources import inputs_hash
from om.future.draws import each_draw, with_notices
from om.future.stored_model import operating_model
from om.single_stock.settings import Assessment
from trials.catalogue import Trial, catalogue_for
from trials.east_only import assessment_for_loop
from trials.imported import is_imported
from trials.scenario import Scenario, check_same_years, make_scenario
from trials.settings import Assumptions
from trials.specification import in_trial, model_settings, outdated_curve_notices
from trials.study import Study


@dataclass(frozen=True, kw_only=True)
class PreparedTrial:
    """A trial that is ready to project. The last two fields are None if its fit stopped on an error."""

    trial: Trial
    assumed: Assumptions
    model: xr.Dataset
    scenario: Scenario
    simulation: Simulation | None
    index_jumps: IndexJumps | None

    @cached_property
    def model_content(self) -> str:
        """A hash of the model as it now is. The one that it carries would miss an edit made in Python."""
        attributes = {name: str(value) for name, value in sorted(self.model.attrs.items())}
        # These two change with the other trials of a run, and no projection reads them.
        attributes |= {"notices": "", "request_hash": ""}
        return inputs_hash((), schema.data_hash(self.model), attributes)


def prepare_trials(
    models: Mapping[str, xr.Dataset], study: Study, procedures: Sequence[Procedure]
) -> list[PreparedTrial]:
    """Make each model, by its trial's name, ready for the closed loop.

    Raises:
        InputError: The study or a procedure does not suit the models.
    """
    if len({model.attrs["data_hash"] for model in models.values()}) != 1:
        raise InputError(
            "Give one or more operating models, all fitted to the same data, or imported with the "
            "same indices."
        )
    catalogue = catalogue_for(study, next(iter(models.values())))
    prepared = []
    for name, model in models.items():
        trial = catalogue[name]
        with in_trial(name):
            if not is_imported(model):
                _check_conditioned_for(model, trial.assumptions, study)
                model = _with_outdated_curves_noted(model, trial)
            prepared.append(_prepare(trial, model, study, procedures))
    check_same_years({one.trial.name: one.scenario for one in prepared})
    return prepared


def projection_notices(trials: Sequence[PreparedTrial]) -> list[str]:
    """What is amiss where generated data join real data."""
    ready = {one.trial.name: one.simulation for one in trials if one.simulation is not None}
    notices = merged_notices({name: catch_jumps(simulation) for name, simulation in ready.items()})
    ratios: dict[str, list[float]] = {}
    for prepared in trials:
        if (jumps := prepared.index_jumps) is not None:
            for position in np.flatnonzero(jumps.is_unexplained):
                series = prepared.scenario.monitoring.series[position]
                ratios.setdefault(series, []).append(float(np.exp(jumps.log_ratio[position])))
    if ratios:
        listed = ", ".join(_jump(series, values, len(trials)) for series, values in ratios.items())
        notices.append(
            "Generated indices start further from their last real values than their own error explains: "
            f"{listed}. A rule will take that for a change in the stock. observation.bias_years carries the "
            "recent misfit on."
        )
    return notices


def _jump(series: str, ratios: list[float], trials: int) -> str:
    described = f"{series} at {np.median(ratios):.2f} times"
    return described if len(ratios) == trials else f"{described} (in {len(ratios)} of {trials} trials)"


def _check_conditioned_for(model: xr.Dataset, assumed: Assumptions, study: Study) -> None:
    wanted = model_settings(assumed)
    built = model_settings(Assumptions.model_validate_json(model.attrs["settings"]))
    if model.attrs["assessment"]:
        wanted["assessment"] = assessment_for_loop(study.assessment, model).model_dump()
        built["assessment"] = Assessment.model_validate_json(model.attrs["assessment"]).model_dump()
    for section in wanted:
        if wanted[section] != built[section]:
            raise InputError(
                f"the model was conditioned with other settings of {section} than the study has. "
                "Give the study that it was made with, or condition it again with this one."
            )


def _with_outdated_curves_noted(model: xr.Dataset, trial: Trial) -> xr.Dataset:
    """They are printed, since a Python warning would stop scripts that treat warnings as errors."""
    notices = outdated_curve_notices(model, trial.assumptions)
    for notice in notices:
        print(f"In trial {trial.name}: {notice}", file=sys.stderr)
    return with_notices(model, notices)


def _prepare(trial: Trial, model: xr.Dataset, study: Study, procedures: Sequence[Procedure]) -> PreparedTrial:
    assumed, replicates = trial.assumptions, study.run.replicates
    scenario = make_scenario(assumed, model)
    check_procedures(procedures, scenario, model)
    simulation, jumps = None, None
    if "survivors" in model and not np.isnan(model["survivors"].values).any():
        check_draws(replicates, model.sizes.get("draw", replicates))
        simulation = make_simulation(
            [operating_model(draw) for draw in each_draw(model, replicates)],
            scenario,
            point_estimate="draw" not in model.dims,
            with_lengths=any(procedure.declared.needs_lengths for procedure in procedures),
        )
        jumps = model_index_jumps(operating_model(model), scenario.monitoring)
    return PreparedTrial(
        trial=trial, assumed=assumed, model=model, scenario=scenario, simulation=simulation, index_jumps=jumps
    )
