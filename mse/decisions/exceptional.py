"""Exceptional circumstances: is each new index value inside the range that the trials predicted?"""

import json
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from mse.evaluation.messages import failures
from mse.evaluation.procedures import Procedure
from mse.evaluation.summary import pooled, weighted_percentiles

RANGE = [0.025, 0.975]
SAME_CATCH = 0.1  # Catches are revised, but results for another fishery differ by far more.
SAME_SCALE = 0.01
COLUMNS = {"series": str, "year": int, "value": float, "lower": float, "upper": float}


def mismatch(observations: xr.Dataset, results: xr.Dataset) -> str:
    """Why these results cannot be about these data; empty if they can."""
    if not results["trial_weight"].values.any():
        return "they hold no trial of the reference set"
    years = np.intersect1d(results["history_year"], observations["year"])
    catch_then = results["catch_history"].isel(trial=0).sel(history_year=years).sum().item()
    catch_now = observations["catch"].sel(year=years).sum().item()
    if not len(years) or abs(catch_now - catch_then) > SAME_CATCH * catch_then:
        return "they were made from other catches"
    return ""


def check_observations(
    observations: xr.Dataset, results: xr.Dataset, procedure: Procedure
) -> tuple[dict[str, Any], list[str]]:
    """Set each index value that the trials were not given against the 95% range that they predicted.

    Args:
        observations: Today's data.
        results: Of the earlier trials.
        procedure: The rule whose results give the ranges. If it was not tested, all rules' are pooled.

    Returns:
        The variables `new_*`, with a row for each value that is due; and notices.

    Raises:
        InputError: If the results are not about these data.
    """
    if reason := mismatch(observations, results):
        raise InputError(
            f"The earlier results cannot be used, as {reason}. Give those of this fishery's trials."
        )
    chosen, notices = _results_of(procedure, results)
    weights = results["trial_weight"].values
    notices += failures(chosen.isel(trial=weights > 0))

    rows = []
    for name in schema.labels(results, "series"):
        seen = observations["index"].reindex(series=[name]).squeeze("series")
        scale = _change_of_scale(seen, results["index_history"].sel(series=name))
        if abs(scale - 1) > SAME_SCALE:
            notices.append(
                f"{name} is now {scale:.3g} times as large in past years, so its ranges are scaled alike."
            )
        for year in np.intersect1d(results["year"], observations["index_year"]):
            predicted = chosen["index"].sel(series=name, year=year).values
            by_trial = predicted.reshape(len(predicted), -1)
            lower, upper = weighted_percentiles(*pooled(by_trial, weights), RANGE)
            value = seen.sel(index_year=year).item()
            is_due = year <= observations["year"].values[-1] or not np.isnan(value)
            was_given = lower == upper  # All replicates then hold the real value.
            if is_due and not was_given:
                rows.append(
                    {
                        "series": name,
                        "year": year,
                        "value": value,
                        "lower": scale * lower,
                        "upper": scale * upper,
                    }
                )

    columns: dict[str, np.ndarray] = {
        name: np.array([row[name] for row in rows], dtype=kind) for name, kind in COLUMNS.items()
    }
    columns["outside"] = (columns["value"] < columns["lower"]) | (columns["value"] > columns["upper"])
    variables = {f"new_{name}": ("observation", values, {"units": "1"}) for name, values in columns.items()}
    return variables, notices


def _results_of(procedure: Procedure, results: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    tested = json.loads(results.attrs["procedures"])
    described = json.loads(json.dumps(procedure.describe(), default=repr))
    for label, other in tested.items():
        # A user's file may hold several rules, which only their labels tell apart.
        if other == described and (procedure.built_in or label == procedure.label):
            return results.sel(mp=[label]), []
    notice = (
        f"The earlier results did not test {procedure.label} as it is now, so the predicted ranges pool "
        f"{', '.join(tested)}."
    )
    return results, [notice]


def _change_of_scale(now: xr.DataArray, then: xr.DataArray) -> float:
    """For a series that was standardised again: the geometric mean of now / then, over the years of both."""
    log_ratios = np.log(now.reindex(index_year=then["history_year"].values).values / then.values)
    return float(np.exp(np.nanmean(log_ratios))) if np.isfinite(log_ratios).any() else np.nan
