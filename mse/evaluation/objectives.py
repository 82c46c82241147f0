"""A study's objectives, and whether each rule meets them."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from data.errors import InputError, suggest
from mse.evaluation.statistics import (
    PERCENTILES,
    PROBABILITY,
    STATISTICS,
    SUMMARIES,
    Statistic,
    described_statistics,
    require_statistic,
)
from trials.catalogue import built_in
from trials.imported import is_imported
from trials.scenario import Scenario
from trials.settings import ALL
from trials.study import Objective, Study

MET, NOT_MET, NOT_JUDGED = "met", "not met", "not judged"
STANDARD_ERRORS = 2.0  # A verdict is close if the figure lies within this many of its threshold.
# An event that none of n replicates shows may still have a chance of 3/n, at 95% confidence.
UNSEEN_EVENTS = 3.0
ROUNDING = 1e-9  # 120 replicates of 200 must meet 0.6, in whatever order their weights are added.
# Of a summary: the variables that say what the objectives are, and those that say how each rule fares.
STATED_VARIABLES = ["objective_statistic", "objective_summary", "objective_side", "objective_threshold"]
VERDICT_VARIABLES = [
    "objective_value",
    "verdict",
    "verdict_is_close",
    "overall_verdict",
    "overall_verdict_is_close",
]


class Criterion(NamedTuple):
    """An objective, with its statistic looked up."""

    statistic: str
    summary: str  # over replicates, such as "mean" or "p15"
    side: int  # 1 where the figure must be at least the threshold, and -1 where at most
    thresholds: Float[np.ndarray, " subject"]  # NaN for a stock or region that it is not about


def objectives_of(study: Study, model: xr.Dataset | None = None) -> dict[str, Objective]:
    """Those in force, by name. Imported models start with ICCAT's, which the study may replace or drop."""
    inherited = built_in("imported").objectives if model is not None and is_imported(model) else {}
    return {name: one for name, one in (inherited | study.objectives).items() if isinstance(one, Objective)}


def objectives_attribute(objectives: Mapping[str, Objective]) -> dict[str, str]:
    """The attribute by which results carry their objectives."""
    tables = {name: one.model_dump(exclude_unset=True) for name, one in objectives.items()}
    return {"objectives": json.dumps(tables)}


def stored_objectives(results: xr.Dataset) -> dict[str, Objective]:
    """Results that lack the attribute have none."""
    tables = json.loads(results.attrs.get("objectives", "{}"))
    return {name: Objective.model_validate(table) for name, table in tables.items()}


def check_study_objectives(
    study: Study, own_statistics: Collection[str], scenarios: Sequence[Scenario], model: xr.Dataset
) -> None:
    """As `check_objectives`, for a study with the scenarios of its trials, and one model or the data."""
    subjects = [name for scenario in scenarios for name in [*scenario.regions, *scenario.home_region]]
    check_objectives(objectives_of(study, model), own_statistics, subjects, has_iccat_br=is_imported(model))


def check_objectives(
    objectives: Mapping[str, Objective],
    own_statistics: Collection[str],
    subjects: Sequence[str],
    *,
    has_iccat_br: bool,
) -> None:
    """Refuse an objective that cannot be meant, before any work. One past the horizon is only not judged.

    Args:
        objectives: By name.
        own_statistics: The names of the user's statistics.
        subjects: The stocks and regions of all the trials.
        has_iccat_br: Whether the models give ICCAT's own Br.

    Raises:
        InputError: With the cause and the remedy.
    """
    for name, objective in objectives.items():
        statistic, _, summary = objective.statistic.partition(".")
        if statistic not in STATISTICS and statistic not in own_statistics:
            remedy = suggest(statistic, [*STATISTICS, *own_statistics])
            raise InputError(f"The objective {name} is about '{statistic}', which is no statistic. {remedy}")
        if summary and summary not in SUMMARIES:
            raise InputError(
                f"The objective {name} has no summary '{summary}'. {suggest(summary, SUMMARIES)}"
            )
        for subject in objective.thresholds:
            if subject != ALL and subject not in subjects:
                remedy = suggest(subject, dict.fromkeys(subjects))
                raise InputError(f"The objective {name} names '{subject}', no stock or region. {remedy}")
        if statistic in STATISTICS:
            require_statistic(statistic, years=STATISTICS[statistic].last_year, has_iccat_br=has_iccat_br)
            _check_chance(name, objective, STATISTICS[statistic])


def _check_chance(name: str, objective: Objective, statistic: Statistic) -> None:
    if statistic.units != PROBABILITY:
        return
    is_fraction = all(0 <= threshold <= 1 for threshold in objective.thresholds.values())
    if not is_fraction or objective.statistic.partition(".")[2] not in {"", "mean"}:
        raise InputError(
            f"The objective {name} is about a chance, which has only a mean, from 0 to 1. Give the statistic "
            "with no percentile, and a threshold such as 0.6."
        )


def criterion_of(
    name: str,
    objective: Objective,
    statistics: Mapping[str, Statistic],
    labels: Mapping[str, Sequence[str]],
) -> Criterion:
    """Lay out an objective by stock or region.

    Args:
        name, objective: One that `check_objectives` has passed.
        statistics: By name, the user's own too.
        labels: Those of `stock`, of `region`, and of `applies_to`, which has both.

    Raises:
        InputError: It does not suit its statistic, which for a user's own is known only once it has run.
    """
    statistic_name, _, summary = objective.statistic.partition(".")
    statistic = statistics[statistic_name]
    _check_chance(name, objective, statistic)
    own_labels = labels[statistic.applies_to]
    stated = objective.thresholds
    if misplaced := [one for one in stated if one in labels["applies_to"] and one not in own_labels]:
        raise InputError(
            f"The objective {name} names {misplaced[0]}, but {statistic_name} is by {statistic.applies_to}. "
            f"Use one of: {', '.join(own_labels)}."
        )
    by_subject = {subject: stated.get(subject, stated.get(ALL, np.nan)) for subject in own_labels}
    return Criterion(
        statistic=statistic_name,
        summary=summary or statistic.usual_summary,
        side=1 if objective.at_least else -1,
        thresholds=np.array([by_subject.get(subject, np.nan) for subject in labels["applies_to"]]),
    )


def is_met(criterion: Criterion, figures: np.ndarray) -> np.ndarray:
    """Whether each figure, with subjects on the last axis, is on the right side. The threshold itself is."""
    allowance = ROUNDING * np.abs(criterion.thresholds)
    return criterion.side * (figures - criterion.thresholds) >= -allowance


def is_close(criterion: Criterion, values: np.ndarray, weights: np.ndarray, is_chance: bool) -> np.ndarray:
    """By subject: whether other random numbers might well reverse the verdict.

    A mean is close if |mean - threshold| <= 2 standard errors. A percentile p is at least its threshold when
    at most the share p of outcomes lie under that, so the same test is made of that share against p. The
    margin of a share or a chance is at least 3/n, since n replicates that all agree give no standard error.

    Args:
        criterion: The objective.
        values: Its statistic, by (trial, replicate, subject).
        weights: Of each trial in the pool.
        is_chance: Whether the statistic is one.
    """
    replicates = values.shape[1]
    if replicates < 2:
        return np.full(values.shape[-1], True)
    values, weights = values[weights > 0], weights[weights > 0]
    boundary: np.ndarray | float = criterion.thresholds
    if criterion.summary != "mean":
        level = PERCENTILES[criterion.summary]
        boundary = 1 - level if criterion.side > 0 else level
        values = np.where(np.isnan(values), np.nan, is_met(criterion, values))
    mean, error = _mean_and_error(values, weights)
    margin = STANDARD_ERRORS * error
    if is_chance or criterion.summary != "mean":
        margin = np.maximum(margin, UNSEEN_EVENTS / replicates)
    return np.abs(mean - boundary) < margin


def _mean_and_error(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By subject, the weighted mean of (trial, replicate, subject), leaving out NaN, and its standard error.

    A replicate's random numbers serve every trial, so the replicates are the independent units. With a[r]
    the weighted sum of replicate r's values and b[r] the sum of their weights, the mean is m = sum(a) /
    sum(b), and its error is sd(a - m b) / (mean(b) sqrt(n)).
    """
    by_trial = weights[:, None, None]
    sums = np.nansum(by_trial * values, axis=0)
    counted = (by_trial * ~np.isnan(values)).sum(axis=0)
    usual_count = np.where(counted.any(axis=0), counted.mean(axis=0), np.nan)
    mean = sums.mean(axis=0) / usual_count
    return mean, (sums - mean * counted).std(axis=0, ddof=1) / (usual_count * np.sqrt(len(sums)))


def verdict_variables(
    criteria: Mapping[str, Criterion], figures: np.ndarray, close: np.ndarray, applies: np.ndarray
) -> xr.Dataset:
    """What a summary holds of the objectives.

    Args:
        criteria: By the objectives' names.
        figures: (trial, mp, objective, applies_to), and NaN where no verdict can be given.
        close: Likewise, from `is_close`.
        applies: (trial, objective, applies_to): whether the objective is about that stock or region.
    """
    met = np.stack([is_met(one, figures[:, :, at]) for at, one in enumerate(criteria.values())], axis=2)
    applies = np.broadcast_to(applies[:, None], figures.shape)
    verdict = np.select([~applies, np.isnan(figures), met], ["", NOT_JUDGED, MET], NOT_MET)
    close = close & np.isin(verdict, [MET, NOT_MET])

    def anywhere(flags: np.ndarray) -> np.ndarray:
        return np.asarray(flags.any(axis=(2, 3)))

    # One miss decides the matter, and one clear miss leaves no doubt of it.
    missed = anywhere(verdict == NOT_MET)
    unknown = anywhere(verdict == NOT_JUDGED) | ~anywhere(applies)
    overall = np.select([missed, unknown], [NOT_MET, NOT_JUDGED], MET)
    overall_close = np.where(missed, ~anywhere((verdict == NOT_MET) & ~close), anywhere(close) & ~unknown)

    axes = ["trial", "mp", "objective", "applies_to"]
    variables = {
        "objective_statistic": ("objective", [one.statistic for one in criteria.values()]),
        "objective_summary": ("objective", [one.summary for one in criteria.values()]),
        "objective_side": (
            "objective",
            ["at least" if one.side > 0 else "at most" for one in criteria.values()],
        ),
        "objective_threshold": (axes[2:], [one.thresholds for one in criteria.values()]),
        "objective_value": (axes, np.where(applies, figures, np.nan)),
        "verdict": (axes, verdict),
        "verdict_is_close": (axes, close),
        "overall_verdict": (axes[:2], overall),
        "overall_verdict_is_close": (axes[:2], overall_close),
    }
    return xr.Dataset(
        {name: (*variable, {"units": "1"}) for name, variable in variables.items()},
        coords={"objective": list(criteria)},
    )


def worded(verdict: str, close: bool) -> str:
    """A verdict as every table has it."""
    return f"{verdict} (close)" if close else str(verdict)


def requirement(summary: xr.Dataset, objective: str, subject: str) -> str:
    """What an objective asks of a stock or region, as "LD.p15 at least 0.4"."""
    one = summary[STATED_VARIABLES].sel(objective=objective, applies_to=subject)
    name, level = one["objective_statistic"].item(), one["objective_summary"].item()
    is_chance = described_statistics(summary)[name].units == PROBABILITY
    figure = name if is_chance else f"{name}.{level}"
    return f"{figure} {one['objective_side'].item()} {one['objective_threshold'].item():,.10g}"
