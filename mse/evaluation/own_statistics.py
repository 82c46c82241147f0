"""A user's own statistics.

Each is computed once, and its value in each replicate is stored with the results. So the tables and the
report can be made again without the user's code, and opening a file never runs any.
"""

import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from data.errors import InputError
from mp.faults import describe
from mse.evaluation.statistics import OWN_ATTRIBUTE, OWN_PREFIX, PROBABILITY, STATISTICS, own_descriptions
from mse.evaluation.user_code.neighbours import Neighbours
from mse.evaluation.user_code.packing import pack_file
from mse.runtime import storage
from trials.study import StatisticSettings, Study, validated

# By name: a function, "file.py:function", or a table as in a study.
GivenStatistics = Mapping[str, Callable[[xr.Dataset], xr.DataArray] | str | Mapping[str, Any]]
DIRECTIONS = {"higher": 1, "lower": -1, "none": 0}
SHAPE = (
    "Return a DataArray with the dimensions trial, replicate, and either stock or region, as "
    "results.catch.min('year') has."
)


@dataclass(frozen=True, kw_only=True)
class OwnStatistic:
    name: str
    settings: StatisticSettings
    function: Callable[[xr.Dataset], Any]
    sources: Mapping[str, str]  # by file; none for a function that was given in Python
    neighbours: Neighbours | None  # the modules beside its file


def resolve_statistics(study: Study, given: GivenStatistics | None = None) -> list[OwnStatistic]:
    """Load the statistics of a study, and those given in Python, which replace any of the same name.

    Raises:
        InputError: A name is taken or unfit, or a function cannot be loaded.
    """
    if not isinstance(given, Mapping | None):
        raise InputError("Give statistics as a dict by name, such as {'lowest_catch': lowest_catch}.")
    stated = (
        study.statistics | validated(Study, {"statistics": dict(given or {})}, "The argument ").statistics
    )
    return [_loaded(name, settings) for name, settings in stated.items()]


def _loaded(name: str, settings: StatisticSettings) -> OwnStatistic:
    if not name.isidentifier() or name in STATISTICS:
        raise InputError(
            f"A statistic cannot be named '{name}'. Use letters, digits and underscores, starting with a "
            "letter, and not the name of a built-in one."
        )
    if callable(settings.function):
        return OwnStatistic(
            name=name, settings=settings, function=settings.function, sources={}, neighbours=None
        )
    file, _, function_name = settings.function.rpartition(":")
    if not file.lower().endswith(".py"):
        raise InputError(f"The statistic {name} is '{settings.function}'. Write it as file.py:function.")
    packed = pack_file(file, function_name)
    function: Any
    function, neighbours = packed.unpack()
    return OwnStatistic(
        name=name, settings=settings, function=function, sources=packed.sources, neighbours=neighbours
    )


def with_statistics(results: xr.Dataset, statistics: Sequence[OwnStatistic]) -> xr.Dataset:
    """The results, with a variable for each of these statistics. They are read one rule at a time.

    Raises:
        InputError: A function raised an error, or did not give a number for each replicate.
    """
    if not statistics:
        return results
    shown = results.drop_vars([OWN_PREFIX + name for name in own_descriptions(results)], errors="ignore")
    shown = shown.isel(year=shown["year"].values >= shown.attrs["first_tac_year"])
    by_rule: dict[str, list[xr.DataArray]] = {one.name: [] for one in statistics}
    for position in range(results.sizes["mp"]):
        of_rule = shown.isel(mp=position).load()
        if of_rule["tac"].isnull().all():
            continue  # The rule failed everywhere, and that must not be blamed on the statistic.
        for one in statistics:
            by_rule[one.name].append(_computed(one, of_rule))

    variables, descriptions = {}, own_descriptions(results)
    for one in statistics:
        # Where no rule ran there is nothing to learn its shape from, and it is taken to be by stock.
        found = by_rule[one.name] or [xr.full_like(shown["ssb"].isel(mp=0, year=0, drop=False), np.nan)]
        descriptions[one.name] = description = _description(one, found)
        values = xr.concat([_where_it_ran(values, shown) for values in found], "mp", coords="minimal")
        values = values.reindex(mp=results["mp"]).transpose("trial", "mp", "replicate", ...)
        notes = {"units": description["units"] or "1", "long_name": description["meaning"]}
        variables[OWN_PREFIX + one.name] = (values.dims, values.values, notes)
    return results.assign(variables).assign_attrs({OWN_ATTRIBUTE: json.dumps(descriptions)})


def add_to_file(path: Path, statistics: Sequence[OwnStatistic]) -> None:
    """As `with_statistics`, for the results in a file that is still being made."""
    if not statistics:
        return
    with storage.load(path, lazily=True) as stored:
        results = with_statistics(stored, statistics)
    with storage.opened_to_write(path, "a") as file:
        for one in statistics:
            values = results[OWN_PREFIX + one.name]
            variable = file.createVariable(
                str(values.name), "f8", tuple(map(str, values.dims)), fill_value=np.nan, fletcher32=True
            )
            variable.setncatts(values.attrs)
            variable[:] = values.values
        file.setncattr(OWN_ATTRIBUTE, results.attrs[OWN_ATTRIBUTE])


def _computed(statistic: OwnStatistic, of_rule: xr.Dataset) -> xr.DataArray:
    """(trial, replicate, stock or region), in the order of the results, and labelled with the rule."""
    name = f"The statistic {statistic.name}"
    try:
        with statistic.neighbours.importable() if statistic.neighbours else nullcontext():
            values = statistic.function(of_rule.copy(deep=True))  # It may change what it is given.
    except (Exception, SystemExit) as error:
        raise InputError(f"{name} failed: {describe(error)}. Correct it, and run again.") from error
    if not isinstance(values, xr.DataArray):
        raise InputError(f"{name} returned a {type(values).__name__}. {SHAPE}")
    subject = "stock" if "stock" in values.dims else "region"
    axes = ["trial", "replicate", subject]
    if set(values.dims) != set(axes):
        raise InputError(f"{name} has the dimensions ({', '.join(map(str, values.dims))}). {SHAPE}")
    if values.dtype.kind not in "biuf" or np.isinf(values).any():
        raise InputError(
            f"{name} gave values that are infinite, or are not numbers. Give NaN where it has no value."
        )
    for axis in axes:
        labels, known = values[axis].values.tolist(), of_rule[axis].values.tolist()
        is_whole = axis == subject or len(labels) == len(known)
        if not is_whole or len(set(labels) & set(known)) != len(labels):
            raise InputError(f"{name} changed the labels of {axis}. Keep those of the results.")
    return values.reset_coords(drop=True).transpose(*axes).assign_coords(mp=of_rule["mp"].item())


def _where_it_ran(values: xr.DataArray, results: xr.Dataset) -> xr.DataArray:
    """NaN for a trial that failed or lacks the stock or region, where a comparison would have given false."""
    trajectory = results["ssb" if "stock" in values.dims else "catch"]
    ran = trajectory.sel(mp=values["mp"].item()).isel(year=0, drop=True).notnull()
    return values.astype(float).reindex_like(ran).where(ran)


def _description(statistic: OwnStatistic, by_rule: Sequence[xr.DataArray]) -> dict[str, Any]:
    """What the results record of it. `described_statistics` reads this."""
    name, settings = statistic.name, statistic.settings
    if len({values.dims for values in by_rule}) > 1:
        raise InputError(f"The statistic {name} is by stock for one rule and by region for another. Use one.")
    is_true_or_false = all(values.dtype == bool for values in by_rule)
    units = settings.units or (PROBABILITY if is_true_or_false else "")
    if units == PROBABILITY:
        if any(((values < 0) | (values > 1)).any() for values in by_rule):
            raise InputError(f"The statistic {name} is not always from 0 to 1. Give it other units.")
        if settings.summary not in {None, "mean"}:
            raise InputError(f"The statistic {name} is a chance, which has only a mean. Remove its summary.")
    function = getattr(
        statistic.function, "func", statistic.function
    )  # A partial has a docstring of its own.
    first_paragraph = (inspect.getdoc(function) or "").partition("\n\n")[0]
    return {
        "meaning": " ".join(first_paragraph.split()) or "A statistic of the user's own.",
        "units": units,
        "applies_to": by_rule[0].dims[-1],
        "better": DIRECTIONS[settings.better],
        "usual_summary": settings.summary or ("mean" if units == PROBABILITY else "p50"),
        "sources": dict(statistic.sources),
    }
