import jax
import numpy as np
import pytest
from conftest import varied
from small_model import BASE, parts_at_truth

import mse
from data import schema
from om.estimation.fit import fit
from om.estimation.simulation import simulate
from om.observations.indices import IndexSeries, Indices, best_log_catchability
from om.settings import Conditioning
from trials.specification import specify_trials


def test_a_survey_follows_the_spawners_of_its_own_stock_area_and_subyear(models):
    model = models["1-A-I"].sel(stock="East", area="MED", subyear="Late", series="MED_LAR_SUV")
    spawners = (model.numbers * model.weight * model.maturity).sum("age")
    np.testing.assert_allclose(model.predicted_index, model.catchability * spawners)


def test_a_stock_wide_survey_follows_all_spawners(truth, small_data):
    history, predicted, _ = parts_at_truth(truth, small_data, surveys="stock-wide")
    survey = schema.labels(small_data, "series").index("GOM_LAR_SUV")
    np.testing.assert_allclose(
        np.exp(predicted["indices"].log_index[:, survey]),
        predicted["indices"].catchability[survey] * history.ssb[:, 1],
    )


def test_a_series_at_low_weight_is_generated_without_moving_the_fit(small_data, models):
    def with_trend(weight):
        data = small_data.copy(deep=True)
        data["index"].loc[:, "GOM_LAR_SUV"] *= np.linspace(1, 5, 38)
        return fit(data, BASE, Conditioning(series_weights={"GOM_LAR_SUV": weight}), models["1-A-I"])

    without = fit(small_data.drop_sel(series="GOM_LAR_SUV"), BASE, Conditioning())
    light, full = with_trend(1e-4), with_trend(1.0)
    np.testing.assert_allclose(light.ssb, without.ssb, rtol=1e-3)
    assert abs(full.ssb / without.ssb - 1).max() > 0.02
    assert light.index_residual_sd.sel(series="GOM_LAR_SUV") > 0.4


def test_catchability_is_a_mean_weighted_by_precision():
    observed = Indices(np.array([[True], [True], [False]]), np.array([[3.0], [6], [99]]), None)
    variance = np.array([[1.0], [4], [1]])
    # The log ratios are 2 and 4, with weights of 1 and 1/4.
    assert best_log_catchability(observed, np.array([[1.0], [2], [0]]), variance) == pytest.approx(2.4)


def test_an_index_in_numbers_counts_fish(truth):
    [counted] = specify_trials(
        varied("structure.index_units = { MED_LAR_SUV = 'numbers' }"), truth.design, ["x"]
    )
    history, predicted, _ = parts_at_truth(truth, counted.observations)
    names, indices = schema.labels(truth.design, "series"), predicted["indices"]
    followed = np.exp(indices.log_index) / indices.catchability
    east, west = history.years.numbers[:, 1, 0, 2], history.years.numbers[:, 1, 1, 0]
    maturity, weight = truth.problem.maturity, truth.problem.weight[1]
    np.testing.assert_allclose(followed[:, names.index("MED_LAR_SUV")], east @ maturity[0])
    np.testing.assert_allclose(followed[:, names.index("GOM_LAR_SUV")], west @ (maturity * weight)[1])


def test_after_a_break_a_series_has_its_own_catchability_and_error(truth):
    data = simulate(*truth, None)
    data["index"].loc[:2009, "MED_LAR_SUV"] *= np.exp(np.resize([0.9, -0.9], 32))
    data["index"].loc[2010:, "MED_LAR_SUV"] *= 3 * np.exp(np.resize([0.2, -0.2], 6))
    series = schema.labels(data, "series").index("MED_LAR_SUV")
    settings = {"catchability_breaks": {"MED_LAR_SUV": (2010,)}}
    indices = IndexSeries.read(data, Conditioning(**settings), [])
    predicted = jax.device_get(parts_at_truth(truth, data, **settings)[1]["indices"])
    true = parts_at_truth(truth, truth.design)[1]["indices"]
    np.testing.assert_allclose(
        np.exp(predicted.log_index - true.log_index)[:, series], [1] * 32 + [3] * 6, rtol=1e-9
    )
    stored = indices.for_projection(data, predicted)[0] | indices.variables(data, predicted)
    np.testing.assert_allclose(
        stored["catchability"][2] / true.catchability, 1 + 2 * (np.arange(4) == series)
    )
    assert stored["index_residual_sd"][2][series] == pytest.approx(0.2)
    assert stored["index_error_from_year"][2].tolist() == [1978, 1978, 2010, 1978]
    # A retrospective that ends before the break cannot forecast past it.
    known = indices.cut(data.year.values < 2010).has_catchability()
    assert np.argwhere(~known).tolist() == [[year, series] for year in range(32, 38)]


@pytest.mark.parametrize(
    ("breaks", "message"),
    [
        ("MED_LAR = [2000]", "'MED_LAR', which is no series in use.*MED_LAR_SUV"),
        ("OLD_PS = [2001]", "leaves a period without a value.*1978-2000"),
        ("OLD_PS = [1978]", "leaves a period without a value"),
        ("OLD_PS = [1990, 1985]", "different years, in order"),
    ],
)
def test_a_break_that_cannot_apply_is_refused(small_data, breaks, message):
    with pytest.raises(mse.InputError, match=message):
        specify_trials(varied(f"conditioning.catchability_breaks.{breaks}"), small_data, ["x"])
