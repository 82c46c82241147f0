"""Mortality from a length table: the Powell-Wetherall, Beverton-Holt and Gedamke-Hoenig estimates."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError, suggest
from data.table import key
from mp.gedamke_hoenig import gedamke_hoenig
from mp.powell_wetherall import FEWEST_CLASSES, beverton_holt, mean_above, powell_wetherall
from mse.loop.streams import generator
from mse.runtime import storage
from om.population.life_history import class_midpoints

USUAL_FLEET = "longline"
MOST_FAILED_RESAMPLES = 0.025  # With more, the interval would have lost one of its tails.


class LengthSettings(NamedTuple):
    fleet: str | None = None
    years: tuple[int, int] | None = None
    period: int = 1
    cut_off: float | None = None
    last_class_length: float | None = None
    growth_rate: float = 0.093
    asymptotic_length: float = 319.0
    sample_size: int = 200
    resamples: int = 1000
    changes: int = 1
    seed: int = 1


def analyse_lengths(table: xr.DataArray, settings: LengthSettings, notices: list[str]) -> xr.Dataset:
    """From fish by year, fleet and length. A period without an estimate has NaN, and `why_not` says why."""
    fish, settings, notices = _chosen(table, settings, notices)
    lower, years, cut_off = fish["length"].values, fish["year"].values, float(settings.cut_off or 0)
    middle = np.append(class_midpoints(lower)[:-1], settings.last_class_length or np.nan)
    above = fish.values * (lower >= cut_off)
    first_year = settings.years[0] if settings.years else years[0]
    starts, period_of = np.unique(
        first_year + (years - first_year) // settings.period * settings.period, return_inverse=True
    )
    member = period_of == np.arange(len(starts))[:, None]
    # Counts may be of the whole catch, so a year's sample is taken to be no larger than `sample_size`.
    sizes = np.minimum(above.sum(axis=1), settings.sample_size)
    counts = member @ above
    line = powell_wetherall(counts, lower, middle, cut_off)
    mean = mean_above(counts, middle)[1][:, np.searchsorted(lower, cut_off)]

    def estimates(counts: np.ndarray) -> dict[str, np.ndarray]:
        found, own_mean = (
            powell_wetherall(counts, lower, middle, cut_off),
            mean_above(counts, middle)[1][..., np.searchsorted(lower, cut_off)],
        )
        ratio = beverton_holt(own_mean, cut_off, settings.asymptotic_length)
        usable = (found.classes >= FEWEST_CLASSES) & (ratio > 0)
        rate = settings.growth_rate
        return {
            "linf": found.asymptotic_length,
            "z_over_k": found.z_over_k,
            "z": rate * found.z_over_k,
            "beverton_holt_z": np.where(usable, rate * ratio, np.nan),
        }

    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    resampled = [
        generator(settings.seed, 0, f"lengths/{start}").multinomial(round(size), share, settings.resamples)
        for start, size, share in zip(starts, member @ sizes, shares, strict=True)
    ]
    variables: dict[str, Any] = {}
    for (name, value), spread in zip(
        estimates(counts).items(), estimates(np.array(resampled)).values(), strict=True
    ):
        trusted = ~np.isnan(value) & (np.isnan(spread).mean(axis=1) <= MOST_FAILED_RESAMPLES)
        low, high = np.where(
            trusted, np.nanpercentile(np.where(trusted[:, None], spread, 0), [2.5, 97.5], axis=1), np.nan
        )
        units = {"linf": "cm", "z_over_k": "1"}.get(name, "1/year")
        variables |= {
            name + end: ("period", one, units)
            for end, one in {"": value, "_lower": low, "_upper": high}.items()
        }
    variables |= {
        "mean_length": ("period", mean, "cm"),
        "why_not": (
            "period",
            [
                _why_not(classes, slope, cut_off)
                for classes, slope in zip(line.classes, line.slope, strict=True)
            ],
            "1",
        ),
        "first_year": ("period", [years[row].min() for row in member], "year"),
        "intercept": ("period", line.intercept, "cm"),
        "slope": ("period", line.slope, "1"),
        "fish": (["period", "length"], member @ fish.values, "fish"),
        "excess_length": (["period", "length"], mean_above(member @ fish.values, middle)[1] - lower, "cm"),
    }
    variables |= _transitional(years, above, middle, sizes, settings, notices)
    labels = [f"{years[row].min()}" + f"-{years[row].max()}" * bool(row.sum() > 1) for row in member]
    return xr.Dataset(
        {name: (axes, values, {"units": units}) for name, (axes, values, units) in variables.items()},
        {"period": labels, "length": lower, "year": years},
        storage.provenance(
            settings._asdict(), schema.data_hash(table.to_dataset(name="fish").assign_attrs(simulated=0)), 0
        )
        | {"fleet": settings.fleet, "cut_off": cut_off, "notices": "\n".join(notices)},
    )


def _why_not(classes: int, slope: float, cut_off: float) -> str:
    if classes < FEWEST_CLASSES:
        return (
            f"only {classes} length classes from {cut_off:g} cm have fish in and above them, and "
            f"{FEWEST_CLASSES} are needed"
        )
    return (
        "the regression line rises, so these fish are not in equilibrium"
        if slope >= 0
        else "the line falls too steeply for any mortality"
        if slope <= -1
        else ""
    )


def _transitional(
    years: np.ndarray,
    above: np.ndarray,
    middle: np.ndarray,
    sizes: np.ndarray,
    settings: LengthSettings,
    notices: list[str],
) -> dict[str, Any]:
    seen = above.any(axis=1)
    mean = above @ middle / np.where(seen, above.sum(axis=1), np.nan)
    variables: dict[str, Any] = {"annual_mean_length": ("year", mean, "cm")}
    if seen.sum() < (needed := 2 * settings.changes + 3):
        notices.append(
            f"There is no Gedamke-Hoenig estimate, as {settings.changes} changes need {needed} years of "
            "lengths."
        )
        return variables
    growth = float(settings.cut_off or 0), settings.asymptotic_length, settings.growth_rate
    found, predicted = (
        gedamke_hoenig(years[seen] + 0.5, mean[seen], sizes[seen], settings.changes, *growth),
        np.full(len(years), np.nan),
    )
    predicted[seen] = found.predicted
    return variables | {
        "gedamke_hoenig_z": ("stanza", found.mortality, "1/year"),
        "gedamke_hoenig_z_lower": ("stanza", found.lower, "1/year"),
        "gedamke_hoenig_z_upper": ("stanza", found.upper, "1/year"),
        "gedamke_hoenig_from": ("stanza", np.append(np.nan, found.changes), "year"),
        "gedamke_hoenig_mean_length": ("year", predicted, "cm"),
    }


def _chosen(
    table: xr.DataArray, settings: LengthSettings, earlier: list[str]
) -> tuple[xr.DataArray, LengthSettings, list[str]]:
    """The fleet's fish in the years that have any, and the settings with their defaults filled in."""
    fleets, lower, notices = table["fleet"].values.tolist(), table["length"].values, list(earlier)
    wanted = settings.fleet or (fleets[0] if len(fleets) == 1 else USUAL_FLEET)
    if not (matches := [name for name in fleets if key(name) == key(wanted)]):
        raise InputError(
            f"The lengths have no fleet '{wanted}'. Name one with --fleet. {suggest(wanted, fleets)}"
        )
    fish = table.sel(fleet=matches[0], year=slice(*settings.years or [None]))
    fish = fish.isel(year=fish.any("length").values)
    if not fish.size:
        raise InputError(f"{matches[0]} has no lengths in those years. Choose other --years.")
    if not (
        0 < settings.growth_rate < math.inf
        and min(settings.period, settings.sample_size) >= 1
        and 100 <= settings.resamples <= 10_000
        and 0 <= settings.changes <= 3
    ):
        raise InputError(
            "Give a growth rate above 0, a period and sample size of 1 or more, 100 to 10,000 resamples, and "
            "0 to 3 changes."
        )
    cut_off = settings.cut_off
    if cut_off is None:
        cut_off = float(lower[(fish / fish.sum("length")).sum("year").values[:-1].argmax()])
        notices.append(
            f"The cut-off is {cut_off:g} cm, the commonest class. Set --cut-off to where selection is "
            "complete."
        )
    if (usable := int((lower[:-1] >= cut_off).sum())) < FEWEST_CLASSES:
        raise InputError(
            f"A cut-off of {cut_off:g} cm leaves {usable} length classes under the last, and "
            f"{FEWEST_CLASSES} are needed. Lower it."
        )
    if (bound := float(lower[np.searchsorted(lower, cut_off)])) != cut_off:
        notices.append(
            f"The cut-off of {cut_off:g} cm is not at the start of a class, so it is {bound:g} cm."
        )
    last = (
        float(class_midpoints(lower)[-1])
        if settings.last_class_length is None
        else settings.last_class_length
    )
    if not (lower[-1] < last < math.inf and bound < settings.asymptotic_length < math.inf):
        raise InputError(
            f"Give a --last-class-length above {lower[-1]:g} cm, and an --asymptotic-length above the "
            "cut-off."
        )
    if share := float(
        fish.isel(length=-1).sum() / fish.sel(length=slice(bound, None)).sum().clip(min=1e-300)
    ):
        notices.append(
            f"The last class is open, holds {share:.0%} of the fish above the cut-off, and is given a mean "
            f"length of {last:g} cm. Every estimate depends strongly on that: try other values of "
            "--last-class-length."
        )
    return fish, settings._replace(fleet=matches[0], cut_off=bound, last_class_length=last), notices
