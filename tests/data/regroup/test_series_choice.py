"""Which series are fitted and in what unit, and how that enters the data's hash."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT, shared
from shapes import check_shapes
from table_edits import rewrite, scaled

from data import schema
from data.errors import InputError
from data.read import EXAMPLE, read_observations
from data.series import alternatives_of
from data.write import write_observations
from trials.restructure import StructureSettings, restructure

MARKED = ["GOM_LAR_SUV", "JPN_LL_West2", "MED_LAR_SUV", "OLD_PS"]


def with_structure(data, **settings):
    return restructure(data, StructureSettings(**settings))


def in_numbers(data):
    return data.series.values[schema.series_in_numbers(data)].tolist()


def mark(folder, names):
    pd.DataFrame({"Index": names, "Status": "OK"}).to_csv(folder / "Indices.csv", index=False)


@pytest.fixture
def reserve(folder):
    """The small data with two unmarked series: NEW, which lacks CVs, and BAD, which has a fault."""
    new = {"Year": [2013, 2014, 2017], "Season": "Late", "Area": "MED", "Fleet": "PS", "Len_cat": 0}
    more = [
        pd.DataFrame(new | {"Name": "NEW", "Index": [2.0, 3.0, 5.0]}),
        pd.DataFrame(new | {"Name": "BAD", "Index": 1.0, "CV": [0.2, 799, 0.2]}),
    ]
    rewrite(folder, "CPUE", lambda table: pd.concat([*more, table]))
    mark(folder, MARKED)
    return folder


def test_series_in_reserve_change_nothing(reserve, small_data):
    data = read_observations(reserve)
    xr.testing.assert_equal(data, small_data)
    assert schema.data_hash(data) == schema.data_hash(small_data)
    assert "CVs are missing" not in data.notices
    assert with_structure(data).attrs.keys() == small_data.attrs.keys()
    assert check_shapes(alternatives_of(data)["NEW"]) == 4


def test_choosing_series_is_the_same_as_marking_them(reserve):
    data = read_observations(reserve)
    changed = with_structure(data, series={"add": ["new"], "drop": ["OLD_PS"]})
    listed = with_structure(data, series=["NEW", *MARKED[:3]])
    mark(reserve, ["NEW", *MARKED[:3]])
    assert (
        schema.data_hash(changed) == schema.data_hash(listed) == schema.data_hash(read_observations(reserve))
    )
    assert changed["index"].sel(series="NEW", index_year=2017) == 5
    assert "NEW: 3 of 3 CVs are missing" in changed.notices
    assert "2 series are not used: BAD, OLD_PS." in changed.notices
    assert "not marked OK" not in changed.notices


def test_a_stand_in_takes_the_name_and_keeps_all_else(reserve):
    data = with_structure(read_observations(reserve), series={"replace": {"JPN_LL_West2": "NEW"}})
    assert data.series.values.tolist() == MARKED
    stand_in = data.sel(series="JPN_LL_West2")
    assert stand_in["index"].dropna("index_year").values.tolist() == [2, 3, 5]
    assert (stand_in.series_area, stand_in.series_fleet, stand_in.series_subyear) == ("MED", "PS", "Late")
    assert "NEW stands in for JPN_LL_West2" in data.notices


@pytest.mark.parametrize(("own", "expected"), [("", ["JPN_LL_West2"]), ("B", [])])
def test_a_stand_in_takes_the_unit_only_if_it_has_none(reserve, own, expected):
    (reserve / "index_units.csv").write_text(f"Name,Unit\nJPN_LL_West2,N\nNEW,{own}\n")
    data = with_structure(read_observations(reserve), series={"replace": {"JPN_LL_West2": "NEW"}})
    assert in_numbers(data) == expected
    assert "NEW: its unit" not in data.notices


def test_a_series_that_is_left_out_takes_its_notices_with_it(folder):
    rewrite(folder, "CPUE", scaled("Index", 1000, "Name == 'OLD_PS' and Year == 1990"))
    rewrite(folder, "CPUE", scaled("CV", np.nan, "Year == 1990"))
    data = read_observations(folder)
    assert data.notices.count("OLD_PS: ") == 2
    notices = with_structure(data, series={"drop": ["OLD_PS"]}).notices
    assert "OLD_PS: " not in notices
    assert "JPN_LL_West2: 1 of 38 CVs" in notices


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"series": {"add": ["BAD"]}}, r"(?s)BAD has faults.*CPUE.csv, row 6: CV is 799"),
        ({"series": {"add": ["NEWW"]}}, "Did you mean 'NEW'"),
        ({"series": {"replace": {"NEW": "OLD_PS"}}}, "replaces NEW, which is not in use"),
        ({"series": {"add": ["NEW"], "replace": {"OLD_PS": "NEW"}}}, "names NEW twice"),
        ({"series": []}, "leaves no series"),
        ({"index_units": {"OLD": "numbers"}}, "structure.index_units cannot apply.*'OLD'"),
    ],
)
def test_a_choice_that_cannot_apply_is_refused(reserve, settings, message):
    with pytest.raises(InputError, match=message):
        with_structure(read_observations(reserve), **settings)


def test_units_come_from_a_column_or_a_file_and_the_study_wins(reserve):
    rewrite(
        reserve, "Survey", lambda table: table.assign(Unit=np.where(table.Stock == "West", "Numbers", ""))
    )
    (reserve / "index_units.csv").write_text("Name,Unit\nold ps,N\nJPN_LL_West2,B\nMED_LAR_SUV,\nBAD,?\n")
    data = read_observations(reserve)
    assert in_numbers(data) == ["GOM_LAR_SUV", "OLD_PS"]
    assert "MED_LAR_SUV: its unit is taken as biomass" in data.notices

    units = {"OLD_PS": "biomass", "MED_LAR_SUV": "numbers", "NEW": "numbers"}
    stated = with_structure(data, index_units=units, series={"add": ["NEW"]})
    assert in_numbers(stated) == ["GOM_LAR_SUV", "MED_LAR_SUV", "NEW"]
    assert "taken as biomass" not in stated.notices
    assert in_numbers(with_structure(data, index_units={"OLD_PS": "biomass", "all": "numbers"})) == MARKED[:3]
    assert in_numbers(with_structure(data, index_units="numbers")) == MARKED


def test_doubtful_units(folder, small_data):
    rewrite(folder, "CPUE", lambda table: table.assign(Unit="kg a day"))
    data = read_observations(folder)
    assert schema.data_hash(data) == schema.data_hash(small_data)
    assert "OLD_PS: its unit is taken as biomass, as Unit in CPUE is 'kg a day'" in data.notices
    for rows, message in [
        (",N", "row 2: Name is blank"),
        ("OLD_PS,fish", "row 2: Unit is 'fish'"),
        ("OLD_PS,N\nOLD_PS,B", "Make them agree"),
    ]:
        (folder / "index_units.csv").write_text("Name,Unit\n" + rows)
        with pytest.raises(InputError, match=message):
            read_observations(folder)


def test_units_are_written_and_read_back(small_data, tmp_path):
    write_observations(with_structure(small_data, index_units={"OLD_PS": "numbers"}), tmp_path)
    assert in_numbers(read_observations(tmp_path)) == ["OLD_PS"]


def test_the_hash_of_what_a_fit_sees_notices_units_and_alternatives(reserve, small_data):
    def hashed(**settings):
        return schema.data_hash(with_structure(read_observations(reserve), **settings))

    hashes = [hashed(), hashed(index_units="numbers"), hashed(series={"add": ["NEW"]})]
    rewrite(reserve, "CPUE", scaled("Index", 1.1, "Name == 'NEW' and Year == 2014"))
    assert len({*hashes, hashed(series={"add": ["NEW"]})}) == 4
    assert hashed() == hashed(index_units="biomass") == hashes[0]


def test_data_keep_the_hash_that_stored_models_know_them_by():
    stored = xr.load_dataset(ROOT / "tests" / "format_1" / "oms" / "3-A-I.nc")
    assert "series_unit" not in stored
    embedded = schema.assemble(schema.disassemble(stored), simulated=stored.simulated, notices=[])
    assert schema.data_hash(embedded) == stored.data_hash
    assert in_numbers(stored) == []
    assert schema.data_hash(read_observations(EXAMPLE)).startswith("b12c4a22af6529ec")  # as in format 1


def test_iccats_alternatives():
    data = read_observations(shared("iccat-2026"))
    assert schema.data_hash(data).startswith("12b1c2679afa05c6")  # as in format 1
    assert [name for name, one in alternatives_of(data).items() if one.fault] == ["VAST_US_RR_177"]
    changed = with_structure(data, series={"replace": {"CAN SWNS": "VAST_CAN_SWNS_RR"}})
    assert changed["index"].sel(series="CAN SWNS", index_year=1996) == 0.341
