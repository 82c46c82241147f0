"""Read stock of origin, as counts of fish and as mean assignment probabilities."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from data.checks.samples import check_counts, check_errors, check_probabilities
from data.errors import Findings, InputError
from data.limits import EARLIEST_YEAR
from data.readers.dimensions import Dimensions
from data.readers.fishery import within_catch_years
from data.readers.names import ORIGIN_FILE_COLUMNS
from data.readers.sources import Sources
from data.table import Table

SHEET_COLUMNS = ["Year", "Age_class", "Area", "Season", "Method", "Prob_Stock_1", "N", "SE"]
# The schema's variables `assignment_*` and their types, in the order by which samples are sorted.
ASSIGNMENT_FIELDS = {
    "method": str,
    "year": int,
    "subyear": str,
    "area": str,
    "ages": bool,
    "stock": str,
    "fish": float,
    "probability": float,
    "logit_error": float,
}
AGE_SPAN = re.compile(r"'?\s*(?P<first>\d{1,3})\s*(?:-\s*(?P<last>\d{1,3})|(?P<plus>\+))?")


@dataclass(frozen=True)
class AssignmentTable:
    """The columns of one table of mean assignment probabilities. Labels are positions in a dimension."""

    table: Table
    stock: int  # whose probability is given
    method: list[str]
    year: Int[np.ndarray, " row"]
    subyear: Int[np.ndarray, " row"]
    area: Int[np.ndarray, " row"]
    ages: Bool[np.ndarray, "row age"]
    fish: Float[np.ndarray, " row"]
    probability: Float[np.ndarray, " row"]
    logit_error: Float[np.ndarray, " row"]


def _ages_of_class(dimensions: Dimensions, age_class: np.ndarray) -> np.ndarray:
    """(row, age): the ages of each row's class, and all ages where it has none."""
    return (age_class[:, None] == dimensions.class_of_age) | (age_class[:, None] < 0)


def read_origin_counts(
    sources: Sources, dimensions: Dimensions, values: dict[str, Any], findings: Findings
) -> dict[str, Any]:
    """The schema's `origin_count` and `count_*`. The rows of one stratum, fleet and class are one sample."""
    fish_of_sample: dict[tuple[int, ...], np.ndarray] = {}
    if "SOO_Counts" in sources:
        table = sources.table("SOO_Counts", "Year", "Season", "Area", "Stock", "N")
        year = table.years()
        subyear = table.positions("Season", dimensions.subyears)
        area = table.positions("Area", dimensions.areas)
        fleet = table.positions("Fleet", dimensions.fleets, optional=True)
        age_class = table.positions("Age_class", dimensions.age_classes, optional=True)
        stock = table.positions("Stock", dimensions.stocks)
        fish = table.numbers("N")
        table.finish(year, subyear, area, fleet, age_class, stock)
        table.refuse(
            (fish > 0) & ~values["enters"][stock, area],
            "has fish in an area that their stock never enters. Correct the row, or allow it in Stock_areas",
        )
        table.finish()
        findings.notices += check_counts(table, "N", fish)
        for row in np.flatnonzero(within_catch_years(table, year, values["year"], findings) & (fish > 0)):
            sample = year[row], subyear[row], area[row], fleet[row], age_class[row]
            fish_of_sample.setdefault(sample, np.zeros(len(dimensions.stocks)))[stock[row]] = fish[row]

    samples = sorted(fish_of_sample)
    year, subyear, area, fleet, age_class = np.array(samples, dtype=int).reshape(-1, 5).T
    counts = np.array([fish_of_sample[sample] for sample in samples]).reshape(-1, len(dimensions.stocks))
    return {
        "count_year": year,
        "count_subyear": dimensions.subyears.at(subyear),
        "count_area": dimensions.areas.at(area),
        "count_fleet": dimensions.fleets.at(fleet),
        "count_ages": _ages_of_class(dimensions, age_class),
        "origin_count": counts,
    }


def read_origin_assignments(
    sources: Sources, dimensions: Dimensions, values: dict[str, Any], findings: Findings
) -> dict[str, Any]:
    """The schema's `assignment_*`, from ICCAT's CSV files or else from the table `SOO`."""
    tables = [
        _from_file(Table(grid, ORIGIN_FILE_COLUMNS), method, dimensions, findings)
        for method, grid in sources.origin_files().items()
    ]
    if "SOO" in sources and tables:
        names = " and ".join(read.table.name for read in tables)
        findings.notices.append(f"Origin comes from {names}, in place of SOO.")
    elif "SOO" in sources:
        tables = [_from_sheet(sources.table("SOO", *SHEET_COLUMNS), dimensions, findings)]

    samples: list[dict[str, Any]] = []
    for read in tables:
        stock = dimensions.stocks.names[read.stock]
        enters = values["enters"][read.stock, read.area]
        findings.notices += check_counts(read.table, "N", read.fish)
        findings.notices += check_probabilities(read.table, stock, read.probability, read.fish, enters)
        samples += [
            {
                "method": read.method[row],
                "year": read.year[row],
                "subyear": dimensions.subyears.names[read.subyear[row]],
                "area": dimensions.areas.names[read.area[row]],
                "ages": read.ages[row].tolist(),
                "stock": stock,
                "fish": read.fish[row],
                "probability": read.probability[row],
                "logit_error": read.logit_error[row],
            }
            for row in np.flatnonzero(within_catch_years(read.table, read.year, values["year"], findings))
        ]
    # Sorted, so that the order of rows and files does not matter.
    samples.sort(key=lambda sample: [sample[name] for name in ASSIGNMENT_FIELDS])
    variables: dict[str, Any] = {
        f"assignment_{name}": np.array([sample[name] for sample in samples], dtype=kind)
        for name, kind in ASSIGNMENT_FIELDS.items()
    }
    variables["assignment_ages"] = variables["assignment_ages"].reshape(len(samples), len(dimensions.ages))
    return variables


def _probabilities(table: Table, column: str) -> np.ndarray:
    probability = table.numbers(column, positive=True)
    table.refuse(
        probability >= 1, f"{column} must lie between 0 and 1. Correct it, or give counts in SOO_Counts"
    )
    return probability


def _ages_in_spans(table: Table, dimensions: Dimensions) -> np.ndarray:
    """(row, age), from labels such as '5-8 and '9+."""
    numbers = np.array(dimensions.ages.numbers)
    ages = np.zeros((len(table), len(numbers)), dtype=bool)
    for row, cell in enumerate(table.texts("fAGE")):
        if span := AGE_SPAN.fullmatch(cell):
            last = numbers[-1] if span["plus"] else int(span["last"] or span["first"])
            ages[row] = (numbers >= int(span["first"])) & (numbers <= last)
        if not ages[row].any():
            table.fault(
                row, f"fAGE is '{cell}'. Write the model's ages as '5-8 or '9+, so that Excel makes no date"
            )
    return ages


def _from_file(table: Table, method: str, dimensions: Dimensions, findings: Findings) -> AssignmentTable:
    """The file gives the standard error of p. By the delta method, that of logit(p) is SE / (p (1 - p))."""
    west = dimensions.stocks.position("West")
    if west is None:
        raise InputError(f"{table.place}: gives Prob_West, but no stock is named West. Use the table SOO.")
    ages = _ages_in_spans(table, dimensions)
    year = table.years("fYear")
    subyear = table.positions("Quarter", dimensions.subyears)
    area = table.positions("Region", dimensions.areas)
    fish = table.numbers("N", positive=True)
    probability = _probabilities(table, "Prob_West")
    error = table.numbers("SE")
    table.finish(year, subyear, area, map(bytes, ages))
    findings.notices += check_errors(table, error, on_logit_scale=False)
    return AssignmentTable(
        table=table,
        stock=west,
        method=[method] * len(table),
        year=year,
        subyear=subyear,
        area=area,
        ages=ages,
        fish=fish,
        probability=probability,
        logit_error=error / (probability * (1 - probability)),
    )


def _from_sheet(table: Table, dimensions: Dimensions, findings: Findings) -> AssignmentTable:
    if len(table) and (table.numbers("Year") < EARLIEST_YEAR).all():
        raise InputError(
            f"{table.place}: Year is {table.texts('Year')[0]}, so this is ICCAT's placeholder, and the "
            "origin data are missing. Give the whole folder 'data' of ICCAT's repository, or a folder that "
            "holds the workbook and the CSV files Isotope_mixing_* and Genetic_mixing_*."
        )
    if not dimensions.stocks.numbers:
        raise InputError(
            f"{table.place}: Prob_Stock_1 needs the order of stocks. Add Stock_names to Meta_Data."
        )
    read = AssignmentTable(
        table=table,
        stock=0,
        method=table.names("Method"),
        year=table.years(),
        subyear=table.positions("Season", dimensions.subyears),
        area=table.positions("Area", dimensions.areas),
        ages=_ages_of_class(dimensions, table.positions("Age_class", dimensions.age_classes, optional=True)),
        fish=table.numbers("N", positive=True),
        probability=_probabilities(table, "Prob_Stock_1"),
        logit_error=table.numbers("SE"),
    )
    table.finish(read.method, read.year, read.subyear, read.area, map(bytes, read.ages))
    findings.notices += check_errors(table, read.logit_error, on_logit_scale=True)
    return read
