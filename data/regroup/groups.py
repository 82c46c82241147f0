"""What all merging shares: checking a mapping, and carrying the data over to its names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from data import schema
from data.errors import ATTENTION, InputError, suggest
from data.table import key

Values = dict[str, Any]
Groups = Mapping[str, Sequence[str]]


def find(name: str, known: Sequence[str], kind: str) -> str:
    """The data's spelling of a name."""
    for candidate in known:
        if key(candidate) == key(name):
            return candidate
    raise InputError(f"it needs the {kind} '{name}', which the data lack. {suggest(name, known)}")


def complete(groups: Groups, known: Sequence[str], kind: str) -> dict[str, list[int]]:
    """Each group's members by position, in the data's order. What no group lists stays by itself."""
    members = {new: [known.index(find(old, known, kind)) for old in olds] for new, olds in groups.items()}
    listed = [position for positions in members.values() for position in positions]
    if not all(members.values()) or len(set(listed)) < len(listed):
        raise InputError(f"it has an empty group, or lists some {kind} twice. Put each in one group.")
    alone = {name: [position] for position, name in enumerate(known) if position not in listed}
    if taken := [name for name in members if name in alone]:
        raise InputError(f"it names a group {taken[0]}, as another {kind} is named. Choose a new name.")
    return dict(sorted((members | alone).items(), key=lambda item: min(item[1])))


def combine(array: np.ndarray, axis: int, groups: Mapping[str, list[int]], how: Any = np.sum) -> np.ndarray:
    """Reduce the members of each group along an axis, by `how`."""
    return np.stack([how(array.take(members, axis), axis=axis) for members in groups.values()], axis)


def relabel(values: Values, dimension: str, groups: Mapping[str, list[int]]) -> list[str]:
    """Give the dimension, and every record that names one of its members, the groups' names."""
    old = values[dimension]
    new = {"": ""} | {old[position]: name for name, members in groups.items() for position in members}
    for records in ["series", *schema.RECORDS]:
        if (name := f"{records}_{dimension}") in values:
            values[name] = np.array([new[label] for label in values[name]], dtype=str)
    values[dimension] = list(groups)
    return [f"Merged {dimension}s: {describe(groups, old)}."]


def describe(groups: Mapping[str, list[int]], known: Sequence[str]) -> str:
    """The groups that change anything, in words."""
    return "; ".join(
        f"{name} is {' + '.join(known[position] for position in members)}"
        for name, members in groups.items()
        if [name] != [known[position] for position in members]
    )


def keep_records(values: Values, records: str, kept: np.ndarray) -> int:
    """Keep the records marked true, in a dimension of `schema.RECORDS`. Returns how many were left out."""
    for name, (dimensions, *_) in schema.VARIABLES.items():
        if dimensions.split()[0] == records:
            values[name] = values[name][kept]
    return int((~kept).sum())


def withdraw_notices(values: Values, start: str) -> None:
    """Remove the reader's notices that begin so, as a setting has made them untrue."""
    values["notices"] = [
        notice for notice in values["notices"] if not notice.removeprefix(ATTENTION).startswith(start)
    ]


def drop_merged_priors(values: Values, dimension: str, groups: Mapping[str, list[int]]) -> list[str]:
    """A share stated for one area or subyear does not hold for a merged one, so its set goes."""
    merged = [name for name, members in groups.items() if len(members) > 1]
    spoilt = values["seasonal_set"][np.isin(values[f"seasonal_{dimension}"], merged)]
    dropped = keep_records(values, "seasonal", ~np.isin(values["seasonal_set"], spoilt))
    return [f"{dropped} rows of Seasonal_Prior do not hold for merged {dimension}s."] if dropped else []
