"""Faulty tables are refused with their place, and gaps are filled with a notice."""

import pandas as pd
import pytest
from shapes import check_shapes
from table_edits import edit, first_row, rewrite

import mse
from data import schema
from data.errors import Findings
from data.readers.dimensions import read_dimensions
from data.readers.sources import find_sources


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
    edit(folder, "Survey", lambda table: table.assign(CV=["NA", "0.9", *table.CV[2:]]))  # The mean is 0.219.
    data = mse.load_data(folder)
    assert data.index_cv.sel(series="GOM_LAR_SUV", index_year=1978) == 0.2
    assert "GOM_LAR_SUV: 1 of 38 CVs are missing" in data.notices


def test_a_fleet_without_lengths_can_share_a_selectivity(folder):
    edit(folder, "Length_Comp", lambda table: table[table.Fleet != "PS"])
    edit(folder, "Fleets", lambda table: table.assign(Selectivity="Logistic", Selectivity_index="2"))
    assert mse.load_data(folder).selectivity_group.values.tolist() == [0, 0]


@pytest.mark.parametrize(
    "text", ["Stock_names,East,West,a note\nSimulated,yes,really", '"East, West",Stock_names\nyes,Simulated']
)
def test_the_metadata_may_be_laid_out_in_other_ways(folder, small_data, text):
    (folder / "Meta_Data.csv").write_text(text)
    assert schema.data_hash(mse.load_data(folder)) == schema.data_hash(small_data)


def test_every_fault_comes_in_one_message(folder):
    rewrite(
        folder,
        "Catch",
        lambda table: pd.concat([table.head(1).assign(Catch=-1), table.head(2).tail(1), table.tail(-1)]),
    )
    rewrite(folder, "WAA", lambda table: table.assign(West="heavy").head(1))
    rewrite(folder, "Length_Comp", lambda table: table.assign(Fleet=["LLL", *table.Fleet[1:]]))
    rewrite(folder, "Survey", lambda table: table.assign(Index=[0, *table.Index[1:]]))
    rewrite(folder, "E_Tag", lambda table: table.assign(Age_class=["05-Aug", *table.Age_class[1:]]))
    with pytest.raises(mse.InputError) as error:
        mse.load_data(folder)
    for part in [
        "Catch.csv, row 2: Catch is -1",
        "Catch.csv, row 4: repeats row 3",
        "WAA.csv, row 2",
        "Did you mean 'LL'",
        "Index is 0",
        "Excel has made a date",
    ]:
        assert part in str(error.value)


def test_a_range_of_lengths_includes_both_its_ends(folder):
    (folder / "CPUE_Vuln.csv").write_text("Min_len_class,Max_len_class\n1,2\n3,5")
    edit(folder, "CPUE", lambda table: table.assign(Len_cat="2"))
    header = "Season,Area,Ino,Index,CV,Min_len_class,Max_len_class\n"
    (folder / "Seasonal_Prior.csv").write_text(header + "1,GOM,1,0.3,0.1,7,9")
    data = mse.load_data(folder)
    assert data.length[data.series_lengths.sel(series="OLD_PS")].values.tolist() == [75, 100, 125]
    assert data.length[data.seasonal_lengths.values[0]].values.tolist() == [175, 200, 225]
    assert data.seasonal_stock.values.tolist() == ["West"]  # which spawns in GOM


def test_the_dimensions_have_their_shapes(small_folder):
    dimensions, _ = read_dimensions(find_sources(small_folder, Findings()), Findings())
    assert check_shapes(dimensions) == 1
