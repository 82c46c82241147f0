"""Numbers and labels as people write them."""

import pytest
from table_edits import rewrite

import mse
from data import schema
from data.files import Grid
from data.table import Labels, Table


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1,234.5", "1,234", "7"], ",", [1234.5, 1234, 7]),
        (["1.234,5", "1.234", "7,25"], ";", [1234.5, 1234, 7.25]),
        (["1 234,5", "'12,5", "1,5E+02"], ";", [1234.5, 12.5, 150]),
        (["1,234", "7,25"], ";", [1.234, 7.25]),
        (["1,234", "7"], ",", None),
        (["1.234", "7"], ";", None),
        (["1,234", "7.25"], ",", None),
        (["1,234.5", "1,234", "7,25"], ",", None),
    ],
)
def test_a_number_is_read_only_where_it_is_beyond_doubt(cells, delimiter, expected):
    table = Table(Grid("T", "T", [["N"], *([cell] for cell in cells)], delimiter), ["N"])
    values = table.numbers("N")
    if expected is None:
        with pytest.raises(mse.InputError, match="T, row 2"):
            table.finish()
    else:
        assert values.tolist() == expected


def test_members_may_be_given_by_number_or_as_quarters(folder, small_data):
    numbers = {
        "Season": {"Early": "Q1", "Late": "2.0"},
        "Area": {"GOM": 1, "W.ATL": "w atl", "MED": "Méd"},
        "Fleet": {"PS": "1", "LL": "'2"},
    }
    rewrite(
        folder,
        "Catch",
        lambda table: table.assign(**{name: table[name].map(new) for name, new in numbers.items()}),
    )
    assert schema.data_hash(mse.load_data(folder)) == schema.data_hash(small_data)


def test_a_label_is_found_by_name_before_number():
    labels = Labels(kind="area", names=["12", "W.ATL", "1"], numbers=[1, 2, 3], aliases={"west": "W.ATL"})
    cells = ["1", "2", "3.0", "12", "1.2", "w atl", "WEST", "-1", "4"]
    assert [labels.position(cell) for cell in cells] == [2, 1, 2, 0, None, 1, 1, None, None]


def test_a_name_takes_its_commonest_spelling():
    table = Table(Grid("T", "T", [["Name"], ["us rr"], ["US_RR"], ["US_RR"]], ","), ["Name"])
    assert table.names("Name") == ["US_RR"] * 3
