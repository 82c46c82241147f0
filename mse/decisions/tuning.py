"""Tune a rule: find one parameter for each region, jointly, so that a statistic meets its target."""

import json
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr
from jaxtyping import Float

from data import schema
from data.errors import InputError
from mp.decision import ProcedureError
from mse.decisions.candidates import Candidates
from mse.decisions.pinning import pinned_management, pinned_procedure
from mse.decisions.rough_search import solve_from_rough
from mse.decisions.solving import BestValues, ScanVerdict, solve
from mse.decisions.targets import (
    Target,
    TuningParameter,
    distinct,
    find_tuning_parameters,
    subjects_of,
    suited_to,
    wanted_values,
)
from mse.evaluation.messages import fit_failure
from mse.evaluation.objectives import STATED_VARIABLES, VERDICT_VARIABLES, check_study_objectives
from mse.evaluation.own_statistics import OwnStatistic
from mse.evaluation.preparation import prepare_trials
from mse.evaluation.procedures import Procedure, untuned_label
from mse.evaluation.statistics import (
    PROBABILITY,
    STATISTICS,
    SUMMARIES,
    Statistic,
    described_statistics,
    require_statistic,
)
from mse.evaluation.user_code.packing import Packed
from mse.runtime.workers import Workers
from om.future.projection import BATCH
from trials.catalogue import Trial
from trials.imported import is_imported
from trials.scenario import Scenario
from trials.settings import ALL, Assumptions, ManagementSettings
from trials.study import Study

TOLERANCE = 0.005  # in a chance, or as a fraction of any other target
AT_CAP = 0.1  # A cap is blamed if the TAC sits on it in this share of years.
OnStep = Callable[[Target, np.ndarray, np.ndarray, int | None], None]
Layer = TypeVar("Layer", bound=Assumptions)


class Aim(NamedTuple):
    """A target, laid out by region."""

    target: Target
    statistic: Statistic
    subjects: list[str]  # the stock or region whose statistic each region's parameter moves
    wanted: Float[np.ndarray, " region"]


def to_be_tuned(procedure: Procedure, own_statistics: Collection[str]) -> Procedure:
    """The procedure without what an earlier tuning said of it."""
    return replace(procedure, label=untuned_label(procedure.label, own_statistics), notices=(), mistaken="")


def check_tuning(
    trials: Sequence[tuple[Trial, Scenario]],
    procedure: Procedure,
    targets: Sequence[Target],
    parameter: str | None,
    bounds: tuple[float, float] | None,
    has_iccat_br: bool = False,
) -> list[TuningParameter]:
    """Refuse a tuning that cannot be done, before any work.

    Args:
        trials: Each with its scenario.
        procedure, targets, parameter, bounds: As for `tune_procedure`.
        has_iccat_br: Whether the models give ICCAT's own Br.

    Returns:
        The parameter to vary for each region.

    Raises:
        InputError: With the cause and the remedy.
    """
    if unweighted := [trial.name for trial, _ in trials if not trial.weight]:
        raise InputError(
            f"Tuning is over the weighted trials, and {unweighted[0]} has no weight. Leave it out."
        )
    first = trials[0][1]
    if any(one.regions != first.regions or one.home_region != first.home_region for _, one in trials):
        raise InputError("The trials differ in their stocks or regions. Tune on trials that share them.")
    managed_years = int((first.years >= first.first_tac_year).sum())
    for target in targets:
        if target.statistic in STATISTICS:
            require_statistic(target.statistic, years=managed_years, has_iccat_br=has_iccat_br)
            _aim(target, STATISTICS[target.statistic], first)
    return find_tuning_parameters(procedure, first.regions, parameter, bounds)


def _aim(target: Target, statistic: Statistic, scenario: Scenario) -> Aim:
    """Raises `InputError` unless the target gives each region something to aim at."""
    subjects = subjects_of(target, statistic, scenario.regions, scenario.home_region)
    return Aim(target=target, statistic=statistic, subjects=subjects, wanted=wanted_values(target, subjects))


def tune_procedure(
    models: Mapping[str, xr.Dataset],
    study: Study,
    procedure: Procedure,
    targets: Sequence[Target],
    parameter: str | None,
    bounds: tuple[float, float] | None,
    workers: Workers,
    on_step: OnStep | None = None,
    statistics: Sequence[OwnStatistic] = (),
) -> xr.Dataset:
    """Tune a rule to each target in turn.

    Every evaluation meets the same random numbers. The result is then checked on those of the next seed.

    Args:
        models: The operating models, by trial.
        study: Their settings, the replicates and the seed.
        procedure: The rule, with its starting values.
        targets: Each gives a rule of its own.
        parameter: What to vary; see `find_tuning_parameters`.
        bounds: Its least and greatest values, if not the usual ones.
        workers: They run the projections, and keep finished evaluations should the tuning be stopped.
        on_step: Is told each target, the values tried, what they gave, and the replicates if not all.
        statistics: The user's own, which a target or an objective may name.

    Returns:
        By target and region, `value`, `achieved`, `reached`, `out_of_reach` and more; the pooled statistics
        of each tuned rule, with its verdicts; and in attributes, all that `tuned_study` pins.

    Raises:
        InputError: If the tuning cannot be done.
        ProcedureError: If the rule or a fit has failed.
    """
    procedure = to_be_tuned(procedure, [one.name for one in statistics])
    trials = prepare_trials(models, study, [procedure])
    with_scenarios = [(one.trial, one.scenario) for one in trials]
    has_iccat_br = is_imported(trials[0].model)
    parameters = check_tuning(with_scenarios, procedure, targets, parameter, bounds, has_iccat_br)
    scenarios = [one.scenario for one in trials]
    check_study_objectives(study, [one.name for one in statistics], scenarios, trials[0].model)
    if failed := [fit_failure(model) for model in models.values() if not model.attrs["converged"]]:
        raise ProcedureError(f"{failed[0]} No rule is tuned on it: mend the fit, or leave the trial out")

    procedure = pinned_procedure(procedure, trials)
    candidates = Candidates(trials, study, procedure, parameters, workers, statistics)
    tuner = _Tuner(candidates, on_step)
    described = STATISTICS
    if any(target.statistic not in STATISTICS for target in targets):
        described = tuner.statistics_at_start()
        targets = distinct([suited_to(target, described[target.statistic]) for target in targets])
    aims = [_aim(target, described[target.statistic], trials[0].scenario) for target in targets]
    outcomes = [tuner.tune_to(aim) for aim in aims]
    first = candidates.first_table
    stated_objectives = {name: first[name] for name in STATED_VARIABLES if name in first}
    tuned = xr.concat(outcomes, "target").assign(stated_objectives)
    candidates.forget()

    home = trials[0].scenario.home_region
    tuned["parameter"] = ("region", [varied.parameter for varied in parameters])
    tuned["home_region"] = ("stock", list(home.values()))
    for variable in tuned.values():
        variable.attrs.setdefault("units", "1")
    labels = [target.label for target in targets]
    tuned_parameters = {
        label: dict(candidates.procedure_with(values).parameters)
        for label, values in zip(labels, tuned["value"].values, strict=True)
    }
    return tuned.assign_coords(target=labels, region=tuner.regions, stock=list(home)).assign_attrs(
        first.attrs,
        mp=procedure.label,
        tuned_parameters=json.dumps(tuned_parameters, default=_as_json),
        tuned_management=json.dumps(pinned_management(study, trials)),
        first_year=procedure.first_year,
        source_hash=procedure.rule.source_hash if isinstance(procedure.rule, Packed) else "",
        evaluations=candidates.evaluations,
        rule_notices="\n".join(candidates.notices),
    )


def _as_json(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def missed_targets(tuned: xr.Dataset) -> list[str]:
    """A sentence for each target and region that was not reached."""
    sentences = []
    for target in schema.labels(tuned, "target"):
        for region in schema.labels(tuned, "region"):
            one = tuned.sel(target=target, region=region)
            if not one["reached"]:
                verdict = "cannot be reached" if one["out_of_reach"] else "was not reached"
                sentences.append(
                    f"{target} {verdict} for {one['subject'].item()}, which came to "
                    f"{one['achieved'].item():,.5g}: {one['why_not'].item()}."
                )
    return sentences


def without_caps(study: Study) -> Study:
    """The study with no cap on any TAC, whether the study sets it or one of its trials."""

    def uncapped(layer: Layer, cap: dict[str, float] | None = None) -> Layer:
        stated = {
            name: getattr(layer.management, name) for name in layer.management.model_fields_set - {"cap"}
        }
        if cap is not None:
            stated["cap"] = cap
        elif "cap" not in layer.management.model_fields_set:
            return layer
        return layer.model_copy(update={"management": ManagementSettings.model_validate(stated)})

    def each_uncapped(layers: Mapping[str, Layer]) -> dict[str, Layer]:
        return {name: uncapped(layer) for name, layer in layers.items()}

    parts = {
        "factors": {factor: each_uncapped(levels) for factor, levels in study.factors.items()},
        "robustness": each_uncapped(study.robustness),
        "trials": each_uncapped(study.trials),
    }
    return uncapped(study, {ALL: math.inf}).model_copy(
        update={name: part for name, part in parts.items() if part}
    )


class _Tuner:
    """Searches among the candidates for one that meets an aim."""

    def __init__(self, candidates: Candidates, on_step: OnStep | None) -> None:
        self.regions = candidates.trials[0].scenario.regions
        self._candidates = candidates
        self._parameters = candidates.parameters
        self._on_step = on_step
        # The first steps take one batch of replicates, where that is far fewer than all.
        self._few = BATCH if candidates.study.run.replicates >= 3 * BATCH else None

    def statistics_at_start(self) -> dict[str, Statistic]:
        """A user's statistic shows only by running whether it is a chance, and by stock or by region."""
        start = np.array([varied.value_at(varied.share_of(varied.start)) for varied in self._parameters])
        return described_statistics(self._candidates.table(start, replicates=self._few))

    def tune_to(self, aim: Aim) -> xr.Dataset:
        """The outcome by region, and the pooled statistics of the rule as tuned."""
        fresh_seed = (self._candidates.study.run.seed + 1) % 2**32
        solution, parameters = self._solve(aim)
        table = self._candidates.table(solution.values)
        achieved = _achieved(aim, table)
        reached = np.full(len(self.regions), True)
        out_of_reach = np.full(len(self.regions), False)
        why_not = [""] * len(self.regions)
        for at, verdict in solution.verdicts.items():
            reached[at] = False
            out_of_reach[at] = verdict.out_of_reach
            if verdict.kind == "beyond" and _is_held_by_cap(
                aim, at, achieved[at], table["at_cap"].values[at]
            ):
                share = table["at_cap"].values[at]
                why_not[at] = (
                    f"the {self.regions[at]} TAC sits on its cap in {share:.0%} of years. Try --lift-caps"
                )
            else:
                why_not[at] = _why_not(verdict, parameters[at], aim.wanted[at])
        by_region: dict[str, Any] = {
            "value": solution.values,
            "wanted": aim.wanted,
            "achieved": achieved,
            "achieved_on_fresh_seed": _achieved(aim, self._candidates.table(solution.values, fresh_seed)),
            "reached": reached,
            "out_of_reach": out_of_reach,
            "why_not": np.array(why_not),
            "subject": np.array(aim.subjects),
        }
        verdicts = [name for name in VERDICT_VARIABLES if name in table]
        statistics = table[SUMMARIES + verdicts].drop_attrs(deep=False)
        return statistics.assign({name: ("region", values) for name, values in by_region.items()})

    def _solve(self, aim: Aim) -> tuple[BestValues, list[TuningParameter]]:
        """The solution, and the parameters as they were varied to find it."""
        shown = set()

        def misses(values: np.ndarray, replicates: int | None = None) -> np.ndarray:
            achieved = _achieved(aim, self._candidates.table(values, replicates=replicates))
            if self._on_step and (*values, replicates) not in shown:
                shown.add((*values, replicates))
                self._on_step(aim.target, values, achieved, replicates)
            return achieved - aim.wanted

        tolerance = self._tolerance(aim)
        if self._few is not None:
            found = solve_from_rough(
                partial(misses, replicates=self._few), misses, self._parameters, tolerance
            )
            if found is not None:
                return BestValues(values=found, verdicts={}), self._parameters
        solution = solve(misses, self._parameters, tolerance)

        # A default such as multiplier=1 may only look like an integer, so fractions are tried where whole
        # numbers will not do. They are kept if the rule takes them, and they meet a target that was missed.
        loosened = [
            varied._replace(whole=varied.whole and varied.parameter in self._candidates.procedure.annotations)
            for varied in self._parameters
        ]
        if all(loosened[at] == self._parameters[at] for at in solution.verdicts):
            return solution, self._parameters
        try:
            with_fractions = solve(misses, loosened, tolerance)
        except ProcedureError:
            return solution, self._parameters
        if len(with_fractions.verdicts) < len(solution.verdicts):
            return with_fractions, loosened
        return solution, self._parameters

    def _tolerance(self, aim: Aim) -> np.ndarray:
        if aim.statistic.units != PROBABILITY:
            return TOLERANCE * np.abs(aim.wanted)
        # With few replicates a chance moves in steps, and can come no nearer than half of one.
        weights = np.array([prepared.trial.weight for prepared in self._candidates.trials])
        largest_step = weights.max() / weights.sum() / self._candidates.study.run.replicates
        return np.full(len(aim.wanted), max(TOLERANCE, 0.501 * largest_step))


def _achieved(aim: Aim, table: xr.Dataset) -> np.ndarray:
    summary = table[aim.target.summary or aim.statistic.usual_summary]
    return summary.sel(statistic=aim.target.statistic, applies_to=aim.subjects).values


def _is_held_by_cap(aim: Aim, at: int, achieved: float, share_at_cap: float) -> bool:
    statistic = aim.statistic
    shortfall = aim.wanted[at] - achieved
    if share_at_cap < AT_CAP or aim.target.statistic not in STATISTICS:  # We know only how ours respond.
        return False
    if statistic.applies_to == "region":
        return bool(shortfall > 0)
    return bool(shortfall * statistic.better < 0)  # The stock fares better than was asked.


def _why_not(verdict: ScanVerdict, varied: TuningParameter, wanted: float) -> str:
    name = varied.parameter
    if verdict.kind == "beyond":
        return (
            f"each {name} tried from {varied.low:g} to {varied.high:g} misses on the same side, with the "
            "other regions' held. The limits on TAC change or the state of the stock may rule it out; else "
            "try other --bounds"
        )
    if verdict.kind == "jump":
        (low, low_miss), (high, high_miss) = verdict.jump
        remedy = "Tune another --parameter" if varied.whole else "More replicates may fill the gap"
        return (
            f"it jumps from {wanted + low_miss:,.5g} to {wanted + high_miss:,.5g} as {name} goes from "
            f"{low:g} to {high:g}. {remedy}"
        )
    if verdict.kind == "within":
        return (
            f"the search gave up. A {name} of {verdict.nearest:g} meets it, but the search found none that "
            "also meets the other regions' targets. Start it from other values, or narrow --bounds"
        )
    return (
        "the search gave up, as the statistic is erratic or undefined. Try more replicates, or other --bounds"
    )
