"""Numbers as spreadsheets write them in different countries."""

import re

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,2})?")
COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234
GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}"
    r"(?P<mark>[., '\N{RIGHT SINGLE QUOTATION MARK}])\d{3}"  # the first group of thousands
    r"((?P=mark)\d{3})*"  # further groups, with the same mark
    r"((?!(?P=mark))[.,]\d+)?"  # decimals, with another mark
)
LONGEST_WHOLE_NUMBER = 20  # characters


def decimal_marks(cells: set[str]) -> list[str]:
    """The decimal marks of those cells that can be read only one way."""
    clear = [cell for cell in cells if NUMBER.fullmatch(cell) and not COULD_BE_THOUSANDS.fullmatch(cell)]
    return [mark for mark in ".," if any(mark in cell for cell in clear)]


def plain_numbers(cells: set[str]) -> dict[str, str]:
    """New text for the cells that are numbers kept as text, or have thousands separators beyond doubt.

    1,234 is beyond doubt only beside the like of 1,234.5, and with no decimal comma in the table.
    """
    plain = {cell: cell[1:] for cell in cells if cell.startswith("'") and NUMBER.fullmatch(cell[1:])}
    mark_of_cell = {cell: found["mark"] for cell in cells if (found := GROUPED.fullmatch(cell))}
    separators = {mark for cell, mark in mark_of_cell.items() if not COULD_BE_THOUSANDS.fullmatch(cell)}
    separators -= set(decimal_marks(cells))
    if {".", ","} <= separators:  # The table mixes two conventions, so neither is beyond doubt.
        return plain
    return plain | {cell: cell.replace(mark, "") for cell, mark in mark_of_cell.items() if mark in separators}


def whole_number(cell: str) -> int | None:
    """The cell's value if it is a whole number, such as 3 or 3.0."""
    if not NUMBER.fullmatch(cell) or len(cell) > LONGEST_WHOLE_NUMBER:
        return None
    value = float(cell.replace(",", "."))
    return int(value) if value.is_integer() else None
