"""Read the tables that define the dimensions: stocks, areas, subyears, fleets, ages and lengths."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Int

from data import iccat, limits
from data.errors import Findings, InputError
from data.numbers import NUMBER
from data.readers.sources import Sources
from data.table import Labels, Table, key

HIGHEST_NUMBER = 999
SHAPES = Labels(kind="selectivity", names=["Dome", "Logistic"], numbers=[])
NEEDED_METADATA = {key("Stock_names"), key("Simulated")}


@dataclass(frozen=True)
class Dimensions:
    """The members of each dimension, by which the other tables are read."""

    stocks: Labels
    areas: Labels
    subyears: Labels
    fleets: Labels
    lengths: Labels
    ages: Labels
    age_classes: Labels
    class_of_age: Int[np.ndarray, " age"]  # position in `age_classes`


def read_metadata(sources: Sources) -> dict[str, str]:
    """The values of `Meta_Data` by the key of their names. It has a name and a value in each row."""
    if "Meta_Data" not in sources:
        return {}
    found = {}
    for row in sources.grids["Meta_Data"].rows:
        cells = [cell for cell in row if cell]
        if len(cells) < 2:
            continue
        name = next((cell for cell in cells if key(cell) in NEEDED_METADATA), cells[0])
        # The value follows its name, unless the name ends the row.
        value, *further = cells[cells.index(name) + 1 :] or [cells[-2]]
        if key(name) == key("Stock_names") and "," not in value:
            # Each name may have its own cell. One that is no column of LAA is only a note.
            columns = {key(_stock_name(cell)) for cell in sources.table("LAA", "Age").header}
            value = ", ".join([value, *(cell for cell in further if key(_stock_name(cell)) in columns)])
        found[key(name)] = value
    return found


def _stock_name(cell: str) -> str:
    return iccat.STOCK_ALIASES.get(key(cell), cell.strip())


def read_dimensions(sources: Sources, findings: Findings) -> tuple[Dimensions, dict[str, Any]]:
    """The dimensions, and the schema's labels and variables that describe them.

    Raises:
        InputError: with the faults of all these tables, since no other can be read without them.
    """
    values: dict[str, Any] = {}
    with findings.gather():
        areas, values["region_of_area"] = _areas(sources, findings)
    with findings.gather():
        subyears, values["duration"] = _subyears(sources)
    with findings.gather():
        fleets, values["asymptotic"], values["selectivity_group"] = _fleets(sources, findings)
    with findings.gather():
        lengths, values["length"] = _lengths(sources)
    with findings.gather():
        stocks = _stocks(sources)
        ages = _ages(sources)
        age_classes, class_of_age = _age_classes(sources, ages)
    findings.stop_on_problems()
    values |= {"stock": stocks.names, "area": areas.names, "subyear": subyears.names, "fleet": fleets.names}
    values |= {"age": ages.numbers, "age_class": age_classes.numbers, "class_of_age": class_of_age}
    dimensions = Dimensions(
        stocks=stocks,
        areas=areas,
        subyears=subyears,
        fleets=fleets,
        lengths=lengths,
        ages=ages,
        age_classes=age_classes,
        class_of_age=class_of_age,
    )
    return dimensions, values


def _numbered(table: Table, kind: str, number: str, name: str | None) -> tuple[Labels, np.ndarray]:
    """A dimension in the order of its numbers, and the table's rows in that order."""
    limits.check_members(table.place, kind, len(table))
    numbers = table.integers(number, 1, HIGHEST_NUMBER)
    names = table.names(name) if name else [str(value) for value in numbers]
    table.finish(numbers)
    table.finish(map(key, names))
    if not len(table):
        raise InputError(f"{table.place}: has no rows. List each {kind}.")
    order = np.argsort(numbers)
    return Labels(kind=kind, names=[names[row] for row in order], numbers=numbers[order].tolist()), order


def _areas(sources: Sources, findings: Findings) -> tuple[Labels, list[str]]:
    table = sources.table("Areas", "Area", "Name")
    # ICCAT gives each area one row of longitudes and one of latitudes.
    columns = [table.texts(column) for column in ["Area", "Name", "Region"] if table.has(column)]
    rows = [tuple(map(key, row)) for row in zip(*columns, strict=True)]
    first: dict[tuple[str, ...], int] = {}
    for position, row in enumerate(rows):
        first.setdefault(row, position)
    table.keep(first[row] == position for position, row in enumerate(rows))
    areas, order = _numbered(table, "area", "Area", "Name")
    if table.has("Region"):
        regions = table.names("Region")
        table.finish()
        spelling = {key(region): region for region in regions} | iccat.STOCK_ALIASES
        return areas, [spelling[key(regions[row])] for row in order]
    if unknown := [name for name in areas.names if key(name) not in iccat.REGION_OF_AREA]:
        raise InputError(
            f"{table.place}: the TAC region of {', '.join(unknown)} is unknown. Add a column Region."
        )
    regions = [iccat.REGION_OF_AREA[key(name)] for name in areas.names]
    pairs = ", ".join(f"{area} {region}" for area, region in zip(areas.names, regions, strict=True))
    findings.notices.append(f"Areas has no column Region, so ICCAT's regions apply: {pairs}.")
    return areas, regions


def _subyears(sources: Sources) -> tuple[Labels, np.ndarray]:
    table = sources.table("Seasons", "Season", "Code", "Duration")
    duration = table.numbers("Duration", positive=True)
    subyears, order = _numbered(table, "season", "Season", "Code")
    if abs(duration.sum() - 1) > 1e-3:
        raise InputError(
            f"{table.place}: the durations sum to {duration.sum():g}. Give fractions of a year that sum to 1."
        )
    quarters = {f"q{number}": name for number, name in zip(subyears.numbers, subyears.names, strict=True)}
    taken = set(map(key, subyears.names))
    aliases = {alias: name for alias, name in quarters.items() if alias not in taken}
    return replace(subyears, aliases=aliases), duration[order]


def _fleets(sources: Sources, findings: Findings) -> tuple[Labels, np.ndarray, np.ndarray]:
    """The fleets, whether each is asymptotic, and its group of selectivity, counted from 0."""
    table = sources.table("Fleets", "Number", "Code", "Selectivity")
    shape = table.positions("Selectivity", SHAPES)
    group = table.integers(
        "Selectivity_index" if table.has("Selectivity_index") else "Number", 1, HIGHEST_NUMBER
    )
    fleets, order = _numbered(table, "fleet", "Number", "Code")
    table.refuse(
        [len(set(shape[group == value])) > 1 for value in group],
        "shares its Selectivity_index with a fleet of another Selectivity. Make them agree",
    )
    table.finish()
    asymptotic = shape[order] == SHAPES.position("Logistic")
    _, group = np.unique(group[order], return_inverse=True)
    for position, name in enumerate(fleets.names):
        if key(name) == iccat.ASYMPTOTIC_LONGLINE and not asymptotic[position]:
            asymptotic |= group == group[position]
            findings.notices.append(
                f"{name} is marked Dome, but is taken as asymptotic: one longline fleet must be."
            )
    if not asymptotic.any():
        raise InputError(
            f"{table.place}: every fleet is domed, so the number of old fish is unknowable. "
            "Set the Selectivity of at least one fleet to Logistic."
        )
    if table.has("Min_length") or table.has("Max_length"):
        findings.notices.append("Min_length and Max_length of Fleets are not used: selectivity is estimated.")
    return fleets, asymptotic, group


def _lengths(sources: Sources) -> tuple[Labels, np.ndarray]:
    table = sources.table("Length_classes", "Number", "LengthClass")
    bounds = table.numbers("LengthClass")
    lengths, order = _numbered(table, "length class", "Number", None)
    if len(lengths) < 2 or (np.diff(bounds[order]) <= 0).any():
        raise InputError(f"{table.place}: give two or more lower bounds in cm, rising with Number.")
    return lengths, bounds[order]


def _stocks(sources: Sources) -> Labels:
    listed = read_metadata(sources).get(key("Stock_names"))
    table = sources.table("LAA", "Age")
    given = listed.split(",") if listed else [name for name in table.header if key(name) != "age"]
    names = [_stock_name(name) for name in given if key(name)]
    if not listed:  # A column of notes is no stock, and the order of columns must not matter.
        numeric = [any(map(NUMBER.fullmatch, table.texts(name))) for name in given if key(name)]
        names = sorted(name for name, has_numbers in zip(names, numeric, strict=True) if has_numbers)
    if not names or len(set(map(key, names))) < len(names):
        raise InputError(f"{sources.path}: name each stock once, in Stock_names of Meta_Data and in LAA.")
    limits.check_members(table.place, "stock", len(names))
    # Without the list, a stock's number would hang on the order of columns.
    numbers = list(range(1, len(names) + 1)) if listed or len(names) == 1 else []
    kind = "stock" if numbers else "stock (numbers need Stock_names in Meta_Data)"
    return Labels(kind=kind, names=names, numbers=numbers, aliases=iccat.STOCK_ALIASES)


def _ages(sources: Sources) -> Labels:
    table = sources.table("LAA", "Age")
    ages, _ = _numbered(table, "age", "Age", None)
    if len(ages) < 3 or ages.numbers != list(range(1, len(ages) + 1)):
        raise InputError(f"{table.place}: give every age from 1 to the plus group, three or more in all.")
    return ages


def _age_classes(sources: Sources, ages: Labels) -> tuple[Labels, np.ndarray]:
    number = np.ones(len(ages), dtype=int)
    if "Age_classes" in sources:
        table = sources.table("Age_classes", "Age", "Class")
        classes = table.integers("Class", 1, HIGHEST_NUMBER)
        number = classes[rows_in_order(table, "Age", ages)]
    numbers, class_of_age = np.unique(number, return_inverse=True)
    names = [str(value) for value in numbers]
    return Labels(kind="age class", names=names, numbers=numbers.tolist()), class_of_age


def rows_in_order(table: Table, column: str, members: Labels) -> np.ndarray:
    """The order of the rows of a table that must have exactly one for each member."""
    position = table.positions(column, members)
    table.finish(position)
    if absent := [name for i, name in enumerate(members.names) if i not in position]:
        raise InputError(f"{table.place}: has no row for {members.kind} {', '.join(absent)}. Add it.")
    return np.argsort(position)
