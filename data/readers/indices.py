"""Read catch rates and surveys: those in use, and the alternatives that a study may choose."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from data import iccat, limits, schema
from data.checks.abundance import check_series
from data.errors import Findings, InputError
from data.readers.dimensions import Dimensions
from data.readers.index_units import IndexUnits, read_index_units
from data.readers.sources import Sources
from data.series import ALTERNATIVES, NOT_MARKED, Alternative, Series, as_variables
from data.table import Labels, Table, key

DEFAULT_CV = 0.3
LARGEST_CV = 5.0
SURVEY_KINDS = {"SB": schema.SPAWNING_BIOMASS, "B": schema.BIOMASS}
SURVEY_TYPES = Labels(kind="survey type", names=list(SURVEY_KINDS), numbers=[])
SHARED_COLUMNS = ["Name", "Year", "Season", "Area", "Index", "CV"]
ALL_LENGTHS, NO_CATEGORY = 0, -1  # values of Len_cat


def read_indices(
    sources: Sources, dimensions: Dimensions, values: dict[str, Any], findings: Findings
) -> dict[str, Any]:
    """The schema's variables for the series in use, and the others under `ALTERNATIVES`.

    Args:
        sources: the tables.
        dimensions: the dimensions.
        values: the variables read so far, which must include the catch years, lengths and ranges.
        findings: takes the faults and notices of the series in use, and of no others.

    Raises:
        InputError: if no series is in use, or one is in both tables.
    """
    tables = []
    if "CPUE" in sources:
        tables.append(sources.table("CPUE", *SHARED_COLUMNS, "Fleet"))
    if "Survey" in sources:
        tables.append(sources.table("Survey", *SHARED_COLUMNS, "Stock", "Type"))
    present = {key(name): name for table in tables for name in table.names("Name")}
    in_use = _marked_for_use(sources, present, findings)
    reader = _SeriesReader(sources, dimensions, values, read_index_units(sources))

    series: list[Series] = []
    for table in tables:
        names = [key(name) for name in table.texts("Name")]
        limits.check_members(table.place, "series", len(set(names)))
        with findings.gather():
            # A row without a name is read too, so that it is refused.
            series += reader.read(table.subset(name in in_use or not name for name in names), findings)
    if not series and not findings.problems:
        raise InputError(f"{sources.path}: has no abundance index in use. Add a table CPUE or Survey.")
    _refuse_doubles(sources, series)
    unmarked = sorted(name for known, name in present.items() if known and known not in in_use)
    alternatives = {name: reader.read_alternative(name, tables) for name in unmarked}
    return as_variables(series, values["year"]) | {ALTERNATIVES: alternatives}


def _refuse_doubles(sources: Sources, series: list[Series]) -> None:
    names = [key(one.name) for one in series]
    if doubled := sorted({one.name for one in series if names.count(key(one.name)) > 1}):
        raise InputError(f"{sources.path}: {', '.join(doubled)} is in both CPUE and Survey. Rename one.")


def _marked_for_use(sources: Sources, present: dict[str, str], findings: Findings) -> set[str]:
    """The keys of the series that `Indices` marks, of those `present` (names by key). Without it, all."""
    if "Indices" not in sources:
        return set(present)
    listing = sources.table("Indices", "Index")
    names = listing.texts("Index")
    listed = set(map(key, names))
    # The list ends at a line with no series name, such as the title of ICCAT's second table.
    end = names.index("") if "" in names else len(names)
    listing.keep(row < end for row in range(len(names)))
    marks = [name for name in listing.header if key(name) in {"status", "use"} or "note" in key(name)]
    if len(marks) > 1:
        raise InputError(
            f"{listing.place}: {' and '.join(marks)} could each mark the series in use. Keep one."
        )
    if marks:
        listing.keep(key(mark) == "ok" for mark in listing.texts(marks[0]))

    marked = listing.texts("Index")
    for row, name in enumerate(marked):
        if key(name) in present:
            continue
        absent = f"{name} is in neither CPUE nor Survey"
        # A near name that the list lacks may be the same series, misspelt.
        if near := get_close_matches(key(name), present.keys() - listed, n=1, cutoff=0.8):
            listing.fault(row, f"{absent}. Correct the name (to {present[near[0]]}?), or remove the row")
        else:
            findings.notices.append(f"{listing.name}: {absent}, and is not used.")
    listing.finish()
    in_use = set(map(key, marked))
    if unused := sorted(name for known, name in present.items() if known not in in_use):
        findings.notices.append(f"{len(unused)} {NOT_MARKED}, and are not used: {', '.join(unused)}.")
    return in_use


@dataclass(frozen=True)
class _SeriesReader:
    """Every notice of a series starts with its name and a colon, so that it can leave with the series."""

    sources: Sources
    dimensions: Dimensions
    values: dict[str, Any]
    units: IndexUnits

    def read_alternative(self, name: str, tables: Iterable[Table]) -> Alternative:
        """Its faults and notices are kept with it, for a study that uses it."""
        findings = Findings()
        series: list[Series] = []
        with findings.gather():
            for table in tables:
                series += self.read(
                    table.subset(key(cell) == key(name) for cell in table.texts("Name")), findings
                )
            _refuse_doubles(self.sources, series)
        if findings.problems or not series:
            return Alternative(
                series=None, fault="\n".join(findings.problems or findings.notices), notices=[]
            )
        return Alternative(series=series[0], fault="", notices=findings.notices)

    def read(self, table: Table, findings: Findings) -> list[Series]:
        dimensions = self.dimensions
        years = self.values["year"]
        is_survey = table.has("Type") and table.has("Stock")
        names = table.names("Name")
        year = table.years()
        subyear = table.positions("Season", dimensions.subyears)
        area = table.positions("Area", dimensions.areas)
        value = table.numbers("Index", positive=True, optional=True)
        cv = table.numbers("CV", optional=True)
        table.refuse(
            cv > LARGEST_CV, lambda row: f"CV is {cv[row]:g}. Give the standard error over the index"
        )
        if is_survey:
            stock_or_fleet = table.positions("Stock", dimensions.stocks)
            category = table.positions("Type", SURVEY_TYPES)
        else:
            stock_or_fleet = table.positions("Fleet", dimensions.fleets)
            category = np.full(len(table), ALL_LENGTHS)
            if table.has("Len_cat"):
                category = np.nan_to_num(table.numbers("Len_cat", optional=True), nan=NO_CATEGORY)
        keys = np.array([key(name) for name in names])
        table.finish(keys, year)

        series = []
        description = np.column_stack([subyear, area, stock_or_fleet, category])
        for name_key in np.unique(keys):
            first = int(np.argmax(keys == name_key))
            name = names[first]
            table.refuse(
                (keys == name_key) & (description != description[first]).any(axis=1),
                f"describes {name} differently from row {table.row_numbers[first]}. A series has one season, "
                "area, fleet or stock, and type or Len_cat: correct the row, or give it another Name",
            )
            rows = (keys == name_key) & ~np.isnan(value)
            if early := (rows & (year < years[0])).sum():
                findings.notices.append(
                    f"{name}: {early} values from before the first catch year are not used."
                )
            rows &= year >= years[0]
            if (rows & (year <= years[-1])).sum() < 2:
                findings.notices.append(f"{name} has under two values in the catch years, and is not used.")
                continue
            findings.notices += check_series(table, name, np.flatnonzero(rows), year, value, cv)

            if is_survey:
                kind = list(SURVEY_KINDS.values())[category[first]]
                fleet = ""
                stock = dimensions.stocks.names[stock_or_fleet[first]]
                lengths = np.ones(len(dimensions.lengths), dtype=bool)
                if not self.values["enters"][stock_or_fleet[first], area[first]]:
                    table.fault(
                        first, f"{name} is in an area that {stock} fish never enter. Correct Area or Stock"
                    )
            else:
                kind = schema.CATCH_RATE
                fleet = dimensions.fleets.names[stock_or_fleet[first]]
                stock = ""
                lengths = self._covered_lengths(
                    table, first, category[first], stock_or_fleet[first], findings
                )
            series.append(
                Series(
                    name=name,
                    kind=kind,
                    unit=self.units.of(name, findings),
                    subyear=dimensions.subyears.names[subyear[first]],
                    area=dimensions.areas.names[area[first]],
                    fleet=fleet,
                    stock=stock,
                    lengths=lengths,
                    year=year[rows],
                    value=value[rows],
                    cv=_fill_cv(name, cv[rows], findings),
                )
            )
        table.finish()
        return series

    def _covered_lengths(
        self, table: Table, row: int, category: float, fleet: int, findings: Findings
    ) -> np.ndarray:
        """The length classes of the catch rate that starts in `row`, which its fleet must catch some of."""
        values = self.values
        name = table.texts("Name")[row]
        stated = self._stated_lengths(category)
        sharing = values["selectivity_group"] == values["selectivity_group"][fleet]
        caught = values["lengths"][:, :, :, sharing].sum(axis=(0, 1, 2, 3)) > 0
        if (stated & caught).any():
            return stated
        fault = "covers no length that its fleet catches" if stated.any() else "is blank or not in CPUE_Vuln"
        if key(name) not in iccat.SERIES_LENGTHS:
            table.fault(row, f"Len_cat of {name} {fault}. Give its row in CPUE_Vuln, or 0 for all lengths")
            return stated
        lowest, highest = iccat.SERIES_LENGTHS[key(name)]
        if np.isinf(highest):
            extent = f"{lowest:g} cm and over"
        else:
            extent = f"the classes from {lowest:g} to {highest:g} cm"
        findings.notices.append(f"{name}: Len_cat {fault}, so the series is taken to cover {extent}.")
        return (values["length"] >= lowest) & (values["length"] <= highest)

    def _stated_lengths(self, category: float) -> np.ndarray:
        """The classes of a row of `CPUE_Vuln`: all for category 0, and none for an unknown one."""
        classes = np.arange(len(self.dimensions.lengths))
        if category > 0:
            table = self.sources.table("CPUE_Vuln", "Min_len_class", "Max_len_class")
            lowest = table.positions("Min_len_class", self.dimensions.lengths)
            highest = table.positions("Max_len_class", self.dimensions.lengths)
            # ICCAT's sheet has no such column, and means the rows in their order.
            number = table.integers("Len_cat", 1, 999) if table.has("Len_cat") else np.arange(len(table)) + 1
            table.finish(number)
            if category in number:
                row = np.argmax(number == category)
                return (classes >= lowest[row]) & (classes <= highest[row])
        return np.full(len(classes), category == ALL_LENGTHS)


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
