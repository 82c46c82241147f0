"""Read the seasonal transitions of electronic tags, from the sheet `E_Tag` or from ICCAT's CSV file."""

import numpy as np

from data.checks.samples import check_counts
from data.errors import Findings, InputError
from data.readers.dimensions import Dimensions
from data.readers.names import TAG_FILE, TAG_FILE_COLUMNS
from data.readers.sources import Sources

SHEET_COLUMNS = ["Stock", "Age_class", "Season", "From_Area", "To_Area", "Number"]
FRACTION_TOLERANCE = 0.01


def read_tags(sources: Sources, dimensions: Dimensions, enters: np.ndarray, findings: Findings) -> np.ndarray:
    """Numbers of tags by stock, age class, subyear entered, area left and area entered.

    Args:
        sources: the tables.
        dimensions: the members of each dimension.
        enters: (stock, area), true where the stock can be.
        findings: takes the notices.

    Raises:
        InputError: for a tag where its stock cannot be, or a table that is only part of the whole.
    """
    axes = [
        dimensions.stocks,
        dimensions.age_classes,
        dimensions.subyears,
        dimensions.areas,
        dimensions.areas,
    ]
    tags = np.zeros([len(labels) for labels in axes])
    if TAG_FILE in sources:
        table = sources.table(TAG_FILE, *TAG_FILE_COLUMNS)
        *label_columns, count_column = TAG_FILE_COLUMNS
        fraction_column = "p"
        if "E_Tag" in sources:
            findings.notices.append(f"Tags come from {table.name}, which replaces E_Tag.")
    elif "E_Tag" in sources:
        table = sources.table("E_Tag", *SHEET_COLUMNS)
        *label_columns, count_column = SHEET_COLUMNS
        fraction_column = "Fraction"
    else:
        if "Tag_Tracks" not in sources:
            findings.notices.append("There are no tags, so movement rests on the other data and its prior.")
        return tags

    cell = [table.positions(column, labels) for column, labels in zip(label_columns, axes, strict=True)]
    count = table.numbers(count_column)
    fraction = np.full(len(table), np.nan)
    if table.has(fraction_column):
        fraction = table.numbers(fraction_column, optional=True)
    table.finish(*cell)
    stock, age_class, subyear, origin, destination = cell
    table.refuse(
        (count > 0) & ~(enters[stock, origin] & enters[stock, destination]),
        "has a tag in an area that its stock never enters. Correct the row, or allow it in Stock_areas",
    )
    table.finish()
    tags[stock, age_class, subyear, origin, destination] = count

    departures = tags.sum(axis=-1)[stock, age_class, subyear, origin]
    disagrees = np.abs(fraction * departures - count) > FRACTION_TOLERANCE * departures
    if disagrees.any():
        raise InputError(
            f"{table.place}, row {table.row_numbers[disagrees.argmax()]}: {fraction_column} does not match "
            "the numbers of tags, so a number is wrong or rows are missing. ICCAT's workbook has only a "
            "placeholder here: give the whole folder 'data' of its repository, or a folder that holds the "
            "workbook and Etag_proportions_*.csv. "
            f"Otherwise complete the table, or remove the column {fraction_column}."
        )
    findings.notices += check_counts(table, count_column, count)
    # The CSV file gives the quarter that a fish leaves, and the sheet the one that it enters.
    return np.roll(tags, 1, axis=2) if TAG_FILE in sources else tags
