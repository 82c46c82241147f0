"""Read stock of origin, as counts of fish and as mean assignment probabilities."""

import re
from typing import Any

import numpy as np

from data.errors import Findings, InputError
from data.limits import EARLIEST_YEAR
from data.readers.dimensions import Dimensions
from data.readers.fishery import within_catch_years
from data.readers.sources import ORIGIN_FILE_COLUMNS, Sources
from data.table import Table

SHEET_COLUMNS = ["Year", "Age_class", "Area", "Season", "Method", "Prob_Stock_1", "N", "SE"]
ASSIGNMENT_FIELDS = {"method": str, "year": int, "subyear": str, "area": str, "ages": bool} | {
    "stock": str,
    "fish": float,
    "probability": float,
    "logit_error": float,
}


def _ages_of_class(dimensions: Dimensions, age_class: np.ndarray) -> np.ndarray:
    return (age_class[:, None] == dimensions.class_of_age) | (age_class[:, None] < 0)


def read_origin_counts(
    sources: Sources, dimensions: Dimensions, values: dict[str, Any], findings: Findings
) -> dict[str, Any]:
    samples, counts = np.zeros((0, 5), dtype=int), np.zeros((0, len(dimensions.stocks)))
    if "SOO_Counts" in sources:
        table = sources.table("SOO_Counts", "Year", "Season", "Area", "Stock", "N")
        sample = [
            year := table.years(),
            table.positions("Season", dimensions.subyears),
            area := table.positions("Area", dimensions.areas),
            table.positions("Fleet", dimensions.fleets, optional=True),
            table.positions("Age_class", dimensions.age_classes, optional=True),
        ]
        stock, fish = table.positions("Stock", dimensions.stocks), table.numbers("N")
        table.finish(*sample, stock)
        table.refuse(
            (fish > 0) & ~values["enters"][stock, area],
            "has fish in an area that their stock never enters. Correct the row, or allow it in Stock_areas",
        )
        table.finish()
        rows = within_catch_years(table, year, values["year"], findings) & (fish > 0)
        samples, sample_of_row = np.unique(np.column_stack(sample)[rows], axis=0, return_inverse=True)
        counts = np.zeros((len(samples), len(dimensions.stocks)))
        counts[sample_of_row, stock[rows]] = fish[rows]
    return {
        "count_year": samples[:, 0],
        "count_subyear": dimensions.subyears.at(samples[:, 1]),
        "count_area": dimensions.areas.at(samples[:, 2]),
        "count_fleet": dimensions.fleets.at(samples[:, 3]),
        "count_ages": _ages_of_class(dimensions, samples[:, 4]),
        "origin_count": counts,
    }


def read_origin_assignments(
    sources: Sources, dimensions: Dimensions, years: np.ndarray, findings: Findings
) -> dict[str, Any]:
    read = [
        _from_file(Table(grid, ORIGIN_FILE_COLUMNS), method, dimensions)
        for method, grid in sources.origin_files.items()
    ]
    if "SOO" in sources and read:
        findings.notices.append(
            f"Origin comes from {' and '.join(table.name for table, _ in read)}, in place of SOO."
        )
    elif "SOO" in sources:
        read = [_from_sheet(sources.table("SOO", *SHEET_COLUMNS), dimensions)]
    rows = []
    for table, columns in read:
        inside = within_catch_years(table, columns["year"], years, findings)
        listed = [
            np.broadcast_to(columns[name], len(table)) if name != "ages" else columns[name]
            for name in ASSIGNMENT_FIELDS
        ]
        rows += list(zip(*(column[inside].tolist() for column in listed), strict=True))
    rows.sort()  # so that the order of rows and files does not matter
    variables: dict[str, Any] = {
        f"assignment_{name}": np.array([row[position] for row in rows], dtype=kind)
        for position, (name, kind) in enumerate(ASSIGNMENT_FIELDS.items())
    }
    variables["assignment_ages"] = variables["assignment_ages"].reshape(len(rows), len(dimensions.ages))
    return variables


def _probabilities(table: Table, column: str) -> np.ndarray:
    probability = table.numbers(column, positive=True)
    table.refuse(
        probability >= 1, f"{column} must lie between 0 and 1. Correct it, or give counts in SOO_Counts"
    )
    return probability


def _from_file(table: Table, method: str, dimensions: Dimensions) -> tuple[Table, dict[str, Any]]:
    west = dimensions.stocks.position("West")
    if west is None:
        raise InputError(f"{table.place}: gives Prob_West, but no stock is named West. Use the table SOO.")
    ages = np.zeros((len(table), len(dimensions.ages)), dtype=bool)
    numbers = np.array(dimensions.ages.numbers)
    for row, cell in enumerate(table.texts("fAGE")):
        if span := re.fullmatch(r"'?\s*(\d{1,3})\s*(?:-\s*(\d{1,3})|(\+))?", cell):
            ages[row] = (numbers >= int(span[1])) & (
                numbers <= (np.inf if span[3] else int(span[2] or span[1]))
            )
        if not ages[row].any():
            table.fault(
                row,
                f"fAGE is '{cell}'. Write the model's ages as '5-8 or '9+, so that Excel makes no date",
            )
    columns: dict[str, Any] = {
        "year": table.years("fYear"),
        "subyear": dimensions.subyears.at(table.positions("Quarter", dimensions.subyears)),
        "area": dimensions.areas.at(table.positions("Region", dimensions.areas)),
        "fish": table.numbers("N", positive=True),
    }
    probability, error = _probabilities(table, "Prob_West"), table.numbers("SE")
    table.finish(columns["year"], columns["subyear"], columns["area"], map(bytes, ages))
    columns |= {
        "method": method,
        "stock": dimensions.stocks.names[west],
        "ages": ages,
        "probability": probability,
    }
    return table, columns | {"logit_error": error / (probability * (1 - probability))}


def _from_sheet(table: Table, dimensions: Dimensions) -> tuple[Table, dict[str, Any]]:
    if len(table) and (table.numbers("Year") < EARLIEST_YEAR).all():
        raise InputError(
            f"{table.place}: Year is {table.texts('Year')[0]}, so this is ICCAT's placeholder, and the "
            "origin data are missing. Put the Isotope_mixing_* and Genetic_mixing_* CSV files in a folder "
            "with the workbook, and give that folder as the data."
        )
    if not dimensions.stocks.numbers:
        raise InputError(
            f"{table.place}: Prob_Stock_1 needs the order of stocks. Add Stock_names to Meta_Data."
        )
    columns: dict[str, Any] = {
        "method": np.array(table.names("Method")),
        "year": table.years(),
        "subyear": dimensions.subyears.at(table.positions("Season", dimensions.subyears)),
        "area": dimensions.areas.at(table.positions("Area", dimensions.areas)),
        "ages": _ages_of_class(
            dimensions, table.positions("Age_class", dimensions.age_classes, optional=True)
        ),
        "stock": dimensions.stocks.names[0],
        "fish": table.numbers("N", positive=True),
        "probability": _probabilities(table, "Prob_Stock_1"),
        "logit_error": table.numbers("SE"),
    }
    table.finish(
        *(columns[name] for name in ["method", "year", "subyear", "area"]), map(bytes, columns["ages"])
    )
    return table, columns
