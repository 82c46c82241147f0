"""The example before its data are drawn: dimensions, catches, and where samples are taken."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data import iccat, schema
from data.single_stock import PUBLISHED
from data.table import key
from om.population.life_history import von_bertalanffy

PUBLISHED_CATCH = PUBLISHED / "east_2014_catch.csv"


def make_design(truth: dict[str, Any], random: np.random.Generator) -> xr.Dataset:
    """Tags hold their true expectation; lengths and origin only their sample sizes; indices are all 1."""
    region_of_area = {area: region for region, areas in truth["regions"].items() for area in areas}
    classes = truth["length_classes"]
    values: dict[str, Any] = {
        "year": np.arange(truth["years"][0], truth["years"][1] + 1),
        "stock": list(truth["stocks"]),
        "subyear": truth["subyears"],
        "area": list(region_of_area),
        "region_of_area": list(region_of_area.values()),
        "fleet": list(truth["fleets"]),
        "age": np.arange(1, truth["oldest_age"] + 1),
        "age_class": [1],
        "class_of_age": np.zeros(truth["oldest_age"]),
        "length": classes["first"] + classes["width"] * np.arange(classes["count"], dtype=float),
        "duration": np.full(len(truth["subyears"]), 1 / len(truth["subyears"])),
        "spawning_subyear": np.array(truth["subyears"]) == truth["spawning_subyear"],
        "asymptotic": ["doming" not in fleet["selectivity"] for fleet in truth["fleets"].values()],
        "selectivity_group": np.arange(len(truth["fleets"])),
    }
    for part in [_biology, _fishery, _indices, _tags]:
        values |= part(truth, values)
    return schema.assemble(values | _origin(truth, values, random), simulated=True, notices=[])


def true_movement(truth: dict[str, Any], areas: list[str]) -> np.ndarray:
    """(stock, subyear entered, area, to_area)."""
    movement = np.zeros((len(truth["stocks"]), len(truth["subyears"]), len(areas), len(areas)))
    for stock, described in enumerate(truth["stocks"].values()):
        for subyear, moves in described["moves"].items():
            for route, chance in moves.items():
                movement[stock, truth["subyears"].index(subyear), *map(areas.index, route.split())] = chance
    return movement + np.eye(len(areas)) * (1 - movement.sum(axis=-1, keepdims=True))


def _biology(truth: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    length = np.array(
        [von_bertalanffy(values["age"], **stock["growth"]) for stock in truth["stocks"].values()]
    )
    factor, power = truth["kilograms_from_cm"]
    return {
        "length_at_age": length,
        "length_cv": np.full(length.shape, truth["length_cv"]),
        "weight_at_age": factor * length**power / schema.KILOGRAMS_PER_TONNE,
        "spawning_area": [np.isin(values["area"], stock["spawns"]) for stock in truth["stocks"].values()],
        "enters": [
            [key(area) not in iccat.NEVER_ENTERS[stock] for area in values["area"]]
            for stock in values["stock"]
        ],
    }


def _fishery(truth: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    years = values["year"]
    east = pd.read_csv(PUBLISHED_CATCH).pivot_table(index="year", columns="fleet", values="tonnes")
    later = {int(year): tonnes for year, tonnes in truth["catch"]["east_totals"].items()}
    east = east.loc[: min(later) - 1]
    shares = east.tail(3).sum() / east.tail(3).to_numpy().sum()
    east = pd.concat([east, pd.DataFrame({year: tonnes * shares for year, tonnes in later.items()}).T]).loc[
        years
    ]
    knots = truth["catch"]["west_totals"]
    west = np.interp(years, list(map(int, knots)), list(knots.values()))

    catch = np.zeros([len(values[name]) for name in ["year", "subyear", "area", "fleet"]])
    lengths = np.zeros((*catch.shape, len(values["length"])))
    for position, fleet in enumerate(truth["fleets"].values()):
        for region, spread in fleet["spread"].items():
            annual = (
                east[fleet["published_as"]].to_numpy()
                if region == "East"
                else west * fleet["west_percent"] / 100
            )
            for rank, (stratum, share) in enumerate(spread.items()):
                area, subyear = stratum.split()
                cell = values["subyear"].index(subyear), values["area"].index(area), position
                catch[:, *cell] = annual * share
                if rank == 0:
                    lengths[years >= truth["lengths"]["first_year"], *cell] = (
                        truth["lengths"]["fish"] / lengths.shape[-1]
                    )
    return {"catch": catch, "lengths": lengths}


def _indices(truth: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    names = sorted(truth["series"])
    series, years = [truth["series"][name] for name in names], values["year"]
    index = np.array(
        [np.where((years >= one["years"][0]) & (years <= one["years"][1]), 1.0, np.nan) for one in series]
    ).T
    return {
        "series": names,
        "index_year": years,
        "index": index,
        "index_cv": index * [one["cv"] for one in series],
        "series_kind": [schema.SPAWNING_BIOMASS if "stock" in one else schema.CATCH_RATE for one in series],
        "series_area": [one["stratum"].split()[0] for one in series],
        "series_subyear": [one["stratum"].split()[1] for one in series],
        "series_fleet": [one.get("fleet", "") for one in series],
        "series_stock": [one.get("stock", "") for one in series],
        "series_lengths": np.ones((len(series), len(values["length"])), dtype=bool),
    }


def _tags(truth: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """Tags are shared as evenly as whole numbers allow among the quarters and areas that a stock uses."""
    movement = true_movement(truth, values["area"])
    departures = np.zeros(movement.shape[:-1])
    for stock, described in enumerate(truth["stocks"].values()):
        used = np.broadcast_to(
            (movement[stock].diagonal(axis1=1, axis2=2) < 1).any(axis=0), departures[stock].shape
        )
        departures[stock][used] = np.diff(np.linspace(0, described["tags"], used.sum() + 1).round())
    return {"tags": (departures[..., None] * movement)[:, None]}


def _origin(truth: dict[str, Any], values: dict[str, Any], random: np.random.Generator) -> dict[str, Any]:
    margins = {name: truth["origin"][name] for name in ["year", "subyear", "area"]}
    fish = pd.DataFrame(
        {
            name: random.permutation(np.repeat(list(table), list(table.values())))
            for name, table in margins.items()
        }
    )
    samples = fish.value_counts().sort_index().reset_index()
    used = values["tags"].any(axis=(1, 2, 4))  # (stock, area)
    present = used[:, [values["area"].index(area) for area in samples["area"]]].T
    return {
        "count_year": samples["year"].astype(int),
        "count_subyear": samples["subyear"],
        "count_area": samples["area"],
        "count_fleet": [truth["origin"]["fleet"]] * len(samples),
        "count_ages": np.ones((len(samples), len(values["age"])), dtype=bool),
        "origin_count": samples["count"].to_numpy()[:, None] * present / present.sum(axis=1, keepdims=True),
    }
