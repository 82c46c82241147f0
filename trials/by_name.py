"""From a setting by region, stock, fleet or series to a value for each."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from data.errors import InputError, suggest
from trials.settings import ALL


def check_names(setting: str, given: Iterable[str], names: Sequence[str], kind: str) -> None:
    for name in given:
        if name not in names:
            raise InputError(f"{setting} names '{name}', which is no {kind}. {suggest(name, names)}")


def for_each(
    setting: str, given: Mapping[str, Any], names: Sequence[str], kind: str, default: Any
) -> list[Any]:
    """The value of a setting for each of `names`.

    Args:
        setting: Its name, for messages.
        given: What the study states, by name. The name "all" stands for the others.
        names: The regions, stocks, fleets or series.
        kind: What they are, for messages.
        default: One value for all, or a table by name that may lack some.

    Raises:
        InputError: A name is unknown, or is left with no value.
    """
    check_names(setting, set(given) - {ALL}, names, kind)
    usual = default if isinstance(default, Mapping) else dict.fromkeys(names, default)
    if ALL in given:
        usual = dict.fromkeys(names, given[ALL])
    values = {**usual, **given}
    if absent := [name for name in names if name not in values]:
        raise InputError(f"{setting} has no value for the {kind} {', '.join(absent)}. Add it to the study.")
    return [values[name] for name in names]


def or_estimated(given: Sequence[float | str], estimates: np.ndarray) -> np.ndarray:
    """`estimates`, with the given number in place of each along the last axis that is not "estimated"."""
    values = np.array(estimates, dtype=float)
    for position, value in enumerate(given):
        if value != "estimated":
            values[..., position] = value
    return values
