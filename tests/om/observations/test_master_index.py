import numpy as np
import pytest
import xarray as xr
from conftest import shared, varied

import mse
from data import schema
from om.observations.catch import rough_unfished_ssb
from om.observations.master_index import master_index, partial_f
from trials.specification import specify_trials


def test_the_master_index_recovers_the_terms_of_its_linear_model(small_data):
    random = np.random.default_rng(0)
    log_index = random.normal(size=(38, 1, 3)) + random.normal(size=(1, 2, 3))
    rates = np.exp(log_index[..., None] + [0, 1.5])
    rates[::2, 0] = rates[:20, :, 1:, 0] = rates[7, :, 2] = np.nan
    values = schema.disassemble(small_data) | {"master_fleet": ["a", "b"], "master_catch_rate": rates}
    ratio = master_index(schema.assemble(values, simulated=True, notices=[])) / np.exp(log_index)
    assert np.argwhere(np.isnan(ratio)).tolist() == [[7, 0, 2], [7, 1, 2]]
    np.testing.assert_allclose(ratio[~np.isnan(ratio)], ratio[0, 0, 0])


def test_the_master_index_on_the_example():
    study = varied("conditioning.fishing = 'master-index'")
    data = mse.load_data()
    model = mse.condition(data, study, trials="x")["x"]
    assert model.converged, model.failure
    fished = data.catch.values > 0
    residual = np.log(model.predicted_catch.values[fished] / data.catch.values[fished])
    assert model.negative_log_likelihood.sel(component="catch") == pytest.approx(
        (residual**2).sum() / (2 * 0.5**2)
    )
    assert 0.05 < residual.std() < 0.5
    # Baitboats have E.ATL to themselves in Q4, so their catch there follows from their own F.
    alone = model.sel(area="E.ATL", subyear="Q4", fleet="BB")
    selected = (alone.length_given_age * alone.selectivity).sum("length")
    catchability = np.exp(model.estimate.sel(parameter="log_catchability[3]"))
    f = catchability * xr.DataArray(partial_f(data, rough_unfished_ssb(data).sum())[:, 3, 4, 3], dims="year")
    z = f * selected + alone.natural_mortality / 4
    baranov = (alone.numbers * alone.weight * f * selected / z * (1 - np.exp(-z))).sum(["stock", "age"])
    np.testing.assert_allclose(alone.predicted_catch, baranov, rtol=1e-3)
    effort = f * master_index(data)[:, 3, 4] / alone.catch
    np.testing.assert_allclose(effort, effort[0].item())


def test_the_master_index_is_refused_on_iccats_data():
    with pytest.raises(mse.InputError, match=r"catch rates do not fix the index.* years of MED"):
        specify_trials(
            varied("conditioning.fishing = 'master-index'"), mse.load_data(shared("iccat-2026")), ["x"]
        )
