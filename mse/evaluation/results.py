"""The layout of the results.

Trials may differ in their stocks and regions, and each is NaN for the others'.
"""

import itertools
import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from mse.evaluation.messages import fit_failure, merged_notices
from mse.evaluation.objectives import objectives_attribute, objectives_of
from mse.evaluation.preparation import PreparedTrial, projection_notices
from mse.evaluation.procedures import Procedure
from mse.runtime import storage
from trials.settings import Assumptions
from trials.study import Study

FIT_ATTRIBUTES = ["converged", "objective", "max_gradient", "least_eigenvalue", "max_catch_error"]
MCMC_ATTRIBUTES = ["max_r_hat", "least_effective_samples", "divergences"]
# Name: last dimension, units, meaning.
BY_PROCEDURE = {
    "ssb": ("stock", "t", "spawning biomass"),
    "catch": ("region", "t", "catch taken, reported or not"),
    "unreported_catch": ("region", "t", "the part of it that rules do not see"),
    "tac": ("region", "t", "total allowable catch"),
    "index": ("series", "1", "index as observed"),
    "ssb_over_ssb_msy": ("stock", "1", "spawning biomass over dynamic SSBMSY"),
    "u_over_u_msy": ("stock", "1", "catch over total biomass, relative to that at MSY"),
}
# Only imported models give these.
OPTIONAL = {"iccat_br": ("stock", "1", "ICCAT's Br: last year's mean spawning biomass over dynamic SSBMSY")}
WITHOUT_CATCH = {
    "ssb_no_catch": ("stock", "t", "spawning biomass without catch from the first TAC year"),
    "ssb_unfished": ("stock", "t", "unfished equilibrium of the regime in force"),
}
BY_TRIAL = {
    "ssb_history": ("history_year stock", "t", "fitted spawning biomass"),
    "catch_history": ("history_year region", "t", "reported catch"),
    "msy": ("stock", "t", "maximum sustainable yield before any shift; a median over draws"),
    "ssb_msy": ("stock", "t", "equilibrium spawning biomass at that yield"),
    "u_msy": ("stock", "1/year", "that yield over total biomass"),
    "tac_in_force": ("region", "t", "the TAC before the first decision"),
    "tac_cap": ("region", "t", "the largest TAC allowed"),
    "index_jump": (
        "series",
        "1",
        "log of the first generated values over the last real ones, at one biomass",
    ),
    "index_jump_is_unexplained": ("series", "1", "true where that is more than the series' error explains"),
}


def trajectory_variables() -> dict[str, tuple[list[str], dict[str, str]]]:
    """The dimensions and attributes of the large variables, which `frame` leaves out."""
    variables = {}
    for name, (last, units, meaning) in (BY_PROCEDURE | OPTIONAL | WITHOUT_CATCH).items():
        leading = ["trial"] if name in WITHOUT_CATCH else ["trial", "mp"]
        variables[name] = ([*leading, "replicate", "year", last], {"units": units, "long_name": meaning})
    return variables


def widened(values: np.ndarray, prepared: PreparedTrial, results: xr.Dataset, dimension: str) -> np.ndarray:
    """With its last axis spread from the trial's own labels to those of all trials."""
    labels = schema.labels(results, dimension)
    wide = np.full((*values.shape[:-1], len(labels)), np.nan)
    wide[..., [labels.index(label) for label in _own_labels(prepared)[dimension]]] = values
    return wide


def frame(trials: Sequence[PreparedTrial], study: Study, procedures: Sequence[Procedure]) -> xr.Dataset:
    """The results, but for their trajectories."""
    first = trials[0]
    results = xr.Dataset(coords=_coordinates(trials, study, procedures))
    _add_numbers(results, trials)
    real_index = first.model["index"].reindex(
        index_year=results["history_year"].values, series=results["series"]
    )
    results["index_history"] = (["history_year", "series"], real_index.values, {"units": "1"})
    for name, (axes, values) in _descriptive_variables(results, trials, procedures).items():
        results[name] = (axes, values, {"units": "1"})

    settings = json.loads(study.model_dump_json(include=set(Assumptions.model_fields) | {"run"}))
    settings["run"] |= {"trials": schema.labels(results, "trial"), "mp": schema.labels(results, "mp")}
    settings["trials"] = {prepared.trial.name: _trial_settings(prepared) for prepared in trials}
    model_notices = merged_notices(
        {prepared.trial.name: prepared.model.attrs["notices"].splitlines() for prepared in trials}
    )
    described = {procedure.label: procedure.describe() for procedure in procedures}
    return results.assign_attrs(
        storage.provenance(settings, first.model.attrs["data_hash"], int(first.model.attrs["simulated"])),
        procedures=json.dumps(described, default=repr),
        descriptions=json.dumps(_descriptions(trials)),
        first_tac_year=first.scenario.first_tac_year,
        notices="\n".join([*model_notices, *projection_notices(trials)]),
        **objectives_attribute(objectives_of(study, first.model)),
        **_grid_weight(trials),
    )


def _own_labels(prepared: PreparedTrial) -> dict[str, list[str]]:
    return {
        "stock": schema.labels(prepared.model, "stock"),
        "region": prepared.scenario.regions,
        "series": prepared.scenario.monitoring.series,
    }


def _coordinates(
    trials: Sequence[PreparedTrial], study: Study, procedures: Sequence[Procedure]
) -> dict[str, Any]:
    def in_order_of_first_use(lists: Iterable[Iterable[str]]) -> np.ndarray:
        return np.array(list(dict.fromkeys(itertools.chain(*lists))), dtype=str)

    coordinates: dict[str, Any] = {
        "trial": [prepared.trial.name for prepared in trials],
        "mp": [procedure.label for procedure in procedures],
        "replicate": np.arange(1, study.run.replicates + 1),
        "year": trials[0].scenario.years,
        "history_year": trials[0].model["year"].values,
        "factor": in_order_of_first_use(prepared.trial.levels for prepared in trials),
    }
    for name in ["stock", "region", "series"]:
        coordinates[name] = in_order_of_first_use(_own_labels(prepared)[name] for prepared in trials)
    return coordinates


def _add_numbers(results: xr.Dataset, trials: Sequence[PreparedTrial]) -> None:
    """The variables of `BY_TRIAL`."""
    each = [_numbers(prepared) for prepared in trials]
    for name, (dimensions, units, meaning) in BY_TRIAL.items():
        axes = ["trial", *dimensions.split()]
        values = np.full([results.sizes[axis] for axis in axes], np.nan)
        for position, (prepared, own) in enumerate(zip(trials, each, strict=True)):
            if name in own:
                values[position] = widened(own[name], prepared, results, axes[-1])
        results[name] = (axes, values, {"units": units, "long_name": meaning})
    flags = results["index_jump_is_unexplained"]
    results["index_jump_is_unexplained"] = flags.copy(data=flags.values == 1)


def _numbers(prepared: PreparedTrial) -> dict[str, np.ndarray]:
    scenario = prepared.scenario
    numbers = {
        "catch_history": schema.catch_by_region(
            schema.with_regions(prepared.model, scenario.region_of_area)
        ).values,
        "tac_in_force": scenario.tac_in_force,
        "tac_cap": np.asarray(scenario.limits.cap),
    }
    if prepared.simulation is None or prepared.index_jumps is None:
        return numbers
    points = prepared.simulation.draws.reference_points

    def before_any_shift(values: np.ndarray) -> np.ndarray:
        return np.median(values[:, 0], axis=0)

    return numbers | {
        "ssb_history": prepared.model["ssb"].values,
        "msy": before_any_shift(points.msy),
        "ssb_msy": before_any_shift(points.msy_depletion * points.ssb_unfished),
        "u_msy": before_any_shift(points.harvest_rate_msy),
        "index_jump": prepared.index_jumps.log_ratio,
        "index_jump_is_unexplained": prepared.index_jumps.is_unexplained,
    }


def _descriptive_variables(
    results: xr.Dataset, trials: Sequence[PreparedTrial], procedures: Sequence[Procedure]
) -> dict[str, tuple[Any, Any]]:
    """The dimensions and values of what describes each trial and its fit."""
    attributes = list(FIT_ATTRIBUTES)
    for optional in [MCMC_ATTRIBUTES, ["replay_gap"]]:
        if any(optional[0] in prepared.model.attrs for prepared in trials):
            attributes += optional
    stocks, factors = schema.labels(results, "stock"), schema.labels(results, "factor")

    def intervals(prepared: PreparedTrial) -> list[int]:
        return [1 if one.rule == "perfect-umsy" else prepared.scenario.interval for one in procedures]

    def home_regions(prepared: PreparedTrial) -> list[str]:
        return [prepared.scenario.home_region.get(stock, "") for stock in stocks]

    levels = [[prepared.trial.levels.get(name, "") for name in factors] for prepared in trials]
    failures = [[fit_failure(prepared.model)] * len(procedures) for prepared in trials]
    return {name: ("trial", [one.model.attrs.get(name, np.nan) for one in trials]) for name in attributes} | {
        "trial_weight": ("trial", [one.trial.weight for one in trials]),
        "tac_interval": (["trial", "mp"], [intervals(one) for one in trials]),
        "model_hash": ("trial", [one.model.attrs["inputs_hash"] for one in trials]),
        "home_region": (["trial", "stock"], [home_regions(one) for one in trials]),
        "trial_base": ("trial", [one.trial.base for one in trials]),
        "trial_level": (["trial", "factor"], np.array(levels, dtype=str)),
        "has_stock": (["trial", "stock"], [np.isin(stocks, one.model["stock"]) for one in trials]),
        "has_region": (
            ["trial", "region"],
            [np.isin(results["region"], one.scenario.regions) for one in trials],
        ),
        "failure": (["trial", "mp"], np.array(failures, dtype=object)),
    }


def _grid_weight(trials: Sequence[PreparedTrial]) -> dict[str, float]:
    """Imported models know their share of the grid that they come from."""
    if "grid_weight" not in trials[0].model.attrs:
        return {}
    return {
        "grid_weight_present": sum(one.model.attrs["grid_weight"] for one in trials if not one.trial.base)
    }


def _descriptions(trials: Sequence[PreparedTrial]) -> dict[str, dict[str, str]]:
    each = [prepared.trial.descriptions for prepared in trials]
    return {kind: dict(sorted(item for one in each for item in one[kind].items())) for kind in each[0]}


def _trial_settings(prepared: PreparedTrial) -> dict[str, Any]:
    """What the trial sets, with the values that follow from the data or the baseline."""
    scenario = prepared.scenario
    settings = json.loads(prepared.assumed.model_dump_json(exclude_unset=True))

    def by_region(values: Any) -> dict[str, float]:
        return dict(zip(scenario.regions, values.tolist(), strict=True))

    first_tac = scenario.interim_tacs[0] if len(scenario.interim_tacs) else scenario.tac_in_force
    settings.setdefault("projection", {}).update(
        allocation_years=scenario.allocation_years, interim_tac=by_region(first_tac)
    )
    settings.setdefault("management", {}).update(
        {name: by_region(values) for name, values in scenario.limits.by_name().items()},
        interval=scenario.interval,
        data_lag=scenario.data_lag,
        reference_years=scenario.reference_years,
        series=scenario.suggested_series,
    )
    return settings
