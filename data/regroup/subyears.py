"""Merge subyears. Catches stay in their calendar year, even in a subyear that spans the new year."""

import numpy as np

from data.errors import InputError
from data.regroup.groups import Groups, Values, combine, complete, drop_merged_priors, keep_records, relabel


def merge_subyears(values: Values, mapping: Groups | str) -> list[str]:
    """Merge by a table of groups in order of time, or quarters into halves for "biannual"."""
    old = values["subyear"]
    if isinstance(mapping, str):
        if len(old) != 4 or np.ptp(values["duration"]) > 0.02:
            raise InputError("the data are not by quarter. Give a table of groups.")
        mapping = {"Oct-Mar": [old[3], old[0]], "Apr-Sep": old[1:3]}  # Table 1.1 B
    groups = complete(mapping, old, "subyear")
    for name, members in groups.items():
        if (np.diff(members) % len(old) != 1).any():
            raise InputError(f"the subyears of {name} do not follow one another. List them in order of time.")
    starts = [members[0] for members in groups.values()]
    wraps = [name for name, members in groups.items() if members[0] > members[-1]]

    for name in ["catch", "lengths"]:
        values[name] = combine(values[name], 1, groups)
    values["master_catch_rate"] = combine(values["master_catch_rate"], 1, groups, np.mean)
    values["duration"] = combine(values["duration"], 0, groups)
    values["spawning_subyear"] = combine(values["spawning_subyear"], 0, groups, np.any)
    values["tags"] = np.stack(
        [_chained(values["tags"], starts[new - 1], start) for new, start in enumerate(starts)], axis=2
    )
    # A track must stay in order of time, and the subyear that spans the new year comes first.
    starts_next_year = np.isin(values["position_subyear"], [old[groups[name][0]] for name in wraps])
    values["position_year"][starts_next_year] += 1
    at_start = np.isin(values["position_subyear"], np.array(old)[starts])
    dropped = keep_records(values, "position", at_start & (values["position_year"] <= values["year"][-1]))

    notices = relabel(values, "subyear", groups) + drop_merged_priors(values, "subyear", groups)
    notices += [f"{name} holds the start and the end of one calendar year." for name in wraps]
    if dropped:
        notices.append(f"Tracks keep their place at the start of each subyear; {dropped} others are unused.")
    return notices


def _chained(tags: np.ndarray, start: int, end: int) -> np.ndarray:
    """Where the tags that were in each area in subyear `start` are in `end`, at the rates recorded.

    With N the tags by area left and area entered, and P(m) the rows of N(m) scaled to sum to 1, this is
    N(start + 1) P(start + 2) ... P(end). From an area that no tag left in a later step, none moves in
    that step.
    """
    subyears = tags.shape[2]
    staying = np.eye(tags.shape[-1])
    steps = (end - start) % subyears or subyears  # a whole year, if all subyears are merged
    moved = tags[:, :, (start + 1) % subyears]
    for step in range(2, steps + 1):
        counts = tags[:, :, (start + step) % subyears]
        counts = np.where(counts.any(axis=-1, keepdims=True), counts, staying)
        moved = moved @ (counts / counts.sum(axis=-1, keepdims=True))
    return moved
