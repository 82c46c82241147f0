"""Typed columns from a grid of cells, with every fault traced to its row."""

import copy
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from data.errors import InputError, suggest
from data.files import HEADER_LINES, Grid
from data.limits import EARLIEST_YEAR, LATEST_YEAR
from data.numbers import NUMBER, decimal_marks, plain_numbers, whole_number

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "-", "\N{EN DASH}", "\N{EM DASH}"}
MOST_FAULTS_SHOWN = 20
DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d[- ][a-z]{3}\b|\b[a-z]{3}-\d", re.IGNORECASE)


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name without its case, accents, spaces and punctuation, for matching."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", name).casefold() if letter.isalnum())


@dataclass(frozen=True)
class Labels:
    """The members of a dimension, which a table may give by name or by number."""

    kind: str  # such as "area", for messages
    names: list[str]
    numbers: list[int]  # of each member; empty if they have none
    aliases: Mapping[str, str] = field(default_factory=dict)  # a member's name, by the key of another

    def __len__(self) -> int:
        return len(self.names)

    def position(self, cell: str) -> int | None:
        """Where the member that a cell names or numbers stands, or None if there is no such member."""
        number = whole_number(cell)
        if number is not None:
            # A name may itself be a number, such as an area's code, and then it comes first.
            if number >= 0 and str(number) in self._by_key:
                return self._by_key[str(number)]
            return self.numbers.index(number) if number in self.numbers else None
        if cell in self.names:
            return self.names.index(cell)
        if NUMBER.fullmatch(cell):  # Punctuation is ignored, but 1.2 must not pass for a member named 12.
            return None
        return self._by_key.get(key(self.aliases.get(key(cell), cell)))

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The name at each position, and an empty one at -1."""
        return np.array([*self.names, ""])[positions]

    @cached_property
    def _by_key(self) -> dict[str, int]:
        return {key(name): position for position, name in enumerate(self.names)}


def _unknown(column: str, cell: str, labels: Labels) -> str:
    if DATE.search(cell):
        return (
            f"{column} is '{cell}', which Excel has made a date. Format the column as text, and type it again"
        )
    return f"{column} is '{cell}', an unknown {labels.kind}. {suggest(cell, labels.names).removesuffix('.')}"


def header_row(grid: Grid, columns: Iterable[str]) -> int | None:
    """The first row that names all these columns. A title may stand above it."""
    wanted = {key(column) for column in columns}
    for position, row in enumerate(grid.rows[:HEADER_LINES]):
        if wanted <= {key(cell) for cell in row}:
            return position
    return None


class Table:
    """A grid with a header. Accessors note faults and carry on; `finish` raises them together.

    A `row` is a position among the rows that are kept, and `row_numbers` gives its number in the file.
    """

    def __init__(self, grid: Grid, required: Sequence[str]) -> None:
        """Raises `InputError` if no row of the grid names all the `required` columns."""
        self.name = grid.name
        self.place = grid.place
        self._delimiter = grid.delimiter
        # By row number. A message that is slow to make is a function, called only if it is shown.
        self._faults: list[tuple[int, str | Callable[[], str]]] = []
        start = header_row(grid, required)
        if start is None:
            absent = [column for column in required if header_row(grid, [column]) is None] or required
            raise InputError(
                f"{grid.place}: no column {', '.join(absent)}. Give it a header with {', '.join(required)}."
            )
        self.header = grid.rows[start]
        body = [(number, row) for number, row in enumerate(grid.rows, 1) if number > start + 1 and any(row)]
        self.row_numbers = [number for number, _ in body]
        cells = {cell for _, row in body for cell in row}
        plain = plain_numbers(cells)
        self._rows = [[plain.get(cell, cell) for cell in row] for _, row in body]
        marks = decimal_marks({plain.get(cell, cell) for cell in cells})
        self._decimal_mark = marks[0] if marks else None
        if grid.delimiter is not None:
            self.refuse(
                [any(row[len(self.header) :]) for row in self._rows],
                "has more cells than the header. Look for a stray or decimal comma",
            )

    def __len__(self) -> int:
        return len(self._rows)

    def has(self, column: str) -> bool:
        return key(column) in map(key, self.header)

    def keep(self, rows: Iterable[bool]) -> None:
        """Drop the rows that are not marked true."""
        kept = [position for position, wanted in enumerate(rows) if wanted]
        self._rows = [self._rows[position] for position in kept]
        self.row_numbers = [self.row_numbers[position] for position in kept]

    def subset(self, rows: Iterable[bool]) -> "Table":
        """A table of these rows alone, with only their faults."""
        part = copy.copy(self)
        part.keep(rows)
        kept = set(part.row_numbers)
        part._faults = [fault for fault in self._faults if fault[0] in kept]
        return part

    def texts(self, column: str) -> list[str]:
        """A column's cells as they stand."""
        positions = [i for i, name in enumerate(self.header) if key(name) == key(column)]
        if len(positions) > 1:
            raise InputError(f"{self.place}: has {len(positions)} columns named {column}. Keep one.")
        return [row[positions[0]] if positions[0] < len(row) else "" for row in self._rows]

    def names(self, column: str) -> list[str]:
        """Each in the commonest of its spellings."""
        cells = self.texts(column)
        self.refuse([not key(cell) for cell in cells], f"{column} is blank. Give it a name")
        times = Counter(cells)
        rarest_first = sorted(times, key=lambda cell: (times[cell], cell))
        usual = {key(cell): cell for cell in rarest_first}
        return [usual[key(cell)] for cell in cells]

    def numbers(self, column: str, *, positive: bool = False, optional: bool = False) -> NDArray[np.float64]:
        """A column of values of zero or more, NaN where missing or faulty.

        Args:
            column: its name.
            positive: whether zero is a fault.
            optional: whether a value may be missing.
        """
        values = np.full(len(self), np.nan)
        for row, cell in enumerate(self.texts(column)):
            if cell.lower() in MISSING:
                if not optional:
                    self.fault(row, f"{column} is missing. Fill it in, or remove the row")
            elif not NUMBER.fullmatch(cell):
                self.fault(row, f"{column} is '{cell}'. Write a plain number")
            elif self._has_doubtful_mark(cell):
                self.fault(
                    row,
                    f"{column} is '{cell}', which could be read two ways. "
                    "Use one decimal mark throughout, and no thousands separator",
                )
            elif (value := float(cell.replace(",", "."))) < 0 or (positive and value == 0):
                bound = "above zero" if positive else "zero or more"
                self.fault(row, f"{column} is {cell}. It must be {bound}: correct it, or remove the row")
            else:
                values[row] = value
        return values

    def integers(self, column: str, lowest: int, highest: int) -> NDArray[np.int64]:
        """A column of whole numbers within these bounds, with `lowest` where one is faulty."""
        values = self.numbers(column)
        valid = (values >= lowest) & (values <= highest) & (values == np.round(values))
        self.refuse(
            ~valid & ~np.isnan(values),
            lambda row: f"{column} is {values[row]:g}. Give a whole number from {lowest} to {highest}",
        )
        return np.where(valid, values, lowest).astype(np.int64)

    def years(self, column: str = "Year") -> NDArray[np.int64]:
        return self.integers(column, EARLIEST_YEAR, LATEST_YEAR)

    def positions(self, column: str, labels: Labels, *, optional: bool = False) -> NDArray[np.int64]:
        """Each row's position in a dimension; -1 where an optional label is absent, 0 or "unknown"."""
        positions = np.full(len(self), -1)
        if optional and not self.has(column):
            return positions
        cells = self.texts(column)
        known = {cell: labels.position(cell) for cell in set(cells)}
        for row, cell in enumerate(cells):
            if (position := known[cell]) is not None:
                positions[row] = position
            elif not (optional and cell.lower() in MISSING | {"0", "unknown"}):
                self.fault(row, partial(_unknown, column, cell, labels))
        return positions

    def fault(self, row: int, message: str | Callable[[], str]) -> None:
        self._faults.append((self.row_numbers[row], message))

    def refuse(self, rows: Iterable[bool], message: str | Callable[[int], str]) -> None:
        """Note a fault in each row marked true. `message` may be a function of the row."""
        for row, faulty in enumerate(rows):
            if faulty:
                self.fault(row, message if isinstance(message, str) else message(row))

    def finish(self, *identity: Iterable[object]) -> None:
        """Stop if the table has faults.

        Args:
            identity: columns that together must differ from row to row. A repeat is a fault.

        Raises:
            InputError: with the faults so far, in order of row.
        """
        first: dict[tuple[object, ...], int] = {}
        faulty = {number for number, _ in self._faults}
        for row, values in enumerate(zip(*identity, strict=True)):
            if self.row_numbers[row] not in faulty and first.setdefault(values, row) != row:
                self.fault(row, f"repeats row {self.row_numbers[first[values]]}. Merge them, or remove one")
        if self._faults:
            shown = sorted(self._faults, key=lambda fault: fault[0])[:MOST_FAULTS_SHOWN]
            lines = [
                f"{self.place}, row {number}: {message if isinstance(message, str) else message()}."
                for number, message in shown
            ]
            if more := len(self._faults) - len(shown):
                lines.append(f"{self.place}: and {more} more faults.")
            raise InputError("\n".join(lines))

    def _has_doubtful_mark(self, cell: str) -> bool:
        """Whether a number's comma or point could be a thousands separator."""
        if "," in cell:
            return self._decimal_mark != ","
        if "." not in cell or self._delimiter is None:  # A workbook's own numbers always have a point.
            return False
        # Semicolons come from countries where 1.234 may be a thousand and more.
        return self._decimal_mark == "," or (self._delimiter == ";" and self._decimal_mark is None)
