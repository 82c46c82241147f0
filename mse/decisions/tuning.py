"""Tune a rule: find one parameter for each region, jointly, so that a statistic meets its target."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from mp.decision import ProcedureError
from mse.decisions.search import search
from mse.decisions.targets import (
    Target,
    TuningParameter,
    find_tuning_parameters,
    subjects_of,
    wanted_values,
    with_values,
)
from mse.evaluation.messages import failures, fit_failure
from mse.evaluation.preparation import PreparedTrial, prepare_trials
from mse.evaluation.procedures import Procedure
from mse.evaluation.projecting import Evaluation, Store
from mse.evaluation.statistics import PROBABILITY, STATISTICS
from mse.evaluation.summary import POOLED, SUMMARIES, summarise_views
from mse.runtime.workers import Workers
from trials.catalogue import Trial
from trials.scenario import Scenario
from trials.study import Study

TOLERANCE = 0.005  # in a chance, or as a fraction of any other target
DIGITS = 5  # Parameters are rounded before they are tried, so that the written ones give the same results.
AT_CAP = 0.1  # A cap is blamed if the TAC sits on it in this share of years.


def check_tuning(
    trials: Sequence[tuple[Trial, Scenario]],
    procedure: Procedure,
    targets: Sequence[Target],
    parameter: str | None,
    bounds: tuple[float, float] | None,
) -> tuple[list[TuningParameter], list[list[str]], list[np.ndarray]]:
    """The parameters to vary; and for each target, what it is about and the values wanted, by region."""
    if unweighted := [trial.name for trial, _ in trials if not trial.weight]:
        raise InputError(
            f"Tuning is over the weighted trials, and {unweighted[0]} has no weight. Leave it out."
        )
    regions, home = trials[0][1].regions, trials[0][1].home_region
    if any((scenario.regions, scenario.home_region) != (regions, home) for _, scenario in trials):
        raise InputError("The trials differ in their stocks or regions. Tune on trials that share them.")
    subjects = [subjects_of(target, regions, home) for target in targets]
    return (
        find_tuning_parameters(procedure, regions, parameter, bounds),
        subjects,
        list(map(wanted_values, targets, subjects)),
    )


def missed_targets(tuned: xr.Dataset) -> list[str]:
    columns = (tuned[name].values for name in ["subject", "achieved", "why_not"])
    return [
        f"{target} cannot be reached for {subject}, which came to {achieved:,.5g}: {why}."
        for target, *row in zip(schema.labels(tuned, "target"), *columns, strict=True)
        for subject, achieved, why in zip(*row, strict=True)
        if why
    ]


def tune_procedure(
    models: Mapping[str, xr.Dataset],
    study: Study,
    procedure: Procedure,
    targets: Sequence[Target],
    parameter: str | None,
    bounds: tuple[float, float] | None,
    workers: Workers,
    on_step: Callable[[Target, np.ndarray, np.ndarray], None] | None = None,
) -> xr.Dataset:
    """Every evaluation meets the same random numbers.

    The result is then checked on those of the next seed.
    """
    prepared_trials = prepare_trials(models, study, [procedure])
    tuning_parameters, subjects, wanted = check_tuning(
        [(one.trial, one.scenario) for one in prepared_trials], procedure, targets, parameter, bounds
    )
    if failed := [fit_failure(model) for model in models.values() if not model.attrs["converged"]]:
        raise ProcedureError(f"{failed[0]} No rule is tuned on it: mend the fit, or leave the trial out")
    tuner, home = _Tuner(prepared_trials, study, procedure, workers), prepared_trials[0].scenario.home_region
    rows, tables, labelled = [], [], {}
    for target, names, aim in zip(targets, subjects, wanted, strict=True):

        def achieved(
            values: np.ndarray, seed: int, target: Target = target, names: list[str] = names
        ) -> np.ndarray:
            table = tuner.evaluate(tuning_parameters, values, seed)[target.summary]
            return table.sel(statistic=target.statistic, applies_to=names).values

        def misses(values: np.ndarray, target: Target = target, aim: np.ndarray = aim) -> np.ndarray:
            found = achieved(values, study.run.seed)
            if on_step:
                on_step(target, values, found)
            return found - aim

        tolerance = (
            np.full(len(aim), tuner.finest_chance)
            if STATISTICS[target.statistic].units == PROBABILITY
            else TOLERANCE * aim
        )
        values = _solve(misses, tuning_parameters, tolerance)
        found, table = (
            achieved(values, study.run.seed),
            tuner.evaluate(tuning_parameters, values, study.run.seed),
        )
        reached = np.abs(found - aim) <= tolerance
        why = [
            ""
            if met
            else _why_not(varied, region, value, float(table["at_cap"].sel(region=region)), gap, target)
            for met, varied, region, value, gap in zip(
                reached, tuning_parameters, tuner.regions, values, aim - found, strict=True
            )
        ]
        rows.append([values, aim, found, achieved(values, (study.run.seed + 1) % 2**32), reached, why, names])
        tables.append(table[SUMMARIES])
        labelled[target.label] = dict(
            with_values(procedure, tuning_parameters, tuner.regions, values).parameters
        )

    names = ["value", "wanted", "achieved", "achieved_on_fresh_seed", "reached", "why_not", "subject"]
    by_region: dict[str, Any] = {
        name: (["target", "region"], np.array(column))
        for name, column in zip(names, zip(*rows, strict=True), strict=True)
    }
    tuned = xr.concat(tables, "target").assign(
        by_region
        | {
            "parameter": ("region", [varied.parameter for varied in tuning_parameters]),
            "home_region": ("stock", list(home.values())),
        }
    )
    for variable in tuned.values():
        variable.attrs.setdefault("units", "1")
    return tuned.assign_coords(target=list(labelled), region=tuner.regions, stock=list(home)).assign_attrs(
        tuner.attributes,
        mp=procedure.label,
        tuned_parameters=json.dumps(labelled, default=repr),
        evaluations=len(tuner.tried),
    )


def _solve(
    misses: Callable[[np.ndarray], np.ndarray],
    tuning_parameters: list[TuningParameter],
    tolerance: np.ndarray,
) -> np.ndarray:
    """A parameter that is positive throughout its range is sought on the log scale."""
    logged = np.array([varied.low > 0 for varied in tuning_parameters])

    def values_at(position: np.ndarray) -> np.ndarray:
        return np.array(
            [float(f"{value:.{DIGITS}g}") for value in np.where(logged, np.exp(position * logged), position)]
        )

    start, low, high = np.transpose([varied[1:] for varied in tuning_parameters])
    ends = (np.where(logged, np.log(np.where(logged, values, 1)), values) for values in [start, low, high])
    return values_at(
        search(lambda position: misses(values_at(position)), next(ends), next(ends), next(ends), tolerance)
    )


def _why_not(
    varied: TuningParameter, region: str, value: float, at_cap: float, gap: float, target: Target
) -> str:
    statistic = STATISTICS[target.statistic]
    needs_more_catch = gap > 0 if statistic.applies_to == "region" else gap * statistic.better < 0
    if needs_more_catch and at_cap >= AT_CAP:
        return f"the {region} TAC sits on its cap in {at_cap:.0%} of years. Try --lift-caps"
    return (
        f"no {varied.parameter} from {varied.low:g} to {varied.high:g} came nearer than {value:g}. "
        "The limits on TAC change or the state of the stock may rule it out; else try other --bounds, "
        "or more replicates"
    )


class _Tuner:
    def __init__(
        self, prepared_trials: list[PreparedTrial], study: Study, procedure: Procedure, workers: Workers
    ) -> None:
        self._study, self._procedure, self._workers, self._store = study, procedure, workers, Store()
        self._setups, self.regions = prepared_trials, prepared_trials[0].scenario.regions
        weights = np.array([prepared.trial.weight for prepared in self._setups])
        # With few replicates a chance moves in steps, and can come no nearer than half of one.
        self.finest_chance = max(TOLERANCE, 0.501 * weights.max() / weights.sum() / study.run.replicates)
        self.tried: dict[tuple[Any, ...], xr.Dataset] = {}
        self.attributes: dict[Any, Any] = {}

    def evaluate(self, tuning_parameters: list[TuningParameter], values: np.ndarray, seed: int) -> xr.Dataset:
        """The pooled statistics, and the share of years in which each TAC is on its cap."""
        if (key := (*values, seed)) not in self.tried:
            procedure = with_values(self._procedure, tuning_parameters, self.regions, values)
            projection = Evaluation(
                self._setups, self._study.with_options(seed=seed), [procedure], self._workers, self._store
            )
            results = projection.in_memory()
            projection.tidy(procedures=False)
            if failed := failures(results):
                raise ProcedureError(f"With {dict(procedure.parameters)}, {failed[0].removesuffix('.')}")
            self.attributes = self.attributes or results.attrs
            caps = np.array([prepared.scenario.limits.cap for prepared in self._setups])[:, None, None]
            at_cap = (results["tac"].values[:, 0, :, 1:] >= caps).mean(axis=(0, 1, 2))
            table = (
                summarise_views(results, {POOLED: results["trial_weight"].values})
                .sel(trial=POOLED, drop=True)
                .isel(mp=0, drop=True)
            )
            self.tried[key] = table.assign(at_cap=("region", at_cap))
        return self.tried[key]


def without_caps(study: Study) -> Study:
    management = study.management.model_copy(update={"cap": {"all": float("inf")}})
    return study.model_copy(update={"management": management})
