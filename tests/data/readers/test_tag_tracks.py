"""Ordinary files of tag tracks are reduced by a stated rule, and only what is ambiguous is refused."""

import pytest

from data import schema
from data.errors import InputError
from data.read import read_observations

HEADER = "Tag,Stock,Year,Season,Area\n"
SOUND = "a,West,2000,Early,GOM\na,West,2000,Late,W.ATL\n"


def read(folder, text):
    (folder / "Tag_Tracks.csv").write_text(text)
    return read_observations(folder)


def positions(data):
    parts = [data[f"position_{name}"].values for name in ["tag", "year", "subyear", "area"]]
    return [" ".join(map(str, position)) for position in zip(*parts, strict=True)]


def test_a_season_takes_the_area_with_most_rows_whatever_their_order(folder):
    rows = [
        *["a,West,2000,Early,W.ATL", "a,,2000,Early,GOM", "a,,2000,Early,GOM", "a,,2000,Early,GOM"],
        *["a,,2000,Early,W.ATL", "a,,2000,Late,GOM", "a,,2000,Late,W.ATL", "a,Unknown,2001,Early,W.ATL"],
        *["lone,East,2000,Late,MED", "brief,,2000,Late,MED", "brief,,2000,Late,MED", "a,,2001,Late,NA"],
        *["both,West,2000,Late,GOM", "both,West,2001,Late,MED"],
    ]
    data = read(folder, HEADER + "\n".join(rows))
    assert positions(data) == ["a 2000 Early GOM", "a 2001 Early W.ATL"]
    assert data.position_stock.values.tolist() == ["West", "West"]
    assert (
        "13 rows give 2 positions of 1 tags, taking for each season the area where the fish spent most time. "
        "Left out: 1 rows with no area; 1 seasons in which two areas tie (Days may settle it); "
        "2 tags with under two positions (brief, lone); "
        "1 tracks through areas that no one stock enters (both)."
    ) in data.notices
    assert schema.data_hash(read(folder, HEADER + "\n".join(reversed(rows)))) == schema.data_hash(data)


def test_days_outweigh_rows(folder):
    rows = "a,2000,1,GOM,10\na,2000,1,W.ATL,25\na,2000,1,GOM,10\na,2000,2,GOM,3\n"
    data = read(folder, "Tag,Year,Quarter,Area,Days\n" + rows)
    assert positions(data) == ["a 2000 Early W.ATL", "a 2000 Late GOM"]
    assert data.position_stock.values.tolist() == ["", ""]


def test_dated_stays_are_shared_among_the_seasons(folder):
    # The seasons are half years. The first holds 10 days of GOM and 11 of W.ATL, the second 91 and 93.
    rows = [
        "7,GOM,2000-06-10T00:00:00Z,2000-06-19T00:00:00Z",
        "7,W.ATL,2000-06-20,2000-10-01",
        "7,GOM,2000-10-02,2001-01-01",
    ]
    data = read(folder, "Tag_ID,Stock_Area,Start_Date,End_Date\n" + "\n".join(rows))
    assert positions(data) == ["7 2000 Early W.ATL", "7 2000 Late W.ATL", "7 2001 Early GOM"]
    daily = read(folder, "Tag,Area,Date\n7,GOM,2000-06-30\n7,W.ATL,2000-07-01\n")
    assert positions(daily) == ["7 2000 Early GOM", "7 2000 Late W.ATL"]


@pytest.mark.parametrize(
    "dates",
    [("25/06/2000", "03/07/2000"), ("6/25/2000 10:30", "7/3/2000 0:00"), ("25 Jun 2000", "3-Jul-2000")],
)
def test_dates_as_a_spreadsheet_saves_them(folder, dates):
    data = read(folder, "Tag,Area,Date\n7,GOM,{}\n7,W.ATL,{}".format(*dates))
    assert positions(data) == ["7 2000 Early GOM", "7 2000 Late W.ATL"]


def test_an_age_class_may_be_absent(folder):
    assert read(folder, HEADER + SOUND).position_age_class.values.tolist() == [0, 0]
    (folder / "Age_classes.csv").write_text(
        "Age,Class\n" + "".join(f"{n},{1 + n // 9}\n" for n in range(1, 13))
    )
    data = read(folder, HEADER + SOUND)
    assert data.position_age_class.values.tolist() == [-1, -1]
    assert "1 tags have no Age_class" in data.notices
    rows = "a,2000,1,GOM,2\na,2000,1,GOM,1\na,2000,2,GOM,\n"
    assert read(folder, "Tag,Year,Season,Area,Age_class\n" + rows).position_age_class.values.tolist() == [
        1,
        -1,
    ]


def test_a_table_that_needs_no_reducing_gets_no_notice(folder):
    assert "Tag_Tracks" not in read(folder, HEADER + SOUND).notices
    assert read(folder, HEADER).sizes["position"] == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + SOUND + "a,East,2001,Late,W.ATL", "row 2: starts a track whose Stock changes"),
        (HEADER + SOUND.replace("West", "East"), "row 2: .*its stock never enters"),
        (HEADER + SOUND + "a,West,2011,Late,GOM", "row 2: .*gap of over 10 years"),
        (HEADER + SOUND + "a,West,2001,Late,Mars", "row 4: Area is 'Mars'"),
        ("Tag,Area,Date\na,GOM,03/04/2010", "such as 03/04/2010, could have the day or the month first"),
        ("Tag,Area,Date\na,GOM,2010-02-30", "row 2: Date is '2010-02-30'"),
        ("Tag,Area,Start_Date,End_Date\na,GOM,2010-02-03,2010-02-01", "row 2: ends before it starts"),
        ("Tag,Area,Year\na,GOM,2010", "Give it Year and Season, or Date"),
    ],
)
def test_what_is_ambiguous_is_refused(folder, text, message):
    with pytest.raises(InputError, match=message):
        read(folder, text)
