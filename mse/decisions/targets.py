"""What a rule is tuned to, and which of its parameters are varied."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data.errors import InputError, suggest
from mse.evaluation.procedures import Procedure, is_number
from mse.evaluation.statistics import PROBABILITY, STATISTICS, SUMMARIES, Statistic

FORM = "Write it as PGK=0.6, as LD.p15=0.4, or as Br30=East:1.2,West:1.3."
WIDEST_FACTOR = 20.0  # A parameter is sought within this factor of its starting value.
DIGITS = 5  # Values are rounded before they are tried, so that the written ones give the same results.


class Target(NamedTuple):
    statistic: str
    summary: str  # over replicates, such as "mean" or "p15"; empty for the statistic's usual one
    values: Mapping[str, float] | float  # by stock or region, or one for all

    @property
    def label(self) -> str:
        name = f"{self.statistic}.{self.summary}" if self.summary else self.statistic
        if isinstance(self.values, Mapping):
            return f"{name}=" + ",".join(f"{subject}:{value:g}" for subject, value in self.values.items())
        return f"{name}={self.values:g}"


class TuningParameter(NamedTuple):
    """The parameter that is varied for one region. If it is positive throughout, that is on the log scale."""

    parameter: str
    start: float
    low: float
    high: float
    whole: bool = False  # It takes whole numbers only.

    def value_at(self, share: float) -> float:
        """The value, rounded, that lies this share of the way from `low` to `high`."""
        if self.low > 0:
            value = self.low * (self.high / self.low) ** share
        else:
            value = self.low + (self.high - self.low) * share
        if self.whole:
            return float(np.clip(round(value), math.ceil(self.low), math.floor(self.high)))
        return float(f"{value:.{DIGITS}g}")

    def share_of(self, value: float) -> float:
        """The inverse of `value_at`."""
        if self.low > 0:
            share = math.log(value / self.low) / math.log(self.high / self.low)
        else:
            share = (value - self.low) / (self.high - self.low)
        return min(max(share, 0.0), 1.0)  # Rounding may put a value just outside.


def values_at(parameters: Sequence[TuningParameter], shares: np.ndarray) -> np.ndarray:
    return np.array([one.value_at(share) for one, share in zip(parameters, shares, strict=True)])


def parse_targets(texts: Sequence[str], own_statistics: Collection[str] = ()) -> list[Target]:
    """Read targets as the user wrote them. `PGK=0.5,0.6` is two.

    One for a statistic among the user's `own_statistics` must still pass `suited_to`, once that has run.

    Raises:
        InputError: If one cannot be understood, or there is none.
    """
    targets = [target for text in texts for target in _parse(text, own_statistics)]
    if not targets:
        raise InputError(f"No target is given. {FORM}")
    return distinct(targets)


def distinct(targets: Sequence[Target]) -> list[Target]:
    return list({target.label: target for target in targets}.values())


def _parse(text: str, own_statistics: Collection[str]) -> list[Target]:
    name, _, given = text.replace(" ", "").partition("=")
    statistic, _, summary = name.partition(".")
    if statistic not in STATISTICS and statistic not in own_statistics:
        remedy = suggest(statistic, [*STATISTICS, *own_statistics])
        raise InputError(f"The target '{text}' names no statistic. {remedy}")
    if summary and summary not in SUMMARIES:
        raise InputError(
            f"The target '{text}' asks for a summary that {statistic} lacks. {suggest(summary, SUMMARIES)}"
        )
    parts = [part.rpartition(":") for part in given.split(",")]
    subjects = [subject for subject, _, _ in parts]
    try:
        values = [float(value) for _, _, value in parts]
    except ValueError:
        raise InputError(f"The target '{text}' has no number. {FORM}") from None
    if any(subjects) != all(subjects):
        raise InputError(f"The target '{text}' needs values that all have a name, or none. {FORM}")
    if all(subjects):
        targets = [
            Target(statistic=statistic, summary=summary, values=dict(zip(subjects, values, strict=True)))
        ]
    else:
        targets = [Target(statistic=statistic, summary=summary, values=value) for value in values]
    if statistic in STATISTICS:
        return [suited_to(target, STATISTICS[statistic]) for target in targets]
    return targets


def suited_to(target: Target, statistic: Statistic) -> Target:
    """The target, without its summary if that is the usual one.

    Raises:
        InputError: If the statistic lacks that summary, or cannot take those values.
    """
    is_chance = statistic.units == PROBABILITY
    if is_chance and target.summary not in {"", "mean"}:
        raise InputError(
            f"The target '{target.label}' asks for a summary that {target.statistic} lacks. "
            f"{suggest(target.summary, ['mean'])}"
        )
    values = list(target.values.values()) if isinstance(target.values, Mapping) else [target.values]
    if is_chance or target.statistic in STATISTICS:
        ceiling = 1 if is_chance else math.inf
        if not all(0 < value < ceiling for value in values):
            raise InputError(
                f"The target '{target.label}' needs values above 0, and under 1 for a chance. {FORM}"
            )
    elif not all(0 < abs(value) < math.inf for value in values):
        raise InputError(
            f"The target '{target.label}' needs finite values other than 0, as it is met to within a share "
            "of its value. To aim at 0, add a constant to the statistic."
        )
    return target._replace(summary="") if target.summary == statistic.usual_summary else target


def wanted_values(target: Target, subjects: list[str]) -> np.ndarray:
    """The target's value for each of these stocks or regions."""
    if not isinstance(target.values, Mapping):
        return np.full(len(subjects), target.values)
    if set(target.values) != set(subjects):
        raise InputError(f"The target {target.label} must give a value for each of {', '.join(subjects)}.")
    return np.array([target.values[subject] for subject in subjects])


def subjects_of(
    target: Target, statistic: Statistic, regions: list[str], home: Mapping[str, str]
) -> list[str]:
    """The stock or region whose statistic each region's parameter aims at. `home` is each stock's region."""
    if statistic.applies_to == "region":
        return regions
    if sorted(home.values()) != sorted(regions):
        raise InputError(
            f"{target.statistic} is by stock, and tuning needs one stock to spawn in each region, which "
            f"{', '.join(home)} do not in {', '.join(regions)}. Tune to a statistic of catch."
        )
    stock_of = {region: stock for stock, region in home.items()}
    return [stock_of[region] for region in regions]


def find_tuning_parameters(
    procedure: Procedure, regions: list[str], parameter: str | None, bounds: tuple[float, float] | None
) -> list[TuningParameter]:
    """What to vary for each region, from where, and within what range.

    Args:
        procedure: The rule, whose values are the starting ones.
        regions: In the order wanted.
        parameter: One name, which takes a value for each region; `East=name,West=other`; or None for the
            rule's own choice.
        bounds: The least and greatest values, or None for a range about the start.

    Raises:
        InputError: If the choice is not clear, or there is no range to search.
    """
    names = _parameter_names(procedure, regions, parameter)
    if bounds is not None and not -math.inf < bounds[0] < bounds[1] < math.inf:
        raise InputError(f"The bounds are {bounds}. Give a lower and a higher number.")
    found = []
    for region in regions:
        name = names[region]
        procedure.with_parameters({name: 1.0})  # refuses one that the rule does not take
        start = _starting_value(procedure, name, region)
        if bounds is None and not 0 < start < math.inf:
            raise InputError(f"{name} starts at {start:g}, which suggests no range. Give one with --bounds.")
        low, high = bounds or (start / WIDEST_FACTOR, start * WIDEST_FACTOR)
        has_whole_number = math.ceil(low) <= high
        if procedure.is_whole(name) and not has_whole_number and name in procedure.annotations:
            raise InputError(f"{name} is an integer, and none lies from {low:g} to {high:g}. Widen --bounds.")
        found.append(
            TuningParameter(
                parameter=name,
                start=min(max(start, low), high),
                low=low,
                high=high,
                whole=procedure.is_whole(name) and has_whole_number,
            )
        )
    return found


def _parameter_names(procedure: Procedure, regions: list[str], parameter: str | None) -> dict[str, str]:
    if parameter and "=" in parameter:
        pairs = [part.partition("=") for part in parameter.split(",")]
        names = {region.strip(): name.strip() for region, _, name in pairs}
        if set(names) != set(regions):
            raise InputError(f"--parameter must name one parameter, or one for each of {', '.join(regions)}.")
        return names
    if chosen := parameter or procedure.declared.tune:
        return dict.fromkeys(regions, chosen)

    numeric = [name for name, value in procedure.defaults.items() if is_number(value)]
    named_after = {region: [name for name in numeric if region.lower() in name.lower()] for region in regions}
    if all(len(names) == 1 for names in named_after.values()):
        return {region: names[0] for region, names in named_after.items()}
    if "multiplier" in numeric:
        return dict.fromkeys(regions, "multiplier")
    if len(numeric) == 1:
        return dict.fromkeys(regions, numeric[0])
    remedy = (
        f"Name one of {', '.join(numeric)} with --parameter."
        if numeric
        else "Give it one, such as multiplier=1.0."
    )
    raise InputError(f"It is not clear which parameter of {procedure.label} to tune. {remedy}")


def _starting_value(procedure: Procedure, name: str, region: str) -> float:
    value = procedure.parameters.get(name, {})
    if isinstance(value, Mapping):
        value = value.get(region, procedure.built_in_defaults.get(name, procedure.defaults[name]))
    if isinstance(value, Mapping):
        value = value.get(region)
    return float(value) if is_number(value) else 1.0


def with_values(
    procedure: Procedure, tuning_parameters: list[TuningParameter], regions: list[str], values: np.ndarray
) -> Procedure:
    """The procedure with each region's value. A parameter that serves several regions becomes a table."""
    tables: dict[str, dict[str, float]] = {}
    for varied, region, value in zip(tuning_parameters, regions, values.tolist(), strict=True):
        tables.setdefault(varied.parameter, {})[region] = value
    parameters: dict[str, object] = {}
    for name, table in tables.items():
        given = procedure.parameters.get(name)
        if isinstance(given, Mapping):
            parameters[name] = {**given, **table}
        elif len(table) > 1 or isinstance(procedure.defaults[name], Mapping):
            parameters[name] = table
        else:
            [parameters[name]] = table.values()
    return procedure.with_parameters(parameters)
