"""A last year that is only partly reported is put before the user."""

import csv
import shutil

import pandas as pd
import pytest
from conftest import shared
from table_edits import rewrite, scaled

from data.checks.catches import check_catches
from data.errors import needs_attention
from data.files import Grid, read_workbook
from data.read import read_observations
from data.single_stock import PUBLISHED, read_single_stock
from data.table import Table


def partly_reported(data):
    return [line for line in data.notices.splitlines() if needs_attention(line) and "partly reported" in line]


def notices_of(**annual):
    """The notices on catches from 2001, given by fleet."""
    rows = pd.DataFrame(annual).rename(lambda position: 2001 + position).stack().reset_index()
    year, fleet, tonnes = (rows[column].to_numpy() for column in rows)
    table = Table(Grid("Catch", "Catch", [["Year"], *([str(one)] for one in year)], ","), ["Year"])
    return check_catches(table, year, tonnes.astype(float), fleet.astype("U1"), {"fleet": fleet})


@pytest.mark.parametrize(
    ("left_out", "words"),
    [
        ("Fleet == 'PS' and Area == 'MED'", "fleet PS has 0 t"),
        ("Season == 'Late' and Area != 'MED'", "season Late has 0 t"),
        ("Area == 'GOM'", "area GOM has 0 t"),
        ("Area != 'MED'", "The West catch is 0 t"),
    ],
)
@pytest.mark.parametrize("first_gap", [2014, 2015])
def test_a_missing_fleet_season_area_or_region_is_named(folder, left_out, words, first_gap):
    rewrite(folder, "Catch", lambda table: table.query(f"not (Year >= {first_gap} and {left_out})"))
    [notice] = partly_reported(read_observations(folder))
    assert "2015 may be only partly reported" in notice
    assert words in notice


def test_half_of_every_catch_is_noticed(folder):
    rewrite(folder, "Catch", scaled("Catch", 0.5, "Year == 2015"))
    assert len(partly_reported(read_observations(folder))) == 2


def test_a_missing_fleet_is_noticed_though_the_total_rises():
    [notice] = notices_of(E1=[900, 900, 900, 900, 900, 1200], E2=[10, 10, 80, 100, 150, 0])
    assert "The E catch is 1,200 t, after 1,050 t in 2005" in notice
    assert "fleet E2 has 0 t after 100 t" in notice


@pytest.mark.parametrize(
    "annual",
    [
        {"E1": [900] * 5 + [0], "E2": [0] * 5 + [850]},  # a fleet under a new code
        {"E1": [900] * 6, "E2": [5] * 5 + [0]},  # a fleet too small to matter
        {"E1": [900] * 5 + [650]},  # a cut of 28%
        {"E1": [900, 900, 900, 900, 600, 590]},  # a deeper one, a year ago
    ],
)
def test_ordinary_changes_pass(annual):
    assert notices_of(**annual) == []


def test_iccats_last_year_without_its_largest_fleet(tmp_path):
    for file in shared("iccat-2026").glob("*.csv"):
        shutil.copyfile(file, tmp_path / file.name)
    for grid in read_workbook(next(shared("iccat-2026").glob("*.xlsx"))):
        with (tmp_path / f"{grid.name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(grid.rows)
    rewrite(tmp_path, "Catch", lambda table: table.query("not (Year == 2024 and Fleet == 7)"))
    [notice] = partly_reported(read_observations(tmp_path))
    assert "The East catch is 15,481 t, after 39,535 t in 2023" in notice
    assert "fleet PSMEDnew has 0 t" in notice


def test_the_single_stock_catches_are_checked_too(tmp_path):
    for file in PUBLISHED.glob("east_2014*"):
        shutil.copy(file, tmp_path)
    rewrite(
        tmp_path, "east_2014_catch", lambda table: table.query("year < year.max() or fleet != 'longline'")
    )
    [notice] = partly_reported(read_single_stock(tmp_path, "2014"))
    assert "fleet longline has 0 t" in notice
