"""The built-in example, and writing it as tables."""

import numpy as np
import pandas as pd
import xarray as xr

import mse
from data import schema
from data.read import EXAMPLE
from data.write import write_observations
from mse.example.draw import draw_example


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
