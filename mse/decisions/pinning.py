"""State all that defines a rule, so that neither later data nor later defaults can move it once tuned."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from data import schema
from data.errors import InputError
from mp.decision import observe
from mp.interface import Observation
from mp.length_rule import length_reference
from mp.rules import last_reference_catch
from mse.decisions.real_records import real_records
from mse.evaluation.preparation import PreparedTrial
from mse.evaluation.procedures import Procedure, is_number
from trials.catalogue import catalogue_for
from trials.study import Study
from trials.validation import validated

# The other limits default to one of these, or to none. Stating them would override a trial that varies these.
LIMITS_WITH_DEFAULTS = ["cap", "minimum_change", "maximum_change"]


def pinned_procedure(procedure: Procedure, trials: Sequence[PreparedTrial]) -> Procedure:
    """The procedure with a value for each parameter that had a default, or was taken from the data.

    A user's defaults are left in the user's code, whose hash the tuned study holds.
    """
    regions = trials[0].scenario.regions
    parameters = dict(procedure.parameters)
    for name, default in procedure.built_in_defaults.items():
        if isinstance(default, Mapping):
            usual = {key: value for key, value in default.items() if key in regions or name == "base_years"}
            parameters[name] = usual | dict(parameters.get(name, {}))
        elif is_number(default):
            parameters[name] = _filled_in(parameters.get(name), dict.fromkeys(regions, default), default)

    from_data = [_taken_from_data(procedure, trial) for trial in trials]
    for name, by_region in from_data[0].items():
        if all(other.get(name) == by_region for other in from_data):
            parameters[name] = _filled_in(parameters.get(name), by_region, by_region)
    return replace(
        procedure, parameters=parameters, first_year=procedure.first_year or trials[0].scenario.first_tac_year
    )


def _filled_in(given: Any, by_region: dict[str, Any], if_none: Any) -> Any:
    if isinstance(given, Mapping):
        return by_region | dict(given)
    return if_none if given is None else given


def _taken_from_data(procedure: Procedure, trial: PreparedTrial) -> dict[str, dict[str, Any]]:
    """What a built-in rule would choose from the real data, by parameter and region."""
    if procedure.rule not in ["constant", "index-ratio", "mean-length"]:
        return {}
    obs = _real_observation(trial, procedure.declared.needs_lengths)
    first, last = trial.scenario.reference_years
    if procedure.rule != "mean-length":
        # The catch of a year that is still to come is no choice, but part of the rule.
        if last > obs.years[-1]:
            return {}
        return {"reference_catch": {region: float(last_reference_catch(obs, region)) for region in obs.tac}}

    if first > obs.years[-1]:
        return {}
    chosen: dict[str, dict[str, Any]] = {"fleet": {}, "cut_off": {}}
    for region in obs.tac:
        given = procedure.parameters_for(region)
        try:
            reference = length_reference(obs, region, given.get("fleet"), given.get("cut_off"))
        except ValueError as error:
            raise InputError(f"{procedure.label} cannot run: {error}.") from None
        chosen["fleet"][region] = reference.fleets[int(reference.chosen)]
        chosen["cut_off"][region] = float(reference.cut_off)
    return chosen


def _real_observation(trial: PreparedTrial, with_lengths: bool) -> Observation:
    """All the real data that the first decision has."""
    scenario = trial.scenario
    observations = schema.with_regions(trial.model, scenario.region_of_area)
    last = min(int(observations["year"][-1]), scenario.first_tac_year - scenario.data_lag)
    records = real_records(observations, scenario, last, with_lengths)
    return observe(records, scenario.first_tac_year, np.zeros((1, len(scenario.regions))), 0)


def pinned_management(study: Study, trials: Sequence[PreparedTrial]) -> dict[str, Any]:
    """The study's table `management`, with the values that the trials took from the data or the baseline.

    What all these trials set for themselves is added too, since advice reads only the study's own table.
    """
    table = study.management.model_dump(exclude_unset=True, exclude_none=True)
    each = [_management_of(trial) for trial in trials]
    inheriting = [
        values
        for values, trial in zip(each, trials, strict=True)
        if trial.assumed.management == study.management
    ]
    for name, value in (inheriting or each)[0].items():
        if not inheriting and any(other.get(name) != value for other in each):
            continue
        if _is_accepted(study, table | {name: value}, trials[0]):
            table[name] = value
    if inheriting and study.management.other_series:
        # The series that this setting picked are named, as they would change when a series starts or ends.
        chosen = next(trial for trial in trials if trial.assumed.management == study.management)
        table |= {"series": chosen.scenario.suggested_series, "other_series": False}
    return table


def _management_of(trial: PreparedTrial) -> dict[str, Any]:
    scenario = trial.scenario
    values = trial.assumed.management.model_dump(exclude_unset=True, exclude_none=True)
    limits = scenario.limits.by_name()
    for name in LIMITS_WITH_DEFAULTS:
        stated = values.get(name, {})
        if "all" not in stated:
            values[name] = dict(zip(scenario.regions, np.asarray(limits[name]).tolist(), strict=True))
    if not trial.assumed.management.other_series:
        values["series"] = values.get("series", {}) | scenario.suggested_series
    return values | {
        "interval": scenario.interval,
        "data_lag": scenario.data_lag,
        "reference_years": list(scenario.reference_years),
    }


def _is_accepted(study: Study, management: dict[str, Any], trial: PreparedTrial) -> bool:
    """A study may not state a setting that every one of its trials overrides."""
    settings = study.model_dump(exclude_unset=True, exclude_none=True) | {"management": management}
    try:
        catalogue_for(validated(Study, settings, ""), trial.model)
    except InputError:
        return False
    return True
