"""Write a data set as the folder of CSV files that the reader takes."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from data import schema
from data.readers.indices import SURVEY_KINDS

# Each of these gives the column for a dimension or variable.
STRATUM = {"year": "Year", "subyear": "Season", "area": "Area", "fleet": "Fleet"}
TAG_CELL = {
    "stock_group": "Stock",
    "age_class": "Age_class",
    "subyear": "Season",
    "area": "From_Area",
    "to_area": "To_Area",
}
TRACK_POSITION = {"tag": "Tag", "stock": "Stock", "year": "Year", "subyear": "Season", "area": "Area"}
INDEX_VALUE = {
    "index_year": "Year",
    "series": "Name",
    "index": "Index",
    "index_cv": "CV",
    "series_kind": "Type",
    "series_subyear": "Season",
    "series_area": "Area",
    "series_fleet": "Fleet",
    "series_stock": "Stock",
}


def write_observations(observations: xr.Dataset, folder: Path) -> None:
    """Write the tables, with numbers to five significant digits.

    Args:
        observations: data of the kinds that the example has.
        folder: made if it does not exist.

    Raises:
        ValueError: for kinds of data that the example lacks.
    """
    sizes = observations.sizes
    if (
        sizes["age_class"] > 1
        or sizes["assignment"]
        or sizes["seasonal"]
        or sizes["stock_group"] != sizes["stock"]
        or not observations["count_ages"].all()
    ):
        raise ValueError("Age classes, assignments, seasonal priors and split stocks cannot be written.")
    folder.mkdir(parents=True, exist_ok=True)
    tables = (
        _dimensions(observations) | _biology(observations) | _indices(observations) | _samples(observations)
    )
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.5g", lineterminator="\n")
    metadata = {"Stock_names": ", ".join(schema.labels(observations, "stock"))}
    if observations.attrs["simulated"]:
        metadata |= {"Simulated": "yes", "Notes": schema.SIMULATED_WARNING}
    pd.Series(metadata).to_csv(folder / "Meta_Data.csv", header=False, lineterminator="\n")


def _numbered(number_column: str, **columns: object) -> pd.DataFrame:
    """A table whose first column counts its rows from 1."""
    table = pd.DataFrame(columns)
    table.insert(0, number_column, table.index + 1)
    return table


def _dimensions(observations: xr.Dataset) -> dict[str, pd.DataFrame]:
    return {
        "Areas": _numbered("Area", Name=observations["area"], Region=observations["region_of_area"]),
        "Seasons": _numbered("Season", Code=observations["subyear"], Duration=observations["duration"]),
        "Fleets": _numbered(
            "Number",
            Code=observations["fleet"],
            Selectivity=np.where(observations["asymptotic"], "Logistic", "Dome"),
            Selectivity_index=observations["selectivity_group"] + 1,
        ),
        "Length_classes": _numbered("Number", LengthClass=observations["length"]),
    }


def _biology(observations: xr.Dataset) -> dict[str, pd.DataFrame]:
    def by_stock(number_column: str, values: xr.DataArray) -> pd.DataFrame:
        stocks = schema.labels(observations, "stock")
        return _numbered(number_column, **{stock: values.sel(stock=stock).values for stock in stocks})

    spawning_subyear = observations["spawning_subyear"].broadcast_like(observations["stock"])
    tables = {
        "LAA": by_stock("Age", observations["length_at_age"]),
        "CV_LAA": by_stock("Age", observations["length_cv"]),
        "WAA": by_stock("Age", observations["weight_at_age"] * schema.KILOGRAMS_PER_TONNE),
        "Spawn_timing": by_stock("Season", spawning_subyear.astype(int)),
        "Spawn_areas": by_stock("Area", observations["spawning_area"].astype(int)),
        "Stock_areas": by_stock("Area", observations["enters"].astype(int)),
    }
    for name, variable in {"MAA": "stated_mortality", "Maturity": "stated_maturity"}.items():
        if observations[variable].notnull().all():
            tables[name] = by_stock("Age", observations[variable])
    return tables


def _indices(observations: xr.Dataset) -> dict[str, pd.DataFrame]:
    # A series that covers only some lengths gets a row of CPUE_Vuln, and the others get Len_cat 0.
    covered = observations["series_lengths"].values
    is_partial = ~covered.all(axis=1)
    category = np.where(is_partial, is_partial.cumsum(), 0)
    first_and_last = np.array([np.flatnonzero(classes)[[0, -1]] + 1 for classes in covered])
    ranges = pd.DataFrame(first_and_last[is_partial], columns=["Min_len_class", "Max_len_class"])

    described = observations[list(INDEX_VALUE)].assign(Len_cat=("series", category))
    rows = described.to_dataframe(["series", "index_year"]).reset_index().rename(columns=INDEX_VALUE)
    rows = rows.dropna(subset="Index")
    is_catch_rate = rows["Type"] == schema.CATCH_RATE
    surveys = rows[~is_catch_rate].replace({"Type": {kind: code for code, kind in SURVEY_KINDS.items()}})
    tables = {
        "CPUE": rows.loc[is_catch_rate, [*STRATUM.values(), "Index", "CV", "Len_cat", "Name"]],
        "Survey": surveys[["Year", "Season", "Area", "Stock", "Type", "Index", "CV", "Name"]],
        "CPUE_Vuln": ranges.assign(Len_cat=category[is_partial]),
    }
    if schema.series_in_numbers(observations).any():
        tables["Index_units"] = pd.DataFrame(
            {"Name": observations["series"], "Unit": observations["series_unit"]}
        )
    return tables


def _rows_above_zero(values: xr.DataArray, columns: dict[str, str], name: str) -> pd.DataFrame:
    table = values.to_dataframe(name).reset_index().rename(columns=columns)
    return table[table[name] > 0]


def _samples(observations: xr.Dataset) -> dict[str, pd.DataFrame]:
    lengths = observations["lengths"].assign_coords(length=np.arange(observations.sizes["length"]) + 1)
    origin = observations["origin_count"].assign_coords(
        {column: observations[f"count_{name}"] for name, column in STRATUM.items()}
    )
    origin_rows = _rows_above_zero(origin, {"stock_group": "Stock"}, "N")
    tables = {
        "Catch": _rows_above_zero(observations["catch"], STRATUM, "Catch"),
        "Length_Comp": _rows_above_zero(lengths, STRATUM | {"length": "Len_class"}, "N"),
        "E_Tag": _rows_above_zero(observations["tags"], TAG_CELL, "Number"),
        "SOO_Counts": origin_rows[[*STRATUM.values(), "Stock", "N"]],
    }
    if observations.sizes["position"]:
        tables["Tag_Tracks"] = pd.DataFrame(
            {column: observations[f"position_{name}"] for name, column in TRACK_POSITION.items()}
        )
    master = _rows_above_zero(observations["master_catch_rate"], STRATUM | {"master_fleet": "Fleet"}, "Index")
    if len(master):
        tables["Master_CPUE"] = master
    return tables
