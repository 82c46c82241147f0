"""The indices of an imported model: what each follows, its real values, and its catchability."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError, suggest
from data.files import read_csv
from data.table import Table, key
from om.imported.conventions import conventions, history_years, position_of
from om.imported.slots import ModelSlots
from om.observations.indices import index_biomass

COLUMNS = ["series", "year", "value"]


def read_real_indices(path: Path) -> tuple[xr.DataArray, list[str]]:
    """Values (year, series), NaN where there is none, from a CSV file; and notices.

    Raises:
        InputError: With the row of each fault.
    """
    notices: list[str] = []
    table = Table(read_csv(path, notices), COLUMNS)
    usual = {key(name): name for name in conventions()["series"]}
    names = [usual.get(key(name), name) for name in table.names("series")]
    years = table.years("year")
    values = table.numbers("value", positive=True, optional=True)
    table.finish(names, years)
    if np.isnan(values).all():
        raise InputError(f"{path}: has no values. Give a row of {', '.join(COLUMNS)} for each.")
    series = list(dict.fromkeys(names))
    real = np.full((years.max() - years.min() + 1, len(series)), np.nan)
    real[years - years.min(), [series.index(name) for name in names]] = values
    return xr.DataArray(real, {"year": np.arange(years.min(), years.max() + 1), "series": series}), notices


def index_dataset(slots: ModelSlots, real: xr.DataArray | None) -> xr.Dataset:
    """The model's variables by series, with the attributes `notices` and `indices_complete_through`.

    With B the biomass that a series follows, and r the file's residual, the values that the model was fitted
    to are in proportion to B exp(r). Real values I may be a later version, on another scale, so

        catchability = mean of I / mean of B exp(r), over the years that have both.

    A series without real values is rebuilt as B exp(r), at the file's own catchability.
    """
    definitions, years = conventions()["series"], history_years(slots)
    used = [at for at, name in enumerate(slots.series) if name in definitions]
    used = [at for at in used if not np.isnan(slots.index_residual[:, at]).all()]
    if not used:
        raise InputError("it has none of ICCAT's indices of 2022. Give a model of that grid.")
    names = [slots.series[at] for at in used]
    strata = np.array([_strata(slots, definitions[name]) for name in names])
    weight = np.array([_weight_of_one_fish(slots, definitions[name]) for name in names])
    biomass = np.asarray(index_biomass(slots.numbers, strata, weight))
    fitted_shape = biomass * np.exp(slots.index_residual[:, used])

    given = [] if real is None else [name for name in names if name in real["series"] and _any(real, name)]
    last_year = years[-1] if real is None else max(years[-1], real["year"].values[-1])
    index_years = np.arange(years[0], last_year + 1)
    catchability = np.exp(slots.log_catchability[used]) * schema.KILOGRAMS_PER_TONNE
    index = np.full((len(index_years), len(names)), np.nan)
    index[: len(years)] = catchability * fitted_shape
    for name in given:
        assert real is not None
        at = names.index(name)
        index[:, at] = real.sel(series=name).reindex(year=index_years).values
        both = ~np.isnan(index[: len(years), at] + fitted_shape[:, at])
        if not both.any():
            raise InputError(
                f"the real {name} shares no year with the one that the model was fitted to, so its scale is "
                f"unknown. Give the whole series, with its years through {years[-1]}."
            )
        catchability[at] = index[: len(years), at][both].mean() / fitted_shape[both, at].mean()

    predicted = catchability * biomass
    variables = {
        "index": (["index_year", "series"], index, "1"),
        "index_strata": (["series", "subyear", "area"], strata, "1"),
        "index_weight": (["series", "stock", "age"], weight, "t"),
        "catchability": ("series", catchability, "1/t"),
        "predicted_index": (["year", "series"], predicted, "1"),
        "index_residual": (["year", "series"], np.log(index[: len(years)] / predicted), "1"),
        "index_residual_sd": ("series", slots.index_sd[used], "1"),
        "index_residual_autocorrelation": ("series", slots.index_autocorrelation[used], "1"),
    }
    # A few series that lag behind, or run ahead of, the rest do not say when the record was drawn up.
    last_values = index_years[-1] - np.isnan(index)[::-1].argmin(axis=0)
    return xr.Dataset(
        {name: (axes, values, {"units": units}) for name, (axes, values, units) in variables.items()},
        {"index_year": index_years, "series": names},
        {
            "notices": _notices(slots, names, given, real),
            "indices_complete_through": int(max(years[-1], np.sort(last_values)[len(names) // 2])),
        },
    )


def _any(real: xr.DataArray, name: str) -> bool:
    return bool(real.sel(series=name).notnull().any())


def _strata(slots: ModelSlots, definition: dict[str, Any]) -> np.ndarray:
    strata = np.zeros((slots.numbers.shape[1], len(slots.areas)), dtype=bool)
    if definition["quarter"] > len(strata):
        raise InputError(f"it has {len(strata)} subyears, and ICCAT's indices are by quarter. Give its own.")
    strata[definition["quarter"] - 1, position_of(definition["area"], slots.areas, "area")] = True
    return strata


def _weight_of_one_fish(slots: ModelSlots, definition: dict[str, Any]) -> np.ndarray:
    """(stock, age): its spawning weight, or the sum over lengths of the key x selectivity x weight."""
    if "fleet" not in definition:
        return slots.maturity * slots.weight
    first, last = definition.get("classes", [1, len(slots.length)])
    classes = np.arange(1, len(slots.length) + 1)
    selected = slots.selectivity[position_of(definition["fleet"], slots.fleets, "fleet")]
    selected = np.where((classes >= first) & (classes <= last), selected, 0)
    return np.einsum("sal,l,sl->sa", slots.length_given_age, selected, slots.weight_at_length)


def _notices(slots: ModelSlots, names: list[str], given: list[str], real: xr.DataArray | None) -> list[str]:
    first_year, last_year = history_years(slots)[[0, -1]]
    notices = []
    if unknown := [name for name in slots.series if name not in names]:
        notices.append(
            f"These series have no known definition, or no residuals, and are left out: {', '.join(unknown)}."
        )
    if real is None:
        return [
            *notices,
            f"The indices are rebuilt from the model's residuals, and end in {last_year}. Later values are "
            "generated, so the first TACs will differ from ICCAT's. Give the real ones with --indices.",
        ]
    if rebuilt := [name for name in names if name not in given]:
        notices.append(
            f"The real indices lack {', '.join(rebuilt)}, which are rebuilt from the model's residuals, and "
            f"end in {last_year}."
        )
    for name in real["series"].values:
        if name not in names:
            notices.append(
                f"The model has no series {name}, so its real values are not used. {suggest(name, names)}"
            )
    if early := int(real.sel(year=slice(None, first_year - 1)).count()):
        notices.append(f"{early} real index values are from before {first_year}, and are not used.")
    return notices
