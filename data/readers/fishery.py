"""Read catches and length samples."""

import math
import re
from typing import Any

import numpy as np

from data import limits
from data.errors import Findings, InputError
from data.readers.dimensions import Dimensions
from data.readers.sources import Sources
from data.table import Table, key

STRATUM = ["Year", "Season", "Area", "Fleet"]
FEWEST_YEARS = 6  # The built-in procedures look back this far.
MOST_TONNES_A_YEAR = 2e6  # Over thirty times the largest bluefin catch, and under the smallest in kg.
MOST_TIMES_USUAL, SPIKE = 200, 3  # for one year's catch: refused, and remarked on


def _strata(table: Table, dimensions: Dimensions) -> list[np.ndarray]:
    return [
        table.years(),
        table.positions("Season", dimensions.subyears),
        table.positions("Area", dimensions.areas),
        table.positions("Fleet", dimensions.fleets),
    ]


def read_catch(sources: Sources, dimensions: Dimensions, findings: Findings) -> dict[str, Any]:
    table = sources.table("Catch", *STRATUM, "Catch")
    year, *stratum = _strata(table, dimensions)
    tonnes = table.numbers("Catch")
    table.finish(year, *stratum)
    years = catch_years(table, year, tonnes, findings)
    catch = empty_catch(table.place, dimensions, years)
    catch[(year - years[0], *stratum)] = tonnes
    return {"year": years, "catch": catch}


def empty_catch(place: str, dimensions: Dimensions, years: np.ndarray) -> np.ndarray:
    shape = len(years), len(dimensions.subyears), len(dimensions.areas), len(dimensions.fleets)
    cells = math.prod(shape) * len(dimensions.lengths)
    limits.check(
        place, "cells of year, season, area, fleet and length", cells, limits.ARRAY_CELLS, "Merge some"
    )
    return np.zeros(shape)


def stand_in_catch(sources: Sources, dimensions: Dimensions) -> dict[str, Any]:
    """No catch, over the years that a faulty table seems to span, so that others can still be checked."""
    cells = sources.table("Catch", "Year").texts("Year")
    seen = [int(cell) for cell in cells if re.fullmatch(r"(18|19|20|21)\d\d", cell)]
    years = (
        np.arange(min(seen), max(seen) + 1)
        if seen
        else np.arange(limits.EARLIEST_YEAR, limits.LATEST_YEAR + 1)
    )
    return {"year": years, "catch": empty_catch(sources.grids["Catch"].place, dimensions, years)}


def catch_years(table: Table, year: np.ndarray, tonnes: np.ndarray, findings: Findings) -> np.ndarray:
    """The years of a table of catches, which must be unbroken and in tonnes."""
    if len(set(year)) < FEWEST_YEARS or not tonnes.any():
        raise InputError(f"{table.place}: give catches for {FEWEST_YEARS} years or more.")
    years = np.arange(year.min(), year.max() + 1)
    if absent := sorted(set(years.tolist()) - set(year.tolist())):
        listed = ", ".join(map(str, absent[:8])) + (f" and {len(absent) - 8} more" if absent[8:] else "")
        raise InputError(
            f"{table.place}: runs from {years[0]} to {years[-1]} but has no row for {listed}. "
            "Correct a mistyped year, or add the catch, with 0 for a year without fishing."
        )
    annual = np.bincount(year - years[0], tonnes)
    if annual.max() > min(MOST_TONNES_A_YEAR, MOST_TIMES_USUAL * np.median(annual[annual > 0])):
        largest = np.where(year == years[annual.argmax()], tonnes, 0).argmax()
        raise InputError(
            f"{table.place}, row {table.row_numbers[largest]}: the catch of {years[annual.argmax()]} totals "
            f"{annual.max():,.0f}, which looks like kilograms. Give catches in tonnes."
        )
    beside = np.maximum(np.append(annual[1:], 0), np.append(0, annual[:-1]))
    for at in np.flatnonzero((annual > SPIKE * beside) & (beside > 0)):
        findings.notices.append(
            f"{table.name}: the catch of {years[at]}, {annual[at]:,.0f} t, is over {SPIKE} times that of "
            "the years beside it. Check that none of it is in kilograms."
        )
    return years


def within_catch_years(table: Table, year: np.ndarray, years: np.ndarray, findings: Findings) -> np.ndarray:
    """Which rows the model can predict. The user is told of the others."""
    inside = (year >= years[0]) & (year <= years[-1])
    if not inside.all():
        outside = ", ".join(map(str, np.unique(year[~inside])))
        findings.notices.append(
            f"{table.name}: {(~inside).sum()} rows of {outside} lie outside the catch years "
            f"{years[0]}-{years[-1]}, and are not fitted."
        )
    return inside


def read_master_catch_rates(
    sources: Sources, dimensions: Dimensions, years: np.ndarray, findings: Findings
) -> dict[str, Any]:
    """Their fleets need not be the model's, as each only takes a level of its own in equation 2.1."""
    if "Master_CPUE" not in sources:
        return {}
    table = sources.table("Master_CPUE", *STRATUM, "Index")
    year, names = table.years(), table.names("Fleet")
    cell = [table.positions("Season", dimensions.subyears), table.positions("Area", dimensions.areas)]
    keys, fleet = np.unique([key(name) for name in names], return_inverse=True)
    limits.check_members(table.place, "fleet", len(keys))
    rate = table.numbers("Index", positive=True, optional=True)
    table.finish(year, *cell, fleet)
    inside = within_catch_years(table, year, years, findings)
    rates = np.full((len(years), len(dimensions.subyears), len(dimensions.areas), len(keys)), np.nan)
    rates[tuple(column[inside] for column in [year - years[0], *cell, fleet])] = rate[inside]
    spelling = {key(name): name for name in names}
    return {"master_fleet": np.array([spelling[name] for name in keys], str), "master_catch_rate": rates}


def read_lengths(
    sources: Sources, dimensions: Dimensions, values: dict[str, Any], findings: Findings
) -> np.ndarray:
    table = sources.table("Length_Comp", *STRATUM, "Len_class", "N")
    year, *cell = [*_strata(table, dimensions), table.positions("Len_class", dimensions.lengths)]
    fish = table.numbers("N")
    table.finish(year, *cell)
    inside = within_catch_years(table, year, values["year"], findings)
    lengths = np.zeros((*values["catch"].shape, len(dimensions.lengths)))
    lengths[tuple(column[inside] for column in [year - values["year"][0], *cell])] = fish[inside]

    group = values["selectivity_group"]
    sampled = np.isin(group, group[lengths.sum(axis=(0, 1, 2, 4)) > 0])
    if unsampled := np.array(dimensions.fleets.names)[
        ~sampled & values["catch"].any(axis=(0, 1, 2))
    ].tolist():
        raise InputError(
            f"{table.place}: has no lengths for {', '.join(unsampled)}, so selectivity cannot be estimated. "
            "Add lengths, or give the fleet another fleet's Selectivity_index in Fleets."
        )
    return lengths
