"""From the names that users give to rules that workers can run."""

import inspect
import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from numbers import Real
from typing import Any

from data.errors import InputError, suggest
from mp.decision import Rules
from mp.interface import Declaration, Observation, Rule, declaration
from mp.rules import BUILT_IN as REAL_RULES
from mse.evaluation.packing import Packed, pack_file, pack_function
from mse.loop.perfect import perfect_umsy
from trials.by_name import check_names
from trials.scenario import Scenario
from trials.study import Study

BUILT_IN: dict[str, Any] = REAL_RULES | {"perfect-umsy": perfect_umsy}
Named = str | Rule


@dataclass(frozen=True)
class Procedure:
    label: str
    rule: str | Packed  # a built-in name, or a user's code
    declared: Declaration
    defaults: Mapping[str, Any]  # the parameters that the rule takes
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def built_in(self) -> bool:
        return isinstance(self.rule, str)

    @property
    def by_region(self) -> dict[str, Mapping[str, Any]]:
        """The parameters that are given as a table where the rule takes one value."""
        return {
            name: value
            for name, value in self.parameters.items()
            if isinstance(value, Mapping) and not isinstance(self.defaults[name], Mapping)
        }

    def load(self, regions: Sequence[str]) -> Rules:
        """A fresh copy, so that no state can pass from one rule or trial to another.

        With a parameter by region there is a copy for each, which sets that region's TAC.
        """

        def bound(region: str) -> Rule:
            rule = BUILT_IN[self.rule] if isinstance(self.rule, str) else self.rule.unpack()
            if region and self.rule in list(REAL_RULES):
                rule = _for_one_region(rule, region)
            given = {name: value for name, value in self.parameters.items() if name not in self.by_region}
            given |= {name: table[region] for name, table in self.by_region.items() if region in table}
            return partial(rule, **deepcopy(given)) if given else rule

        return {region: bound(region) for region in regions} if self.by_region else bound("")

    def with_parameters(self, parameters: Mapping[str, Any]) -> "Procedure":
        for name, value in parameters.items():
            if name not in self.defaults:
                remedy = suggest(name, self.defaults) if self.defaults else "It takes none."
                raise InputError(f"{self.label} has no parameter '{name}'. {remedy}")
            values = value.values() if isinstance(value, Mapping) else [value]
            if is_number(self.defaults[name]) and not all(map(is_number, values)):
                raise InputError(
                    f"The parameter {name} of {self.label} is {value!r}. Give a number, or one by region."
                )
        return replace(self, parameters={**self.parameters, **parameters})

    def describe(self) -> dict[str, Any]:
        rule = {"rule": self.rule} if isinstance(self.rule, str) else {"sources": self.rule.sources}
        return rule | {"parameters": dict(self.parameters)}


def _for_one_region(rule: Any, region: str) -> Rule:
    """The built-in rules treat regions apart, so the work for the others can be spared."""

    @wraps(rule)
    def narrowed(obs: Observation, **parameters: Any) -> dict[str, Any]:
        return obs.tac | rule(replace(obs, tac={region: obs.tac[region]}), **parameters)

    return narrowed


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def resolve_procedures(named: Named | Sequence[Named] | Mapping[str, Named], study: Study) -> list[Procedure]:
    """A name is looked up in the study's procedures first. A mapping gives the labels."""
    listed = [named] if isinstance(named, str) or callable(named) else named
    if isinstance(listed, Mapping):
        procedures = [replace(_resolve(name, study), label=label) for label, name in listed.items()]
    else:
        procedures = [_resolve(name, study) for name in listed]
    labels = [procedure.label for procedure in procedures]
    if not all(labels) or not labels:
        raise InputError(f"No procedure is named. Give file.py:function, or any of {', '.join(BUILT_IN)}.")
    if doubled := sorted({label for label in labels if labels.count(label) > 1}):
        raise InputError(f"Two procedures are labelled {', '.join(doubled)}. Rename or remove one.")
    return procedures


def check_procedures(procedures: Sequence[Procedure], scenario: Scenario) -> None:
    for procedure in procedures:
        for region, series in scenario.suggested_series.items():
            if procedure.declared.needs_indices and not series:
                raise InputError(
                    f"{procedure.label} needs an index for {region}, and none there has a value in the last "
                    "three catch years. Name one in the study's management.series, or choose another --mp."
                )
        for name, table in procedure.by_region.items():
            check_names(f"the parameter {name} of {procedure.label}", table, scenario.regions, "region")


def _resolve(name: Named, study: Study) -> Procedure:
    if callable(name):
        if known := [label for label, rule in BUILT_IN.items() if rule is name]:
            return _procedure(known[0], known[0], name)
        label = getattr(getattr(name, "func", name), "__name__", type(name).__name__)
        return _procedure(label.strip("<>"), pack_function(name), name)
    if name in study.procedures:
        stated = study.procedures[name]
        return replace(_find(stated.rule or name, study), label=name).with_parameters(stated.parameters)
    return _find(name, study)


def _find(name: str, study: Study) -> Procedure:
    if name in BUILT_IN:
        return _procedure(name, name, BUILT_IN[name])
    file, _, function = name.rpartition(":")
    if not file.lower().endswith(".py"):
        valid = dict.fromkeys([*BUILT_IN, *study.procedures, "file.py:function"])
        raise InputError(f"There is no procedure '{name}'. {suggest(name, valid)}")
    packed = pack_file(file, function)
    return _procedure(function, packed, packed.unpack())


def _procedure(label: str, stored: str | Packed, rule: Rule) -> Procedure:
    try:
        signature = inspect.signature(rule)
        signature.bind("obs")
    except (TypeError, ValueError):
        raise InputError(f"{label} must take obs, and have a default for any other argument.") from None
    later = list(signature.parameters.values())[1:]
    defaults = {one.name: one.default for one in later if one.default is not one.empty}
    # Only their kind is needed, and a user's own objects must not travel outside the packed rule.
    plain: dict[str, Any] = {
        name: value if is_number(value) else {} if isinstance(value, Mapping) else None
        for name, value in defaults.items()
    }
    return Procedure(label, stored, declaration(rule), plain)
