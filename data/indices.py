"""Read catch rates and surveys."""

from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from data import iccat, limits, schema
from data.errors import Findings, InputError
from data.sources import Sources
from data.structure import Structure
from data.table import Labels, Table, key

DEFAULT_CV = 0.3
LARGEST_CV = 5.0
SURVEY_KINDS = {"SB": schema.SPAWNING_BIOMASS, "B": schema.BIOMASS}
SHARED_COLUMNS = ["Name", "Year", "Season", "Area", "Index", "CV"]


@dataclass(frozen=True)
class Series:
    name: str
    kind: str
    subyear: str
    area: str
    fleet: str
    stock: str
    lengths: np.ndarray
    year: np.ndarray
    value: np.ndarray
    cv: np.ndarray


def read_indices(
    sources: Sources, structure: Structure, values: dict[str, Any], findings: Findings
) -> dict[str, Any]:
    tables = []
    if "CPUE" in sources:
        tables.append(sources.table("CPUE", *SHARED_COLUMNS, "Fleet"))
    if "Survey" in sources:
        tables.append(sources.table("Survey", *SHARED_COLUMNS, "Stock", "Type"))
    _keep_series_in_use(sources, tables, findings)
    series: list[Series] = []
    for table in tables:
        with findings.gather():
            series += _read_series(table, sources, structure, values, findings)
    if not series and not findings.problems:
        raise InputError(f"{sources.path}: has no abundance index in use. Add a table CPUE or Survey.")
    names = [key(one.name) for one in series]
    if doubled := sorted({one.name for one in series if names.count(key(one.name)) > 1}):
        raise InputError(f"{sources.path}: {', '.join(doubled)} is in both CPUE and Survey. Rename one.")
    return _as_variables(sorted(series, key=lambda one: one.name), values["year"])


def _keep_series_in_use(sources: Sources, tables: list[Table], findings: Findings) -> None:
    if "Indices" not in sources:
        return
    listing = sources.table("Indices", "Index")
    # The list ends at a line with no series name, such as the title of ICCAT's second table.
    names = listing.texts("Index")
    end = names.index("") if "" in names else len(names)
    listed = set(map(key, names))
    listing.keep(row < end for row in range(len(names)))
    marks = [name for name in listing.header if key(name) in {"status", "use"} or "note" in key(name)]
    if len(marks) > 1:
        raise InputError(
            f"{listing.place}: {' and '.join(marks)} could each mark the series in use. Keep one."
        )
    if marks:
        listing.keep([key(mark) == "ok" for mark in listing.texts(marks[0])])
    present = {key(name): name for table in tables for name in table.names("Name")}
    names = listing.texts("Index")
    in_use = set(map(key, names))
    for row in (row for row, name in enumerate(names) if key(name) not in present):
        absent = f"{names[row]} is in neither CPUE nor Survey"
        # A near name that the list lacks may be the same series, misspelt.
        if near := get_close_matches(key(names[row]), present.keys() - listed, n=1, cutoff=0.8):
            listing.fault(row, f"{absent}. Correct the name (to {present[near[0]]}?), or remove the row")
        else:
            findings.notices.append(f"{listing.name}: {absent}, and is not used.")
    listing.finish()
    for table in tables:
        table.keep([key(name) in in_use for name in table.texts("Name")])
    if unused := sorted(name for known, name in present.items() if known not in in_use):
        findings.notices.append(
            f"{len(unused)} series are not marked OK in the first table of Indices, and are not used: "
            f"{', '.join(unused)}."
        )


def _read_series(
    table: Table, sources: Sources, structure: Structure, values: dict[str, Any], findings: Findings
) -> list[Series]:
    is_survey = table.has("Type") and table.has("Stock")
    names, year = table.names("Name"), table.years()
    subyear, area = table.positions("Season", structure.subyears), table.positions("Area", structure.areas)
    value, cv = table.numbers("Index", positive=True, optional=True), table.numbers("CV", optional=True)
    table.refuse(cv > LARGEST_CV, lambda row: f"CV is {cv[row]:g}. Give the standard error over the index")
    if is_survey:
        subject = table.positions("Stock", structure.stocks)
        detail = table.positions("Type", Labels("survey type", list(SURVEY_KINDS), []))
    else:
        subject = table.positions("Fleet", structure.fleets)
        stated = table.numbers("Len_cat", optional=True) if table.has("Len_cat") else np.zeros(len(table))
        detail = np.nan_to_num(stated, nan=-1)
    keys = np.array([key(name) for name in names])
    table.finish(keys, year)

    limits.check_members(table.place, "series", len(set(keys)))
    series = []
    description = np.column_stack([subyear, area, subject, detail])
    for name_key in np.unique(keys):
        first, name = (row := int(np.argmax(keys == name_key))), names[row]
        table.refuse(
            (keys == name_key) & (description != description[first]).any(axis=1),
            f"describes {name} differently from row {table.row_numbers[first]}. A series has one season, "
            "area, fleet or stock, and type or Len_cat: correct the row, or give it another Name",
        )
        rows = (keys == name_key) & ~np.isnan(value)
        if early := (rows & (year < values["year"][0])).sum():
            findings.notices.append(f"{name}: {early} values from before the first catch year are not used.")
        rows &= year >= values["year"][0]
        if (rows & (year <= values["year"][-1])).sum() < 2:
            findings.notices.append(f"{name} has under two values in the catch years, and is not used.")
            continue
        if is_survey:
            kind, lengths = list(SURVEY_KINDS.values())[detail[first]], np.ones(len(structure.lengths), bool)
            fleet, stock = "", structure.stocks.names[subject[first]]
            if not values["enters"][subject[first], area[first]]:
                table.fault(
                    first, f"{name} is in an area that {stock} fish never enter. Correct Area or Stock"
                )
        else:
            kind, fleet, stock = schema.CATCH_RATE, structure.fleets.names[subject[first]], ""
            lengths = _stated_lengths(sources, structure, detail[first])
            lengths = _checked_lengths(table, first, lengths, subject[first], values, findings)
        where = structure.subyears.names[subyear[first]], structure.areas.names[area[first]]
        filled = _fill_cv(name, cv[rows], findings)
        series.append(Series(name, kind, *where, fleet, stock, lengths, year[rows], value[rows], filled))
    table.finish()
    return series


def _stated_lengths(sources: Sources, structure: Structure, category: float) -> np.ndarray:
    """The classes of a row of `CPUE_Vuln`: all for category 0, and none for an unknown one."""
    classes = np.arange(len(structure.lengths))
    if category > 0:
        table = sources.table("CPUE_Vuln", "Min_len_class", "Max_len_class")
        lowest, highest = (
            table.positions(end, structure.lengths) for end in ["Min_len_class", "Max_len_class"]
        )
        # ICCAT's sheet has no such column, and means the rows in their order.
        number = table.integers("Len_cat", 1, 999) if table.has("Len_cat") else np.arange(len(table)) + 1
        table.finish(number)
        for row in np.flatnonzero(number == category):
            return (classes >= lowest[row]) & (classes <= highest[row])
    return np.full(len(classes), category == 0)


def _checked_lengths(
    table: Table, row: int, lengths: np.ndarray, fleet: int, values: dict[str, Any], findings: Findings
) -> np.ndarray:
    name = table.texts("Name")[row]
    sharing = values["selectivity_group"] == values["selectivity_group"][fleet]
    caught = values["lengths"][:, :, :, sharing].sum(axis=(0, 1, 2, 3)) > 0
    if (lengths & caught).any():
        return lengths
    fault = "covers no length that its fleet catches" if lengths.any() else "is blank or not in CPUE_Vuln"
    if key(name) not in iccat.SERIES_LENGTHS:
        table.fault(row, f"Len_cat of {name} {fault}. Give its row in CPUE_Vuln, or 0 for all lengths")
        return lengths
    lowest, highest = iccat.SERIES_LENGTHS[key(name)]
    known = (values["length"] >= lowest) & (values["length"] <= highest)
    extent = (
        f"{lowest:g} cm and over" if np.isinf(highest) else f"the classes from {lowest:g} to {highest:g} cm"
    )
    findings.notices.append(f"{name}: Len_cat {fault}, so the series is taken to cover {extent}.")
    return known


def _fill_cv(name: str, cv: np.ndarray, findings: Findings) -> np.ndarray:
    missing = np.isnan(cv)
    if not missing.any():
        return cv
    fill = DEFAULT_CV if missing.all() else float(np.median(cv[~missing]))
    source = "the default" if missing.all() else "the series' median"
    findings.notices.append(
        f"{name}: {missing.sum()} of {len(cv)} CVs are missing, and take {source}, {fill:.3g}."
    )
    return np.where(missing, fill, cv)


def _as_variables(series: list[Series], years: np.ndarray) -> dict[str, Any]:
    index_years = np.arange(years[0], max([years[-1], *(one.year.max() for one in series)]) + 1)
    index, cv = np.full((2, len(index_years), len(series)), np.nan)
    for position, one in enumerate(series):
        index[one.year - years[0], position], cv[one.year - years[0], position] = one.value, one.cv
    described = ["kind", "subyear", "area", "fleet", "stock", "lengths"]
    return {
        "series": [one.name for one in series],
        "index_year": index_years,
        "index": index,
        "index_cv": cv,
    } | {f"series_{name}": [getattr(one, name) for one in series] for name in described}
