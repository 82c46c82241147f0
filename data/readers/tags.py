"""Read satellite tags: transitions, from the sheet `E_Tag` or from ICCAT's CSV file, and whole tracks."""

from typing import Any

import numpy as np

from data.errors import Findings, InputError
from data.readers.dimensions import Dimensions
from data.readers.fishery import within_catch_years
from data.readers.sources import TAG_FILE_COLUMNS, Sources
from data.table import Table, key

SHEET_COLUMNS = ["Stock", "Age_class", "Season", "From_Area", "To_Area", "Number"]
LONGEST_GAP = 10  # years between two positions of a track


def read_tags(sources: Sources, dimensions: Dimensions, enters: np.ndarray, findings: Findings) -> np.ndarray:
    """(stock, age class, subyear entered, area, area entered)."""
    dimensions = [
        dimensions.stocks,
        dimensions.age_classes,
        dimensions.subyears,
        dimensions.areas,
        dimensions.areas,
    ]
    tags = np.zeros([len(dimension) for dimension in dimensions])
    if sources.tag_file is not None:
        table, columns, fraction = Table(sources.tag_file, TAG_FILE_COLUMNS), TAG_FILE_COLUMNS, "p"
        if "E_Tag" in sources:
            findings.notices.append(f"Tags come from {table.name}, which replaces E_Tag.")
    elif "E_Tag" in sources:
        table, columns, fraction = sources.table("E_Tag", *SHEET_COLUMNS), SHEET_COLUMNS, "Fraction"
    else:
        if "Tag_Tracks" not in sources:
            findings.notices.append("There are no tags, so movement rests on the other data and its prior.")
        return tags

    cell = [table.positions(*pair) for pair in zip(columns[:-1], dimensions, strict=True)]
    count = table.numbers(columns[-1])
    stated = table.numbers(fraction, optional=True) if table.has(fraction) else np.full(len(table), np.nan)
    table.finish(*cell)
    stock, _, _, origin, destination = cell
    table.refuse(
        (count > 0) & ~(enters[stock, origin] & enters[stock, destination]),
        "has a tag in an area that its stock never enters. Correct the row, or allow it in Stock_areas",
    )
    table.finish()
    tags[tuple(cell)] = count

    departures = tags.sum(axis=-1)[tuple(cell[:-1])]
    if (disagrees := np.abs(stated * departures - count) > 0.01 * departures).any():
        raise InputError(
            f"{table.place}, row {table.row_numbers[disagrees.argmax()]}: {fraction} does not match the "
            "numbers of tags, so rows are missing. ICCAT's workbook has only a placeholder here: put "
            "Etag_proportions_*.csv in a folder with it, and give that folder as the data. "
            f"Otherwise complete the table, or remove the column {fraction}."
        )
    # The CSV file gives the quarter that a fish leaves, and the sheet the one that it enters.
    return np.roll(tags, 1, axis=2) if sources.tag_file is not None else tags


def read_tracks(
    sources: Sources, dimensions: Dimensions, values: dict[str, Any], findings: Findings
) -> dict[str, Any]:
    """A row for each position of a tag. A blank Stock means that the fish's origin is unknown."""
    if "Tag_Tracks" not in sources:
        return {}
    table = sources.table("Tag_Tracks", "Tag", "Stock", "Year", "Season", "Area")
    if len(dimensions.age_classes) > 1 and not table.has("Age_class"):
        raise InputError(f"{table.place}: no column Age_class, which data with Age_classes need. Add it.")
    tag, year = np.array([key(name) for name in table.names("Tag")], dtype=str), table.years()
    subyear, area = table.positions("Season", dimensions.subyears), table.positions("Area", dimensions.areas)
    stock = table.positions("Stock", dimensions.stocks, optional=True)
    age_class = np.zeros(len(table), dtype=int)
    if table.has("Age_class"):
        age_class = table.positions("Age_class", dimensions.age_classes)
    table.finish(tag, year, subyear)

    order = np.lexsort([subyear, year, tag])
    for rows in np.split(order, np.flatnonzero(tag[order][1:] != tag[order][:-1]) + 1) if len(table) else []:
        possible = values["enters"][:, area[rows]].all(axis=1)
        if len(set(stock[rows])) > 1:
            table.fault(rows[0], "starts a track whose Stock changes. Give all its rows the same")
        elif not (possible.any() if stock[rows[0]] < 0 else possible[stock[rows[0]]]):
            table.fault(
                rows[0],
                "starts a track through an area that its stock never enters, or that no one stock could "
                "swim. Correct the track, or allow it in Stock_areas",
            )
        elif len(rows) < 2 or np.diff(year[rows]).max() > LONGEST_GAP:
            table.fault(
                rows[0],
                f"starts a track with one position, or with a gap of over {LONGEST_GAP} years. "
                "Correct its Tag or Year, or remove it",
            )
    table.finish()
    order = order[within_catch_years(table, year, values["year"], findings)[order]]
    columns = {
        "tag": tag,
        "stock": dimensions.stocks.at(stock),
        "age_class": age_class,
        "year": year,
        "subyear": dimensions.subyears.at(subyear),
        "area": dimensions.areas.at(area),
    }
    return {f"position_{name}": column[order] for name, column in columns.items()}
