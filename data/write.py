"""Write a data set as the folder of CSV files that the reader takes."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from data import schema
from data.readers.indices import SURVEY_KINDS
from data.schema import KILOGRAMS_PER_TONNE

STRATUM = {"year": "Year", "subyear": "Season", "area": "Area", "fleet": "Fleet"}
TAG_CELL = {
    "stock_group": "Stock",
    "age_class": "Age_class",
    "subyear": "Season",
    "area": "From_Area",
    "to_area": "To_Area",
}


def write_observations(observations: xr.Dataset, folder: Path) -> None:
    """Numbers keep five significant digits. Kinds of data that the example lacks are refused."""
    if (
        observations.sizes["age_class"] > 1
        or observations.sizes["assignment"] + observations.sizes["seasonal"]
        or observations.sizes["stock_group"] != observations.sizes["stock"]
        or not observations["count_ages"].all()
    ):
        raise ValueError("Age classes, assignments, seasonal priors and split stocks cannot be written.")
    folder.mkdir(parents=True, exist_ok=True)
    tables = _structure(observations) | _indices(observations) | _counts(observations)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.5g", lineterminator="\n")
    metadata = {"Stock_names": ", ".join(schema.labels(observations, "stock"))}
    if observations.attrs["simulated"]:
        metadata |= {"Simulated": "yes", "Notes": schema.SIMULATED_WARNING}
    pd.Series(metadata).to_csv(folder / "Meta_Data.csv", header=False, lineterminator="\n")


def _structure(observations: xr.Dataset) -> dict[str, pd.DataFrame]:
    def numbered(first: str, **columns: object) -> pd.DataFrame:
        table = pd.DataFrame(columns)
        return pd.concat([pd.Series(table.index + 1, name=first), table], axis="columns")

    def by_stock(first: str, values: xr.DataArray) -> pd.DataFrame:
        stocks = schema.labels(observations, "stock")
        return numbered(first, **{stock: values.sel(stock=stock).values * 1 for stock in stocks})

    stated = {"MAA": observations["stated_mortality"], "Maturity": observations["stated_maturity"]}
    return {name: by_stock("Age", values) for name, values in stated.items() if values.notnull().all()} | {
        "Areas": numbered("Area", Name=observations["area"], Region=observations["region_of_area"]),
        "Seasons": numbered("Season", Code=observations["subyear"], Duration=observations["duration"]),
        "Fleets": numbered(
            "Number",
            Code=observations["fleet"],
            Selectivity=np.where(observations["asymptotic"], "Logistic", "Dome"),
            Selectivity_index=observations["selectivity_group"] + 1,
        ),
        "Length_classes": numbered("Number", LengthClass=observations["length"]),
        "LAA": by_stock("Age", observations["length_at_age"]),
        "CV_LAA": by_stock("Age", observations["length_cv"]),
        "WAA": by_stock("Age", observations["weight_at_age"] * KILOGRAMS_PER_TONNE),
        "Spawn_timing": by_stock(
            "Season", observations["spawning_subyear"].broadcast_like(observations["stock"])
        ),
        "Spawn_areas": by_stock("Area", observations["spawning_area"]),
        "Stock_areas": by_stock("Area", observations["enters"]),
    }


def _rows(values: xr.DataArray, columns: dict[str, str], name: str) -> pd.DataFrame:
    table = values.to_dataframe(name).reset_index().rename(columns=columns)
    return table[table[name] > 0]


def _indices(observations: xr.Dataset) -> dict[str, pd.DataFrame]:
    ranges = [np.flatnonzero(covered)[[0, -1]] + 1 for covered in observations["series_lengths"].values]
    partial = ~observations["series_lengths"].values.all(axis=1)
    columns = {
        "index_year": "Year",
        "series": "Name",
        "index": "Index",
        "index_cv": "CV",
        "series_kind": "Type",
    }
    columns |= {
        "series_subyear": "Season",
        "series_area": "Area",
        "series_fleet": "Fleet",
        "series_stock": "Stock",
    }
    described = observations[list(columns)].assign(Len_cat=("series", partial.cumsum() * partial))
    table = (
        described.to_dataframe(["series", "index_year"])
        .reset_index()
        .rename(columns=columns)
        .dropna(subset="Index")
    )
    surveys = table[table["Type"] != schema.CATCH_RATE].replace(
        {"Type": {kind: code for code, kind in SURVEY_KINDS.items()}}
    )
    units = {}
    if schema.series_in_numbers(observations).any():
        units["Index_units"] = pd.DataFrame(
            {"Name": observations["series"], "Unit": observations["series_unit"]}
        )
    return units | {
        "CPUE": table.loc[
            table["Type"] == schema.CATCH_RATE, [*STRATUM.values(), "Index", "CV", "Len_cat", "Name"]
        ],
        "Survey": surveys[["Year", "Season", "Area", "Stock", "Type", "Index", "CV", "Name"]],
        "CPUE_Vuln": pd.DataFrame(
            np.array(ranges)[partial], columns=["Min_len_class", "Max_len_class"]
        ).assign(Len_cat=np.arange(partial.sum()) + 1),
    }


def _counts(observations: xr.Dataset) -> dict[str, pd.DataFrame]:
    lengths = observations["lengths"].assign_coords(length=np.arange(observations.sizes["length"]) + 1)
    origin = observations["origin_count"].assign_coords(
        {column: observations[f"count_{name}"] for name, column in STRATUM.items()}
    )
    tracks = {"tag": "Tag", "stock": "Stock", "year": "Year", "subyear": "Season", "area": "Area"}
    optional = {
        "Tag_Tracks": pd.DataFrame({to: observations[f"position_{name}"] for name, to in tracks.items()}),
        "Master_CPUE": _rows(observations["master_catch_rate"], STRATUM | {"master_fleet": "Fleet"}, "Index"),
    }
    return {name: table for name, table in optional.items() if len(table)} | {
        "Catch": _rows(observations["catch"], STRATUM, "Catch"),
        "Length_Comp": _rows(lengths, STRATUM | {"length": "Len_class"}, "N"),
        "E_Tag": _rows(observations["tags"], TAG_CELL, "Number"),
        "SOO_Counts": _rows(origin, {"stock_group": "Stock"}, "N")[[*STRATUM.values(), "Stock", "N"]],
    }
