"""Read whether each abundance index counts fish or weighs them."""

from dataclasses import dataclass, field

from data import schema
from data.errors import Findings, InputError
from data.readers.sources import Sources
from data.series import UNIT_ASSUMED
from data.table import MISSING, Table, key

SPELLINGS = {
    "n": schema.NUMBERS,
    "number": schema.NUMBERS,
    "numbers": schema.NUMBERS,
    "b": schema.BIOMASS,
    "biomass": schema.BIOMASS,
    "weight": schema.BIOMASS,
}
# The tables that may have a column Unit, each with its column of series' names.
NAME_COLUMNS = {"Index_units": "Name", "Indices": "Index", "CPUE": "Name", "Survey": "Name"}


@dataclass(frozen=True)
class StatedUnit:
    """One cell of a column Unit."""

    text: str
    table: str
    place: str  # with the row


@dataclass
class IndexUnits:
    """What the tables say of units. A series' cells are judged only when that series is read."""

    cells: dict[str, list[StatedUnit]] = field(default_factory=dict)  # by the key of the series' name
    are_stated: bool = False  # whether any table has a column Unit

    def of(self, name: str, findings: Findings) -> str:
        """The unit of a series, or an empty text if none is stated.

        Raises:
            InputError: if two cells disagree, or one of `Index_units` is no unit.
        """
        units: dict[str, StatedUnit] = {}
        for cell in self.cells.get(key(name), []):
            if key(cell.text) in SPELLINGS:
                units.setdefault(SPELLINGS[key(cell.text)], cell)
            elif cell.table == "Index_units":
                raise InputError(
                    f"{cell.place}: Unit is '{cell.text}'. Write N for numbers, or B for biomass."
                )
        if len(units) > 1:
            raise InputError(
                f"{units[schema.NUMBERS].place}: has {name} in numbers, but {units[schema.BIOMASS].place} "
                "has it in biomass. Make them agree."
            )
        if units:
            return next(iter(units))
        # Another table's column Unit may be only a note, such as "kg per day", so it is not refused.
        if key(name) in self.cells:
            cell = self.cells[key(name)][0]
            findings.notices.append(
                f"{name}{UNIT_ASSUMED}, as Unit in {cell.table} is '{cell.text}', not N or B."
            )
        elif self.are_stated:
            findings.notices.append(f"{name}{UNIT_ASSUMED}, as the data state none.")
        return ""


def read_index_units(sources: Sources) -> IndexUnits:
    """The cells of every column Unit, from `Index_units` and the tables of indices."""
    units = IndexUnits()
    for name, column in NAME_COLUMNS.items():
        if name not in sources:
            continue
        if name == "Index_units":
            table = sources.table(name, column, "Unit")
            table.names(column)  # Notes a fault for a blank one.
            table.finish()
        else:
            table = sources.table(name, column)
        if table.has("Unit"):
            units.are_stated = True
            _add_cells(units, table, name, column)
    return units


def _add_cells(units: IndexUnits, table: Table, name: str, column: str) -> None:
    for series, text, row in zip(table.texts(column), table.texts("Unit"), table.row_numbers, strict=True):
        if text.lower() not in MISSING:
            cell = StatedUnit(text=text, table=name, place=f"{table.place}, row {row}")
            units.cells.setdefault(key(series), []).append(cell)
