"""The observations as arrays of positions and values, ready for the likelihoods."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logit

from data import schema
from data.errors import InputError, suggest
from om.observations.indices import Indices
from om.settings import Conditioning

# How often a method is taken to be right, on a side where no pure sample shows it.
ASSUMED_ACCURACY = 0.9


class IndexDefinitions(NamedTuple):
    """What each index follows."""

    subyear: Any
    strata: Any  # (series, subyear, area): true where it counts fish
    fleet: Any  # -1 for a survey
    stocks: Any  # (series, stock)
    lengths: Any  # (series, length)
    mature_only: Any
    weight: Any  # in the likelihood


class Lengths(NamedTuple):
    stratum: Any  # year, subyear and area of each sample
    fleet: Any
    proportion: Any  # (sample, length)
    effective_size: Any


class OriginCounts(NamedTuple):
    stratum: Any
    fleet: Any  # -1 for fish taken without regard to size
    ages: Any  # (sample, age)
    count: Any  # (sample, stock group)


class Assignments(NamedTuple):
    stratum: Any
    ages: Any  # (sample, age)
    stock: Any  # (sample, stock), true for the stock whose probability is given
    lowest: Any  # the method's mean probability where none of the fish are of that stock
    highest: Any  # and where all are
    fitted: Any
    logit: Any
    variance: Any
    count: Any  # (sample, 2): fish of that stock and others; zero unless the sample is read as counts


class SeasonalPriors(NamedTuple):
    subyear: Any
    area: Any
    stocks: Any  # (prior, stock)
    lengths: Any  # (prior, length)
    same_set: Any  # (prior, prior), or None where each is a share of the whole stock
    log_share: Any
    variance: Any


class SsbPriors(NamedTuple):
    year: Any
    stocks: Any  # (prior, stock)
    log_tonnes: Any
    variance: Any


def series_design(observations: xr.Dataset, settings: Conditioning) -> IndexDefinitions:
    subyear, area, fleet = (
        schema.positions(observations, f"series_{name}", name) for name in ["subyear", "area", "fleet"]
    )
    names = schema.labels(observations, "series")
    if unknown := [name for name in settings.series_weights if name not in names]:
        raise InputError(
            f"conditioning.series_weights names '{unknown[0]}', which is no series in use. "
            f"{suggest(unknown[0], names)}"
        )
    mature_only = observations["series_kind"].values == schema.SPAWNING_BIOMASS
    stock_wide = mature_only & (settings.surveys == "stock-wide")  # equation 8.4
    subyear = np.where(stock_wide, observations["spawning_subyear"].values.argmax(), subyear)
    strata = np.zeros([observations.sizes[name] for name in ["series", "subyear", "area"]], dtype=bool)
    strata[np.arange(len(names)), subyear, area] = strata[stock_wide, subyear[stock_wide]] = True
    return IndexDefinitions(
        subyear,
        strata,
        fleet,
        schema.stocks_of(observations, "series_stock"),
        observations["series_lengths"].values,
        mature_only,
        np.array([settings.series_weights.get(name, 1.0) for name in names]),
    )


def seasonal_priors(observations: xr.Dataset, settings: Conditioning) -> SeasonalPriors:
    used = observations if settings.seasonal_prior != "none" else observations.isel(seasonal=slice(0))
    number, share = used["seasonal_set"].values, used["seasonal_share"].values
    same_set = number[:, None] == number if settings.seasonal_prior == "relative" else None
    return SeasonalPriors(
        schema.positions(used, "seasonal_subyear", "subyear"),
        schema.positions(used, "seasonal_area", "area"),
        schema.stocks_of(used, "seasonal_stock"),
        used["seasonal_lengths"].values,
        same_set,
        np.log(share if same_set is None else share / (same_set @ share)),
        np.log1p(used["seasonal_cv"].values ** 2),
    )


def ssb_priors(observations: xr.Dataset, settings: Conditioning) -> SsbPriors:
    years, stocks = observations["year"].values, schema.labels(observations, "stock")
    named = dict(
        zip(schema.labels(observations, "stock_group"), observations["in_group"].values, strict=True)
    )
    named |= dict(zip(stocks, np.eye(len(stocks), dtype=bool), strict=True))
    for prior in settings.ssb_priors:
        if prior.stock not in named:
            raise InputError(
                f"conditioning.ssb_priors names '{prior.stock}', which is no stock. "
                f"{suggest(prior.stock, named)}"
            )
        if prior.year not in years:
            raise InputError(
                f"conditioning.ssb_priors has the year {prior.year}. Give one of {years[0]}-{years[-1]}."
            )
    priors = settings.ssb_priors
    return SsbPriors(
        np.array([prior.year - years[0] for prior in priors], dtype=int),
        np.array([named[prior.stock] for prior in priors]).reshape(-1, len(stocks)),
        np.log([prior.tonnes for prior in priors]),
        np.square([prior.log_sd for prior in priors]),
    )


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


def origin_count_samples(observations: xr.Dataset) -> OriginCounts:
    return OriginCounts(
        schema.strata(observations, "count"),
        schema.positions(observations, "count_fleet", "fleet"),
        observations["count_ages"].values,
        observations["origin_count"].values,
    )


def assignment_samples(observations: xr.Dataset, settings: Conditioning) -> tuple[Assignments, list[str]]:
    """Samples from areas that one stock has to itself calibrate each method, and the rest are fitted."""
    stratum, stock = (
        schema.strata(observations, "assignment"),
        schema.stocks_of(observations, "assignment_stock"),
    )
    present = observations["enters"].values[:, stratum[2]].T
    none, only = ~(present & stock).any(axis=1), ~(present & ~stock).any(axis=1)
    method, probability, fish, error = (
        observations[f"assignment_{name}"].values for name in ["method", "probability", "fish", "logit_error"]
    )
    as_counts = settings.origin_probabilities == "as-counts"
    lowest, highest, notices = np.zeros(len(fish)), np.ones(len(fish)), []
    for name in [] if as_counts else np.unique(method):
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
    fitted = ~none & ~only
    count = (as_counts * fitted * fish)[:, None] * np.column_stack([probability, 1 - probability])
    return Assignments(
        stratum, ages, stock, lowest, highest, fitted, logit(probability), variance, count
    ), notices
