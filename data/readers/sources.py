"""Which sheet or file holds which table."""

from dataclasses import dataclass, field
from pathlib import Path

from data.errors import Findings, InputError, suggest
from data.files import Grid, grids_in, visible_files
from data.readers.names import OPTIONAL, ORIGIN_FILE, REQUIRED, UNUSED, known_name, table_in
from data.readers.repository import files_of_repository
from data.table import Table


@dataclass
class Sources:
    """The cells of each table found, by the name that `names.table_in` gives it."""

    path: Path  # as the user gave it
    grids: dict[str, Grid] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.grids

    def table(self, name: str, *columns: str) -> Table:
        """Raises `InputError` if there is no such table, or it lacks one of these columns."""
        if name not in self.grids:
            raise InputError(f"{self.path}: has no table {name}. Add that sheet, or {name}.csv.")
        return Table(self.grids[name], columns)

    def origin_files(self) -> dict[str, Grid]:
        """ICCAT's files of origin samples, by method of assignment."""
        return {
            name.removeprefix(ORIGIN_FILE): grid
            for name, grid in self.grids.items()
            if name.startswith(ORIGIN_FILE)
        }

    def add(self, grid: Grid, findings: Findings) -> None:
        """Raises `InputError` for a table that is already held, or a CSV file that is no known table."""
        name = table_in(grid)
        if name in self.grids:
            raise InputError(f"{grid.place}: holds the same table as {self.grids[name].place}. Keep one.")
        if name is not None:
            self.grids[name] = grid
        elif grid.delimiter is None:
            findings.notices.append(f"Sheet {grid.name} is not a known table, and is not used.")
        else:
            raise InputError(
                f"{grid.place}: is not a known table, by its name or its columns. Move it out of the "
                f"folder, or rename it. {suggest(grid.name, REQUIRED + OPTIONAL)}"
            )


def find_sources(path: Path, findings: Findings) -> Sources:
    """The tables of a workbook, of a folder, or of a folder laid out as in ICCAT's repository.

    Raises:
        InputError: for a file that cannot be read or placed, or if a required table is absent.
    """
    if path.is_file() and path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: is not an .xlsx workbook. For CSV files, give their folder.")
    sources = Sources(path)
    for place in _places(path, findings):
        for grid in grids_in(place, findings):
            with findings.gather():
                sources.add(grid, findings)
    findings.stop_on_problems()
    if absent := [name for name in REQUIRED if name not in sources]:
        remedy = "Add each as a sheet or a CSV file of that name. 'bluefin example DIR' writes a template."
        if absent == REQUIRED and (path / "data").is_dir():
            remedy = f"Did you mean {path / 'data'}?"
        raise InputError(f"{path}: lacks the tables {', '.join(absent)}. {remedy}")
    if unused := [f"{name} ({reason})" for name, reason in UNUSED.items() if name in sources]:
        findings.notices.append(f"Tables not used: {'; '.join(unused)}.")
    return sources


def _places(path: Path, findings: Findings) -> list[Path]:
    """The files, or the one folder, whose every table is read."""
    if path.is_file():
        beside = [file for file in visible_files(path.parent) if file.suffix.lower() == ".csv"]
        units = [file for file in beside if known_name(file.stem) == "Index_units"]
        findings.notices += [f"The units of the indices come from {file.name}." for file in units]
        return [path, *units]
    if not path.is_dir():
        return [path]
    if files := files_of_repository(path, findings):
        return files
    for file in visible_files(path):
        if file.suffix.lower() == ".txt" and known_name(file.stem):
            findings.problems.append(
                f"{file}: is not read. End its name in .csv, or move it out of the folder."
            )
    return [path]
