"""Read the tables of a single stock: annual catches, indices, and lengths or ages, all by fleet."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from data.checks.abundance import check_series
from data.checks.catches import check_catches
from data.checks.samples import check_counts
from data.errors import Findings, InputError
from data.files import Grid, grids_in
from data.limits import MEMBERS
from data.readers.fishery import catch_years, within_catch_years
from data.table import Labels, Table, header_row, key

PUBLISHED = Path(__file__).parent / "published"
# Each table is known by its columns, whatever its file is called.
COLUMNS = {
    "catch": ["year", "fleet", "tonnes"],
    "cpue": ["year", "index", "value", "log_sd", "unit", "fleet"],
    "lengths": ["year", "fleet", "length_from_cm", "fish"],
    "ages": ["year", "fleet", "age", "fish"],
}
UNITS = ["numbers", "biomass", "larval"]
OLDEST_AGE, MOST_CLASSES, MOST_NAMES = (MEMBERS[kind] for kind in ["age", "length class", "fleet"])


def find_tables(path: Path, edition: str, findings: Findings) -> dict[str, Grid]:
    """Of several tables of one kind, as in the published ones, that with `edition` in its name is taken."""
    found: dict[str, list[Grid]] = {}
    for grid in grids_in(path, findings):
        # The column that only one kind has says which is meant, so that a missing one is named.
        if kinds := [
            kind for kind, columns in COLUMNS.items() if header_row(grid, ["year", columns[2]]) is not None
        ]:
            found.setdefault(kinds[0], []).append(grid)
        else:
            findings.notices.append(f"{grid.name} has the columns of no single-stock table, and is not used.")
    findings.stop_on_problems()
    tables = {}
    for kind, grids in found.items():
        if len(grids) > 1 and len(grids := [grid for grid in grids if edition in grid.name]) != 1:
            raise InputError(f"{path}: has more than one table of {kind}. Keep one.")
        tables[kind] = grids[0]
    return tables


def read_single_stock(path: Path, edition: str) -> xr.Dataset:
    findings = Findings()
    grids = find_tables(path, edition, findings)
    for kinds in [["catch"], ["cpue"], ["lengths", "ages"]]:
        if not set(kinds) & set(grids):
            raise InputError(
                f"{path}: has no table of {' or '.join(kinds)}. Add one with the columns "
                f"{', '.join(COLUMNS[kinds[0]])}."
            )
    table = Table(grids["catch"], COLUMNS["catch"])
    fleets = _labels(table, "fleet")
    year, fleet, tonnes = table.years("year"), table.positions("fleet", fleets), table.numbers("tonnes")
    table.finish(year, fleet)
    years = catch_years(table, year, tonnes)
    no_regions = np.full(len(table), "")
    findings.notices += check_catches(table, year, tonnes, no_regions, {"fleet": fleets.at(fleet)})
    catch = np.zeros((len(years), len(fleets)))
    catch[year - years[0], fleet] = tonnes
    if absent := len(years) * len(fleets) - len(table):
        findings.notices.append(
            f"{table.name} has no row for {absent} years of some fleet, which are taken to have no catch."
        )
    variables: dict[str, Any] = {"catch": (["year", "fleet"], catch, {"units": "t"})}
    with findings.gather():
        variables |= _indices(Table(grids["cpue"], COLUMNS["cpue"]), fleets, years, findings)
    for kind, dimension in {"lengths": "length", "ages": "age"}.items():
        with findings.gather():
            if kind in grids:
                table = Table(grids[kind], COLUMNS[kind])
                classes, fish = read_composition(table, kind, fleets, years, findings)
                variables |= {
                    dimension: classes,
                    kind: (["year", "fleet", dimension], fish, {"units": "fish"}),
                }
    findings.stop_on_problems()
    attributes = {
        "simulated": 0,
        "single_stock": 1,
        "published": int(path == PUBLISHED),
        "notices": "\n".join(findings.notices),
    }
    return xr.Dataset(variables, {"year": years, "fleet": fleets.names}, attributes)


def read_length_table(path: Path) -> tuple[xr.DataArray, list[str]]:
    """Fish by year, fleet and length, and notices."""
    findings = Findings()
    if "lengths" not in (grids := find_tables(path, "2014", findings)):
        raise InputError(
            f"{path}: has no table of lengths. Give one with the columns {', '.join(COLUMNS['lengths'])}."
        )
    table = Table(grids["lengths"], COLUMNS["lengths"])
    fleets, year = _labels(table, "fleet"), table.years("year")
    table.finish()
    years = np.arange(year.min(), year.max() + 1)
    classes, fish = read_composition(table, "lengths", fleets, years, findings)
    return xr.DataArray(fish, {"year": years, "fleet": fleets.names, "length": classes}), findings.notices


def read_composition(
    table: Table, kind: str, fleets: Labels, years: np.ndarray, findings: Findings
) -> tuple[np.ndarray, np.ndarray]:
    year, fleet, fish = table.years("year"), table.positions("fleet", fleets), table.numbers("fish")
    size = table.integers("age", 1, OLDEST_AGE) if kind == "ages" else table.numbers("length_from_cm")
    table.finish(year, fleet, size)
    classes = np.arange(1, size.max(initial=0) + 1) if kind == "ages" else np.unique(size)
    if not 2 <= len(classes) <= MOST_CLASSES or not fish.any():
        raise InputError(f"{table.place}: has {len(classes)} classes. Give fish in 2 to {MOST_CLASSES}.")
    findings.notices += check_counts(table, "fish", fish, fleet)
    if kind == "lengths" and np.ptp(np.diff(classes)) > 1e-9:
        findings.notices.append(
            f"{table.name}: the length classes differ in width, each running up to the next that is listed. "
            "If a class is only empty, give it a row with 0 fish."
        )
    inside, counts = (
        within_catch_years(table, year, years, findings),
        np.zeros((len(years), len(fleets), len(classes))),
    )
    counts[(year - years[0])[inside], fleet[inside], np.searchsorted(classes, size[inside])] = fish[inside]
    return classes, counts


def _labels(table: Table, column: str) -> Labels:
    spelling = {key(name): name for name in table.names(column)}
    table.finish()
    if not 0 < len(spelling) <= MOST_NAMES:
        raise InputError(f"{table.place}: has {len(spelling)} names under {column}. Give 1 to {MOST_NAMES}.")
    return Labels(column, [spelling[name] for name in sorted(spelling)], [])


def _indices(table: Table, fleets: Labels, years: np.ndarray, findings: Findings) -> dict[str, Any]:
    names = _labels(table, "index")
    year, series, unit = (
        table.years("year"),
        table.positions("index", names),
        table.positions("unit", Labels("unit", UNITS, [])),
    )
    fleet = table.positions("fleet", fleets, optional=True)
    value, log_sd = (
        table.numbers("value", positive=True, optional=True),
        table.numbers("log_sd", positive=True, optional=True),
    )
    table.finish(year, series)
    first = np.unique(series, return_index=True)[1]
    table.refuse(
        (unit != unit[first][series]) | (fleet != fleet[first][series]),
        "gives its index another unit or fleet than an earlier row. Make them agree",
    )
    table.refuse(
        (fleet < 0) != (unit == UNITS.index("larval")),
        "needs a fleet unless its unit is larval, and none if it is. Correct one",
    )
    table.refuse(log_sd > 5, "log_sd is over 5. Give it as a fraction, such as 0.2")
    inside = within_catch_years(table, year, years, findings) & ~np.isnan(value)
    for row in first[np.bincount(series[inside], minlength=len(names)) < 2]:
        table.fault(row, "starts an index with under two values in the catch years. Add some, or remove it")
    table.finish()
    for position, name in enumerate(names.names):
        rows = np.flatnonzero(inside & (series == position))
        findings.notices += check_series(table, name, rows, year, value, log_sd)
    index, spread = np.full((2, len(years), len(names)), np.nan)
    cells = (year - years[0])[inside], series[inside]
    index[cells], spread[cells] = value[inside], log_sd[inside]
    return {
        "series": names.names,
        "index": (["year", "series"], index, {"units": "1"}),
        "index_log_sd": (["year", "series"], spread, {"units": "1"}),
        "series_unit": ("series", np.array(UNITS)[unit[first]], {"units": "1"}),
        "series_fleet": ("series", fleets.at(fleet[first]), {"units": "1"}),
    }
