"""A value in another unit is pointed out with its row, and sound data raise no alarm."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from conftest import shared
from table_edits import rewrite, scaled

from data.checks.life_history import condition_factor
from data.checks.rows import far_above_the_rest, median_beside
from data.errors import needs_attention
from data.read import EXAMPLE, read_observations
from data.single_stock import PUBLISHED, read_length_table, read_single_stock

ORIGIN_HEADER = "fYear,Region,Quarter,fAGE,Prob_West,SE,N\n"


def alarms(data):
    return [notice for notice in data.notices.splitlines() if needs_attention(notice)]


@pytest.fixture
def tables(folder):
    """The small data with mortality, maturity and master catch rates too."""
    ages = np.arange(1, 13)
    pd.DataFrame({"Age": ages, "East": 0.49 / ages**0.6, "West": 0.14}).to_csv(
        folder / "MAA.csv", index=False
    )
    mature = np.clip((ages - 2) / 4, 0, 1)
    pd.DataFrame({"Age": ages, "East": mature, "West": mature}).to_csv(folder / "Maturity.csv", index=False)
    pd.read_csv(folder / "CPUE.csv").to_csv(folder / "Master_CPUE.csv", index=False)
    return folder


def test_sound_data_raise_no_alarm(tables):
    assert alarms(read_observations(tables)) == []
    assert alarms(read_observations(EXAMPLE)) == []
    for edition in ["2012", "2014"]:
        assert alarms(read_single_stock(PUBLISHED, edition)) == []


def test_iccats_data_raise_no_alarm():
    assert alarms(read_observations(shared("iccat-2026"))) == []


@pytest.mark.parametrize(
    ("name", "column", "factor", "row"),
    [
        ("CPUE", "Index", 1000, 7),
        ("CPUE", "Index", 0.001, 7),
        ("Survey", "Index", 100, 2),
        ("Survey", "Index", 1000, 39),  # the last year of a series
        ("Survey", "CV", 0.01, 9),
        ("CPUE", "CV", 20, 9),
        ("Master_CPUE", "Index", 1000, 5),
        ("Length_Comp", "N", 1000, 40),
        ("LAA", "East", 10, 6),
        ("LAA", "West", 0.01, 6),
        ("WAA", "West", 1000, 4),
        ("WAA", "East", 0.001, 13),
        ("CV_LAA", "East", 0.01, 3),
        ("MAA", "West", 100, 5),
        ("MAA", "West", 10, 5),
        ("Maturity", "East", 0.01, 10),
        ("E_Tag", "Number", 1000, 3),
        ("SOO_Counts", "N", 1000, 3),
    ],
)
def test_one_cell_in_another_unit_is_named_by_its_row(tables, name, column, factor, row):
    rewrite(tables, name, scaled(column, factor, f"index == {row - 2}"))
    found = alarms(read_observations(tables))
    assert [re.findall(r"row (\d+)", alarm) for alarm in found if f"{name}, row" in alarm] == [[str(row)]]


@pytest.mark.parametrize(
    ("name", "column", "factor", "rows", "words"),
    [
        ("Survey", "Index", 1000, "Name == 'MED_LAR_SUV' and Year > 2005", "MED_LAR_SUV: .*value of 2006"),
        ("Survey", "Index", 0.001, "Name == 'MED_LAR_SUV' and Year > 2005", "MED_LAR_SUV: .*value of 2005"),
        ("Survey", "CV", 0.01, None, "median is 0.002"),
        ("Survey", "CV", 20, None, "median is 4"),
        ("Catch", "Catch", 0.001, None, "not thousands of tonnes"),
        ("Catch", "Catch", 0.001, "Year == 1990", "catch of 1990 for East"),
        ("Catch", "Catch", 0.001, "Year == 1990 and Fleet == 'LL'", "catch of 1990 for fleet LL"),
        ("Catch", "Catch", 1000, "Year == 2000 and Area == 'GOM'", "catch of 2000 for West"),
        ("Length_Comp", "N", 1 / 200, None, "not proportions"),
        ("E_Tag", "Number", 1 / 400, None, "not proportions"),
        ("WAA", "West", 2.2046, None, "WAA, row 2: West has"),
        ("LAA", "East", 1 / 2.54, None, "LAA, row 13: East has"),
        ("Length_classes", "LengthClass", 10, None, "Length_classes starts at 2500"),
        ("Length_classes", "LengthClass", 0.01, None, "Length_classes starts at 2.5"),
        ("MAA", "East", 100, None, "MAA, row 2: East has 49 at age 1"),
        ("MAA", "West", 1 / 12, None, "MAA, row 2: West"),
        ("Maturity", "West", 0.01, None, "Maturity, row 13: West has 0.01"),
    ],
)
def test_many_cells_in_another_unit_are_noticed(tables, name, column, factor, rows, words):
    rewrite(tables, name, scaled(column, factor, rows))
    assert re.search(words, "\n".join(alarms(read_observations(tables))))


def test_a_small_catch_in_kilograms_is_noticed_though_the_total_only_doubles(folder):
    rows = "".join(f"{year},Early,GOM,PS,{4000 if year == 1999 else 4}\n" for year in range(1995, 2003))
    catch = pd.read_csv(folder / "Catch.csv")[["Year", "Season", "Area", "Fleet", "Catch"]]
    (folder / "Catch.csv").write_text(catch.to_csv(index=False, lineterminator="\n") + rows)
    [alarm] = alarms(read_observations(folder))
    assert f"row {len(catch) + 6}: the catch of 1999 for fleet PS, season Early, area GOM is 4,000 t" in alarm


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("2000,GOM,Late,9+,0.8,4,50\n", "Otolith, row 2: SE is 4"),
        ("2000,GOM,Late,9+,0.2,0.04,50\n2000,MED,Late,9+,0.9,0.04,50\n", "row 3: .*average 90% West"),
    ],
)
def test_origin_in_per_cent_or_for_the_other_stock_is_noticed(folder, rows, words):
    (folder / "Otolith.csv").write_text(ORIGIN_HEADER + rows)
    [alarm] = alarms(read_observations(folder))
    assert re.search(words, alarm)


@pytest.mark.parametrize(("name", "column"), [("cpue", "value"), ("lengths", "fish"), ("catch", "tonnes")])
def test_the_single_stock_tables_are_checked_too(tmp_path, name, column):
    for file in PUBLISHED.glob("east_2014*"):
        shutil.copy(file, tmp_path)
    row = pd.read_csv(tmp_path / f"east_2014_{name}.csv").query("year == 2000")[column].idxmax()
    rewrite(tmp_path, f"east_2014_{name}", scaled(column, 50, f"ilevel_0 == {row}"))
    [alarm] = alarms(read_single_stock(tmp_path, "2014"))
    assert f"east_2014_{name}, row {row + 2}:" in alarm


@pytest.mark.parametrize("factor", [10, 0.01])
def test_single_stock_lengths_that_are_not_in_cm(tmp_path, factor):
    shutil.copy(PUBLISHED / "east_2014_lengths.csv", tmp_path)
    rewrite(tmp_path, "east_2014_lengths", scaled("length_from_cm", factor))
    _, notices = read_length_table(tmp_path)
    assert ["Give lengths in cm" in notice for notice in notices if needs_attention(notice)] == [True]


def test_a_seasonal_prior_with_its_cv_in_per_cent(folder):
    header = "Season,Area,Ino,Index,CV,Min_len_class,Max_len_class\n"
    (folder / "Seasonal_Prior.csv").write_text(header + "1,GOM,1,0.3,0.025,5,10\n2,GOM,1,0.7,2.5,5,10")
    [alarm] = alarms(read_observations(folder))
    assert "Seasonal_Prior, row 3: CV is 2.5" in alarm


def test_the_comparisons_worked_on_paper():
    assert median_beside(np.array([1.0, 2, 100, 4, 8, 16])).tolist() == [6, 6, 3, 12, 10, 6]
    assert far_above_the_rest(np.array([0, 1, 30, 40, 900, 50, 1000, 20]), 10) == {4: 50, 6: 50}
    assert far_above_the_rest(np.array([1, 30, 40, 50, 60]), 10) == {}
    assert condition_factor(np.array(200.0), np.array(160.0)) == 20
