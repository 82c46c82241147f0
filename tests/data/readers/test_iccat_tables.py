"""ICCAT's own files, unchanged."""

import csv
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from conftest import shared

import mse
from data import schema

WORKBOOK = "ICCAT_MSA_Data_2026Apr_v1.xlsx"


@pytest.fixture(scope="module")
def iccat():
    return mse.load_data(shared("iccat-2026"))


def test_iccat_catches_and_dimensions(iccat):
    expected = {
        "stock": 2,
        "area": 4,
        "subyear": 4,
        "fleet": 18,
        "age": 35,
        "length": 16,
        "year": 75,
        "series": 23,
    }
    assert {name: iccat.sizes[name] for name in expected} == expected
    assert schema.catch_by_region(iccat).sel(year=2024).values == pytest.approx([39_426, 2961], abs=1)
    assert iccat.fleet[iccat.asymptotic].values.tolist() == ["LLOTH", "RRCAN"]
    assert iccat.enters.values.tolist() == [[False, True, True, True], [True, True, True, False]]
    assert iccat.weight_at_age.sel(stock="West", age=1) == pytest.approx(0.001974, rel=1e-3)
    assert "Last_year is 2024, not 2019" in iccat.notices


def test_iccat_tags_are_filed_under_the_quarter_entered(iccat):
    rows = pd.read_csv(next(shared("iccat-2026").glob("Etag*")))
    assert iccat.tags.sum() == rows.N.sum()
    for row in rows.itertuples():
        stock = {"EBFT": "East", "WBFT": "West"}[row.Stock]
        assert iccat.tags.loc[stock, row.AgeClass, f"Q{row.Quarter % 4 + 1}", row.From, row.To] == row.N


def test_iccat_series_cover_the_right_lengths(iccat):
    def classes(name):
        return (np.flatnonzero(iccat.series_lengths.sel(series=name)) + 1).tolist()

    assert classes("US_RR_177") == list(range(7, 17))
    assert classes("US_RR_66_144") == classes("US_RR_145") == [2, 3, 4, 5]
    assert classes("US_RR_195") == list(range(7, 16))
    assert not any(name.startswith("VAST") for name in iccat.series.values)


def test_iccat_workbook_alone_is_refused_with_what_is_missing():
    with pytest.raises(mse.InputError, match=r"(?s)Etag_proportions.*Isotope_mixing"):
        mse.load_data(shared("iccat-2026") / WORKBOOK)


def test_iccat_sheets_saved_as_csv_give_the_same_data(iccat, tmp_path):
    for sheet in openpyxl.load_workbook(shared("iccat-2026") / WORKBOOK, data_only=True):
        with (tmp_path / f"{sheet.title}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(sheet.values)
    for file in shared("iccat-2026").glob("*.csv"):
        shutil.copyfile(file, tmp_path / file.name)
    xr.testing.assert_equal(mse.load_data(tmp_path), iccat)
