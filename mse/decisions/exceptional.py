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


def mismatch(observations: xr.Dataset, results: xr.Dataset) -> str:
    """Why these results cannot be about these data, if they cannot."""
    if not results["trial_weight"].values.any():
        return "they hold no trial of the reference set"
    years = np.intersect1d(results["history_year"], observations["year"])
    earlier = results["catch_history"].isel(trial=0).sel(history_year=years).sum().item()
    same = (
        len(years)
        and abs(observations["catch"].sel(year=years).sum().item() - earlier) <= SAME_CATCH * earlier
    )
    return "" if same else "they were made from other catches"


def check_observations(
    observations: xr.Dataset, results: xr.Dataset, procedure: Procedure
) -> tuple[dict[str, Any], list[str]]:
    """The variables of the check, with a row for each value that is due, and notices."""
    if reason := mismatch(observations, results):
        raise InputError(
            f"The earlier results cannot be used, as {reason}. Give those of this fishery's trials."
        )
    tested, notices = json.loads(results.attrs["procedures"]), []
    described = json.loads(json.dumps(procedure.describe(), default=repr))
    labels = [
        label
        for label, other in tested.items()
        if other == described and (procedure.built_in or label == procedure.label)
    ]
    if not labels:
        notices.append(
            f"The earlier results did not test {procedure.label} as it is now, so the predicted ranges pool "
            f"{', '.join(tested)}."
        )
    chosen = results.sel(mp=labels[:1] or list(tested))
    weights = results["trial_weight"].values
    notices += failures(chosen.isel(trial=weights > 0))
    years = np.intersect1d(results["year"], observations["index_year"])

    rows = []
    for name in schema.labels(results, "series"):
        seen = observations["index"].reindex(series=[name]).squeeze("series")
        # A series that was standardised again has a new scale, which the years that both versions share
        # reveal.
        ratios = np.log(
            seen.reindex(index_year=results["history_year"].values).values
            / results["index_history"].sel(series=name).values
        )
        scale = float(np.exp(np.nanmean(ratios))) if np.isfinite(ratios).any() else np.nan
        if abs(scale - 1) > SAME_SCALE:
            notices.append(
                f"{name} is now {scale:.3g} times as large in past years, so its ranges are scaled alike."
            )
        for year in years:
            values = chosen["index"].sel(series=name, year=year).values
            low, high = weighted_percentiles(*pooled(values.reshape(len(values), -1), weights), RANGE)
            observed = seen.sel(index_year=year).item()
            is_due = year <= observations["year"].values[-1] or not np.isnan(observed)
            if is_due and low != high:  # A value that the trials were given is not new.
                rows.append((name, year, observed, scale * low, scale * high))
    kinds = {"series": str, "year": int, "value": float, "lower": float, "upper": float}
    columns: dict[str, np.ndarray] = {
        name: np.array([row[at] for row in rows], dtype=kind) for at, (name, kind) in enumerate(kinds.items())
    }
    columns["outside"] = (columns["value"] < columns["lower"]) | (columns["value"] > columns["upper"])
    return {
        f"new_{name}": ("observation", values, {"units": "1"}) for name, values in columns.items()
    }, notices
