"""What ICCAT's workbook takes for granted or leaves blank. Each use of these is reported to the user."""

from data.table import key

STOCK_ALIASES = {
    "eastern": "East",
    "ebft": "East",
    "east": "East",
    "western": "West",
    "wbft": "West",
    "west": "West",
}

_MEDITERRANEAN = ["MED", "W.MED", "E.MED"]
_REGION_AREAS = {"West": ["GOM", "W.ATL", "GSL"], "East": ["C.ATL", "E.ATL", "NE.ATL", *_MEDITERRANEAN]}
REGION_OF_AREA = {key(area): region for region, areas in _REGION_AREAS.items() for area in areas}
NEVER_ENTERS = {"East": {key("GOM")}, "West": {key(area) for area in _MEDITERRANEAN}}

# The workbook does not say that this fleet's selectivity is asymptotic, but the specification
# needs one longline fleet to be.
ASYMPTOTIC_LONGLINE = key("LLOTH")

# Lengths in cm of the series whose `Len_cat` is blank or wrong, from ICCAT's names for them. A class
# is covered if its lower bound lies in the range.
SERIES_LENGTHS = {
    key("US_RR_177"): (175.0, float("inf")),
    key("VAST_US_RR_177"): (175.0, float("inf")),
    key("US_RR_66_144"): (50.0, 144.0),
    key("US_RR_145"): (50.0, 144.0),
}

# A fleet's gear is the start of its code. Table 3.1 B keeps the first three apart.
GEARS = ["PS", "TP", "LL", "BB", "RR"]
LONGLINE, OTHER_GEAR = "LL", "Other"


def gear(fleet: str, gears: list[str] = GEARS) -> str:
    """The one of `gears` that starts a fleet's code, or else "Other"."""
    return next((code for code in gears if key(fleet).startswith(key(code))), OTHER_GEAR)
