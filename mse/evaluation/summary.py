"""Percentiles of the statistics, by trial and pooled. Results are read one rule at a time."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from data import schema
from data.errors import InputError
from mse.evaluation.statistics import (
    BR,
    ICCAT_BR,
    PROBABILITY,
    STATISTICS,
    RuleResults,
    available_statistics,
    left_out_notice,
    shortfall,
)

POOLED = "all"
PERCENTILES = {"p5": 0.05, "p15": 0.15, "p50": 0.5, "p95": 0.95}
SUMMARIES = [*PERCENTILES, "mean"]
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


def statistics_of(results: xr.Dataset) -> list[str]:
    """The names of the statistics that these results can give."""
    return available_statistics(years=horizon(results), has_iccat_br=ICCAT_BR in results)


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


def summarise(results: xr.Dataset) -> xr.Dataset:
    """Compute the performance statistics of each replicate, and summarise them by trial and pooled.

    Args:
        results: What `mse.project` or `mse.load_results` returns.

    Returns:
        The percentiles `p5`, `p15`, `p50` and `p95`, and the `mean`, each by (trial, mp, statistic,
        applies_to). Trial `all` pools the weighted trials. A chance has only its mean. A figure is NaN
        where `applies` is false, or where `failure` gives a reason. `shortfall` is the share of years with
        catch below the TAC. A statistic whose years lie past the horizon is left out, and named in the
        attributes `left_out` and `notices`.

    Raises:
        InputError: If `results` are not those of a projection.
    """
    require_projection(results)
    return summarise_views(results, usual_views(results))


def require_projection(results: object) -> None:
    """Raises `InputError` for anything but the results of a projection, with all their dimensions."""
    needed = {"trial", "mp", "replicate", "year"}
    if not isinstance(results, xr.Dataset) or "tac" not in results or not needed <= set(results["tac"].dims):
        raise InputError(
            "These are not the results of a projection. Give what mse.project or mse.load_results returns. "
            "To pick from them, use a list, as in results.sel(mp=['constant'])."
        )


def summarise_views(results: xr.Dataset, views: Views) -> xr.Dataset:
    """As `summarise`, with these views along the dimension `trial`."""
    names = statistics_of(results)
    subjects = list(dict.fromkeys([*schema.labels(results, "region"), *schema.labels(results, "stock")]))
    columns = {
        dimension: [subjects.index(label) for label in schema.labels(results, dimension)]
        for dimension in ["region", "stock"]
    }
    table = np.full((len(views), results.sizes["mp"], len(names), len(subjects), len(SUMMARIES)), np.nan)
    shortfalls = np.empty((len(views), results.sizes["mp"], results.sizes["region"]))
    for position in range(results.sizes["mp"]):
        rule = rule_results(results, position)
        for dimension, places in columns.items():
            rows = [row for row, name in enumerate(names) if STATISTICS[name].applies_to == dimension]
            if not rows:
                continue
            values = np.stack([STATISTICS[names[row]].compute(rule) for row in rows], axis=2)
            for view, weights in enumerate(views.values()):
                figures = weighted_summary(*pooled(values, weights))
                complete = is_complete(rule, dimension, weights)
                table[view, position][np.ix_(rows, places)] = np.where(complete[:, None], figures, np.nan)
        share_of_years = shortfall(rule)
        for view, weights in enumerate(views.values()):
            mean_share = weighted_mean(*pooled(share_of_years, weights))
            shortfalls[view, position] = np.where(is_complete(rule, "region", weights), mean_share, np.nan)
    is_chance = [STATISTICS[name].units == PROBABILITY for name in names]
    table[:, :, is_chance, :, : len(PERCENTILES)] = np.nan

    axes = ["trial", "mp", "statistic", "applies_to"]
    units = {"units": "as given by the variable statistic_units"}
    described = {
        "statistic_units": ("statistic", [STATISTICS[name].units for name in names]),
        "meaning": ("statistic", [STATISTICS[name].meaning for name in names]),
        "applies": (["trial", "statistic", "applies_to"], _applies(results, views, names, subjects)),
        "shortfall": (["trial", "mp", "region"], shortfalls),
        "failure": (["trial", "mp"], [_failures(results, name, weights) for name, weights in views.items()]),
    }
    left_out = left_out_notice(years=horizon(results), has_iccat_br=ICCAT_BR in results)
    notices = "\n".join(filter(None, [results.attrs.get("notices"), left_out]))
    return xr.Dataset(
        {name: (axes, table[..., position], units) for position, name in enumerate(SUMMARIES)}
        | {name: (*variable, {"units": "1"}) for name, variable in described.items()},
        coords={"trial": list(views), "statistic": names, "applies_to": subjects}
        | {name: schema.labels(results, name) for name in ["mp", "region"]},
        attrs=results.attrs | {"left_out": left_out, "notices": notices},
    )


def _applies(results: xr.Dataset, views: Views, names: list[str], subjects: list[str]) -> np.ndarray:
    """(view, statistic, subject): whether all the view's trials have that stock or region."""
    has = {
        dimension: results[f"has_{dimension}"].reindex({dimension: subjects}, fill_value=False).values
        for dimension in ["region", "stock"]
    }
    by_trial = np.stack([has[STATISTICS[name].applies_to] for name in names], axis=1)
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
    """The rows of `statistics.csv`, with a column `warning` if the data are simulated or anything failed."""
    keys = ["trial", "mp", "statistic", "applies_to"]
    table = summary[[*SUMMARIES, "applies", "failure"]].to_dataframe(keys).reset_index()
    table = table[table["applies"]]
    warning = (summary.attrs["warning"] + " " + table["failure"].astype(str)).str.strip()
    rows = table[keys + SUMMARIES]
    return rows.assign(warning=warning) if (warning != "").any() else rows


def as_csv(table: pd.DataFrame) -> str:
    """A label that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    safe = table.map(
        lambda cell: f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_MARKS) else cell
    )
    return safe.to_csv(index=False, lineterminator="\n")
