"""What a rule is tuned to, and which of its parameters are varied."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data.errors import InputError, suggest
from mse.evaluation.procedures import Procedure, is_number
from mse.evaluation.statistics import PROBABILITY, STATISTICS, usual_summary
from mse.evaluation.summary import SUMMARIES

FORM = "Write it as PGK=0.6, as LD.p15=0.4, or as Br30=East:1.2,West:1.3."
WIDEST_FACTOR = 20.0  # A parameter is sought within this factor of its starting value.


class Target(NamedTuple):
    statistic: str
    summary: str
    values: Mapping[str, float] | float  # by stock or region, or one for all

    @property
    def label(self) -> str:
        name = (
            self.statistic
            if self.summary == usual_summary(self.statistic)
            else f"{self.statistic}.{self.summary}"
        )
        if isinstance(self.values, Mapping):
            return f"{name}=" + ",".join(f"{subject}:{value:g}" for subject, value in self.values.items())
        return f"{name}={self.values:g}"


class TuningParameter(NamedTuple):
    """The parameter that is varied for one region."""

    parameter: str
    start: float
    low: float
    high: float


def parse_targets(texts: Sequence[str]) -> list[Target]:
    """`PGK=0.5,0.6` is two targets."""
    targets = []
    for text in texts:
        name, _, given = text.replace(" ", "").partition("=")
        statistic, _, summary = name.partition(".")
        if statistic not in STATISTICS:
            raise InputError(f"The target '{text}' names no statistic. {suggest(statistic, STATISTICS)}")
        is_chance = STATISTICS[statistic].units == PROBABILITY
        if summary and summary not in (valid := ["mean"] if is_chance else SUMMARIES):
            raise InputError(
                f"The target '{text}' asks for a summary that {statistic} lacks. {suggest(summary, valid)}"
            )
        try:
            pairs = [(part.rpartition(":")[0], float(part.rpartition(":")[2])) for part in given.split(",")]
        except ValueError:
            raise InputError(f"The target '{text}' has no number. {FORM}") from None
        if len({bool(subject) for subject, _ in pairs}) > 1 or not all(
            0 < value < (1 if is_chance else math.inf) for _, value in pairs
        ):
            raise InputError(f"The target '{text}' needs values above 0, and under 1 for a chance. {FORM}")
        each: list[Mapping[str, float] | float] = (
            [dict(pairs)] if pairs[0][0] else [value for _, value in pairs]
        )
        targets += [Target(statistic, summary or usual_summary(statistic), values) for values in each]
    if not targets:
        raise InputError(f"No target is given. {FORM}")
    return list({target.label: target for target in targets}.values())


def wanted_values(target: Target, subjects: list[str]) -> np.ndarray:
    if not isinstance(target.values, Mapping):
        return np.full(len(subjects), target.values)
    if set(target.values) != set(subjects):
        raise InputError(f"The target {target.label} must give a value for each of {', '.join(subjects)}.")
    return np.array([target.values[subject] for subject in subjects])


def subjects_of(target: Target, regions: list[str], home: Mapping[str, str]) -> list[str]:
    """The stock or region whose statistic each region's parameter aims at. `home` is each stock's region."""
    if STATISTICS[target.statistic].applies_to == "region":
        return regions
    if sorted(home.values()) != regions:
        raise InputError(
            f"{target.statistic} is by stock, and tuning needs one stock to spawn in each region, which "
            f"{', '.join(home)} do not in {', '.join(regions)}. Tune to a statistic of catch."
        )
    return sorted(home, key=home.__getitem__)


def find_tuning_parameters(
    procedure: Procedure, regions: list[str], parameter: str | None, bounds: tuple[float, float] | None
) -> list[TuningParameter]:
    """`parameter` is one name, which then takes a value for each region, or `East=name,West=other`."""
    numeric = [name for name, value in procedure.defaults.items() if is_number(value)]
    own = {region: [name for name in numeric if region.lower() in name.lower()] for region in regions}
    if parameter and "=" in parameter:
        names = {
            region.strip(): name.strip()
            for region, _, name in (part.partition("=") for part in parameter.split(","))
        }
    elif name := parameter or procedure.declared.tune:
        names = dict.fromkeys(regions, name)
    elif all(len(found) == 1 for found in own.values()):
        names = {region: found[0] for region, found in own.items()}
    elif "multiplier" in numeric or len(numeric) == 1:
        names = dict.fromkeys(regions, "multiplier" if "multiplier" in numeric else numeric[0])
    else:
        remedy = (
            f"Name one of {', '.join(numeric)} with --parameter."
            if numeric
            else "Give it one, such as multiplier=1.0."
        )
        raise InputError(f"It is not clear which parameter of {procedure.label} to tune. {remedy}")
    if set(names) != set(regions):
        raise InputError(f"--parameter must name one parameter, or one for each of {', '.join(regions)}.")
    if bounds is not None and not -math.inf < bounds[0] < bounds[1] < math.inf:
        raise InputError(f"The bounds are {bounds}. Give a lower and a higher number.")
    tuning_parameters = []
    for region in regions:
        procedure.with_parameters({names[region]: 1.0})  # refuses one that the rule does not take
        given = procedure.parameters.get(names[region], {})
        stated = given.get(region, procedure.defaults[names[region]]) if isinstance(given, Mapping) else given
        start = float(stated) if is_number(stated) else 1.0
        if bounds is None and not 0 < start < math.inf:
            raise InputError(
                f"{names[region]} starts at {start:g}, which suggests no range. Give one with --bounds."
            )
        low, high = bounds or (start / WIDEST_FACTOR, start * WIDEST_FACTOR)
        tuning_parameters.append(TuningParameter(names[region], min(max(start, low), high), low, high))
    return tuning_parameters


def with_values(
    procedure: Procedure, tuning_parameters: list[TuningParameter], regions: list[str], values: np.ndarray
) -> Procedure:
    """A parameter that serves one region is a number, and one that serves several is a table."""
    tables: dict[str, dict[str, float]] = {}
    for varied, region, value in zip(tuning_parameters, regions, values.tolist(), strict=True):
        tables.setdefault(varied.parameter, {})[region] = value
    return procedure.with_parameters(
        {
            name: table
            if len(table) > 1 or isinstance(procedure.defaults[name], Mapping)
            else next(iter(table.values()))
            for name, table in tables.items()
        }
    )
