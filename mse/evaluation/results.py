"""The layout of the results.

Trials may differ in their stocks and regions, and each is NaN for the others'.
"""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from mse.evaluation.messages import fit_failure, merged_notices
from mse.evaluation.preparation import PreparedTrial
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
}


def trajectory_variables() -> dict[str, tuple[list[str], dict[str, str]]]:
    """The dimensions and attributes of the large variables, which `frame` leaves out."""
    return {
        name: (
            ["trial", *["mp"] * (name in BY_PROCEDURE), "replicate", "year", last],
            {"units": units, "long_name": meaning},
        )
        for name, (last, units, meaning) in (BY_PROCEDURE | WITHOUT_CATCH).items()
    }


def widened(values: np.ndarray, prepared: PreparedTrial, results: xr.Dataset, dimension: str) -> np.ndarray:
    """With its last axis spread from the trial's own labels to those of all trials."""
    labels = schema.labels(results, dimension)
    wide = np.full((*values.shape[:-1], len(labels)), np.nan)
    wide[..., [labels.index(label) for label in _subjects(prepared)[dimension]]] = values
    return wide


def _subjects(prepared: PreparedTrial) -> dict[str, list[str]]:
    stocks = schema.labels(prepared.model, "stock")
    return {
        "stock": stocks,
        "region": prepared.scenario.regions,
        "series": prepared.scenario.monitoring.series,
    }


def frame(
    prepared_trials: Sequence[PreparedTrial], study: Study, procedures: Sequence[Procedure]
) -> xr.Dataset:
    """The results, but for their trajectories."""
    first, factors = (
        prepared_trials[0],
        list(dict.fromkeys(name for prepared in prepared_trials for name in prepared.trial.levels)),
    )
    coordinates: dict[str, Any] = {
        "trial": [prepared.trial.name for prepared in prepared_trials],
        "mp": [procedure.label for procedure in procedures],
        "replicate": np.arange(1, study.run.replicates + 1),
        "year": first.scenario.years,
        "history_year": first.model["year"].values,
        "factor": np.array(factors, dtype=str),
    } | {
        name: np.array(
            list(dict.fromkeys(label for prepared in prepared_trials for label in _subjects(prepared)[name])),
            dtype=str,
        )
        for name in ["stock", "region", "series"]
    }
    results = xr.Dataset(coords=coordinates)
    histories = [_history(prepared) for prepared in prepared_trials]
    for name, (dimensions, units, meaning) in BY_TRIAL.items():
        axes = dimensions.split()
        values = np.full([results.sizes[axis] for axis in ["trial", *axes]], np.nan)
        for position, (prepared, history) in enumerate(zip(prepared_trials, histories, strict=True)):
            if name in history:
                values[position] = widened(history[name], prepared, results, axes[-1])
        results[name] = (["trial", *axes], values, {"units": units, "long_name": meaning})
    real_index = first.model["index"].reindex(
        index_year=results["history_year"].values, series=results["series"]
    )
    results["index_history"] = (["history_year", "series"], real_index.values, {"units": "1"})

    attributes = FIT_ATTRIBUTES + MCMC_ATTRIBUTES * any(
        "max_r_hat" in prepared.model.attrs for prepared in prepared_trials
    )
    by_trial = {
        name: ("trial", [prepared.model.attrs.get(name, np.nan) for prepared in prepared_trials])
        for name in attributes
    }
    described: dict[str, Any] = by_trial | {
        "trial_weight": ("trial", [prepared.trial.weight for prepared in prepared_trials]),
        "tac_interval": (
            ["trial", "mp"],
            [
                [1 if one.rule == "perfect-umsy" else prepared.scenario.interval for one in procedures]
                for prepared in prepared_trials
            ],
        ),
        "model_hash": ("trial", [prepared.model.attrs["inputs_hash"] for prepared in prepared_trials]),
        "home_region": (
            ["trial", "stock"],
            [
                [prepared.scenario.home_region.get(stock, "") for stock in schema.labels(results, "stock")]
                for prepared in prepared_trials
            ],
        ),
        "trial_base": ("trial", [prepared.trial.base for prepared in prepared_trials]),
        "trial_level": (
            ["trial", "factor"],
            np.array(
                [[prepared.trial.levels.get(name, "") for name in factors] for prepared in prepared_trials],
                dtype=str,
            ),
        ),
        "has_stock": (
            ["trial", "stock"],
            [np.isin(results["stock"], prepared.model["stock"]) for prepared in prepared_trials],
        ),
        "has_region": (
            ["trial", "region"],
            [np.isin(results["region"], prepared.scenario.regions) for prepared in prepared_trials],
        ),
        "failure": (
            ["trial", "mp"],
            np.array([[fit_failure(one.model)] * len(procedures) for one in prepared_trials], object),
        ),
    }
    results = results.assign({name: (*variable, {"units": "1"}) for name, variable in described.items()})

    settings = json.loads(study.model_dump_json(include=set(Assumptions.model_fields) | {"run"}))
    settings["run"] |= {"trials": coordinates["trial"], "mp": coordinates["mp"]}
    settings["trials"] = {prepared.trial.name: _trial_settings(prepared) for prepared in prepared_trials}
    notices = merged_notices(
        {prepared.trial.name: prepared.model.attrs["notices"].splitlines() for prepared in prepared_trials}
    )
    return results.assign_attrs(
        storage.provenance(settings, first.model.attrs["data_hash"], int(first.model.attrs["simulated"])),
        procedures=json.dumps(
            {procedure.label: procedure.describe() for procedure in procedures}, default=repr
        ),
        descriptions=json.dumps(_descriptions(prepared_trials)),
        first_tac_year=first.scenario.first_tac_year,
        notices="\n".join(notices),
    )


def _descriptions(prepared_trials: Sequence[PreparedTrial]) -> dict[str, dict[str, str]]:
    each = [prepared.trial.descriptions for prepared in prepared_trials]
    return {kind: dict(sorted(item for one in each for item in one[kind].items())) for kind in each[0]}


def _history(prepared: PreparedTrial) -> dict[str, np.ndarray]:
    catch = schema.catch_by_region(
        schema.with_regions(prepared.model, prepared.scenario.region_of_area)
    ).values
    if prepared.simulation is None:
        return {"catch_history": catch}
    regimes = prepared.simulation.draws.regimes
    points = {
        "msy": regimes.msy,
        "ssb_msy": regimes.msy_depletion * regimes.ssb_unfished,
        "u_msy": regimes.harvest_rate_msy,
    }
    return {"catch_history": catch, "ssb_history": prepared.model["ssb"].values} | {
        name: np.median(values[:, 0], axis=0) for name, values in points.items()
    }


def _trial_settings(prepared: PreparedTrial) -> dict[str, Any]:
    """What the trial sets, with the values that follow from the data or the baseline."""
    scenario, settings = prepared.scenario, json.loads(prepared.assumed.model_dump_json(exclude_unset=True))

    def by_region(values: np.ndarray) -> dict[str, float]:
        return dict(zip(scenario.regions, values.tolist(), strict=True))

    settings.setdefault("projection", {}).update(
        allocation_years=scenario.allocation_years, interim_tac=by_region(scenario.interim_tac)
    )
    limits = {name: by_region(values) for name, values in scenario.limits._asdict().items()}
    settings.setdefault("management", {}).update(
        limits, interval=scenario.interval, series=scenario.suggested_series
    )
    return settings
