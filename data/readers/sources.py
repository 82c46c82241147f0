"""Which sheet or file holds which table."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from data.errors import Findings, InputError, suggest
from data.files import Grid, grids_in
from data.table import Table, header_row, key

REQUIRED = [
    *["Catch", "Areas", "Seasons", "Fleets", "Length_classes", "Length_Comp"],
    *["LAA", "CV_LAA", "WAA", "Spawn_timing", "Spawn_areas"],
]
OPTIONAL = [
    *["Meta_Data", "Indices", "CPUE", "Survey", "CPUE_Vuln", "Index_units"],
    *["Age_classes", "Stock_areas", "E_Tag", "Tag_Tracks", "SOO", "SOO_Counts"],
    *["MAA", "Maturity", "Seasonal_Prior", "Master_CPUE"],
]
# Sheets of ICCAT's workbook that the model has no use for, with the reason that users are given.
UNUSED = {
    "Hist_Catch": "the model starts in the first year of Catch",
    "SRR": "each trial sets recruitment",
    "Mov_Exc": "the study sets which movements are estimated",
    "CKMR_POP": "close-kin data are not fitted",
    "CKMR_HSP": "close-kin data are not fitted",
    "HELP": "it holds no data",
}
NAMES = {key(name): name for name in [*REQUIRED, *OPTIONAL, *UNUSED]}

# ICCAT dates and versions the names of these files, so they are known by their columns.
TAG_FILE_COLUMNS = ["Stock", "AgeClass", "Quarter", "From", "To", "N"]
ORIGIN_FILE_COLUMNS = ["fYear", "Region", "Quarter", "fAGE", "Prob_West", "SE", "N"]


@dataclass
class Sources:
    path: Path
    grids: dict[str, Grid] = field(default_factory=dict)
    tag_file: Grid | None = None
    origin_files: dict[str, Grid] = field(default_factory=dict)  # by method of assignment

    def __contains__(self, name: str) -> bool:
        return name in self.grids

    def table(self, name: str, *columns: str) -> Table:
        if name not in self.grids:
            raise InputError(f"{self.path}: has no table {name}. Add that sheet, or {name}.csv.")
        return Table(self.grids[name], columns)

    def add(self, grid: Grid, findings: Findings) -> None:
        name = NAMES.get(key(grid.name))
        earlier = None
        if name is not None:
            earlier, self.grids[name] = self.grids.get(name), grid
        elif header_row(grid, TAG_FILE_COLUMNS) is not None:
            earlier, self.tag_file = self.tag_file, grid
        elif header_row(grid, ORIGIN_FILE_COLUMNS) is not None:
            method = re.split(r"[\W_]+", grid.name.strip())[0].capitalize()
            earlier, self.origin_files[method] = self.origin_files.get(method), grid
        elif grid.delimiter is None:
            findings.notices.append(f"Sheet {grid.name} is not a known table, and is not used.")
        else:
            raise InputError(
                f"{grid.place}: is not a known table, by its name or its columns. Move it out of the "
                f"folder, or rename it. {suggest(grid.name, REQUIRED + OPTIONAL)}"
            )
        if earlier is not None:
            raise InputError(f"{grid.place}: holds the same table as {earlier.place}. Keep one.")


def find_sources(path: Path, findings: Findings) -> Sources:
    if path.is_file() and path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: is not an .xlsx workbook. For CSV files, give their folder.")
    sources = Sources(path)
    for grid in grids_in(path, findings):
        with findings.gather():
            sources.add(grid, findings)
    for file in sorted(path.glob("*.[tT][xX][tT]")):
        if key(file.stem) in NAMES:
            findings.problems.append(
                f"{file}: is not read. End its name in .csv, or move it out of the folder."
            )
    findings.stop_on_problems()
    if absent := [name for name in REQUIRED if name not in sources]:
        raise InputError(
            f"{path}: lacks the tables {', '.join(absent)}. Add each as a sheet or a CSV file of that "
            "name. 'bluefin example DIR' writes a template."
        )
    if unused := [f"{name} ({reason})" for name, reason in UNUSED.items() if name in sources]:
        findings.notices.append(f"Tables not used: {'; '.join(unused)}.")
    return sources
