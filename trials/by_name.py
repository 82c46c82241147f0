"""From a setting by region, stock, fleet or series to a value for each."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from data.errors import InputError, suggest
from trials.settings import ALL


def check_names(setting: str, given: Iterable[str], names: Sequence[str], kind: str) -> None:
    for name in given:
        if name not in names:
            raise InputError(f"{setting} names '{name}', which is no {kind}. {suggest(name, names)}")


def for_each(
    setting: str, given: Mapping[str, Any], names: Sequence[str], kind: str, default: Any
) -> list[Any]:
    """`default` is one value, or a table by name that may lack some."""
    check_names(setting, set(given) - {ALL}, names, kind)
    usual = default if isinstance(default, Mapping) else dict.fromkeys(names, default)
    values = {**usual, **(dict.fromkeys(names, given[ALL]) if ALL in given else {}), **given}
    if absent := [name for name in names if name not in values]:
        raise InputError(f"{setting} has no value for the {kind} {', '.join(absent)}. Add it to the study.")
    return [values[name] for name in names]
