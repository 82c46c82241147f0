"""Read the tables that have a column for each stock: growth, spawning and range."""

from typing import Any

import numpy as np

from data import iccat
from data.errors import Findings, InputError
from data.readers.dimensions import Dimensions, rows_in_order
from data.readers.sources import Sources
from data.schema import KILOGRAMS_PER_TONNE
from data.table import Labels, key

# Weight in kg over (length in m) cubed is 15-25 for tuna, and within this range for any fish.
PLAUSIBLE_CONDITION = (0.3, 300.0)


def read_biology(sources: Sources, dimensions: Dimensions, findings: Findings) -> dict[str, Any]:
    values: dict[str, Any] = {}
    with findings.gather():
        values |= _growth(sources, dimensions)
    with findings.gather():
        if "MAA" in sources:
            values["stated_mortality"] = _by_stock(sources, "MAA", "Age", dimensions.ages, dimensions.stocks)
    with findings.gather():
        if "Maturity" in sources:
            values["stated_maturity"] = _maturity(sources, dimensions)
    with findings.gather():
        values["spawning_subyear"] = _spawning_subyear(sources, dimensions)
    with findings.gather():
        spawns = (
            _by_stock(sources, "Spawn_areas", "Area", dimensions.areas, dimensions.stocks, flags=True) > 0
        )
        enters = _range(sources, dimensions, spawns, findings)
        if not spawns.any(axis=1).all() or (spawns & ~enters).any():
            raise InputError(
                f"{sources.grids['Spawn_areas'].place}: each stock must spawn somewhere, and only in "
                "areas that it enters. Correct this table, or Stock_areas."
            )
        values |= {"spawning_area": spawns, "enters": enters}
    return values


def _by_stock(
    sources: Sources,
    name: str,
    column: str,
    members: Labels,
    stocks: Labels,
    *,
    flags: bool = False,
    positive: bool = True,
) -> np.ndarray:
    """(stock, member) from a table with a row for each member."""
    table = sources.table(name, column)
    headers = {stocks.position(header): header for header in table.header}
    if absent := [stock for position, stock in enumerate(stocks.names) if position not in headers]:
        raise InputError(f"{table.place}: has no column for the stock {', '.join(absent)}. Add it.")
    columns = [
        table.integers(headers[stock], 0, 1) if flags else table.numbers(headers[stock], positive=positive)
        for stock in range(len(stocks))
    ]
    return np.array(columns)[:, rows_in_order(table, column, members)]


def _growth(sources: Sources, dimensions: Dimensions) -> dict[str, np.ndarray]:
    length, spread, weight = (
        _by_stock(sources, name, "Age", dimensions.ages, dimensions.stocks)
        for name in ["LAA", "CV_LAA", "WAA"]
    )
    if spread.max() >= 1:
        raise InputError(
            f"{sources.grids['CV_LAA'].place}: holds {spread.max():g}. Give fractions, such as 0.1 for 10%."
        )
    condition = np.median(weight / (length / 100) ** 3)
    if not PLAUSIBLE_CONDITION[0] < condition < PLAUSIBLE_CONDITION[1]:
        raise InputError(
            f"{sources.grids['WAA'].place}: with LAA, it makes a fish of 1 m weigh {condition:.3g} kg. "
            "Give WAA in kg and LAA in cm."
        )
    return {"length_at_age": length, "length_cv": spread, "weight_at_age": weight / KILOGRAMS_PER_TONNE}


def _maturity(sources: Sources, dimensions: Dimensions) -> np.ndarray:
    maturity = _by_stock(sources, "Maturity", "Age", dimensions.ages, dimensions.stocks, positive=False)
    if maturity.max() > 1 or not maturity.any(axis=1).all():
        raise InputError(
            f"{sources.grids['Maturity'].place}: give fractions from 0 to 1, some above 0 for each stock."
        )
    return maturity


def _spawning_subyear(sources: Sources, dimensions: Dimensions) -> np.ndarray:
    spawns = _by_stock(sources, "Spawn_timing", "Season", dimensions.subyears, dimensions.stocks, flags=True)
    if spawns[0].sum() != 1 or (spawns != spawns[0]).any():
        raise InputError(
            f"{sources.grids['Spawn_timing'].place}: the model has one spawning season for all stocks. "
            "Put 1 in that row, and 0 in the others."
        )
    return spawns[0] > 0


def _range(sources: Sources, dimensions: Dimensions, spawns: np.ndarray, findings: Findings) -> np.ndarray:
    stocks, areas = dimensions.stocks, dimensions.areas
    if "Stock_areas" in sources:
        return _by_stock(sources, "Stock_areas", "Area", areas, stocks, flags=True) > 0
    are_iccat_areas = all(key(area) in iccat.REGION_OF_AREA for area in areas.names)
    if are_iccat_areas and set(stocks.names) == set(iccat.NEVER_ENTERS):
        enters = np.array(
            [[key(a) not in iccat.NEVER_ENTERS[stock] for a in areas.names] for stock in stocks.names]
        )
    else:
        enters = spawns | ~spawns.any(axis=0)
    barred = [
        f"{stocks.names[stock]} fish never enter {areas.names[area]}" for stock, area in np.argwhere(~enters)
    ]
    if barred:
        findings.notices.append(f"There is no table Stock_areas, so {', and '.join(barred)}.")
    return enters
