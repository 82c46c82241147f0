"""The performance statistics of section 10, and their percentiles by trial and pooled."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from data import schema

POOLED = "all"
PERCENTILES = {"p5": 0.05, "p15": 0.15, "p50": 0.5, "p95": 0.95}
SUMMARIES = [*PERCENTILES, "mean"]
SHORTFALL = 0.001  # Catch counts as below the TAC from this fraction on.


class Statistic(NamedTuple):
    """`compute` takes results whose `year` is 1 in the first TAC year, and gives a value per replicate."""

    meaning: str
    units: str
    applies_to: str
    compute: Callable[[xr.Dataset], xr.DataArray]


def _mean_catch(results: xr.Dataset, first: int, last: int) -> xr.DataArray:
    return results["catch"].sel(year=range(first, last + 1)).mean("year", skipna=False)


def _depletion(results: xr.Dataset, year: int) -> xr.DataArray:
    return results["ssb"].sel(year=year) / results["ssb_unfished"].sel(year=year)


def _lowest(values: xr.DataArray) -> xr.DataArray:
    return values.sel(year=range(1, 31)).min("year", skipna=False)


def _annual_variation(results: xr.Dataset) -> xr.DataArray:
    """Equation 13.1. Years that follow a zero catch are left out, and with no other years it is NaN."""
    before = results["catch"].shift(year=1)
    change = (abs(results["catch"] - before) / before.where(before > 0)).sel(year=range(1, 31))
    years = change.count("year")
    return change.sum("year") / years.where(years > 0)


STATISTICS = {
    **{
        f"catch_{first}_{first + 9}": Statistic(
            f"Mean annual catch in years {first}-{first + 9}",
            "t",
            "region",
            partial(_mean_catch, first=first, last=first + 9),
        )
        for first in [1, 11, 21]
    },
    **{
        f"depletion_{year}": Statistic(
            f"Spawning biomass over its unfished equilibrium in year {year}",
            "1",
            "stock",
            partial(_depletion, year=year),
        )
        for year in [10, 20, 30]
    },
    "depletion_lowest": Statistic(
        "Lowest spawning biomass over the unfished equilibrium of year 30",
        "1",
        "stock",
        lambda results: _lowest(results["ssb"]) / results["ssb_unfished"].sel(year=30),
    ),
    "vs_no_catch_30": Statistic(
        "Spawning biomass over that without catch in year 30",
        "1",
        "stock",
        lambda results: (results["ssb"] / results["ssb_no_catch"]).sel(year=30),
    ),
    "vs_no_catch_lowest": Statistic(
        "Lowest ratio of spawning biomass to that without catch",
        "1",
        "stock",
        lambda results: _lowest(results["ssb"] / results["ssb_no_catch"]),
    ),
    "aav": Statistic("Mean annual change in catch, as a fraction", "1", "region", _annual_variation),
}


def weighted_summary(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The percentiles and the mean of the values that are defined. Equal weights give NumPy's percentiles."""
    counted = ~np.isnan(values) & (weights > 0)
    values, weights = values[counted], weights[counted]
    if len(values) < 2:
        return np.full(len(SUMMARIES), values[0] if len(values) else np.nan)
    order = np.argsort(values, kind="stable")
    middle = np.cumsum(weights[order]) - weights[order] / 2
    rank = (middle - middle[0]) / (middle[-1] - middle[0])
    return np.append(
        np.interp(list(PERCENTILES.values()), rank, values[order]), np.average(values, weights=weights)
    )


def summarise_replicates(values: xr.DataArray, results: xr.Dataset, over: list[str]) -> xr.DataArray:
    """Summaries over replicates, or over trials too. A pool is NaN if any of its trials is missing."""
    weights = results["trial_weight"] if "trial" in over and results.sizes["trial"] > 1 else xr.DataArray(1.0)
    summary = xr.apply_ufunc(
        lambda values, weights: weighted_summary(values.ravel(), weights.ravel()),
        values,
        weights.broadcast_like(values),
        input_core_dims=[over, over],
        output_core_dims=[["summary"]],
        vectorize=True,
    )
    complete = results["ssb" if "stock" in values.dims else "catch"].notnull().all(["year", *over])
    return summary.where(complete).assign_coords(summary=SUMMARIES)


def pooled_trials(results: xr.Dataset) -> xr.Dataset:
    """The trials of the reference set."""
    return results.isel(trial=results["trial_weight"].values > 0)


def summarise(results: xr.Dataset) -> xr.Dataset:
    """Percentiles and means by (trial, mp, statistic, applies_to). Trial `all` pools the reference set."""
    by_management_year = results.assign_coords(year=results["year"] - results.attrs["first_tac_year"] + 1)
    subjects = list(dict.fromkeys([*schema.labels(results, "region"), *schema.labels(results, "stock")]))
    pool, tables, applies = pooled_trials(results), [], []
    rows = results.sizes["trial"] + bool(pool.sizes["trial"])
    for statistic in STATISTICS.values():
        values = statistic.compute(by_management_year).reset_coords(drop=True)
        table = summarise_replicates(values, results, ["replicate"])
        if pool.sizes["trial"]:
            pooled = summarise_replicates(values.sel(trial=pool["trial"]), pool, ["trial", "replicate"])
            table = xr.concat([table, pooled.expand_dims(trial=[POOLED])], "trial")
        has = results[f"has_{statistic.applies_to}"].reindex(
            {statistic.applies_to: subjects}, fill_value=False
        )
        applies.append(np.vstack([has, has.sel(trial=pool["trial"]).all("trial")])[:rows])
        tables.append(table.rename({statistic.applies_to: "applies_to"}).reindex(applies_to=subjects))
    stacked = xr.concat(tables, "statistic").transpose("trial", "mp", "statistic", "applies_to", "summary")
    summary = stacked.to_dataset("summary").drop_attrs()
    summary = summary.assign_coords(
        trial=[*schema.labels(results, "trial"), POOLED][:rows], statistic=list(STATISTICS)
    )
    for name in SUMMARIES:
        summary[name].attrs = {"units": "as given by the variable statistic_units"}

    entries = STATISTICS.values()
    described = {
        "statistic_units": ("statistic", [statistic.units for statistic in entries]),
        "meaning": ("statistic", [statistic.meaning for statistic in entries]),
        "applies": (["statistic", "trial", "applies_to"], applies),
        "failure": (["trial", "mp"], _with_pooled_failure(results)[:rows]),
    }
    summary = summary.assign({name: (*variable, {"units": "1"}) for name, variable in described.items()})
    return summary.assign_attrs(results.attrs)


def _with_pooled_failure(results: xr.Dataset) -> np.ndarray:
    failure = results["failure"].transpose("trial", "mp").values.astype(str)
    pooled = results["trial_weight"].values > 0
    failed = [", ".join(results["trial"].values[pooled & (column != "")]) for column in failure.T]
    return np.vstack(
        [failure, [names and f"It pools trials with a failed fit or procedure: {names}." for names in failed]]
    )


def as_table(summary: xr.Dataset) -> pd.DataFrame:
    """The rows of `statistics.csv`, with a column `warning` if the data are simulated or anything failed."""
    keys = ["trial", "mp", "statistic", "applies_to"]
    table = summary[[*SUMMARIES, "applies", "failure"]].to_dataframe(keys).reset_index()
    table = table[table["applies"]]
    warning = (summary.attrs["warning"] + " " + table["failure"].astype(str)).str.strip()
    rows = table[keys + SUMMARIES]
    return rows.assign(warning=warning) if (warning != "").any() else rows


def shortfall_share(results: xr.Dataset) -> xr.DataArray:
    """(trial, mp, region): the share of managed years in which the fish could not supply the TAC."""
    managed = results.sel(year=slice(results.attrs["first_tac_year"], None))
    reported = managed["catch"] - managed["unreported_catch"]
    short = (reported < managed["tac"] * (1 - SHORTFALL)).where(managed["tac"].notnull())
    return short.mean(["replicate", "year"], skipna=False)
