"""Sums and selections of the data set, on cases worked on paper."""

import numpy as np
import pytest

from data import schema


@pytest.fixture
def empty(small_data):
    """The small data, with no catch, lengths or index values."""
    data = small_data.copy(deep=True)
    data.catch[:] = 0
    data.lengths[:] = 0
    data["index"][:] = np.nan
    return data


def test_catch_by_region(empty):
    empty.catch.loc[2000, "Early", "GOM", "PS"] = 1
    empty.catch.loc[2000, "Late", "W.ATL", "LL"] = 2
    empty.catch.loc[2000, "Late", "MED", "LL"] = 4
    assert schema.catch_by_region(empty).sel(year=2000, region=["East", "West"]).values.tolist() == [4, 3]
    redrawn = schema.with_regions(empty, ["West", "East", "East"])
    assert schema.catch_by_region(redrawn).sel(year=2000, region=["East", "West"]).values.tolist() == [6, 1]


def test_lengths_by_region(empty):
    empty.lengths.loc[1979, "Early", "GOM", "LL", 50] = 3
    empty.lengths.loc[1979, "Late", "W.ATL", "LL", 50] = 4
    empty.catch.loc[2000, "Late", "MED", "PS"] = 1
    samples = schema.lengths_by_region(empty, np.arange(1978, 2018))
    assert list(samples) == [("East", "PS"), ("West", "LL")]
    assert np.isnan(samples["East", "PS"]).all()
    assert samples["West", "LL"][1].tolist() == [0, 7, 0, 0, 0, 0, 0, 0, 0, 0]
    assert np.isnan(samples["West", "LL"]).all(axis=1).sum() == 39
    assert schema.lengths_by_region(empty, np.arange(1978, 1980))["West", "LL"].shape == (2, 10)


def test_a_series_continues_if_it_has_a_value_in_the_last_three_catch_years(empty):
    empty["index"].loc[2013, "OLD_PS"] = 1
    empty["index"].loc[2012, "MED_LAR_SUV"] = 1
    assert schema.projected_series(empty) == ["OLD_PS"]


def test_an_empty_label_stands_for_all_stocks(small_data):
    stocks = schema.stocks_of(small_data.sel(series=["GOM_LAR_SUV", "OLD_PS"]), "series_stock")
    assert stocks.tolist() == [[False, True], [True, True]]
