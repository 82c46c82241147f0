"""The observations as arrays of positions and values, ready for the likelihoods."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logit

from data import schema
from data.errors import InputError
from om.settings import Conditioning

# How often a method is taken to be right, on a side where no pure sample shows it.
ASSUMED_ACCURACY = 0.9


class Series(NamedTuple):
    """What each index follows."""

    subyear: Any
    area: Any
    fleet: Any  # -1 for a survey
    stocks: Any  # (series, stock)
    lengths: Any  # (series, length)
    mature_only: Any


class Indices(NamedTuple):
    """Each is (year, series)."""

    present: Any
    log_value: Any
    variance: Any  # of the log, from the stated CV


class Lengths(NamedTuple):
    stratum: Any  # year, subyear and area of each sample
    fleet: Any
    proportion: Any  # (sample, length)
    effective_size: Any


class OriginCounts(NamedTuple):
    stratum: Any
    fleet: Any  # -1 for fish taken without regard to size
    ages: Any  # (sample, age)
    count: Any  # (sample, stock)


class Assignments(NamedTuple):
    stratum: Any
    ages: Any  # (sample, age)
    stock: Any  # (sample, stock), true for the stock whose probability is given
    lowest: Any  # the method's mean probability where none of the fish are of that stock
    highest: Any  # and where all are
    fitted: Any
    logit: Any
    variance: Any


def series_design(observations: xr.Dataset) -> Series:
    subyear, area, fleet, stock = (
        schema.positions(observations, f"series_{name}", name)
        for name in ["subyear", "area", "fleet", "stock"]
    )
    stocks = (stock[:, None] == np.arange(observations.sizes["stock"])) | (stock[:, None] < 0)
    mature_only = observations["series_kind"].values == schema.SPAWNING_BIOMASS
    return Series(subyear, area, fleet, stocks, observations["series_lengths"].values, mature_only)


def index_samples(observations: xr.Dataset) -> Indices:
    within = observations[["index", "index_cv"]].sel(index_year=observations["year"].values)
    return Indices(
        within["index"].notnull().values,
        np.log(within["index"].fillna(1).values),
        np.log1p(within["index_cv"].fillna(1).values ** 2),
    )


def length_samples(observations: xr.Dataset, settings: Conditioning) -> Lengths:
    lengths = observations["lengths"].values
    *stratum, fleet = cells = np.nonzero(lengths.sum(axis=-1))
    fish = lengths[cells].sum(axis=-1)
    size = np.minimum(fish / settings.fish_per_effective_sample, settings.largest_effective_sample)
    return Lengths(tuple(stratum), fleet, lengths[cells] / fish[:, None], size)


def _stratum(observations: xr.Dataset, prefix: str) -> tuple[np.ndarray, ...]:
    year = observations[f"{prefix}_year"].values - observations["year"].values[0]
    return year, *(schema.positions(observations, f"{prefix}_{name}", name) for name in ["subyear", "area"])


def origin_count_samples(observations: xr.Dataset) -> OriginCounts:
    return OriginCounts(
        _stratum(observations, "count"),
        schema.positions(observations, "count_fleet", "fleet"),
        observations["count_ages"].values,
        observations["origin_count"].values,
    )


def assignment_samples(observations: xr.Dataset, settings: Conditioning) -> tuple[Assignments, list[str]]:
    """Samples from areas that one stock has to itself calibrate each method, and the rest are fitted."""
    stratum = _stratum(observations, "assignment")
    stock = schema.positions(observations, "assignment_stock", "stock")[:, None] == np.arange(
        observations.sizes["stock"]
    )
    present = observations["enters"].values[:, stratum[2]].T
    none, only = ~(present & stock).any(axis=1), ~(present & ~stock).any(axis=1)
    method, probability, fish, error = (
        observations[f"assignment_{name}"].values for name in ["method", "probability", "fish", "logit_error"]
    )
    lowest, highest, notices = np.zeros(len(fish)), np.zeros(len(fish)), []
    for name in np.unique(method):
        rows, described = method == name, []
        for bound, pure, assumed in [(lowest, none, 1 - ASSUMED_ACCURACY), (highest, only, ASSUMED_ACCURACY)]:
            known = rows & pure
            bound[rows] = np.average(probability[known], weights=fish[known]) if known.any() else assumed
            described.append(f"{bound[rows][0]:.2f} ({'measured' if known.any() else 'assumed'})")
        subject = observations["assignment_stock"].values[rows][0]
        notice = (
            f"{name} gives a probability of {subject} of {described[0]} for no such fish "
            f"and {described[1]} for only such fish."
        )
        if lowest[rows][0] >= highest[rows][0]:
            raise InputError(f"{notice} Check that the origin table gives the probability of {subject}.")
        notices.append(notice)
    variance = error**2 + settings.origin_added_sd**2
    ages = observations["assignment_ages"].values
    return Assignments(
        stratum, ages, stock, lowest, highest, ~none & ~only, logit(probability), variance
    ), notices
