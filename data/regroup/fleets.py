"""Merge fleets, or only their selectivities. A group takes the selectivity's shape from its first member."""

import numpy as np

from data import iccat
from data.errors import InputError
from data.regroup.groups import Groups, Values, combine, complete, describe, relabel

GEARS_KEPT_APART = {"gear": iccat.GEARS, "four": iccat.GEARS[:3]}  # Table 3.1, A and B


def merge_fleets(values: Values, mapping: Groups | str) -> list[str]:
    """Add up catches and lengths, by a table of groups or a name in `GEARS_KEPT_APART`."""
    groups = _groups(values, mapping)
    for name in ["catch", "lengths"]:
        values[name] = combine(values[name], 3, groups)
    _take_selectivity(values, [members[0] for members in groups.values()])
    return relabel(values, "fleet", groups)


def merge_selectivities(values: Values, mapping: Groups | str) -> list[str]:
    """As `merge_fleets`, but the fleets stay apart. "fewer" is the first grouping that merges any."""
    groups = _groups(values, mapping)
    first = {member: members[0] for members in groups.values() for member in members}
    _take_selectivity(values, [first[fleet] for fleet in range(len(first))])
    return [f"Shared selectivities: {describe(groups, values['fleet'])}."]


def _groups(values: Values, mapping: Groups | str) -> dict[str, list[int]]:
    fleets = values["fleet"]
    if not isinstance(mapping, str):
        return complete(mapping, fleets, "fleet")
    presets = list(GEARS_KEPT_APART) if mapping == "fewer" else [mapping]
    for preset in presets:
        gears = [iccat.gear(fleet, GEARS_KEPT_APART[preset]) for fleet in fleets]
        by_gear: dict[str, list[str]] = {}
        # Longline is asymptotic if any of its fleets is (Table 8.2), and another gear only if all are.
        # So the first member, which sets the shape, is asymptotic in longline and domed in the others.
        is_longline = np.array(gears) == iccat.LONGLINE
        sets_shape = np.where(is_longline, values["asymptotic"], ~values["asymptotic"])
        for fleet in [*np.flatnonzero(sets_shape), *np.flatnonzero(~sets_shape)]:
            by_gear.setdefault(gears[fleet], []).append(fleets[fleet])
        if 1 < len(by_gear) < len(fleets):
            return complete(by_gear, fleets, "fleet")
    raise InputError(
        f"the codes {', '.join(fleets)} do not fall into fewer gears by how they start "
        f"({', '.join(iccat.GEARS)}). Give a table of groups."
    )


def _take_selectivity(values: Values, source: list[int]) -> None:
    """Give each fleet the selectivity of the old fleet at its place in `source`."""
    values["asymptotic"] = values["asymptotic"][source]
    _, group = np.unique(values["selectivity_group"][source], return_inverse=True)
    values["selectivity_group"] = group
    if not values["asymptotic"].any():
        raise InputError("it leaves every fleet domed. List a Logistic fleet first in its group.")
    is_sampled = np.isin(group, group[values["lengths"].any(axis=(0, 1, 2, 4))])
    has_catch = values["catch"].any(axis=(0, 1, 2))
    if (has_catch & ~is_sampled).any():
        raise InputError("it leaves a fleet without lengths alone. Group it with one that has some.")
