"""A study sets the areas that a stock enters."""

import pytest
import xarray as xr
from conftest import shared

from data.errors import InputError
from data.read import read_observations
from trials.restructure import StructureSettings, restructure

TABLES = {
    "E_Tag": """Stock,Age_class,Season,From_Area,To_Area,Number
East,1,Early,MED,MED,20\nEast,1,Early,MED,W.ATL,3\nEast,1,Late,W.ATL,MED,4\nWest,1,Early,GOM,W.ATL,8""",
    "Tag_Tracks": """Tag,Stock,Year,Season,Area
home,East,2000,1,MED\nhome,East,2000,2,MED\naway,East,2000,1,W.ATL\naway,East,2000,2,W.ATL
crosses,,2000,1,MED\ncrosses,,2000,2,W.ATL\nwestern,,2000,1,W.ATL\nwestern,,2000,2,W.ATL""",
    "SOO_Counts": """Year,Season,Area,Stock,N
2000,1,W.ATL,East,6\n2000,1,W.ATL,West,10\n2001,1,W.ATL,East,5\n2002,1,MED,East,9""",
    "Otolith": "fYear,Region,Quarter,fAGE,Prob_West,SE,N\n2000,W.ATL,2,9+,0.7,0.05,30",
    "Seasonal_Prior": """Season,Area,Ino,Index,CV,Min_len_class,Max_len_class,Stock
1,W.ATL,1,0.2,0.1,1,10,East\n1,W.ATL,2,0.6,0.1,1,10,West""",
}


def with_areas(data, **areas):
    return restructure(data, StructureSettings(stock_areas=areas))


def test_what_crosses_is_left_out_and_counted(folder):
    for name, text in TABLES.items():
        (folder / f"{name}.csv").write_text(text)
    given = read_observations(folder)
    data = with_areas(given, east=["med"])
    assert data.enters.values.tolist() == [[False, False, True], [True, True, False]]
    assert data.tags.sum(["age_class", "subyear", "area", "to_area"]).values.tolist() == [20, 8]
    assert set(data.position_tag.values) == {"home", "western"}
    assert data.origin_count.values.tolist() == [[0, 10], [9, 0]]
    assert data.seasonal_stock.values.tolist() == ["West"]
    assert data.assignment_probability.values.tolist() == [0.7]
    assert (
        "East fish enter MED; West fish enter GOM, W.ATL. Left out, as they lie outside those areas: "
        "7 of 35 tag transitions, 2 of 4 tracks, 11 fish of SOO_Counts, 1 rows of Seasonal_Prior."
    ) in data.notices
    assert given.tags.sum() == 35


def test_an_area_can_be_opened_or_left_as_it_is(small_data):
    assert with_areas(small_data, West=["GOM", "W.ATL", "MED"]).enters.sel(stock="West").all()
    xr.testing.assert_identical(with_areas(small_data, West=["GOM", "W.ATL"]), small_data)


@pytest.mark.parametrize(
    ("areas", "message"),
    [
        ({"West": ["W.ATL"]}, "West fish spawn in GOM"),
        ({"West": ["GOM"], "East": ["MED"]}, "no stock would enter W.ATL"),
        ({"West": ["GOM", "ATL"]}, "Did you mean 'W.ATL'"),
        ({"North": ["GOM"]}, "the stock 'North'"),
        ({"West": ["GOM"], "west": ["GOM"]}, "names a stock twice"),
    ],
)
def test_areas_that_cannot_apply_are_refused(small_data, areas, message):
    with pytest.raises(InputError, match=f"structure.stock_areas cannot apply: .*{message}"):
        with_areas(small_data, **areas)


def test_a_stock_is_not_kept_from_its_survey(small_data):
    data = small_data.copy(deep=True)
    data.series_area.loc["GOM_LAR_SUV"] = "W.ATL"
    with pytest.raises(InputError, match=r"GOM_LAR_SUV surveys a stock outside.*structure\.series"):
        with_areas(data, West=["GOM"])
    assert (
        restructure(data, StructureSettings(stock_areas={"West": ["GOM"]}, series=["OLD_PS"])).enters.sum()
        == 3
    )


def test_iccats_west_stock_kept_in_the_west():
    given = read_observations(shared("iccat-2026"))
    data = with_areas(given, West=["GOM", "WATL"])
    assert data.sizes["assignment"] == given.sizes["assignment"]
    assert given.tags.sum() - data.tags.sum() == 2
    assert not data.tags.sel(stock_group="West", to_area="EATL").any()
