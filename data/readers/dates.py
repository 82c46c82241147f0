"""Read columns of dates, in whichever form the table leaves beyond doubt."""

import datetime
import re

from data.errors import InputError
from data.limits import EARLIEST_YEAR, LATEST_YEAR
from data.table import Table

FORMS = ["%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y"]  # with spaces for any separator
TIME_OF_DAY = re.compile(r"[T ]\d\d?:.*")
SEPARATOR = re.compile(r"[-/. ]+")


def read_dates(table: Table, *columns: str) -> list[list[datetime.date]]:
    """The dates of each column. All must have one form, and any time of day is ignored.

    03/04/2010 is another day in America than in Europe, so it is read only beside the like of 25/04/2010.

    Raises:
        InputError: with the table's faults, if a cell is no date, or day and month could be either way round.
    """
    cells = {cell for column in columns for cell in table.texts(column)}
    readings = [{cell: date for cell in cells if (date := _date(cell, form))} for form in FORMS]
    best = max(readings, key=len)
    for column in columns:
        for row, cell in enumerate(table.texts(column)):
            if cell not in best:
                table.fault(row, f"{column} is '{cell}'. Write year, month and day, as in 2010-04-03")
    table.finish()
    if any(len(reading) == len(best) and reading != best for reading in readings):
        raise InputError(
            f"{table.place}: its dates, such as {min(cells)}, could have the day or the month first. Write "
            "year, month and day, as in 2010-04-03."
        )
    return [[best[cell] for cell in table.texts(column)] for column in columns]


def _date(cell: str, form: str) -> datetime.date | None:
    try:
        date = datetime.datetime.strptime(SEPARATOR.sub(" ", TIME_OF_DAY.sub("", cell)), form).date()
    except ValueError:
        return None
    return date if EARLIEST_YEAR <= date.year <= LATEST_YEAR else None
