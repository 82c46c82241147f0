"""Choose the abundance indices that are fitted, and say which of them count fish."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from data.errors import InputError
from data.regroup.groups import Values, find, withdraw_notices
from data.series import (
    ALTERNATIVES,
    NOT_MARKED,
    UNIT_ASSUMED,
    Alternative,
    Series,
    as_variables,
    from_variables,
)

ALL = "all"  # in a table by series, it stands for those not named


def set_index_units(values: Values, units: Mapping[str, str] | str) -> list[str]:
    """Set the unit of series, in use or in reserve, whatever the data say.

    Args:
        values: the data.
        units: "numbers" or "biomass", for all series or by name.
    """
    given = {ALL: units} if isinstance(units, str) else dict(units)
    alternatives: dict[str, Alternative] = values[ALTERNATIVES]
    known = [*values["series"], *alternatives]
    unit_of = dict.fromkeys(known, given.pop(ALL)) if ALL in given else {}
    unit_of |= {find(name, known, "series"): unit for name, unit in given.items()}

    series = [replace(one, unit=unit_of.get(one.name, one.unit)) for one in from_variables(values)]
    values |= as_variables(series, values["year"])
    for name, unit in unit_of.items():
        withdraw_notices(values, name + UNIT_ASSUMED)
        if name in alternatives and (reserved := alternatives[name].series) is not None:
            notices = [notice for notice in alternatives[name].notices if UNIT_ASSUMED not in notice]
            alternatives[name] = Alternative(series=replace(reserved, unit=unit), fault="", notices=notices)
    return []


def list_series(values: Values, names: Sequence[str]) -> list[str]:
    """Fit just the series named, whether or not the data mark them for use."""
    wanted = _found(values, names)
    return change_series(
        values,
        add=[name for name in wanted if name not in values["series"]],
        drop=[name for name in values["series"] if name not in wanted],
        stand_ins={},
    )


def change_series(
    values: Values, add: Sequence[str], drop: Sequence[str], stand_ins: Mapping[str, str]
) -> list[str]:
    """Change which series are fitted, starting from those that the data mark for use.

    Args:
        values: the data.
        add: series to fit as well.
        drop: series to leave out.
        stand_ins: by the name of a series in use, the series that takes its place and its name. One whose
            unit is not stated takes the unit too.

    Raises:
        InputError: for an unknown name, a series named twice, or one whose rows have faults.
    """
    _found(values, [*add, *drop, *stand_ins, *stand_ins.values()])  # No series may have two roles.
    add = _found(values, add)
    drop = _found(values, drop)
    stand_ins = dict(
        zip(_found(values, list(stand_ins)), _found(values, list(stand_ins.values())), strict=True)
    )
    marked = {one.name: one for one in from_variables(values)}
    for name in stand_ins:
        if name not in marked:
            raise InputError(f"it replaces {name}, which is not in use. Write it as IN_USE = 'STAND_IN'.")

    notices: list[str] = []
    chosen = {name: one for name, one in marked.items() if name not in [*drop, *stand_ins.values()]}
    for name in add:
        chosen[name] = marked.get(name) or _from_reserve(values, name, notices)
    for name, other in stand_ins.items():
        stand_in = marked.get(other) or _from_reserve(values, other, notices)
        chosen[name] = replace(stand_in, name=name, unit=stand_in.unit or marked[name].unit)
        notices = [notice for notice in notices if not notice.startswith(other + UNIT_ASSUMED)]
        notices.append(f"{other} stands in for {name}, under that name, in {chosen[name].unit}.")
    if not chosen:
        raise InputError("it leaves no series to fit. Keep one or more.")

    for name in [*drop, *stand_ins]:
        withdraw_notices(values, f"{name}: ")
    values["notices"] = [notice for notice in values["notices"] if NOT_MARKED not in notice]
    used = {*chosen, *stand_ins.values()} - set(stand_ins)
    if unused := sorted({*marked, *values[ALTERNATIVES]} - used):
        notices.append(f"By structure.series, {len(unused)} series are not used: {', '.join(unused)}.")
    values |= as_variables(list(chosen.values()), values["year"])
    return notices


def _found(values: Values, names: Sequence[str]) -> list[str]:
    found = [find(name, [*values["series"], *values[ALTERNATIVES]], "series") for name in names]
    for name in found:
        if found.count(name) > 1:
            raise InputError(f"it names {name} twice. Keep one.")
    return found


def _from_reserve(values: Values, name: str, notices: list[str]) -> Series:
    """An alternative series, whose own notices are added to `notices`."""
    alternative: Alternative = values[ALTERNATIVES][name]
    if alternative.series is None:
        raise InputError(f"{name} has faults. Correct them, or leave it out.\n{alternative.fault}")
    notices += alternative.notices
    return alternative.series
