"""Read the tables of a single stock: annual catches, indices, and lengths or ages, all by fleet."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from data.checks.abundance import check_series
from data.checks.catches import check_catches
from data.checks.life_history import check_lengths_in_cm
from data.checks.samples import check_counts
from data.errors import Findings, InputError
from data.files import Grid, grids_in
from data.limits import MEMBERS
from data.readers.fishery import catch_years, within_catch_years
from data.table import Labels, Table, header_row, key

PUBLISHED = Path(__file__).parent / "published"
COLUMNS = {
    "catch": ["year", "fleet", "tonnes"],
    "cpue": ["year", "index", "value", "log_sd", "unit", "fleet"],
    "lengths": ["year", "fleet", "length_from_cm", "fish"],
    "ages": ["year", "fleet", "age", "fish"],
}
# A table is known by the column that only its kind has, whatever its file is called. If it lacks another
# of its columns, that one can then be named.
TELLING_COLUMN = {"catch": "tonnes", "cpue": "value", "lengths": "length_from_cm", "ages": "age"}
UNITS = ["numbers", "biomass", "larval"]
OLDEST_AGE = MEMBERS["age"]
MOST_CLASSES = MEMBERS["length class"]
MOST_NAMES = MEMBERS["fleet"]
LARGEST_LOG_SD = 5


def read_single_stock(path: Path, edition: str) -> xr.Dataset:
    """Read and check the tables.

    Args:
        path: a folder of CSV files, or a workbook.
        edition: of several tables of one kind, as in the published ones, that with this in its name is taken.

    Returns:
        `catch`, `index`, `index_log_sd`, `series_unit`, `series_fleet`, and `lengths` or `ages` or both.

    Raises:
        InputError: if a table is absent or faulty.
    """
    findings = Findings()
    grids = _find_tables(path, edition, findings)
    for kinds in [["catch"], ["cpue"], ["lengths", "ages"]]:
        if not set(kinds) & set(grids):
            raise InputError(
                f"{path}: has no table of {' or '.join(kinds)}. Add one with the columns "
                f"{', '.join(COLUMNS[kinds[0]])}."
            )
    years, fleets, catch = _catches(Table(grids["catch"], COLUMNS["catch"]), findings)
    variables: dict[str, Any] = {"catch": (["year", "fleet"], catch, {"units": "t"})}
    with findings.gather():
        variables |= _indices(Table(grids["cpue"], COLUMNS["cpue"]), fleets, years, findings)
    for kind, dimension in {"lengths": "length", "ages": "age"}.items():
        if kind not in grids:
            continue
        with findings.gather():
            classes, fish = _composition(Table(grids[kind], COLUMNS[kind]), kind, fleets, years, findings)
            variables[dimension] = classes
            variables[kind] = (["year", "fleet", dimension], fish, {"units": "fish"})
    findings.stop_on_problems()
    attributes = {
        "simulated": 0,
        "single_stock": 1,
        "published": int(path == PUBLISHED),
        "notices": "\n".join(findings.notices),
    }
    return xr.Dataset(variables, {"year": years, "fleet": fleets.names}, attributes)


def read_length_table(path: Path) -> tuple[xr.DataArray, list[str]]:
    """Read the table of lengths alone, from its file or its folder.

    Returns:
        Fish by year, fleet and length; and notices.

    Raises:
        InputError: if it is absent or faulty.
    """
    findings = Findings()
    grids = _find_tables(path, "2014", findings)
    if "lengths" not in grids:
        raise InputError(
            f"{path}: has no table of lengths. Give one with the columns {', '.join(COLUMNS['lengths'])}."
        )
    table = Table(grids["lengths"], COLUMNS["lengths"])
    fleets = _labels(table, "fleet")
    year = table.years("year")
    table.finish()
    years = np.arange(year.min(), year.max() + 1)
    classes, fish = _composition(table, "lengths", fleets, years, findings)
    return xr.DataArray(fish, {"year": years, "fleet": fleets.names, "length": classes}), findings.notices


def _find_tables(path: Path, edition: str, findings: Findings) -> dict[str, Grid]:
    found: dict[str, list[Grid]] = {}
    for grid in grids_in(path, findings):
        kinds = [
            kind for kind, column in TELLING_COLUMN.items() if header_row(grid, ["year", column]) is not None
        ]
        if kinds:
            found.setdefault(kinds[0], []).append(grid)
        else:
            findings.notices.append(f"{grid.name} has the columns of no single-stock table, and is not used.")
    findings.stop_on_problems()
    tables = {}
    for kind, grids in found.items():
        meant = grids if len(grids) == 1 else [grid for grid in grids if edition in grid.name]
        if len(meant) != 1:
            raise InputError(f"{path}: has more than one table of {kind}. Keep one.")
        tables[kind] = meant[0]
    return tables


def _labels(table: Table, column: str) -> Labels:
    """The names in a column, in alphabetical order."""
    spelling = {key(name): name for name in table.names(column)}
    table.finish()
    if not 0 < len(spelling) <= MOST_NAMES:
        raise InputError(f"{table.place}: has {len(spelling)} names under {column}. Give 1 to {MOST_NAMES}.")
    return Labels(kind=column, names=[spelling[name] for name in sorted(spelling)], numbers=[])


def _catches(table: Table, findings: Findings) -> tuple[np.ndarray, Labels, np.ndarray]:
    """The years, the fleets, and tonnes by year and fleet."""
    fleets = _labels(table, "fleet")
    year = table.years("year")
    fleet = table.positions("fleet", fleets)
    tonnes = table.numbers("tonnes")
    table.finish(year, fleet)
    years = catch_years(table, year, tonnes)
    no_regions = np.full(len(table), "")
    findings.notices += check_catches(table, year, tonnes, no_regions, {"fleet": fleets.at(fleet)})
    catch = np.zeros((len(years), len(fleets)))
    catch[year - years[0], fleet] = tonnes
    if absent := catch.size - len(table):
        findings.notices.append(
            f"{table.name} has no row for {absent} years of some fleet, which are taken to have no catch."
        )
    return years, fleets, catch


def _composition(
    table: Table, kind: str, fleets: Labels, years: np.ndarray, findings: Findings
) -> tuple[np.ndarray, np.ndarray]:
    """The classes of age or length, and fish by year, fleet and class."""
    year = table.years("year")
    fleet = table.positions("fleet", fleets)
    fish = table.numbers("fish")
    size = table.integers("age", 1, OLDEST_AGE) if kind == "ages" else table.numbers("length_from_cm")
    table.finish(year, fleet, size)
    classes = np.arange(1, size.max(initial=0) + 1) if kind == "ages" else np.unique(size)
    if not 2 <= len(classes) <= MOST_CLASSES or not fish.any():
        raise InputError(f"{table.place}: has {len(classes)} classes. Give fish in 2 to {MOST_CLASSES}.")
    findings.notices += check_counts(table, "fish", fish, fleet)
    if kind == "lengths":
        findings.notices += check_lengths_in_cm(table, size, fish)
    if kind == "lengths" and np.ptp(np.diff(classes)) > 1e-9:
        findings.notices.append(
            f"{table.name}: the length classes differ in width, each running up to the next that is listed. "
            "If a class is only empty, give it a row with 0 fish."
        )
    inside = within_catch_years(table, year, years, findings)
    counts = np.zeros((len(years), len(fleets), len(classes)))
    counts[year[inside] - years[0], fleet[inside], np.searchsorted(classes, size[inside])] = fish[inside]
    return classes, counts


def _indices(table: Table, fleets: Labels, years: np.ndarray, findings: Findings) -> dict[str, Any]:
    names = _labels(table, "index")
    year = table.years("year")
    series = table.positions("index", names)
    unit = table.positions("unit", Labels(kind="unit", names=UNITS, numbers=[]))
    fleet = table.positions("fleet", fleets, optional=True)
    value = table.numbers("value", positive=True, optional=True)
    log_sd = table.numbers("log_sd", positive=True, optional=True)
    table.finish(year, series)

    _, first_row = np.unique(series, return_index=True)
    table.refuse(
        (unit != unit[first_row][series]) | (fleet != fleet[first_row][series]),
        "gives its index another unit or fleet than an earlier row. Make them agree",
    )
    table.refuse(
        (fleet < 0) != (unit == UNITS.index("larval")),
        "needs a fleet unless its unit is larval, and none if it is. Correct one",
    )
    table.refuse(
        log_sd > LARGEST_LOG_SD, f"log_sd is over {LARGEST_LOG_SD}. Give it as a fraction, such as 0.2"
    )
    inside = within_catch_years(table, year, years, findings) & ~np.isnan(value)
    for row in first_row[np.bincount(series[inside], minlength=len(names)) < 2]:
        table.fault(row, "starts an index with under two values in the catch years. Add some, or remove it")
    table.finish()
    for position, name in enumerate(names.names):
        rows = np.flatnonzero(inside & (series == position))
        findings.notices += check_series(table, name, rows, year, value, log_sd)

    index = np.full((len(years), len(names)), np.nan)
    index_log_sd = index.copy()
    cells = year[inside] - years[0], series[inside]
    index[cells] = value[inside]
    index_log_sd[cells] = log_sd[inside]
    return {
        "series": names.names,
        "index": (["year", "series"], index, {"units": "1"}),
        "index_log_sd": (["year", "series"], index_log_sd, {"units": "1"}),
        "series_unit": ("series", np.array(UNITS)[unit[first_row]], {"units": "1"}),
        "series_fleet": ("series", fleets.at(fleet[first_row]), {"units": "1"}),
    }
