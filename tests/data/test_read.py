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
from data.read import EXAMPLE
from data.write import write_observations
from mse.example.draw import draw_example

WORKBOOK = "ICCAT_MSA_Data_2026Apr_v1.xlsx"


@pytest.fixture(scope="module")
def iccat():
    return mse.load_data(shared("iccat-2026"))


def edit(folder, name, change):
    path = folder / f"{name}.csv"
    change(pd.read_csv(path, dtype=str, keep_default_na=False)).to_csv(path, index=False)


def first_row(**cells):
    def change(table):
        table.loc[0, list(cells)] = list(cells.values())
        return table

    return change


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


def test_the_example_has_the_specifications_shape():
    data = mse.load_data()
    assert [data.sizes[name] for name in ["stock", "area", "fleet", "subyear"]] == [2, 8, 6, 4]
    assert data.year.values[[0, -1]].tolist() == [1960, 2015]
    assert (data.tags.sum(), data.origin_count.sum(), data.simulated) == (929, 5266, 1)
    catch = schema.catch_by_region(data)
    published = pd.read_csv(EXAMPLE.parent / "published" / "east_2014_catch.csv").groupby("year").tonnes.sum()
    np.testing.assert_allclose(
        catch.sel(region="East"), [*published.loc[1960:2012], 13_244, 13_262, 16_215], rtol=1e-4
    )
    west = data.catch.sel(area=["GOM", "W.ATL", "GSL"], fleet=["LL", "PS", "RR", "TP", "Other"]).sum(
        ["year", "subyear", "area"]
    )
    np.testing.assert_allclose(100 * west / west.sum(), [41.2, 24.1, 21.5, 4.3, 8.9], rtol=1e-4)


def test_the_example_can_be_remade(tmp_path):
    drawn, _ = draw_example()
    write_observations(drawn, tmp_path)
    remade = mse.load_data(tmp_path)
    xr.testing.assert_allclose(remade, mse.load_data(), rtol=2e-4)
    for name in ["catch", "lengths", "index", "tags", "weight_at_age"]:
        np.testing.assert_allclose(remade[name], drawn[name], rtol=1e-4)


@pytest.mark.parametrize(
    "options", [{"encoding": "utf-8-sig"}, {"encoding": "utf-16", "sep": "\t"}, {"sep": ";", "decimal": ","}]
)
def test_files_as_spreadsheets_save_them_give_the_same_data(folder, small_data, options):
    for path in folder.glob("*.csv"):
        if path.stem != "Meta_Data":
            table = pd.read_csv(path).sample(frac=1, random_state=0)
            table = table[table.columns[::-1]].rename(columns=lambda name: f" {name.upper()} ")
            path.unlink()
            table.to_csv(path.with_name(path.name.lower()), index=False, **options)
    assert schema.data_hash(mse.load_data(folder)) == schema.data_hash(small_data)


def test_a_workbook_gives_the_same_data(folder, small_data, tmp_path):
    with pd.ExcelWriter(tmp_path / "all.xlsx") as workbook:
        for path in folder.glob("*.csv"):
            pd.read_csv(path).to_excel(workbook, sheet_name=path.stem, index=False, startrow=2)
    xr.testing.assert_allclose(mse.load_data(tmp_path / "all.xlsx"), small_data, rtol=1e-14)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("Catch", first_row(Catch="-1"), r"Catch.csv, row 2: Catch is -1"),
        ("Catch", first_row(Catch="1,234"), "row 2: Catch is '1,234', which could be read two ways"),
        ("Catch", first_row(Catch=""), "row 2: Catch is missing"),
        ("Catch", first_row(Area="MDE"), "unknown area. Did you mean 'MED'"),
        ("Catch", first_row(Year="20244"), "row 2: Year is 20244"),
        ("Catch", first_row(Catch="9e6"), "looks like kilograms"),
        ("Catch", lambda table: table[table.Year != "1990"], "no row for 1990"),
        ("Catch", lambda table: pd.concat([table.head(1), table]), "row 3: repeats row 2"),
        ("Catch", lambda table: table.drop(columns="Fleet"), "no column Fleet"),
        ("CPUE", first_row(Index="0"), "Index is 0. It must be above zero"),
        ("CPUE", first_row(CV="1347"), "CV is 1347"),
        ("CPUE", first_row(Area="GOM"), "describes JPN_LL_West2 differently"),
        ("CPUE", lambda table: table.assign(Len_cat=""), "Len_cat of JPN_LL_West2 is blank"),
        ("Survey", lambda table: table.assign(Area="GOM"), "East fish never enter"),
        ("Length_Comp", lambda table: table[table.Fleet != "PS"], "no lengths for PS.*Selectivity_index"),
        ("E_Tag", first_row(To_Area="GOM"), "never enters"),
        ("SOO_Counts", first_row(Area="GOM"), "never enters"),
        ("Fleets", lambda table: table.assign(Selectivity="Dome"), "every fleet is domed"),
        ("WAA", lambda table: table.assign(East="1e6", West="1e6"), "Give WAA in kg"),
        ("Seasons", first_row(Duration="6"), "durations sum to 6.5"),
    ],
)
def test_doubtful_data_are_refused_with_place_and_cause(folder, name, change, message):
    edit(folder, name, change)
    with pytest.raises(mse.InputError, match=message):
        mse.load_data(folder)


def test_faults_in_several_tables_come_in_one_message(folder):
    edit(folder, "Catch", first_row(Catch="lots"))
    edit(folder, "E_Tag", first_row(Stock="North"))
    with pytest.raises(mse.InputError) as error:
        mse.load_data(folder)
    assert "'lots'" in str(error.value)
    assert "'North'" in str(error.value)


def test_a_misnamed_file_is_not_passed_over(folder):
    (folder / "E_Tag.csv").rename(folder / "E_Tags.csv")
    with pytest.raises(mse.InputError, match="Did you mean 'E_Tag'"):
        mse.load_data(folder)


def test_a_missing_cv_takes_the_median_with_a_notice(folder):
    edit(folder, "Survey", first_row(CV="NA"))
    data = mse.load_data(folder)
    assert data.index_cv.sel(series="GOM_LAR_SUV", index_year=1978) == 0.2
    assert "GOM_LAR_SUV: 1 of 38 CVs are missing" in data.notices


def test_a_fleet_without_lengths_can_share_a_selectivity(folder):
    edit(folder, "Length_Comp", lambda table: table[table.Fleet != "PS"])
    edit(folder, "Fleets", lambda table: table.assign(Selectivity="Logistic", Selectivity_index="2"))
    assert mse.load_data(folder).selectivity_group.values.tolist() == [0, 0]
