"""Read catches, length samples, and the catch rates behind the master index."""

import math
import re
from typing import Any

import numpy as np

from data import limits
from data.checks.abundance import check_master_catch_rates
from data.checks.catches import check_catches
from data.checks.samples import check_counts
from data.errors import Findings, InputError
from data.readers.dimensions import Dimensions
from data.readers.sources import Sources
from data.table import Table, key

STRATUM = ["Year", "Season", "Area", "Fleet"]
FEWEST_YEARS = 6  # The built-in procedures look back this far.
MOST_TONNES_A_YEAR = 2e6  # Over thirty times the largest bluefin catch, and under the smallest in kg.
MOST_TIMES_USUAL = 200  # for one year's catch
MOST_YEARS_NAMED = 8


def _strata(table: Table, dimensions: Dimensions) -> list[np.ndarray]:
    """Each row's year, and the positions of its season, area and fleet."""
    return [
        table.years(),
        table.positions("Season", dimensions.subyears),
        table.positions("Area", dimensions.areas),
        table.positions("Fleet", dimensions.fleets),
    ]


def read_catch(
    sources: Sources, dimensions: Dimensions, region_of_area: list[str], findings: Findings
) -> dict[str, Any]:
    """The schema's `year` and `catch`."""
    table = sources.table("Catch", *STRATUM, "Catch")
    year, subyear, area, fleet = _strata(table, dimensions)
    tonnes = table.numbers("Catch")
    table.finish(year, subyear, area, fleet)
    years = catch_years(table, year, tonnes)
    catch = _empty_catch(table.place, dimensions, years)
    catch[year - years[0], subyear, area, fleet] = tonnes
    labels = {
        "fleet": dimensions.fleets.at(fleet),
        "season": dimensions.subyears.at(subyear),
        "area": dimensions.areas.at(area),
    }
    findings.notices += check_catches(table, year, tonnes, np.array(region_of_area)[area], labels)
    return {"year": years, "catch": catch}


def _empty_catch(place: str, dimensions: Dimensions, years: np.ndarray) -> np.ndarray:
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
    years = np.arange(min(seen, default=limits.EARLIEST_YEAR), max(seen, default=limits.LATEST_YEAR) + 1)
    return {"year": years, "catch": _empty_catch(sources.grids["Catch"].place, dimensions, years)}


def catch_years(table: Table, year: np.ndarray, tonnes: np.ndarray) -> np.ndarray:
    """The years that a table of catches spans, from its columns of years and tonnes.

    Raises:
        InputError: if they are too few or broken, or a year's catch can only be in kilograms.
    """
    if len(set(year)) < FEWEST_YEARS or not tonnes.any():
        raise InputError(f"{table.place}: give catches for {FEWEST_YEARS} years or more.")
    years = np.arange(year.min(), year.max() + 1)
    if absent := sorted(set(years.tolist()) - set(year.tolist())):
        listed = ", ".join(map(str, absent[:MOST_YEARS_NAMED]))
        if len(absent) > MOST_YEARS_NAMED:
            listed += f" and {len(absent) - MOST_YEARS_NAMED} more"
        raise InputError(
            f"{table.place}: runs from {years[0]} to {years[-1]} but has no row for {listed}. "
            "Correct a mistyped year, or add the catch, with 0 for a year without fishing."
        )
    annual = np.bincount(year - years[0], tonnes)
    if annual.max() > min(MOST_TONNES_A_YEAR, MOST_TIMES_USUAL * np.median(annual[annual > 0])):
        peak_year = years[annual.argmax()]
        largest_row = np.where(year == peak_year, tonnes, 0).argmax()
        raise InputError(
            f"{table.place}, row {table.row_numbers[largest_row]}: the catch of {peak_year} totals "
            f"{annual.max():,.0f}, which looks like kilograms. Give catches in tonnes."
        )
    return years


def within_catch_years(table: Table, year: np.ndarray, years: np.ndarray, findings: Findings) -> np.ndarray:
    """For each row's `year`, whether it is among the catch `years`. The user is told of the others."""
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
    """Their fleets need not be the model's, as each only takes a level of its own in the master index."""
    if "Master_CPUE" not in sources:
        return {}
    table = sources.table("Master_CPUE", *STRATUM, "Index")
    year = table.years()
    names = table.names("Fleet")
    subyear = table.positions("Season", dimensions.subyears)
    area = table.positions("Area", dimensions.areas)
    keys, fleet = np.unique([key(name) for name in names], return_inverse=True)
    limits.check_members(table.place, "fleet", len(keys))
    rate = table.numbers("Index", positive=True, optional=True)
    table.finish(year, subyear, area, fleet)
    findings.notices += check_master_catch_rates(table, fleet, area, rate)

    inside = within_catch_years(table, year, years, findings)
    rates = np.full((len(years), len(dimensions.subyears), len(dimensions.areas), len(keys)), np.nan)
    rates[year[inside] - years[0], subyear[inside], area[inside], fleet[inside]] = rate[inside]
    spelling = {key(name): name for name in names}
    return {"master_fleet": np.array([spelling[name] for name in keys], str), "master_catch_rate": rates}


def read_lengths(
    sources: Sources, dimensions: Dimensions, values: dict[str, Any], findings: Findings
) -> np.ndarray:
    """Fish measured, by year, subyear, area, fleet and length class.

    Raises:
        InputError: if a fleet has catch, but neither it nor one that shares its selectivity has lengths.
    """
    table = sources.table("Length_Comp", *STRATUM, "Len_class", "N")
    year, subyear, area, fleet = _strata(table, dimensions)
    length = table.positions("Len_class", dimensions.lengths)
    fish = table.numbers("N")
    table.finish(year, subyear, area, fleet, length)
    findings.notices += check_counts(table, "N", fish, fleet)
    inside = within_catch_years(table, year, values["year"], findings)
    lengths = np.zeros((*values["catch"].shape, len(dimensions.lengths)))
    cells = [year - values["year"][0], subyear, area, fleet, length]
    lengths[tuple(column[inside] for column in cells)] = fish[inside]

    group = values["selectivity_group"]
    is_sampled = np.isin(group, group[lengths.any(axis=(0, 1, 2, 4))])
    has_catch = values["catch"].any(axis=(0, 1, 2))
    if unsampled := np.array(dimensions.fleets.names)[has_catch & ~is_sampled].tolist():
        raise InputError(
            f"{table.place}: has no lengths for {', '.join(unsampled)}, so selectivity cannot be estimated. "
            "Add lengths, or give the fleet another fleet's Selectivity_index in Fleets."
        )
    return lengths
