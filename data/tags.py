"""Read satellite-tag transitions, from the sheet `E_Tag` or from ICCAT's CSV file."""

import numpy as np

from data.errors import Findings, InputError
from data.sources import TAG_FILE_COLUMNS, Sources
from data.structure import Structure
from data.table import Table

SHEET_COLUMNS = ["Stock", "Age_class", "Season", "From_Area", "To_Area", "Number"]


def read_tags(sources: Sources, structure: Structure, enters: np.ndarray, findings: Findings) -> np.ndarray:
    """(stock, age class, subyear entered, area, area entered)."""
    dimensions = [
        structure.stocks,
        structure.age_classes,
        structure.subyears,
        structure.areas,
        structure.areas,
    ]
    tags = np.zeros([len(dimension) for dimension in dimensions])
    if sources.tag_file is not None:
        table, columns, fraction = Table(sources.tag_file, TAG_FILE_COLUMNS), TAG_FILE_COLUMNS, "p"
        if "E_Tag" in sources:
            findings.notices.append(f"Tags come from {table.name}, which replaces E_Tag.")
    elif "E_Tag" in sources:
        table, columns, fraction = sources.table("E_Tag", *SHEET_COLUMNS), SHEET_COLUMNS, "Fraction"
    else:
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
