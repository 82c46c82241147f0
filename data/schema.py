"""The labelled data set that every reader makes and the operating model consumes."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from data.errors import SIMULATED_WARNING as SIMULATED_WARNING

CATCH_RATE, SPAWNING_BIOMASS, BIOMASS = "catch rate", "spawning biomass", "biomass"
NUMBERS = "numbers"  # the unit of a series is this or BIOMASS
KILOGRAMS_PER_TONNE = 1000

# Name: dimensions, type, units, meaning. `length` is the lower bound of a class in cm. `year` spans the
# catches, and `index_year` starts with it but may end later. An empty label means "all" or "none".
# A `stock_group` is what the data can tell apart: one stock, unless a study splits it.
VARIABLES: dict[str, tuple[str, type, str, str]] = {
    "region_of_area": ("area", str, "1", "region whose TAC covers the area"),
    "duration": ("subyear", float, "year", "length of the subyear"),
    "spawning_subyear": ("subyear", bool, "1", "true in the subyear of spawning"),
    "spawning_area": ("stock area", bool, "1", "true where the stock spawns"),
    "enters": ("stock area", bool, "1", "true where the stock can be"),
    "in_group": ("stock_group stock", bool, "1", "true for the stocks of the group"),
    "class_of_age": ("age", int, "1", "position of the age's class"),
    "length_at_age": ("stock age", float, "cm", "mean length at spawning time"),
    "length_cv": ("stock age", float, "1", "standard deviation of log length at age"),
    "weight_at_age": ("stock age", float, "t", "mean weight at spawning time"),
    "stated_mortality": ("stock age", float, "1/year", "the data's natural mortality, NaN if none"),
    "stated_maturity": ("stock age", float, "1", "the data's maturity, NaN if none"),
    "asymptotic": ("fleet", bool, "1", "true where selectivity does not fall at large sizes"),
    "selectivity_group": ("fleet", int, "1", "fleets of one group share a selectivity"),
    "catch": ("year subyear area fleet", float, "t", "catch"),
    "lengths": ("year subyear area fleet length", float, "fish", "fish measured"),
    "index": ("index_year series", float, "1", "abundance index, NaN where missing"),
    "index_cv": ("index_year series", float, "1", "stated coefficient of variation"),
    "series_kind": ("series", str, "1", "catch rate, spawning biomass or biomass"),
    "series_unit": ("series", str, "1", "biomass or numbers"),
    "series_subyear": ("series", str, "1", "subyear of the series"),
    "series_area": ("series", str, "1", "area of the series"),
    "series_fleet": ("series", str, "1", "fleet of a catch rate"),
    "series_stock": ("series", str, "1", "stock group of a survey"),
    "series_lengths": ("series length", bool, "1", "true for the lengths that a catch rate covers"),
    "master_catch_rate": ("year subyear area master_fleet", float, "1", "catch rates for the master index"),
    "tags": ("stock_group age_class subyear area to_area", float, "tags", "moves, by the subyear entered"),
    "position_tag": ("position", str, "1", "the tag whose track a position is on; each is in order of time"),
    "position_stock": ("position", str, "1", "the stock group of that fish, if known"),
    "position_age_class": ("position", int, "1", "position of its age class, and -1 if unknown"),
    "position_year": ("position", int, "year", "year of the position"),
    "position_subyear": ("position", str, "1", "its subyear"),
    "position_area": ("position", str, "1", "its area"),
    "count_year": ("count", int, "year", "year of a sample counted by origin"),
    "count_subyear": ("count", str, "1", "its subyear"),
    "count_area": ("count", str, "1", "its area"),
    "count_fleet": ("count", str, "1", "the fleet that caught it"),
    "count_ages": ("count age", bool, "1", "true for the ages that it covers"),
    "origin_count": ("count stock_group", float, "fish", "fish assigned to each stock group"),
    "assignment_year": ("assignment", int, "year", "year of a sample with a mean assignment probability"),
    "assignment_subyear": ("assignment", str, "1", "its subyear"),
    "assignment_area": ("assignment", str, "1", "its area"),
    "assignment_ages": ("assignment age", bool, "1", "true for the ages that it covers"),
    "assignment_method": ("assignment", str, "1", "method of assignment"),
    "assignment_stock": ("assignment", str, "1", "the stock group whose probability is given"),
    "assignment_fish": ("assignment", float, "fish", "fish in the sample"),
    "assignment_probability": ("assignment", float, "1", "mean assignment probability"),
    "assignment_logit_error": ("assignment", float, "1", "its standard error on the logit scale"),
    "seasonal_set": ("seasonal", int, "1", "the set that a prior on seasonal distribution is in"),
    "seasonal_stock": ("seasonal", str, "1", "its stock group"),
    "seasonal_subyear": ("seasonal", str, "1", "its subyear"),
    "seasonal_area": ("seasonal", str, "1", "its area"),
    "seasonal_lengths": ("seasonal length", bool, "1", "true for the lengths that it covers"),
    "seasonal_share": ("seasonal", float, "1", "the share of fish that it expects"),
    "seasonal_cv": ("seasonal", float, "1", "its coefficient of variation"),
}
RECORDS = ["position", "count", "assignment", "seasonal"]  # dimensions without labels, which may be empty
LABELLED = [
    *["year", "index_year", "subyear", "area", "fleet", "master_fleet", "series"],
    *["stock", "stock_group", "age", "age_class", "length"],
]


def assemble(values: Mapping[str, Any], *, simulated: bool, notices: list[str]) -> xr.Dataset:
    """Make a data set.

    Args:
        values: the variables of `VARIABLES` and the labels of `LABELLED`, by name. Kinds of data that are
            left out are empty, or NaN. Without groups, each stock is its own. Without units, each series
            is in biomass.
        simulated: whether every output must be marked as not for advice.
        notices: what the user should know of these data.
    """
    own_groups = {"stock_group": values["stock"], "in_group": np.eye(len(values["stock"]))}
    given = {"master_fleet": np.array([], dtype=str), **own_groups, **values}
    given.setdefault("series_unit", [BIOMASS] * len(values["series"]))
    coordinates = {name: np.asarray(given[name]) for name in LABELLED}
    coordinates |= {"to_area": coordinates["area"], "region": np.unique(given["region_of_area"])}
    variables = {}
    for name, (dimensions, kind, units, meaning) in VARIABLES.items():
        shape = [len(coordinates.get(dimension, [])) for dimension in dimensions.split()]
        array: np.ndarray = np.asarray(given[name] if name in given else np.full(shape, np.nan), dtype=kind)
        variables[name] = (dimensions.split(), array, {"units": units, "long_name": meaning})
    return xr.Dataset(variables, coordinates, {"simulated": int(simulated), "notices": "\n".join(notices)})


def disassemble(observations: xr.Dataset) -> dict[str, Any]:
    """Copies of the values that `assemble` takes."""
    values = {name: observations[name].values.copy() for name in VARIABLES if name != "series_unit"}
    values["series_unit"] = np.where(series_in_numbers(observations), NUMBERS, BIOMASS)
    return values | {
        name: observations[name].values.tolist() for name in LABELLED if observations.sizes[name]
    }


def series_in_numbers(dataset: xr.Dataset) -> np.ndarray:
    """(series): true where an index counts fish. In a file that has no units, all are in biomass."""
    if "series_unit" not in dataset.variables:
        return np.zeros(dataset.sizes["series"], dtype=bool)
    return np.array([unit == NUMBERS for unit in labels(dataset, "series_unit")], dtype=bool)


def labels(dataset: xr.Dataset, name: str) -> list[str]:
    """The values of a coordinate or variable, as text."""
    return [str(label) for label in dataset.variables[name].values]


def positions(dataset: xr.Dataset, variable: str, dimension: str) -> np.ndarray:
    """Where each label of a variable stands in a dimension, and -1 for an empty label."""
    order = {"": -1} | {label: position for position, label in enumerate(labels(dataset, dimension))}
    return np.array([order[label] for label in labels(dataset, variable)], dtype=int)


def strata(dataset: xr.Dataset, records: str) -> tuple[np.ndarray, ...]:
    """The positions of the year, subyear and area of each record, in one of the dimensions `RECORDS`."""
    year = dataset[f"{records}_year"].values - dataset["year"].values[0]
    subyear = positions(dataset, f"{records}_subyear", "subyear")
    area = positions(dataset, f"{records}_area", "area")
    return year, subyear, area


def stocks_of(dataset: xr.Dataset, variable: str) -> np.ndarray:
    """(record, stock): the stocks of the group that a variable names, and all for an empty label."""
    all_stocks = np.ones(dataset.sizes["stock"], dtype=bool)
    members = np.vstack([dataset["in_group"].values, all_stocks])  # An empty label is at -1, the last row.
    return members[positions(dataset, variable, "stock_group")]


def with_regions(dataset: xr.Dataset, region_of_area: list[str]) -> xr.Dataset:
    """The data set with each area in the TAC region listed for it."""
    if region_of_area == labels(dataset, "region_of_area"):
        return dataset
    redrawn = dataset["region_of_area"].copy(data=np.array(region_of_area))
    return dataset.drop_dims("region").assign(region_of_area=redrawn, region=np.unique(region_of_area))


def region_areas(dataset: xr.Dataset) -> np.ndarray:
    """(region, area): true where the area belongs to the region."""
    return dataset.variables["region"].values[:, None] == dataset.variables["region_of_area"].values


def catch_by_region(dataset: xr.Dataset, variable: str = "catch") -> xr.DataArray:
    """(year, region): the sum of a variable that has the dimensions of `catch`, in tonnes."""
    tonnes = dataset.variables[variable].values.sum(axis=(1, 3)) @ region_areas(dataset).T
    return xr.DataArray(tonnes, {name: dataset.variables[name].values for name in ["year", "region"]})


def lengths_by_region(dataset: xr.Dataset, years: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
    """The length samples that a management procedure is shown.

    Args:
        dataset: the data.
        years: those wanted, from the first catch year. They may end before or after the data.

    Returns:
        Fish measured (year, length), NaN in a year with none, for each region and fleet that has fished.
    """
    areas = region_areas(dataset)
    measured = np.einsum("ymrfl,gr->gfyl", dataset["lengths"].values, areas, optimize=True)
    has_catch = areas @ dataset["catch"].values.sum(axis=(0, 1)) > 0
    has_fished = has_catch | measured.any(axis=(2, 3))
    shared_years = min(len(years), dataset.sizes["year"])
    regions = labels(dataset, "region")
    fleets = labels(dataset, "fleet")
    samples = {}
    for region, fleet in np.argwhere(has_fished):
        fish = np.zeros((len(years), dataset.sizes["length"]))
        fish[:shared_years] = measured[region, fleet, :shared_years]
        fish[~fish.any(axis=1)] = np.nan
        samples[regions[region], fleets[fleet]] = fish
    return samples


def projected_series(dataset: xr.Dataset) -> list[str]:
    """The series taken to continue: those with a value in the last three catch years."""
    recent = dataset["index"].sel(index_year=dataset["year"].values[-3:]).notnull().any("index_year")
    return [name for name, alive in zip(labels(dataset, "series"), recent.values, strict=True) if alive]


def data_hash(observations: xr.Dataset) -> str:
    """A hash of the content, so that the same numbers in another file layout give the same hash.

    Series in reserve are no part of it, so a fit that may use them is known by the hash of its
    restructured data. Units that are all biomass are no part of it either, as a data set without units
    means the same.
    """
    names = set(map(str, observations.variables))
    if "series_kind" in names and not series_in_numbers(observations).any():
        names.discard("series_unit")
    digest = hashlib.sha256(str(observations.attrs["simulated"]).encode())
    for name in sorted(names):
        values = observations.variables[name].values
        digest.update(f"{name}{values.shape}".encode())
        is_text = values.dtype.kind in {"O", "U", "T"}  # NumPy's three ways to hold text
        digest.update(json.dumps(values.tolist()).encode() if is_text else values.astype("<f8").tobytes())
    return digest.hexdigest()
