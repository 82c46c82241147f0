"""Merge areas, redraw TAC regions, and move the South Atlantic catch."""

from collections.abc import Sequence

import numpy as np

from data import iccat
from data.errors import InputError
from data.regroup.groups import Groups, Values, combine, complete, drop_merged_priors, find, relabel

MAST = {"W.ATL": ["W.ATL", "C.ATL"], "MED": ["W.MED", "E.MED"]}  # section 1.I
THREE_REGIONS = {"Central": ["C.ATL"]}  # section 4.I
SOUTH_ATLANTIC_BEFORE = 1970


def merge_areas(values: Values, mapping: Groups | str) -> list[str]:
    """Merge by a table of groups, or by `MAST`. A merged area is in the TAC region of its first member."""
    groups = complete(MAST if isinstance(mapping, str) else mapping, values["area"], "area")
    for name in ["catch", "lengths", "master_catch_rate"]:
        values[name] = combine(values[name], 2, groups)
    for name in ["spawning_area", "enters"]:
        values[name] = combine(values[name], 1, groups, np.any)
    values["tags"] = combine(combine(values["tags"], 3, groups), 4, groups)
    region = values["region_of_area"]
    values["region_of_area"] = region[[members[0] for members in groups.values()]]
    straddling = [
        f"{name} spans TAC regions, and all its catch now counts as {region[members[0]]}."
        for name, members in groups.items()
        if len(set(region[members])) > 1
    ]
    return relabel(values, "area", groups) + straddling + drop_merged_priors(values, "area", groups)


def draw_regions(areas: list[str], region_of_area: Sequence[str], mapping: Groups | str) -> list[str]:
    """The TAC region of each area under a study's setting.

    Args:
        areas: their names.
        region_of_area: their regions in the data, which those that are not listed keep.
        mapping: the areas of each region, or "three" for `THREE_REGIONS`.

    Raises:
        InputError: for an unknown area, one listed for two regions, or an empty region.
    """
    named: dict[str, str] = {}
    for region, members in (THREE_REGIONS if isinstance(mapping, str) else mapping).items():
        if not members:
            raise InputError(f"it gives {region} no area. List one or more.")
        for area in members:
            if named.setdefault(find(area, areas, "area"), region) != region:
                raise InputError(f"it puts {area} in two regions. Keep one.")
    return [named.get(area, old) for area, old in zip(areas, region_of_area, strict=True)]


def move_south_atlantic_catch(values: Values, share: float) -> list[str]:
    """No catch is marked as from the South Atlantic, so a share of the early longline catch stands for it."""
    west = values["area"].index(find("W.ATL", values["area"], "area"))
    east = values["area"].index(find("E.ATL", values["area"], "area"))
    early = np.array(values["year"]) < SOUTH_ATLANTIC_BEFORE
    longline = np.array([iccat.gear(fleet) == iccat.LONGLINE for fleet in values["fleet"]])
    moved = np.where(early[:, None, None] & longline, share * values["catch"][:, :, west], 0.0)
    described = f"West Atlantic longline catch before {SOUTH_ATLANTIC_BEFORE}"
    if not moved.any():
        raise InputError(f"the data have no {described}, by a fleet whose code starts with LL. Remove it.")
    values["catch"][:, :, west] -= moved
    values["catch"][:, :, east] += moved
    return [f"{moved.sum():,.0f} t, {share:.0%} of the {described}, is counted in the East Atlantic."]
