"""Read the tables that have a column for each stock: growth, mortality, maturity, spawning and range."""

from typing import Any

import numpy as np

from data import iccat
from data.checks import life_history
from data.checks.life_history import AgeTable
from data.errors import Findings, InputError
from data.readers.dimensions import Dimensions, rows_in_order
from data.readers.sources import Sources
from data.schema import KILOGRAMS_PER_TONNE
from data.table import Labels, Table, key

POSSIBLE_CONDITION = (0.3, 300.0)  # kg at 1 m, for a fish of any build


def read_biology(sources: Sources, dimensions: Dimensions, findings: Findings) -> dict[str, Any]:
    """The schema's variables from each table that is sound. The faults of the others go to `findings`."""
    values: dict[str, Any] = {}
    with findings.gather():
        values |= _growth(sources, dimensions, findings)
    with findings.gather():
        if "MAA" in sources:
            mortality = _by_age(sources, "MAA", dimensions, positive=True)
            findings.notices += life_history.check_mortality(mortality)
            values["stated_mortality"] = mortality.values
    with findings.gather():
        if "Maturity" in sources:
            values["stated_maturity"] = _maturity(sources, dimensions, findings)
    with findings.gather():
        values["spawning_subyear"] = _spawning_subyear(sources, dimensions)
    with findings.gather():
        spawns = _flags(sources, "Spawn_areas", "Area", dimensions.areas, dimensions.stocks)
        enters = _range(sources, dimensions, spawns, findings)
        if not spawns.any(axis=1).all() or (spawns & ~enters).any():
            raise InputError(
                f"{sources.grids['Spawn_areas'].place}: each stock must spawn somewhere, and only in "
                "areas that it enters. Correct this table, or Stock_areas."
            )
        values |= {"spawning_area": spawns, "enters": enters}
    return values


def _stock_columns(table: Table, stocks: Labels) -> list[str]:
    headers = {stocks.position(header): header for header in table.header}
    if absent := [stock for position, stock in enumerate(stocks.names) if position not in headers]:
        raise InputError(f"{table.place}: has no column for the stock {', '.join(absent)}. Add it.")
    return [headers[position] for position in range(len(stocks))]


def _by_age(sources: Sources, name: str, dimensions: Dimensions, *, positive: bool) -> AgeTable:
    table = sources.table(name, "Age")
    columns = [
        table.numbers(column, positive=positive) for column in _stock_columns(table, dimensions.stocks)
    ]
    rows = rows_in_order(table, "Age", dimensions.ages)
    return AgeTable(table=table, stocks=dimensions.stocks.names, rows=rows, values=np.array(columns)[:, rows])


def _flags(sources: Sources, name: str, column: str, members: Labels, stocks: Labels) -> np.ndarray:
    """(stock, member), from a table of 0 and 1 with a row for each member."""
    table = sources.table(name, column)
    columns = [table.integers(header, 0, 1) for header in _stock_columns(table, stocks)]
    return np.array(columns)[:, rows_in_order(table, column, members)] > 0


def _growth(sources: Sources, dimensions: Dimensions, findings: Findings) -> dict[str, np.ndarray]:
    length = _by_age(sources, "LAA", dimensions, positive=True)
    length_cv = _by_age(sources, "CV_LAA", dimensions, positive=True)
    weight = _by_age(sources, "WAA", dimensions, positive=True)
    if length_cv.values.max() >= 1:
        raise InputError(
            f"{length_cv.table.place}: holds {length_cv.values.max():g}. Give fractions, such as 0.1 for 10%."
        )
    condition = np.median(life_history.condition_factor(length.values, weight.values))
    if not POSSIBLE_CONDITION[0] < condition < POSSIBLE_CONDITION[1]:
        raise InputError(
            f"{weight.table.place}: with LAA, it makes a fish of 1 m weigh {condition:.3g} kg. "
            "Give WAA in kg and LAA in cm."
        )
    findings.notices += life_history.check_growth(length, length_cv, weight)
    return {
        "length_at_age": length.values,
        "length_cv": length_cv.values,
        "weight_at_age": weight.values / KILOGRAMS_PER_TONNE,
    }


def _maturity(sources: Sources, dimensions: Dimensions, findings: Findings) -> np.ndarray:
    maturity = _by_age(sources, "Maturity", dimensions, positive=False)
    if maturity.values.max() > 1 or not maturity.values.any(axis=1).all():
        raise InputError(f"{maturity.table.place}: give fractions from 0 to 1, some above 0 for each stock.")
    findings.notices += life_history.check_maturity(maturity)
    return maturity.values


def _spawning_subyear(sources: Sources, dimensions: Dimensions) -> np.ndarray:
    spawns = _flags(sources, "Spawn_timing", "Season", dimensions.subyears, dimensions.stocks)
    if spawns[0].sum() != 1 or (spawns != spawns[0]).any():
        raise InputError(
            f"{sources.grids['Spawn_timing'].place}: the model has one spawning season for all stocks. "
            "Put 1 in that row, and 0 in the others."
        )
    return spawns[0]


def _range(sources: Sources, dimensions: Dimensions, spawns: np.ndarray, findings: Findings) -> np.ndarray:
    """(stock, area): where each stock can be. Without a table, it keeps out of the others' spawning areas."""
    stocks, areas = dimensions.stocks.names, dimensions.areas.names
    if "Stock_areas" in sources:
        return _flags(sources, "Stock_areas", "Area", dimensions.areas, dimensions.stocks)
    are_iccat_areas = all(key(area) in iccat.REGION_OF_AREA for area in areas)
    if are_iccat_areas and set(stocks) == set(iccat.NEVER_ENTERS):
        enters = np.array(
            [[key(area) not in iccat.NEVER_ENTERS[stock] for area in areas] for stock in stocks]
        )
    else:
        enters = spawns | ~spawns.any(axis=0)
    if barred := [f"{stocks[stock]} fish never enter {areas[area]}" for stock, area in np.argwhere(~enters)]:
        findings.notices.append(f"There is no table Stock_areas, so {', and '.join(barred)}.")
    return enters
