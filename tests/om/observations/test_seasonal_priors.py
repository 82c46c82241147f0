import numpy as np
import pytest
from conftest import shared, varied
from small_model import BASE, SEASONAL, parts_at_truth, with_tables

import mse
from om.estimation.fit import fit
from om.estimation.problem import build_problem
from om.settings import Conditioning, Weights
from trials.specification import specify_trials


def test_a_seasonal_prior_draws_the_distribution(folder, models, truth):
    data = with_tables(folder, Seasonal_Prior=SEASONAL)

    def in_gulf(model):
        numbers = model.numbers.sel(stock="West").sum("age")
        return (numbers.sel(area="GOM") / numbers.sum("area")).mean("year")

    model = fit(
        data, BASE, Conditioning(seasonal_prior="share", weights=Weights(seasonal=100)), models["1-A-I"]
    )
    assert in_gulf(models["1-A-I"])[1] > 0.55
    np.testing.assert_allclose(in_gulf(model), [0.05, 0.4], rtol=0.02)
    share, relative = (parts_at_truth(truth, data, seasonal_prior=form) for form in ["share", "relative"])
    expected = share[1]["seasonal_priors"] / share[1]["seasonal_priors"].sum()
    misfit = np.log(expected / np.array([1 / 9, 8 / 9])) ** 2 / (2 * np.log(1 + 0.02**2))
    assert relative[2]["seasonal"] == pytest.approx(misfit.sum())


def test_the_workbooks_own_mortality_maturity_and_seasonal_prior():
    study = varied(
        "stocks.East = { natural_mortality = 'data', maturity = 'data' }\nconditioning.seasonal_prior = "
        "'share'"
    )
    [specification] = specify_trials(study, mse.load_data(shared("iccat-2026")), ["x"])
    problem, _ = build_problem(
        specification.observations, specification.hypotheses, specification.fit.conditioning
    )
    np.testing.assert_allclose(problem.natural_mortality[:, :3], [[0.38, 0.3, 0.24], [0.14] * 3])
    np.testing.assert_allclose(problem.maturity[0, :5], [0, 0, 0.25, 0.5, 1])
    assert specification.observations.seasonal_stock.values.tolist() == ["West"] * 4 + ["East"] * 4
    np.testing.assert_allclose(np.exp(problem.data.seasonal_priors.log_share[:4]), [0.31, 0.61, 0.07, 0.01])
