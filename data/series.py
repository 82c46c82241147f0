"""One abundance index as a record, and the alternative series that a data set holds in reserve.

The alternatives are those that the table `Indices` does not mark for use. They are kept as text in one
attribute, apart from the variables, so that neither a model nor the data's hash sees them until a study
chooses one.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float, Int

from data import schema

ALTERNATIVES = "alternative_series"  # the name of the attribute
NOT_MARKED = "series are not marked OK in the first table of Indices"  # in the notice that lists them
UNIT_ASSUMED = ": its unit is taken as biomass"  # follows the name of a series in a notice


@dataclass(frozen=True)
class Series:
    """The fields mean what the variables `series_*`, `index` and `index_cv` of the schema do."""

    name: str
    kind: str
    unit: str  # empty if the data do not say, which means biomass
    subyear: str
    area: str
    fleet: str
    stock: str
    lengths: Bool[np.ndarray, " length"]
    year: Int[np.ndarray, " value"]
    value: Float[np.ndarray, " value"]
    cv: Float[np.ndarray, " value"]


@dataclass(frozen=True)
class Alternative:
    """A series in reserve, with what the user must hear if it is used."""

    series: Series | None  # None if it cannot be used
    fault: str  # why not
    notices: list[str]


def as_variables(series: Sequence[Series], years: Sequence[int]) -> dict[str, Any]:
    """The schema's variables for these series, in order of name. `years` are those of the catches."""
    series = sorted(series, key=lambda one: one.name)
    last_year = max([years[-1], *(one.year.max() for one in series)])
    index_years = np.arange(years[0], last_year + 1)
    index = np.full((len(index_years), len(series)), np.nan)
    cv = index.copy()
    for position, one in enumerate(series):
        index[one.year - years[0], position] = one.value
        cv[one.year - years[0], position] = one.cv
    variables = {
        "series": [one.name for one in series],
        "index_year": index_years,
        "index": index,
        "index_cv": cv,
        "series_unit": np.array([one.unit or schema.BIOMASS for one in series], dtype=str),
    }
    for name in ["kind", "subyear", "area", "fleet", "stock", "lengths"]:
        variables[f"series_{name}"] = np.array([getattr(one, name) for one in series])
    return variables


def from_variables(values: Mapping[str, Any]) -> list[Series]:
    """The series among the values of `schema.disassemble`."""
    series = []
    for position, name in enumerate(values["series"]):
        present = ~np.isnan(values["index"][:, position])
        series.append(
            Series(
                name=name,
                kind=str(values["series_kind"][position]),
                unit=str(values["series_unit"][position]),
                subyear=str(values["series_subyear"][position]),
                area=str(values["series_area"][position]),
                fleet=str(values["series_fleet"][position]),
                stock=str(values["series_stock"][position]),
                lengths=values["series_lengths"][position],
                year=np.array(values["index_year"])[present],
                value=values["index"][present, position],
                cv=values["index_cv"][present, position],
            )
        )
    return series


def with_alternatives(observations: xr.Dataset, alternatives: Mapping[str, Alternative]) -> xr.Dataset:
    """The data set with just these series in reserve."""
    if not alternatives and ALTERNATIVES not in observations.attrs:
        return observations
    changed = observations.copy()
    changed.attrs.pop(ALTERNATIVES, None)
    if alternatives:
        records = {name: asdict(alternative) for name, alternative in alternatives.items()}
        changed.attrs[ALTERNATIVES] = json.dumps(records, default=np.ndarray.tolist)
    return changed


def alternatives_of(observations: xr.Dataset) -> dict[str, Alternative]:
    """The series in reserve, by name."""
    alternatives = {}
    for name, record in json.loads(observations.attrs.get(ALTERNATIVES, "{}")).items():
        series = None
        if record["series"] is not None:
            arrays = {
                field: np.array(record["series"][field]) for field in ["lengths", "year", "value", "cv"]
            }
            series = Series(**record["series"] | arrays)
        alternatives[name] = Alternative(series=series, fault=record["fault"], notices=record["notices"])
    return alternatives
