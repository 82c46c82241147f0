"""Merge fleets, or only their selectivities. A group takes the selectivity's shape from its first member."""

import numpy as np

from data import iccat
from data.errors import InputError
from data.regroup.groups import Groups, Values, combine, complete, describe, relabel

GEARS_KEPT_APART = {"gear": iccat.GEARS, "four": iccat.GEARS[:3]}  # Table 3.1, A and B


def merge_fleets(values: Values, mapping: Groups | str) -> list[str]:
    groups = _groups(values, mapping)
    for name in ["catch", "lengths"]:
        values[name] = combine(values[name], 3, groups)
    _take_selectivity(values, [members[0] for members in groups.values()])
    return relabel(values, "fleet", groups)


def merge_selectivities(values: Values, mapping: Groups | str) -> list[str]:
    groups = _groups(values, mapping)
    first = {member: members[0] for members in groups.values() for member in members}
    _take_selectivity(values, [first[fleet] for fleet in range(len(first))])
    return [f"Shared selectivities: {describe(groups, values['fleet'])}."]


def _groups(values: Values, mapping: Groups | str) -> dict[str, list[int]]:
    fleets = values["fleet"]
    if not isinstance(mapping, str):
        return complete(mapping, fleets, "fleet")
    for preset in GEARS_KEPT_APART if mapping == "fewer" else [mapping]:
        gears = [iccat.gear(fleet, GEARS_KEPT_APART[preset]) for fleet in fleets]
        by_gear: dict[str, list[str]] = {}
        # Longline is asymptotic if any of its fleets is (Table 8.2), and another gear only if all are.
        later = values["asymptotic"] != (np.array(gears) == iccat.LONGLINE)
        for fleet in np.argsort(later, kind="stable"):
            by_gear.setdefault(gears[fleet], []).append(fleets[fleet])
        if 1 < len(by_gear) < len(fleets):
            return complete(by_gear, fleets, "fleet")
    raise InputError(
        f"the codes {', '.join(fleets)} do not fall into fewer gears by how they start "
        f"({', '.join(iccat.GEARS)}). Give a table of groups."
    )


def _take_selectivity(values: Values, source: list[int]) -> None:
    values["asymptotic"] = values["asymptotic"][source]
    values["selectivity_group"] = np.unique(values["selectivity_group"][source], return_inverse=True)[1]
    if not values["asymptotic"].any():
        raise InputError("it leaves every fleet domed. List a Logistic fleet first in its group.")
    measured = np.bincount(values["selectivity_group"], values["lengths"].sum(axis=(0, 1, 2, 4)))
    if not measured[values["selectivity_group"]][values["catch"].any(axis=(0, 1, 2))].all():
        raise InputError("it leaves a fleet without lengths alone. Group it with one that has some.")
