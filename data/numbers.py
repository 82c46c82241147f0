"""Numbers as spreadsheets write them in different countries."""

import re

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,2})?")
COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[., '\N{RIGHT SINGLE QUOTATION "
    r"MARK}])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?"
)


def decimal_marks(cells: set[str]) -> list[str]:
    """The marks that numbers which can be read only one way show."""
    clear = [cell for cell in cells if NUMBER.fullmatch(cell) and not COULD_BE_THOUSANDS.fullmatch(cell)]
    return [mark for mark in ".," if any(mark in cell for cell in clear)]


def plain_numbers(cells: set[str]) -> dict[str, str]:
    """New text for the cells that are numbers kept as text, or have thousands separators beyond doubt.

    1,234 is beyond doubt only beside the like of 1,234.5, and with no decimal comma in the table.
    """
    plain = {cell: cell[1:] for cell in cells if cell[:1] == "'" and NUMBER.fullmatch(cell[1:])}
    grouped = {cell: found["mark"] for cell in cells if (found := GROUPED.fullmatch(cell))}
    proven = {mark for cell, mark in grouped.items() if not COULD_BE_THOUSANDS.fullmatch(cell)} - {
        *decimal_marks(cells)
    }
    return plain | {
        cell: cell.replace(mark, "")
        for cell, mark in grouped.items()
        if mark in proven and not {*".,"} <= proven
    }


def whole_number(cell: str) -> int | None:
    if not NUMBER.fullmatch(cell) or len(cell) > 20:
        return None
    value = float(cell.replace(",", "."))
    return int(value) if value.is_integer() else None
