"""Percentiles of the statistics, by trial and pooled. Results are read one procedure at a time."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from data import schema
from mse.evaluation.results import BY_PROCEDURE, WITHOUT_CATCH
from mse.evaluation.statistics import PROBABILITY, STATISTICS, Paths, shortfall

POOLED = "all"
PERCENTILES = {"p5": 0.05, "p15": 0.15, "p50": 0.5, "p95": 0.95}
SUMMARIES = [*PERCENTILES, "mean"]
NEEDED = [name for name in [*BY_PROCEDURE, *WITHOUT_CATCH] if name != "index"]
Views = Mapping[str, np.ndarray]  # by name, the weight of each trial in a pool
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def weighted_percentiles(values: np.ndarray, weights: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """(..., level), over the defined values of the last axis. Equal weights give NumPy's percentiles."""
    order = np.argsort(np.where(weights > 0, values, np.nan), axis=-1)  # NaN goes last
    values = np.take_along_axis(np.where(weights > 0, values, np.nan), order, axis=-1)
    defined = ~np.isnan(values)
    weights = np.take_along_axis(np.broadcast_to(weights, values.shape), order, axis=-1) * defined
    middle = np.cumsum(weights, axis=-1) - weights / 2
    last = np.maximum(defined.sum(axis=-1, keepdims=True) - 1, 0)
    wanted = middle[..., :1] + np.asarray(levels) * (
        np.take_along_axis(middle, last, axis=-1) - middle[..., :1]
    )
    upper = np.minimum((middle[..., None, :] < wanted[..., None]).sum(axis=-1), last)
    (low_rank, low), (high_rank, high) = (
        [np.take_along_axis(array, position, axis=-1) for array in [middle, values]]
        for position in [np.maximum(upper - 1, 0), upper]
    )
    return low + (high - low) * (wanted - low_rank) / np.where(high_rank > low_rank, high_rank - low_rank, 1)


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    total = (weights * ~np.isnan(values)).sum(axis=-1)
    return np.nansum(values * weights, axis=-1) / np.where(total > 0, total, np.nan)


def weighted_summary(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(..., summary)."""
    percentiles = weighted_percentiles(values, weights, list(PERCENTILES.values()))
    return np.concatenate([percentiles, weighted_mean(values, weights)[..., None]], axis=-1)


def pooled(values: np.ndarray, trial_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (trial, replicate, ...) to the weighted trials' replicates on the last axis, and their weights."""
    chosen = values[trial_weights > 0]
    merged = np.moveaxis(chosen.reshape(-1, *values.shape[2:]), 0, -1)
    return merged, np.repeat(trial_weights[trial_weights > 0], values.shape[1])


def paths_of(results: xr.Dataset, procedure: int) -> Paths:
    own = results.isel(mp=procedure).sel(year=slice(results.attrs["first_tac_year"] - 1, None))
    return {name: own[name].values for name in NEEDED} | {
        "tac_interval": own["tac_interval"].values.reshape(-1, 1, 1, 1)
    }


def projected(paths: Paths, dimension: str) -> np.ndarray:
    """(trial, stock or region): false where the trial lacks it, or failed."""
    return ~np.isnan(paths["ssb" if dimension == "stock" else "catch"][:, 0, 0])


def over_view(values: np.ndarray, present: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(..., subject, summary) from (trial, replicate, ..., subject). A pool that lacks a trial is NaN."""
    return np.where(
        present[weights > 0].min(axis=0)[:, None], weighted_summary(*pooled(values, weights)), np.nan
    )


def usual_views(results: xr.Dataset) -> Views:
    """Each trial alone, then the pool of the reference set if any of it ran."""
    weights = results["trial_weight"].values
    alone = dict(zip(schema.labels(results, "trial"), np.eye(len(weights)), strict=True))
    return alone | ({POOLED: weights} if weights.any() else {})


def summarise(results: xr.Dataset) -> xr.Dataset:
    """Percentiles and means by (trial, mp, statistic, applies_to). Trial `all` pools the reference set."""
    return summarise_views(results, usual_views(results))


def summarise_views(results: xr.Dataset, views: Views) -> xr.Dataset:
    subjects = list(dict.fromkeys([*schema.labels(results, "region"), *schema.labels(results, "stock")]))
    columns = {
        name: [subjects.index(label) for label in schema.labels(results, name)]
        for name in ["region", "stock"]
    }
    table = np.full((len(views), results.sizes["mp"], len(STATISTICS), len(subjects), len(SUMMARIES)), np.nan)
    short = np.empty((len(views), results.sizes["mp"], results.sizes["region"]))
    for procedure in range(results.sizes["mp"]):
        paths = paths_of(results, procedure)
        for kind, places in columns.items():
            rows = [row for row, statistic in enumerate(STATISTICS.values()) if statistic.applies_to == kind]
            each = [one.compute(paths) for one in STATISTICS.values() if one.applies_to == kind]
            values = np.stack(each + [shortfall(paths)] * (kind == "region"), axis=2)
            for view, weights in enumerate(views.values()):
                found = over_view(values, projected(paths, kind), weights)
                table[view, procedure][np.ix_(rows, places)] = found[: len(rows)]
                if kind == "region":
                    short[view, procedure] = found[-1, :, -1]
    table[:, :, [statistic.units == PROBABILITY for statistic in STATISTICS.values()], :, :-1] = np.nan
    has = {
        kind: results[f"has_{kind}"].reindex({kind: subjects}, fill_value=False).values for kind in columns
    }
    applies = [
        [has[one.applies_to][weights > 0].all(axis=0) for one in STATISTICS.values()]
        for weights in views.values()
    ]

    axes, note = (
        ["trial", "mp", "statistic", "applies_to"],
        {"units": "as given by the variable statistic_units"},
    )
    described = {
        "statistic_units": ("statistic", [statistic.units for statistic in STATISTICS.values()]),
        "meaning": ("statistic", [statistic.meaning for statistic in STATISTICS.values()]),
        "applies": (["trial", "statistic", "applies_to"], applies),
        "shortfall": (["trial", "mp", "region"], short),
        "failure": (["trial", "mp"], _failures(results, views)),
    }
    return xr.Dataset(
        {name: (axes, table[..., position], note) for position, name in enumerate(SUMMARIES)}
        | {name: (*variable, {"units": "1"}) for name, variable in described.items()},
        {"trial": list(views), "statistic": list(STATISTICS), "applies_to": subjects}
        | {name: schema.labels(results, name) for name in ["mp", "region"]},
        results.attrs,
    )


def _failures(results: xr.Dataset, views: Views) -> list[list[str]]:
    failure, trials, rows = results["failure"].values.astype(str), results["trial"].values, []
    for name, weights in views.items():
        failed = [", ".join(trials[(weights > 0) & (column != "")]) for column in failure.T]
        pool = [names and f"It pools trials with a failed fit or procedure: {names}." for names in failed]
        rows.append(failure[weights.argmax()].tolist() if name in trials else pool)
    return rows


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
