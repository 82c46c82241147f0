"""Tune a rule: find one parameter for each region, jointly, so that a statistic meets its target."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from mp.decision import ProcedureError
from mse.messages import failures, fit_failure
from mse.procedures import Procedure
from mse.projecting import Projection, Store
from mse.search import search
from mse.setups import Setup, set_up
from mse.statistics import PROBABILITY, STATISTICS
from mse.summary import POOLED, SUMMARIES, summarise_views
from mse.targets import Knob, Target, find_knobs, subjects_of, wanted_values, with_values
from mse.workers import Workers
from trials.catalogue import Trial
from trials.plan import Plan
from trials.study import Study

TOLERANCE = 0.005  # in a chance, or as a fraction of any other target
DIGITS = 5  # Parameters are rounded before they are tried, so that the written ones give the same results.
AT_CAP = 0.1  # A cap is blamed if the TAC sits on it in this share of years.


def check_tuning(
    trials: Sequence[tuple[Trial, Plan]],
    procedure: Procedure,
    targets: Sequence[Target],
    parameter: str | None,
    bounds: tuple[float, float] | None,
) -> tuple[list[Knob], list[list[str]], list[np.ndarray]]:
    """The parameters to vary; and for each target, what it is about and the values wanted, by region."""
    if unweighted := [trial.name for trial, _ in trials if not trial.weight]:
        raise InputError(
            f"Tuning is over the weighted trials, and {unweighted[0]} has no weight. Leave it out."
        )
    regions, home = trials[0][1].regions, trials[0][1].home_region
    if any((plan.regions, plan.home_region) != (regions, home) for _, plan in trials):
        raise InputError("The trials differ in their stocks or regions. Tune on trials that share them.")
    subjects = [subjects_of(target, regions, home) for target in targets]
    return (
        find_knobs(procedure, regions, parameter, bounds),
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
    setups = set_up(models, study, [procedure])
    knobs, subjects, wanted = check_tuning(
        [(one.trial, one.plan) for one in setups], procedure, targets, parameter, bounds
    )
    if failed := [fit_failure(model) for model in models.values() if not model.attrs["converged"]]:
        raise ProcedureError(f"{failed[0]} No rule is tuned on it: mend the fit, or leave the trial out")
    tuner, home = _Tuner(setups, study, procedure, workers), setups[0].plan.home_region
    rows, tables, labelled = [], [], {}
    for target, names, aim in zip(targets, subjects, wanted, strict=True):

        def achieved(
            values: np.ndarray, seed: int, target: Target = target, names: list[str] = names
        ) -> np.ndarray:
            table = tuner.evaluate(knobs, values, seed)[target.summary]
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
        values = _solve(misses, knobs, tolerance)
        found, table = achieved(values, study.run.seed), tuner.evaluate(knobs, values, study.run.seed)
        reached = np.abs(found - aim) <= tolerance
        why = [
            ""
            if met
            else _why_not(knob, region, value, float(table["at_cap"].sel(region=region)), gap, target)
            for met, knob, region, value, gap in zip(
                reached, knobs, tuner.regions, values, aim - found, strict=True
            )
        ]
        rows.append([values, aim, found, achieved(values, (study.run.seed + 1) % 2**32), reached, why, names])
        tables.append(table[SUMMARIES])
        labelled[target.label] = dict(with_values(procedure, knobs, tuner.regions, values).parameters)

    names = ["value", "wanted", "achieved", "achieved_on_fresh_seed", "reached", "why_not", "subject"]
    by_region: dict[str, Any] = {
        name: (["target", "region"], np.array(column))
        for name, column in zip(names, zip(*rows, strict=True), strict=True)
    }
    tuned = xr.concat(tables, "target").assign(
        by_region
        | {
            "parameter": ("region", [knob.parameter for knob in knobs]),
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
    misses: Callable[[np.ndarray], np.ndarray], knobs: list[Knob], tolerance: np.ndarray
) -> np.ndarray:
    """A parameter that is positive throughout its range is sought on the log scale."""
    logged = np.array([knob.low > 0 for knob in knobs])

    def values_at(position: np.ndarray) -> np.ndarray:
        return np.array(
            [float(f"{value:.{DIGITS}g}") for value in np.where(logged, np.exp(position * logged), position)]
        )

    start, low, high = np.transpose([knob[1:] for knob in knobs])
    ends = (np.where(logged, np.log(np.where(logged, values, 1)), values) for values in [start, low, high])
    return values_at(
        search(lambda position: misses(values_at(position)), next(ends), next(ends), next(ends), tolerance)
    )


def _why_not(knob: Knob, region: str, value: float, at_cap: float, gap: float, target: Target) -> str:
    statistic = STATISTICS[target.statistic]
    needs_more_catch = gap > 0 if statistic.applies_to == "region" else gap * statistic.better < 0
    if needs_more_catch and at_cap >= AT_CAP:
        return f"the {region} TAC sits on its cap in {at_cap:.0%} of years. Try --lift-caps"
    return (
        f"no {knob.parameter} from {knob.low:g} to {knob.high:g} came nearer than {value:g}. The limits on "
        "TAC change or the state of the stock may rule it out; else try other --bounds, or more replicates"
    )


class _Tuner:
    def __init__(self, setups: list[Setup], study: Study, procedure: Procedure, workers: Workers) -> None:
        self._study, self._procedure, self._workers, self._store = study, procedure, workers, Store()
        self._setups, self.regions = setups, setups[0].plan.regions
        weights = np.array([setup.trial.weight for setup in self._setups])
        # With few replicates a chance moves in steps, and can come no nearer than half of one.
        self.finest_chance = max(TOLERANCE, 0.501 * weights.max() / weights.sum() / study.run.replicates)
        self.tried: dict[tuple[Any, ...], xr.Dataset] = {}
        self.attributes: dict[Any, Any] = {}

    def evaluate(self, knobs: list[Knob], values: np.ndarray, seed: int) -> xr.Dataset:
        """The pooled statistics, and the share of years in which each TAC is on its cap."""
        if (key := (*values, seed)) not in self.tried:
            procedure = with_values(self._procedure, knobs, self.regions, values)
            projection = Projection(
                self._setups, self._study.with_options(seed=seed), [procedure], self._workers, self._store
            )
            results = projection.in_memory()
            projection.tidy(procedures=False)
            if failed := failures(results):
                raise ProcedureError(f"With {dict(procedure.parameters)}, {failed[0].removesuffix('.')}")
            self.attributes = self.attributes or results.attrs
            caps = np.array([setup.plan.limits.cap for setup in self._setups])[:, None, None]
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
