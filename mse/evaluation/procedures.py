"""From the names that users give to rules that workers can run."""

import inspect
import math
import re
from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

import mp
from data import schema
from data.errors import InputError, suggest
from mp import adopted
from mp.decision import Rules
from mp.interface import Declaration, Observation, Rule, declaration
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.user_code.kept_state import UserRule
from mse.evaluation.user_code.neighbours import Neighbours
from mse.evaluation.user_code.packing import Packed, pack_file, pack_function
from mse.loop.perfect import perfect_umsy
from trials.by_name import check_names
from trials.scenario import Scenario
from trials.study import Study

BUILT_IN: dict[str, Any] = {
    "zero": mp.zero,
    "constant": mp.constant,
    "target-slope": mp.target_slope,
    "index-ratio": mp.index_ratio,
    "mean-length": mp.mean_length,
    "surplus-production": mp.surplus_production,
    "br": mp.br,
    "perfect-umsy": perfect_umsy,
}
# Tuning adds to a rule's label its target, if there are several, and this if it was missed.
MISSED = " (target missed)"
MOST_VARIABLES_NAMED = 5
Named = str | Rule


@dataclass(frozen=True)
class Procedure:
    """A rule under a label, with the values of its parameters."""

    label: str
    rule: str | Packed  # a built-in name, or a user's code
    declared: Declaration
    # Each parameter that the rule takes: its default if that is a number, {} for a table, and else None.
    defaults: Mapping[str, Any]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    annotations: Mapping[str, str] = field(default_factory=dict)  # such as "int", where a parameter has one
    first_year: int | None = None  # of its first decision, where the study fixes that
    notices: tuple[str, ...] = ()
    mistaken: str = ""  # why it must not be run or give advice, though it may be tuned

    @property
    def built_in(self) -> bool:
        return isinstance(self.rule, str)

    @property
    def identity(self) -> list[Any] | None:
        """All that its TACs depend on, beside the data. None if it may read what no hash would see."""
        if isinstance(self.rule, str):
            return [self.describe()]
        if self.declared.pure and self.rule.entry:
            return [self.describe(), self.rule.entry, self.first_year]
        return None

    @property
    def built_in_defaults(self) -> dict[str, Any]:
        """The defaults in full, tables too; none for a user's rule."""
        return dict(BUILT_IN[self.rule].__kwdefaults__ or {}) if isinstance(self.rule, str) else {}

    @property
    def by_region(self) -> dict[str, Mapping[str, Any]]:
        """The parameters that are given as a table where the rule takes one value."""
        return {
            name: value
            for name, value in self.parameters.items()
            if isinstance(value, Mapping) and not isinstance(self.defaults[name], Mapping)
        }

    def parameters_for(self, region: str | None) -> dict[str, Any]:
        """The parameters that are given, as the rule takes them when it sets this region's TAC."""
        shared = {name: value for name, value in self.parameters.items() if name not in self.by_region}
        own = {name: table[region] for name, table in self.by_region.items() if region and region in table}
        return deepcopy(shared | own)

    def is_whole(self, name: str) -> bool:
        """Whether a parameter is declared as an integer, or has one as its default and no other type."""
        if self.annotations.get(name) in {"int", "int | None"}:
            return True
        return isinstance(self.defaults[name], Integral) and "float" not in self.annotations.get(name, "")

    def load(self, regions: Sequence[str]) -> Rules:
        """A fresh copy, so that no state can pass from one rule or trial to another.

        With a parameter by region there is a copy for each, which sets that region's TAC.
        """
        if self.by_region:
            return {region: self._copy_for(region) for region in regions}
        return self._copy_for(None)

    def state_notices(self, rules: Rules | None) -> list[str]:
        """A warning if the copies that `load` gave have kept state outside `obs.memory` while they ran."""
        copies = rules.values() if isinstance(rules, Mapping) else [rules]
        variables = sorted({name for one in copies if isinstance(one, UserRule) for name in one.state_kept()})
        if not variables:
            return []
        return [
            f"{self.label} keeps state between calls, in {', '.join(variables[:MOST_VARIABLES_NAMED])}. One "
            "copy of a rule serves many replicates, so such state mixes them. Keep it in obs.memory."
        ]

    def with_parameters(self, parameters: Mapping[str, Any]) -> "Procedure":
        """This procedure with these values too. A whole number for an integer parameter becomes an int.

        Raises:
            InputError: For a parameter that the rule lacks, or a value that is no number where one is needed.
        """
        checked = {}
        for name, value in parameters.items():
            if name not in self.defaults:
                remedy = suggest(name, self.defaults) if self.defaults else "It takes none."
                raise InputError(f"{self.label} has no parameter '{name}'. {remedy}")
            is_optional_number = self.built_in and self.annotations.get(name) == "float | None"
            needs_number = is_number(self.defaults[name]) or (is_optional_number and value is not None)
            values = value.values() if isinstance(value, Mapping) else [value]
            if needs_number and not all(map(is_number, values)):
                raise InputError(
                    f"The parameter {name} of {self.label} is {value!r}. Give a number, or one by region."
                )
            checked[name] = _as_integers(value) if self.is_whole(name) else value
        return replace(self, parameters={**self.parameters, **checked})

    def describe(self) -> dict[str, Any]:
        """What results record of it."""
        rule = {"rule": self.rule} if isinstance(self.rule, str) else {"sources": self.rule.sources}
        return rule | {"parameters": dict(self.parameters)}

    def _copy_for(self, region: str | None) -> Rule:
        if isinstance(self.rule, Packed):
            return UserRule(partial(self._unpacked, self.rule, region), self.first_year)
        rule = BUILT_IN[self.rule]
        if region is not None and rule is not perfect_umsy:
            rule = _for_one_region(rule, region)
        copy = partial(rule, **self.parameters_for(region))
        vars(copy)["_declaration"] = replace(self.declared, only_reads=True)
        return copy

    def _unpacked(self, packed: Packed, region: str | None) -> tuple[Rule, Neighbours]:
        rule, neighbours = packed.unpack()
        parameters = self.parameters_for(region)
        return (partial(rule, **parameters) if parameters else rule), neighbours


def _for_one_region(rule: Any, region: str) -> Rule:
    """The built-in rules treat regions apart, so the work for the others can be spared."""

    @wraps(rule)
    def narrowed(obs: Observation, **parameters: Any) -> dict[str, Any]:
        return obs.tac | rule(replace(obs, tac={region: obs.tac[region]}), **parameters)

    return narrowed


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def _as_integers(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {region: _as_integers(one) for region, one in value.items()}
    return int(value) if isinstance(value, float) and value.is_integer() else value


def untuned_label(label: str, own_statistics: Collection[str] = ()) -> str:
    """The label without what tuning added to it, where a target may have named one of `own_statistics`."""
    statistics = "|".join(map(re.escape, [*STATISTICS, *own_statistics]))
    return re.sub(rf"( ({statistics})(\.\w+)?=.+?)?({re.escape(MISSED)})?$", "", label, count=1)


def resolve_procedures(named: Named | Sequence[Named] | Mapping[str, Named], study: Study) -> list[Procedure]:
    """Find the rules that a user has named.

    Args:
        named: Each is a label of the study, a built-in name, `file.py:function` or a function. A mapping
            gives them their labels.
        study: Its `procedures` are looked in first.

    Raises:
        InputError: If a rule cannot be found or loaded, or two have one label.
    """
    listed = [named] if isinstance(named, str) or callable(named) else named
    names = list(listed.values()) if isinstance(listed, Mapping) else list(listed)
    procedures = [_compared_with_study(_resolve(name, study), name, names, study) for name in names]
    if isinstance(listed, Mapping):
        procedures = [replace(one, label=label) for one, label in zip(procedures, listed, strict=True)]
    labels = [procedure.label for procedure in procedures]
    if not all(labels) or not labels:
        raise InputError(f"No procedure is named. Give file.py:function, or any of {', '.join(BUILT_IN)}.")
    if doubled := sorted({label for label in labels if labels.count(label) > 1}):
        raise InputError(f"Two procedures are labelled {', '.join(doubled)}. Rename or remove one.")
    return procedures


def _resolve(name: Named, study: Study) -> Procedure:
    if callable(name):
        return _from_function(name)
    if name not in study.procedures:
        return _find(name, study)
    stated = study.procedures[name]
    procedure = replace(_find(stated.rule or name, study), label=name, first_year=stated.first_year)
    notices = []
    if name.endswith(MISSED):
        notices.append(f"'{name}' is the nearest that tuning came, and does not meet its target.")
    if isinstance(procedure.rule, Packed) and stated.source_hash not in {None, procedure.rule.source_hash}:
        notices.append(
            f"The code of {name} has changed since it was tuned, so it may no longer meet its target. Tune "
            "it again, or remove its source_hash from the study."
        )
    return replace(procedure, notices=tuple(notices)).with_parameters(stated.parameters)


def _from_function(function: Rule) -> Procedure:
    inner = getattr(function, "func", function)
    label = getattr(inner, "__name__", type(function).__name__).strip("<>")
    for name, rule in BUILT_IN.items():
        if function is rule:
            return _procedure(name, name, rule)
        only_sets_parameters = isinstance(function, partial) and not function.args and not vars(function)
        if only_sets_parameters and inner is rule:
            return _procedure(label, name, rule).with_parameters(function.keywords)  # type: ignore[attr-defined]
    return _procedure(label, pack_function(function), function)


def _find(name: str, study: Study) -> Procedure:
    if name in BUILT_IN:
        return _procedure(name, name, BUILT_IN[name])
    file, _, function = name.rpartition(":")
    if not file.lower().endswith(".py"):
        if tuned := _tuned_labels(name, study):
            raise InputError(f"There is no procedure '{name}'. {_held_as(name, tuned)} Give that label.")
        valid = dict.fromkeys([*BUILT_IN, *study.procedures, "file.py:function"])
        raise InputError(f"There is no procedure '{name}'. {suggest(name, valid)}")
    packed = pack_file(file, function)
    rule, _ = packed.unpack()
    return _procedure(function, packed, rule)


def _procedure(label: str, stored: str | Packed, rule: Rule) -> Procedure:
    try:
        signature = inspect.signature(rule)
        signature.bind("obs")
    except (TypeError, ValueError):
        raise InputError(f"{label} must take obs, and have a default for any other argument.") from None
    defaults: dict[str, Any] = {}
    annotations = {}
    for name, parameter in list(signature.parameters.items())[1:]:
        if parameter.default is parameter.empty:
            continue
        # Only a default's kind is needed, and a user's own objects must not travel outside the packed rule.
        if is_number(parameter.default):
            defaults[name] = parameter.default
        else:
            defaults[name] = {} if isinstance(parameter.default, Mapping) else None
        if parameter.annotation is not parameter.empty:
            annotations[name] = inspect.formatannotation(parameter.annotation).strip("'")
    return Procedure(
        label=label, rule=stored, declared=declaration(rule), defaults=defaults, annotations=annotations
    )


def _compared_with_study(
    procedure: Procedure, name: Named, asked_for: list[Named], study: Study
) -> Procedure:
    """Keep an untuned rule from passing for the one that the study holds."""
    label = procedure.label
    is_of_study = isinstance(name, str) and name in study.procedures
    tuned = _tuned_labels(label, study)
    if tuned and not is_of_study and not any(one in asked_for for one in tuned):
        return replace(
            procedure,
            mistaken=f"{label} would run untuned. {_held_as(label, tuned)} Give that label; or, for the "
            "untuned rule, use the study from before the tuning.",
        )
    if tuned:
        notice = f"{label} is not the tuned rule. {_held_as(label, tuned)}"
    elif not is_of_study and label in study.procedures and label not in asked_for:
        notice = (
            f"{label} runs without the parameters that the study holds. For those, ask for it as '{label}'."
        )
    else:
        return procedure
    return replace(procedure, notices=(*procedure.notices, notice))


def _tuned_labels(label: str, study: Study) -> list[str]:
    return [
        other
        for other in study.procedures
        if other != label and untuned_label(other, study.statistics) == label
    ]


def _held_as(label: str, tuned: list[str]) -> str:
    return f"The study holds {label} as tuned under {' and '.join(map(repr, tuned))}."


def check_procedures(
    procedures: Sequence[Procedure],
    scenario: Scenario,
    observations: xr.Dataset | None = None,
    *,
    advice_year: int | None = None,
) -> None:
    """Refuse, before any work, a rule that cannot run.

    Args:
        procedures: The rules.
        scenario: The regions, and the series that are suggested and generated.
        observations: Data, or a model that holds them. Without them, their values are not checked.
        advice_year: The year of the TAC, if the rules are to advise rather than be projected.

    Raises:
        InputError: With the cause and the remedy.
    """
    for procedure in procedures:
        if procedure.mistaken:
            raise InputError(procedure.mistaken)
        for region, series in scenario.suggested_series.items():
            if procedure.declared.needs_indices and not series:
                raise InputError(
                    f"{procedure.label} needs an index for {region}, and none there has a value in the last "
                    "three catch years. Name one in the study's management.series, or choose another --mp."
                )
        for name, table in procedure.by_region.items():
            check_names(f"the parameter {name} of {procedure.label}", table, scenario.regions, "region")
        if procedure.rule == "br":
            _check_adopted(procedure, scenario, observations, advice_year)


def adopted_series(procedure: Procedure, region: str) -> list[str]:
    """The series that the rule `br` uses for a region, under this procedure's parameters."""
    return list(adopted.series_weights(region, procedure.parameters.get("weights", adopted.WEIGHTS)))


def _check_adopted(
    procedure: Procedure, scenario: Scenario, observations: xr.Dataset | None, advice_year: int | None
) -> None:
    try:
        used = [name for region in scenario.regions for name in adopted_series(procedure, region)]
        if observations is not None:
            _try_on_real_indices(procedure, scenario, observations, advice_year or scenario.first_tac_year)
        stopped = [name for name in used if name not in scenario.monitoring.series]
        if stopped and advice_year is None:
            raise ValueError(
                f"the trials generate only series with a value in the last three catch years, and so lack "
                f"its series {', '.join(stopped)}"
            )
    except ValueError as error:
        raise InputError(
            f"{procedure.label} cannot run: {error}. Its defaults suit ICCAT's data. For others, set its "
            "parameters (weights, base_years and so on) in the study, or choose another --mp."
        ) from None
    for name, table in procedure.parameters.items():
        if isinstance(table, Mapping):
            is_by_series = name == "base_years"
            valid = [*used, *adopted.BASE_YEARS] if is_by_series else scenario.regions
            kind = "series of the rule" if is_by_series else "region"
            check_names(f"the parameter {name} of {procedure.label}", table, list(dict.fromkeys(valid)), kind)


def _try_on_real_indices(
    procedure: Procedure, scenario: Scenario, observations: xr.Dataset, year: int
) -> None:
    """The rule itself says what it lacks, by raising `ValueError`."""
    index = observations["index"].sel(index_year=slice(None, year - scenario.data_lag))
    for region in scenario.regions:
        obs = Observation(
            year=year,
            years=index["index_year"].values,
            indices={name: index.sel(series=name).values for name in schema.labels(observations, "series")},
            catch={},
            tac={region: np.ones(())},
            series={},
            first_year=year,
        )
        mp.br(obs, **procedure.parameters_for(region))
