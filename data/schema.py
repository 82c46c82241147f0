"""The labelled data set that every reader makes and the operating model consumes."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

SIMULATED_WARNING = "Simulated data: not for advice."

CATCH_RATE, SPAWNING_BIOMASS, BIOMASS = "catch rate", "spawning biomass", "biomass"

# Name: dimensions, units, meaning. `length` is the lower bound of a class in cm. `year` spans the
# catches, and `index_year` starts with it but may end later. An empty label means "all" or "none".
VARIABLES: dict[str, tuple[str, str, str]] = {
    "region_of_area": ("area", "", "region whose TAC covers the area"),
    "duration": ("subyear", "year", "length of the subyear"),
    "spawning_subyear": ("subyear", "1", "true in the subyear of spawning"),
    "spawning_area": ("stock area", "1", "true where the stock spawns"),
    "enters": ("stock area", "1", "true where the stock can be"),
    "length_at_age": ("stock age", "cm", "mean length at spawning time"),
    "length_cv": ("stock age", "1", "standard deviation of log length at age"),
    "weight_at_age": ("stock age", "t", "mean weight at spawning time"),
    "asymptotic": ("fleet", "1", "true where selectivity does not fall at large sizes"),
    "selectivity_group": ("fleet", "1", "fleets of one group share a selectivity"),
    "catch": ("year subyear area fleet", "t", "catch"),
    "lengths": ("year subyear area fleet length", "fish", "fish measured"),
    "index": ("index_year series", "1", "abundance index, NaN where missing"),
    "index_cv": ("index_year series", "1", "stated coefficient of variation"),
    "series_kind": ("series", "", "catch rate, spawning biomass or biomass"),
    "series_subyear": ("series", "", "subyear of the series"),
    "series_area": ("series", "", "area of the series"),
    "series_fleet": ("series", "", "fleet of a catch rate"),
    "series_stock": ("series", "", "stock of a survey"),
    "series_lengths": ("series length", "1", "true for the lengths that a catch rate covers"),
    "tags": ("stock age_class subyear area to_area", "tags", "transitions, by the subyear entered"),
    "count_year": ("count", "year", "year of a sample counted by origin"),
    "count_subyear": ("count", "", "its subyear"),
    "count_area": ("count", "", "its area"),
    "count_fleet": ("count", "", "the fleet that caught it"),
    "count_ages": ("count age", "1", "true for the ages that it covers"),
    "origin_count": ("count stock", "fish", "fish assigned to each stock"),
    "assignment_year": ("assignment", "year", "year of a sample with a mean assignment probability"),
    "assignment_subyear": ("assignment", "", "its subyear"),
    "assignment_area": ("assignment", "", "its area"),
    "assignment_ages": ("assignment age", "1", "true for the ages that it covers"),
    "assignment_method": ("assignment", "", "method of assignment"),
    "assignment_stock": ("assignment", "", "the stock whose probability is given"),
    "assignment_fish": ("assignment", "fish", "fish in the sample"),
    "assignment_probability": ("assignment", "1", "mean assignment probability"),
    "assignment_logit_error": ("assignment", "1", "its standard error on the logit scale"),
}


def assemble(values: Mapping[str, Any], *, simulated: bool, notices: list[str]) -> xr.Dataset:
    """A data set from every variable of `VARIABLES`; the other entries label its dimensions."""
    variables = {
        name: (dimensions.split(), np.asarray(values[name], dtype=None if units else str))
        for name, (dimensions, units, _) in VARIABLES.items()
    }
    coordinates = {name: np.asarray(labels) for name, labels in values.items() if name not in VARIABLES}
    coordinates["to_area"] = coordinates["area"]
    coordinates["region"] = np.unique(values["region_of_area"])
    observations = xr.Dataset(
        variables, coordinates, {"simulated": int(simulated), "notices": "\n".join(notices)}
    )
    for name, (_, units, meaning) in VARIABLES.items():
        observations[name].attrs = {"units": units or "1", "long_name": meaning}
    return observations


def labels(dataset: xr.Dataset, name: str) -> list[str]:
    return [str(label) for label in dataset[name].values]


def positions(dataset: xr.Dataset, variable: str, dimension: str) -> np.ndarray:
    """Where each label of a variable stands in a dimension, and -1 for an empty label."""
    order = {"": -1} | {label: position for position, label in enumerate(labels(dataset, dimension))}
    return np.array([order[label] for label in labels(dataset, variable)], dtype=int)


def region_areas(dataset: xr.Dataset) -> xr.DataArray:
    """(region, area): true where the area belongs to the region."""
    return dataset["region"] == dataset["region_of_area"]


def catch_by_region(dataset: xr.Dataset, variable: str = "catch") -> xr.DataArray:
    """(year, region), in tonnes."""
    by_area = dataset[variable].sum(["subyear", "fleet"], skipna=False)
    return (by_area * region_areas(dataset)).sum("area", skipna=False).transpose("year", "region")


def projected_series(dataset: xr.Dataset) -> list[str]:
    """The series taken to continue: those with a value in the last three catch years."""
    recent = dataset["index"].sel(index_year=dataset["year"].values[-3:]).notnull().any("index_year")
    return [name for name, alive in zip(labels(dataset, "series"), recent.values, strict=True) if alive]


def data_hash(observations: xr.Dataset) -> str:
    """A hash of the content, so that the same numbers in another file layout give the same hash."""
    digest = hashlib.sha256(str(observations.attrs["simulated"]).encode())
    for name in sorted(map(str, observations.variables)):
        values = observations[name].values
        digest.update(f"{name}{values.shape}".encode())
        is_text = values.dtype.kind in "OUT"
        digest.update(json.dumps(values.tolist()).encode() if is_text else values.astype("<f8").tobytes())
    return digest.hexdigest()
