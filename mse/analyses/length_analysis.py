"""Mortality from a length table: the Powell-Wetherall, Beverton-Holt and Gedamke-Hoenig estimates.

Their equations and sources are in `mp/powell_wetherall.py` and `mp/gedamke_hoenig.py`. This module chooses
the fish, pools them into periods, and adds intervals.
"""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError, suggest
from data.table import key
from mp.gedamke_hoenig import gedamke_hoenig
from mp.powell_wetherall import FEWEST_CLASSES, beverton_holt, mean_above, powell_wetherall
from mse.loop.streams import generator
from mse.runtime import storage
from om.estimation.fitted import with_variables
from om.observations.interface import Variables
from om.population.life_history import class_midpoints

USUAL_FLEET = "longline"
MOST_FAILED_RESAMPLES = 0.025  # With more, the interval would have lost one of its tails.
UNITS = {"linf": "cm", "z_over_k": "1", "z": "1/year", "beverton_holt_z": "1/year"}


class LengthSettings(NamedTuple):
    """The options of `bluefin powell-wetherall`. Those that are None follow from the data."""

    fleet: str | None = None
    years: tuple[int, int] | None = None  # the first and the last
    period: int = 1  # years that are pooled
    cut_off: float | None = None  # cm, from which selection is complete
    last_class_length: float | None = None  # the mean, in cm, of the fish in the open last class
    growth_rate: float = 0.093
    asymptotic_length: float = 319.0
    sample_size: int = 200  # the most fish that a year's lengths are taken to rest on
    resamples: int = 1000
    changes: int = 1  # of mortality, in the Gedamke-Hoenig estimate
    seed: int = 1


def analyse_lengths(table: xr.DataArray, settings: LengthSettings, notices: list[str]) -> xr.Dataset:
    """Estimate total mortality from one fleet's lengths.

    Args:
        table: Numbers of fish by year, fleet and length.
        settings: Which fish to use, and what to assume.
        notices: From reading the table. The result's notices start with these.

    Returns:
        The equilibrium estimates by period, with 95% intervals, and the Gedamke-Hoenig estimate by stanza of
        constant mortality. A period without an estimate has NaN, and `why_not` says why.

    Raises:
        InputError: For a setting that is out of range, or that leaves too few lengths.
    """
    fish = _chosen_fish(table, settings)
    _check_ranges(settings)
    cut_off, cut_off_notices = _cut_off(fish, settings)
    last_length, last_class_notices = _last_class_length(fish, settings, cut_off)
    settings = settings._replace(fleet=fish["fleet"].item(), cut_off=cut_off, last_class_length=last_length)

    lower, years = fish["length"].values, fish["year"].values
    middle = np.append(class_midpoints(lower)[:-1], last_length)
    selected = fish.values * (lower >= cut_off)
    # Counts may be of the whole catch, so a year's sample is taken to be no larger than `sample_size`.
    sample_sizes = np.minimum(selected.sum(axis=1), settings.sample_size)

    first_year = settings.years[0] if settings.years else years[0]
    start_of_year = first_year + (years - first_year) // settings.period * settings.period
    starts = np.unique(start_of_year)
    in_period = starts[:, None] == start_of_year  # (period, year)
    counts = in_period @ selected
    all_fish = in_period @ fish.values

    estimates = _equilibrium_estimates(counts, lower, middle, cut_off, settings)
    resampled = _resampled(counts, in_period @ sample_sizes, starts, settings)
    variables = _with_intervals(
        estimates, _equilibrium_estimates(resampled, lower, middle, cut_off, settings)
    )
    line = powell_wetherall(counts, lower, middle, cut_off)
    reasons = [_why_not(*of_period, cut_off) for of_period in zip(line.classes, line.slope, strict=True)]
    variables |= {
        "mean_length": ("period", "cm", _mean_from(counts, lower, middle, cut_off)),
        "why_not": ("period", "1", reasons),
        "first_year": ("period", "year", [years[member].min() for member in in_period]),
        "intercept": ("period", "cm", line.intercept),
        "slope": ("period", "1", line.slope),
        "fish": ("period length", "fish", all_fish),
        "excess_length": ("period length", "cm", mean_above(all_fish, middle)[1] - lower),
    }
    transitional, transitional_notices = _transitional(
        years, selected, middle, sample_sizes, cut_off, settings
    )

    data_hash = schema.data_hash(table.to_dataset(name="fish").assign_attrs(simulated=0))
    attributes = storage.provenance(settings._asdict(), data_hash, simulated=0) | {
        "fleet": settings.fleet,
        "cut_off": cut_off,
        "notices": "\n".join(notices + cut_off_notices + last_class_notices + transitional_notices),
    }
    coordinates = {"period": [_label(years[member]) for member in in_period], "length": lower, "year": years}
    return with_variables(xr.Dataset(coords=coordinates, attrs=attributes), variables | transitional)


def _label(years: np.ndarray) -> str:
    return str(years[0]) if len(years) == 1 else f"{years.min()}-{years.max()}"


def _mean_from(counts: np.ndarray, lower: np.ndarray, middle: np.ndarray, cut_off: float) -> np.ndarray:
    """The mean length of the fish from the cut-off up."""
    _, means = mean_above(counts, middle)
    return means[..., np.searchsorted(lower, cut_off)]


def _equilibrium_estimates(
    counts: np.ndarray, lower: np.ndarray, middle: np.ndarray, cut_off: float, settings: LengthSettings
) -> dict[str, np.ndarray]:
    """From `counts` (..., length). Both methods give Z/K, so Z = K (Z/K)."""
    line = powell_wetherall(counts, lower, middle, cut_off)
    z_over_k = beverton_holt(_mean_from(counts, lower, middle, cut_off), cut_off, settings.asymptotic_length)
    usable = (line.classes >= FEWEST_CLASSES) & (z_over_k > 0)
    return {
        "linf": line.asymptotic_length,
        "z_over_k": line.z_over_k,
        "z": settings.growth_rate * line.z_over_k,
        "beverton_holt_z": np.where(usable, settings.growth_rate * z_over_k, np.nan),
    }


def _resampled(
    counts: np.ndarray, sizes: np.ndarray, starts: np.ndarray, settings: LengthSettings
) -> np.ndarray:
    """(period, resample, length). Each period has its own stream, so none depends on the years chosen."""
    totals = counts.sum(axis=1, keepdims=True)
    shares = counts / np.where(totals > 0, totals, 1)
    by_period = []
    for start, size, share in zip(starts, sizes, shares, strict=True):
        random = generator(settings.seed, 0, f"lengths/{start}")
        by_period.append(random.multinomial(round(size), share, settings.resamples))
    return np.array(by_period)


def _with_intervals(estimates: dict[str, np.ndarray], resampled: dict[str, np.ndarray]) -> Variables:
    """Each estimate (period), with the 2.5th and 97.5th percentiles of its resamples (period, resample)."""
    variables: Variables = {}
    for name, estimate in estimates.items():
        failed_share = np.isnan(resampled[name]).mean(axis=1)
        has_interval = ~np.isnan(estimate) & (failed_share <= MOST_FAILED_RESAMPLES)
        ends = np.full((2, len(estimate)), np.nan)
        if has_interval.any():
            ends[:, has_interval] = np.nanpercentile(resampled[name][has_interval], [2.5, 97.5], axis=1)
        variables[name] = ("period", UNITS[name], estimate)
        variables[f"{name}_lower"] = ("period", UNITS[name], ends[0])
        variables[f"{name}_upper"] = ("period", UNITS[name], ends[1])
    return variables


def _why_not(classes: int, slope: float, cut_off: float) -> str:
    if classes < FEWEST_CLASSES:
        return (
            f"only {classes} length classes from {cut_off:g} cm have fish in and above them, and "
            f"{FEWEST_CLASSES} are needed"
        )
    if slope >= 0:
        return "the regression line rises, so these fish are not in equilibrium"
    if slope <= -1:
        return "the line falls too steeply for any mortality"
    return ""


def _transitional(
    years: np.ndarray,
    selected: np.ndarray,
    middle: np.ndarray,
    sample_sizes: np.ndarray,
    cut_off: float,
    settings: LengthSettings,
) -> tuple[Variables, list[str]]:
    """The Gedamke-Hoenig estimate, from the fish (year, length) above the cut-off; and notices."""
    seen = selected.any(axis=1)
    mean = selected @ middle / np.where(seen, selected.sum(axis=1), np.nan)
    variables: Variables = {"annual_mean_length": ("year", "cm", mean)}
    # Each change adds a year and a mortality to the first mortality, and two more years judge the error.
    needed = 2 * settings.changes + 3
    if seen.sum() < needed:
        return variables, [
            f"There is no Gedamke-Hoenig estimate, as {settings.changes} changes need {needed} years of "
            "lengths."
        ]
    mid_years = years[seen] + 0.5
    found = gedamke_hoenig(
        mid_years,
        mean[seen],
        sample_sizes[seen],
        settings.changes,
        cut_off,
        settings.asymptotic_length,
        settings.growth_rate,
    )
    predicted = np.full(len(years), np.nan)
    predicted[seen] = found.predicted
    variables |= {
        "gedamke_hoenig_z": ("stanza", "1/year", found.mortality),
        "gedamke_hoenig_z_lower": ("stanza", "1/year", found.lower),
        "gedamke_hoenig_z_upper": ("stanza", "1/year", found.upper),
        "gedamke_hoenig_from": ("stanza", "year", np.append(np.nan, found.changes)),
        "gedamke_hoenig_mean_length": ("year", "cm", predicted),
    }
    return variables, []


def _chosen_fish(table: xr.DataArray, settings: LengthSettings) -> xr.DataArray:
    """(year, length): the fleet's fish, in those of the chosen years that have any."""
    fleets = table["fleet"].values.tolist()
    default_fleet = fleets[0] if len(fleets) == 1 else USUAL_FLEET
    wanted = settings.fleet or default_fleet
    matches = [name for name in fleets if key(name) == key(wanted)]
    if not matches:
        raise InputError(
            f"The lengths have no fleet '{wanted}'. Name one with --fleet. {suggest(wanted, fleets)}"
        )
    fish = table.sel(fleet=matches[0])
    if settings.years:
        fish = fish.sel(year=slice(*settings.years))
    fish = fish.isel(year=fish.any("length").values)
    if not fish.size:
        raise InputError(f"{matches[0]} has no lengths in those years. Choose other --years.")
    return fish


def _check_ranges(settings: LengthSettings) -> None:
    in_range = (
        0 < settings.growth_rate < math.inf
        and settings.period >= 1
        and settings.sample_size >= 1
        and 100 <= settings.resamples <= 10_000
        and 0 <= settings.changes <= 3
    )
    if not in_range:
        raise InputError(
            "Give a growth rate above 0, a period and sample size of 1 or more, 100 to 10,000 resamples, and "
            "0 to 3 changes."
        )


def _cut_off(fish: xr.DataArray, settings: LengthSettings) -> tuple[float, list[str]]:
    """The start of the first class that is used; and notices."""
    lower = fish["length"].values
    notices = []
    wanted = settings.cut_off
    if wanted is None:
        # Each year counts alike, and the open last class is no mode.
        shares = (fish / fish.sum("length")).sum("year").values
        wanted = float(lower[shares[:-1].argmax()])
        notices.append(
            f"The cut-off is {wanted:g} cm, the commonest class. Set --cut-off to where selection is "
            "complete."
        )
    usable = int((lower[:-1] >= wanted).sum())
    if usable < FEWEST_CLASSES:
        raise InputError(
            f"A cut-off of {wanted:g} cm leaves {usable} length classes under the last, and "
            f"{FEWEST_CLASSES} are needed. Lower it."
        )
    bound = float(lower[np.searchsorted(lower, wanted)])
    if bound != wanted:
        notices.append(f"The cut-off of {wanted:g} cm is not at the start of a class, so it is {bound:g} cm.")
    return bound, notices


def _last_class_length(
    fish: xr.DataArray, settings: LengthSettings, cut_off: float
) -> tuple[float, list[str]]:
    """The mean length of the open last class; and a notice if it holds any fish."""
    lower = fish["length"].values
    length = settings.last_class_length
    if length is None:
        length = float(class_midpoints(lower)[-1])
    if not (lower[-1] < length < math.inf and cut_off < settings.asymptotic_length < math.inf):
        raise InputError(
            f"Give a --last-class-length above {lower[-1]:g} cm, and an --asymptotic-length above the "
            "cut-off."
        )
    in_last_class = float(fish.isel(length=-1).sum())
    if not in_last_class:
        return length, []
    share = in_last_class / float(fish.sel(length=slice(cut_off, None)).sum())
    return length, [
        f"The last class is open, holds {share:.0%} of the fish above the cut-off, and is given a mean "
        f"length of {length:g} cm. Every estimate depends strongly on that: try other values of "
        "--last-class-length."
    ]
