"""A folder laid out as the `data` folder of ICCAT's repository."""

import shutil

import pandas as pd
import pytest
import xarray as xr
from conftest import shared

from data import limits, schema
from data.errors import InputError
from data.read import read_observations

TAGS = "Stock,AgeClass,Quarter,From,To,N\nWBFT,1,1,GOM,W.ATL,{}\n"
ORIGIN = '"fYear","Region","Quarter","fAGE","Prob_West","SE","N"\n2000,GOM,2,9+,0.8,0.01,{}\n'


@pytest.fixture(scope="module")
def downloaded(small_folder, tmp_path_factory):
    root = tmp_path_factory.mktemp("repository") / "data"
    files = {
        "1_M3_data/index_units.csv": "Name,Unit\nOLD_PS,N\n",
        "Etag/Etag_proportions_04.26.2026.csv": TAGS.format(5),
        "Etag/Etag_proportions.R": "library(sf)\n",
        "Etag/geolocations.csv": "tag,lon,lat\n" + "1,2,3\n" * 20_000,
        "SOO/Isotope_mixing_v2.csv": ORIGIN.format(7),
        "SOO/Genetic_mixing.csv": ORIGIN.format(9),
        "SOO/Catch.csv": "Year,Fleet,Predicted_Value\n",
        "SOO/older.xls": "?",
        "summary.csv": "a,b\n",
    }
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    pd.DataFrame({"a": [1]}).to_excel(root / "SOO" / "mixing_by_strata.xlsx")
    with pd.ExcelWriter(root / "1_M3_data" / "Data_v1.xlsx") as workbook:
        for path in small_folder.glob("*.csv"):
            pd.read_csv(path).to_excel(workbook, sheet_name=path.stem, index=False)
    return root


@pytest.fixture
def root(downloaded, tmp_path):
    return shutil.copytree(downloaded, tmp_path / "data")


def test_the_files_that_are_needed_are_taken_and_named(root, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 110_000)  # The geolocations are larger, but are not needed.
    data = read_observations(root)
    assert (data.tags.sum(), data.assignment_fish.values.tolist()) == (5, [9, 7])
    assert data.series.values[schema.series_in_numbers(data)].tolist() == ["OLD_PS"]
    assert (
        "Files taken: 1_M3_data/Data_v1.xlsx, 1_M3_data/index_units.csv, "
        "Etag/Etag_proportions_04.26.2026.csv, "
        "SOO/Genetic_mixing.csv, SOO/Isotope_mixing_v2.csv. Other files, not used: 6."
    ) in data.notices


def test_several_versions_are_listed_with_a_way_to_choose_that_works(root):
    (root / "Etag" / "Etag_proportions_10.02.2026.csv").write_text(TAGS.format(6))
    (root / "SOO" / "Isotope_mixing.csv").write_text(ORIGIN.format(3))
    (root / "SOO" / "Genetic_mixing - Copy.csv").write_text(ORIGIN.format(9))
    with pytest.raises(InputError) as error:
        read_observations(root)
    tags, origin = str(error.value).splitlines()
    assert "Etag/Etag_proportions_04.26.2026.csv, Etag/Etag_proportions_10.02.2026.csv" in tags
    assert "SOO/Isotope_mixing.csv, SOO/Isotope_mixing_v2.csv" in origin
    assert "move the others into a deeper folder, such as Etag/other" in tags

    for file in [root / "Etag" / "Etag_proportions_04.26.2026.csv", root / "SOO" / "Isotope_mixing.csv"]:
        (file.parent / "other").mkdir()
        file.rename(file.parent / "other" / file.name)
    data = read_observations(root)
    assert (data.tags.sum(), data.assignment_fish.sum()) == (6, 16)


def test_two_workbooks_are_never_chosen_between(root):
    with pd.ExcelWriter(root / "1_M3_data" / "Data_v2.xlsx") as workbook:
        for name in ["Catch", "Fleets"]:
            pd.DataFrame({"a": [1]}).to_excel(workbook, sheet_name=name)
    with pytest.raises(InputError, match=r"versions of the workbook .*Data_v1.xlsx, 1_M3_data/Data_v2.xlsx"):
        read_observations(root)


def test_a_damaged_file_is_named(root):
    (root / "SOO" / "damaged.xlsx").write_text("?")
    assert "damaged.xlsx: is not a readable workbook" in read_observations(root).notices
    (root / "1_M3_data" / "Data_v1.xlsx").write_text("?")
    (root / "summary.csv").unlink()
    with pytest.raises(InputError, match=r"Data_v1.xlsx: is not a readable workbook"):
        read_observations(root)


def test_a_folder_with_its_own_tables_ignores_its_subfolders(folder, downloaded, small_data):
    shutil.copytree(downloaded / "1_M3_data", folder / "old")
    xr.testing.assert_identical(read_observations(folder), small_data)


def test_the_folder_above_points_to_data(root):
    with pytest.raises(InputError, match=r"Did you mean .*data\?"):
        read_observations(root.parent)


def test_a_workbook_takes_the_units_beside_it(root):
    data = read_observations(root / "1_M3_data" / "Data_v1.xlsx")
    assert schema.series_in_numbers(data).sum() == 1
    assert "The units of the indices come from index_units.csv" in data.notices


def test_iccats_files_in_their_own_folders(tmp_path):
    places = {"*.xlsx": "1_M3_data", "Etag*": "Etag", "*mixing*": "SOO"}
    for pattern, place in places.items():
        (tmp_path / place).mkdir()
        for file in shared("iccat-2026").glob(pattern):
            shutil.copyfile(file, tmp_path / place / file.name)
    shutil.copyfile(
        shared("iccat-2026-later") / "index_units.csv", tmp_path / "1_M3_data" / "index_units.csv"
    )
    data = read_observations(tmp_path)
    in_biomass = data.series.values[~schema.series_in_numbers(data)].tolist()
    assert in_biomass == ["GBYP_AER_SUV_BAR", "GOM_LAR_SUV", "MED_LAR_SUV", "SPN_BB", "SPN_FR_BB"]
    assert "taken as biomass" not in data.notices
    flat = read_observations(shared("iccat-2026"))
    xr.testing.assert_equal(data.drop_vars("series_unit"), flat.drop_vars("series_unit"))
