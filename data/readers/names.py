"""The tables that the data may hold, and how each is recognised."""

import re

from data.files import Grid
from data.table import header_row, key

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
    "CKMR_POP": "close-kin pairs are not fitted",
    "CKMR_HSP": "close-kin pairs are not fitted",
    "HELP": "it holds no data",
}
_BY_KEY = {key(name): name for name in [*REQUIRED, *OPTIONAL, *UNUSED]}

# ICCAT dates and versions the names of these files, so they are known by their columns.
TAG_FILE = "the tag transitions"
TAG_FILE_COLUMNS = ["Stock", "AgeClass", "Quarter", "From", "To", "N"]
ORIGIN_FILE = "the origin samples of the method "  # followed by the first word of the file's name
ORIGIN_FILE_COLUMNS = ["fYear", "Region", "Quarter", "fAGE", "Prob_West", "SE", "N"]


def known_name(name: str) -> str | None:
    """The table that a sheet or file of this name holds, if any."""
    return _BY_KEY.get(key(name))


def table_in(grid: Grid) -> str | None:
    """The table that a sheet or file holds, by its name or else by its columns."""
    if name := known_name(grid.name):
        return name
    if header_row(grid, TAG_FILE_COLUMNS) is not None:
        return TAG_FILE
    if header_row(grid, ORIGIN_FILE_COLUMNS) is not None:
        first_word = re.split(r"[\W_]+", grid.name.strip())[0]
        return ORIGIN_FILE + first_word.capitalize()
    return None
