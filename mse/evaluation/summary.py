"""Percentiles of the statistics, by trial and pooled. Results are read one rule at a time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data import schema
from data.errors import InputError
from mse.evaluation.objectives import (
    Criterion,
    check_objectives,
    criterion_of,
    is_close,
    objectives_attribute,
    objectives_of,
    requirement,
    stored_objectives,
    verdict_variables,
    worded,
)
from mse.evaluation.own_statistics import GivenStatistics, resolve_statistics, with_statistics
from mse.evaluation.statistics import (
    BR,
    ICCAT_BR,
    OWN_PREFIX,
    PERCENTILES,
    PROBABILITY,
    SUMMARIES,
    RuleResults,
    Statistic,
    available_statistics,
    described_statistics,
    left_out_notice,
    own_descriptions,
    shortfall,
)
from trials.study import Study, validated

POOLED = "all"
# What the statistics read. Only the results of imported models have the last.
TRAJECTORIES = [
    *["catch", "unreported_catch", "tac"],
    *["ssb", "ssb_no_catch", "ssb_unfished", "u_over_u_msy", BR, ICCAT_BR],
]
# A view is a trial, or a pool of trials. By its name, the weight of each trial in it.
Views = Mapping[str, np.ndarray]
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def weighted_percentiles(values: np.ndarray, weights: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Percentiles over the last axis, leaving out NaN. Equal weights give NumPy's percentiles.

    The sorted values are laid end to end, each as long as its weight, and a value's rank is its middle.
    Level p lies at rank[first] + p (rank[last] - rank[first]), interpolated between its two neighbours.

    Args:
        values: (..., sample).
        weights: (sample). A sample of no weight is left out.
        levels: Fractions from 0 to 1.

    Returns:
        (..., level), which is NaN where there is no value.
    """
    values, weights = _sorted_with_weights(np.where(weights > 0, values, np.nan), weights)
    rank = np.cumsum(weights, axis=-1) - weights / 2
    last = np.maximum(np.count_nonzero(weights, axis=-1, keepdims=True) - 1, 0)

    def at(array: np.ndarray, position: np.ndarray) -> np.ndarray:
        return np.take_along_axis(array, position, axis=-1)

    wanted = rank[..., :1] + np.asarray(levels) * (at(rank, last) - rank[..., :1])
    above = np.minimum((rank[..., None, :] < wanted[..., None]).sum(axis=-1), last)
    below = np.maximum(above - 1, 0)
    gap = at(rank, above) - at(rank, below)
    rise = at(values, above) - at(values, below)
    return at(values, below) + rise * (wanted - at(rank, below)) / np.where(gap > 0, gap, 1)


def _sorted_with_weights(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both in the order of the values along the last axis. NaN goes last, and has no weight."""
    if np.ptp(weights) == 0 and not np.isnan(values).any():
        # One row of weights then serves all rows of values, which is several times quicker.
        return np.sort(values, axis=-1), np.array(weights, ndmin=values.ndim)
    order = np.argsort(values, axis=-1)
    values = np.take_along_axis(values, order, axis=-1)
    return values, np.where(np.isnan(values), 0, weights[order])


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """sum(weight x value) / sum(weight) over the last axis, leaving out NaN."""
    total = (weights * ~np.isnan(values)).sum(axis=-1)
    return np.nansum(values * weights, axis=-1) / np.where(total > 0, total, np.nan)


def weighted_summary(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """From (..., sample) to (..., summary), in the order of `SUMMARIES`."""
    percentiles = weighted_percentiles(values, weights, list(PERCENTILES.values()))
    return np.concatenate([percentiles, weighted_mean(values, weights)[..., None]], axis=-1)


def pooled(values: np.ndarray, trial_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gather the replicates of the trials that have a weight.

    Args:
        values: (trial, replicate, ...).
        trial_weights: (trial).

    Returns:
        The values as (..., sample), and each sample's weight, which is that of its trial.
    """
    chosen = values[trial_weights > 0]
    samples = np.moveaxis(chosen.reshape(-1, *values.shape[2:]), 0, -1)
    return samples, np.repeat(trial_weights[trial_weights > 0], values.shape[1])


def horizon(results: xr.Dataset) -> int:
    """How many years are projected, from the first TAC year on."""
    return int(results["year"].values[-1] - results.attrs["first_tac_year"] + 1)


def statistics_of(results: xr.Dataset) -> dict[str, Statistic]:
    """By name, the statistics that these results can give. The user's own come last."""
    names = available_statistics(years=horizon(results), has_iccat_br=ICCAT_BR in results)
    described = described_statistics(results)
    return {name: described[name] for name in [*names, *_own_names(results)]}


def _own_names(results: xr.Dataset) -> list[str]:
    return [name for name in own_descriptions(results) if OWN_PREFIX + name in results]


def rule_results(results: xr.Dataset, position: int) -> RuleResults:
    """Read the trajectories of the rule at this position along `mp`."""
    own = results.isel(mp=position)
    trajectories = {name: own[name].values for name in TRAJECTORIES if name in own}
    year_0 = results.attrs["first_tac_year"] - 1
    years_before = int((own["year"].values <= year_0).sum())
    if years_before:
        catch_of_year_0 = trajectories["catch"][:, :, years_before - 1]
    else:  # With a data lag of 1, year 0 is the last year of the data.
        last_catch = own["catch_history"].sel(history_year=year_0).values
        catch_of_year_0 = np.repeat(last_catch[:, None], own.sizes["replicate"], axis=1)
    return RuleResults(
        trajectories=trajectories,
        years_before=years_before,
        catch_of_year_0=catch_of_year_0,
        tac_interval=own["tac_interval"].values,
        own_statistics={name: own[OWN_PREFIX + name].values for name in _own_names(results)},
    )


def is_complete(rule: RuleResults, dimension: str, weights: np.ndarray) -> np.ndarray:
    """By stock or region: false if a trial with a weight lacks it, or failed. Such a pool has no figure."""
    first_values = rule.trajectories["ssb" if dimension == "stock" else "catch"][:, 0, 0]
    return ~np.isnan(first_values[weights > 0]).any(axis=0)


def usual_views(results: xr.Dataset) -> Views:
    """Each trial alone, then the pool of the reference set if any of it ran."""
    weights = results["trial_weight"].values
    views = dict(zip(schema.labels(results, "trial"), np.eye(len(weights)), strict=True))
    if weights.any():
        views[POOLED] = weights
    return views


def summarise(
    results: xr.Dataset,
    *,
    statistics: GivenStatistics | None = None,
    objectives: Mapping[str, Mapping[str, Any]] | None = None,
) -> xr.Dataset:
    """Compute the performance statistics of each replicate, and summarise them by trial and pooled.

    Args:
        results: What `mse.project` or `mse.load_results` returns.
        statistics: More of your own, by name. Each is a function that takes one rule's results from the first
            TAC year on, and returns a DataArray by trial, replicate, and stock or region.
        objectives: In place of those that the results were made with, as in a study's table `objectives`.

    Returns:
        The percentiles `p5`, `p15`, `p50` and `p95`, and the `mean`, each by (trial, mp, statistic,
        applies_to). Trial `all` pools the weighted trials. A chance has only its mean. A figure is NaN
        where `applies` is false, or where `failure` gives a reason. `shortfall` is the share of years with
        catch below the TAC. A statistic whose years lie past the horizon is left out, and named in the
        attributes `left_out` and `notices`. With objectives, `verdict` is "met", "not met" or "not judged" by
        (trial, mp, objective, applies_to), and `overall_verdict` by (trial, mp). `verdict_is_close` and
        `overall_verdict_is_close` mark those within Monte Carlo error.

    Raises:
        InputError: If `results` are not those of a projection, or a statistic or an objective is faulty.
    """
    require_projection(results)
    results = with_statistics(results, resolve_statistics(Study(), statistics))
    if objectives is not None:
        stated = objectives_of(validated(Study, {"objectives": objectives}, "The argument "))
        check_objectives(stated, _own_names(results), _subjects(results), has_iccat_br=ICCAT_BR in results)
        results = results.assign_attrs(objectives_attribute(stated))
    return summarise_views(results, usual_views(results))


def require_projection(results: object) -> None:
    """Raises `InputError` for anything but the results of a projection, with all their dimensions."""
    needed = {"trial", "mp", "replicate", "year"}
    if not isinstance(results, xr.Dataset) or "tac" not in results or not needed <= set(results["tac"].dims):
        raise InputError(
            "These are not the results of a projection. Give what mse.project or mse.load_results returns. "
            "To pick from them, use a list, as in results.sel(mp=['constant'])."
        )


def _subjects(results: xr.Dataset) -> list[str]:
    return list(dict.fromkeys([*schema.labels(results, "region"), *schema.labels(results, "stock")]))


def summarise_views(results: xr.Dataset, views: Views) -> xr.Dataset:
    """As `summarise`, with these views along the dimension `trial`."""
    statistics = statistics_of(results)
    names, subjects = list(statistics), _subjects(results)
    labels = {dimension: schema.labels(results, dimension) for dimension in ["region", "stock"]}
    columns = {dimension: [subjects.index(label) for label in own] for dimension, own in labels.items()}
    criteria = {
        name: criterion_of(name, objective, described_statistics(results), labels | {"applies_to": subjects})
        for name, objective in stored_objectives(results).items()
    }
    close = np.full((len(views), results.sizes["mp"], len(criteria), len(subjects)), False)
    table = np.full((len(views), results.sizes["mp"], len(names), len(subjects), len(SUMMARIES)), np.nan)
    shortfalls = np.empty((len(views), results.sizes["mp"], results.sizes["region"]))
    for position in range(results.sizes["mp"]):
        rule = rule_results(results, position)
        for dimension, places in columns.items():
            rows = [row for row, name in enumerate(names) if statistics[name].applies_to == dimension]
            if not rows:
                continue
            values = np.stack([statistics[names[row]].compute(rule) for row in rows], axis=2)
            for view, weights in enumerate(views.values()):
                figures = weighted_summary(*pooled(values, weights))
                complete = is_complete(rule, dimension, weights)
                table[view, position][np.ix_(rows, places)] = np.where(complete[:, None], figures, np.nan)
        for at, criterion in enumerate(criteria.values()):
            if (statistic := statistics.get(criterion.statistic)) is not None:
                places = columns[statistic.applies_to]
                own = criterion._replace(thresholds=criterion.thresholds[places])
                values, is_a_chance = statistic.compute(rule), statistic.units == PROBABILITY
                for view, weights in enumerate(views.values()):
                    close[view, position, at, places] = is_close(own, values, weights, is_a_chance)
        share_of_years = shortfall(rule)
        for view, weights in enumerate(views.values()):
            mean_share = weighted_mean(*pooled(share_of_years, weights))
            shortfalls[view, position] = np.where(is_complete(rule, "region", weights), mean_share, np.nan)
    is_chance = [statistics[name].units == PROBABILITY for name in names]
    table[:, :, is_chance, :, : len(PERCENTILES)] = np.nan

    axes = ["trial", "mp", "statistic", "applies_to"]
    units = {"units": "as given by the variable statistic_units"}
    applies = _applies(results, views, list(statistics.values()))
    described = {
        "statistic_units": ("statistic", [statistics[name].units for name in names]),
        "meaning": ("statistic", [statistics[name].meaning for name in names]),
        "applies": (["trial", "statistic", "applies_to"], applies),
        "shortfall": (["trial", "mp", "region"], shortfalls),
        "failure": (["trial", "mp"], [_failures(results, name, weights) for name, weights in views.items()]),
    }
    left_out = left_out_notice(years=horizon(results), has_iccat_br=ICCAT_BR in results)
    notices = "\n".join(filter(None, [results.attrs.get("notices"), left_out]))
    summary = xr.Dataset(
        {name: (axes, table[..., position], units) for position, name in enumerate(SUMMARIES)}
        | {name: (*variable, {"units": "1"}) for name, variable in described.items()},
        coords={"trial": list(views), "statistic": names, "applies_to": subjects}
        | {name: schema.labels(results, name) for name in ["mp", "region"]},
        attrs=results.attrs | {"left_out": left_out, "notices": notices},
    )
    return summary.assign(_verdicts(summary, results, views, criteria, close)) if criteria else summary


def _verdicts(
    summary: xr.Dataset,
    results: xr.Dataset,
    views: Views,
    criteria: Mapping[str, Criterion],
    close: np.ndarray,
) -> xr.Dataset:
    """No verdict is given on a statistic past the horizon, nor where a fit or the rule failed."""
    figures = np.full(close.shape, np.nan)
    for at, criterion in enumerate(criteria.values()):
        if criterion.statistic in summary["statistic"].values:
            figures[:, :, at] = summary[criterion.summary].sel(statistic=criterion.statistic).values
    figures[summary["failure"].values != ""] = np.nan
    described = described_statistics(results)
    has_subject = _applies(results, views, [described[one.statistic] for one in criteria.values()])
    has_threshold = ~np.isnan([one.thresholds for one in criteria.values()])
    return verdict_variables(criteria, figures, close, has_subject & has_threshold)


def _applies(results: xr.Dataset, views: Views, statistics: Sequence[Statistic]) -> np.ndarray:
    """(view, statistic, subject): whether all the view's trials have that stock or region."""
    subjects = _subjects(results)
    has = {
        dimension: results[f"has_{dimension}"].reindex({dimension: subjects}, fill_value=False).values
        for dimension in ["region", "stock"]
    }
    by_trial = np.stack([has[one.applies_to] for one in statistics], axis=1)
    return np.array([by_trial[weights > 0].all(axis=0) for weights in views.values()])


def _failures(results: xr.Dataset, view: str, weights: np.ndarray) -> list[str]:
    """By rule, why the view has no figures; or an empty text."""
    failure = results["failure"].values.astype(str)
    trials = results["trial"].values
    if view in trials:
        return failure[weights.argmax()].tolist()
    reasons = []
    for by_trial in failure.T:
        failed = ", ".join(trials[(weights > 0) & (by_trial != "")])
        reasons.append(f"It pools trials with a failed fit or procedure: {failed}." if failed else "")
    return reasons


def as_table(summary: xr.Dataset) -> pd.DataFrame:
    """The rows of `statistics.csv`.

    They have the columns `objective`, `verdict` and `all_objectives` if there are objectives, and `warning`
    if the data are simulated or anything failed.
    """
    keys = ["trial", "mp", "statistic", "applies_to"]
    table = summary[[*SUMMARIES, "applies", "failure"]].to_dataframe(keys).reset_index()
    table = table[table["applies"]]
    warning = (summary.attrs["warning"] + " " + table["failure"].astype(str)).str.strip()
    rows = table[keys + SUMMARIES]
    if "verdict" in summary:
        rows = _with_verdicts(rows, summary)
    return rows.assign(warning=warning) if (warning != "").any() else rows


def verdict_table(summary: xr.Dataset) -> pd.DataFrame:
    """A row for each trial, rule, objective, and stock or region that it is about."""
    keys = ["trial", "mp", "objective", "applies_to"]
    wanted = ["objective_statistic", "objective_value", "verdict", "verdict_is_close"]
    overall = ["overall_verdict", "overall_verdict_is_close"]
    table = summary[wanted + overall].to_dataframe(keys).reset_index()
    table = table[table["verdict"] != ""]
    asked = list(zip(table["objective"], table["applies_to"], strict=True))
    requirements = {pair: requirement(summary, *pair) for pair in set(asked)}
    return table[keys].assign(
        statistic=table["objective_statistic"],
        requirement=[requirements[pair] for pair in asked],
        value=table["objective_value"],
        verdict=list(map(worded, table["verdict"], table["verdict_is_close"])),
        all_objectives=list(map(worded, table["overall_verdict"], table["overall_verdict_is_close"])),
    )


def _with_verdicts(rows: pd.DataFrame, summary: xr.Dataset) -> pd.DataFrame:
    """Several objectives about one statistic share its row."""
    keys = ["trial", "mp", "statistic", "applies_to"]
    by_row: dict[tuple[str, ...], list[tuple[str, str]]] = {}
    overall = {}
    for one in verdict_table(summary).to_dict("records"):
        by_row.setdefault(tuple(one[key] for key in keys), []).append((one["requirement"], one["verdict"]))
        overall[one["trial"], one["mp"]] = one["all_objectives"]
    found = [by_row.get(key, []) for key in rows[keys].itertuples(index=False, name=None)]
    return rows.assign(
        objective=["; ".join(asked for asked, _ in of_row) for of_row in found],
        verdict=["; ".join(verdict for _, verdict in of_row) for of_row in found],
        all_objectives=[overall.get(key, "") for key in zip(rows["trial"], rows["mp"], strict=True)],
    )


def as_csv(table: pd.DataFrame) -> str:
    """A label that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    safe = table.map(
        lambda cell: f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_MARKS) else cell
    )
    return safe.to_csv(index=False, lineterminator="\n")
