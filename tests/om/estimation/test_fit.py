import numpy as np
import pytest
from conftest import shared, stocks_of, varied
from small_model import BASE

import mse
from data import schema
from om.estimation.fit import fit
from om.estimation.objective import evaluate, objective_and_gradient
from om.estimation.parameters import flatten
from om.estimation.problem import build_problem
from om.estimation.simulation import simulate
from om.settings import Conditioning, Priors
from trials.study import Study


@pytest.mark.parametrize("trial", ["1-A-I", "2-B-III"])
def test_gradients_match_differences(small_data, truth, trial):
    problem, _ = build_problem(small_data, stocks_of(trial), Conditioning(), np.array([3e5, 4e4]))
    point = flatten(truth.parameters)
    point += np.random.default_rng(0).normal(0, 0.1, len(point))
    differences = [
        (objective_and_gradient(point + step, problem)[0] - objective_and_gradient(point - step, problem)[0])
        / 2e-5
        for step in 1e-5 * np.eye(len(point))
    ]
    np.testing.assert_allclose(objective_and_gradient(point, problem)[1], differences, rtol=1e-5, atol=1e-5)


def test_a_fit_to_nearly_noiseless_data_recovers_the_truth(truth):
    design = truth.design.copy(deep=True)
    for name, factor in {"lengths": 1e4, "tags": 1e4, "origin_count": 1e4, "index_cv": 0.02}.items():
        design[name] *= factor
    settings = Conditioning(
        largest_effective_sample=1e5, length_floor=1e-9, priors=Priors(added_deviation=0.002)
    )
    problem, _ = build_problem(design, BASE, settings)
    parameters = truth.parameters._replace(log_added_deviation=problem.prior_mean.log_added_deviation)
    history, _, _ = evaluate(parameters, problem)

    model = fit(simulate(design, parameters, problem, np.random.default_rng(0)), BASE, settings)
    assert model.converged, model.failure
    np.testing.assert_allclose(model.ssb, history.ssb, rtol=0.02)
    np.testing.assert_allclose(model.movement, history.movement, atol=0.005)
    np.testing.assert_allclose(model.selectivity, history.selectivity_at_length, atol=0.01)
    # The last year classes have hardly been seen.
    np.testing.assert_allclose(model.recruitment[:-3], np.exp(parameters.log_recruitment[:-3]), rtol=0.1)


def assert_accepted(models):
    for model in models.values():
        assert model.converged == 1
        assert np.abs(model.gradient).max() < 1e-3
        assert np.linalg.eigvalsh(model.hessian).min() > 0
        np.testing.assert_allclose(
            schema.catch_by_region(model, "predicted_catch"), schema.catch_by_region(model), rtol=0.03
        )
    ratio = (models["1-B-I"].ssb / models["1-A-I"].ssb).isel(year=-1).sel(stock=["East", "West"])
    np.testing.assert_allclose(ratio, [0.5, 0.75], rtol=0.01)


def test_fits_meet_the_acceptance_checks(models):
    assert_accepted(models)


def test_fits_to_iccats_data_meet_the_acceptance_checks():
    assert_accepted(mse.condition(mse.load_data(shared("iccat-2026")), Study(), trials=["1-A-I", "1-B-I"]))


def test_catch_that_cannot_be_taken_fails_the_fit(small_data):
    settings = Conditioning(maximum_f=1e-4, catch_sd=100.0)
    model = fit(small_data, BASE, settings)
    assert model.converged == 0
    assert "catch of" in model.failure


def test_steepness_is_estimated_for_any_stock_under_its_prior(condition):
    low, high, held = (
        condition(varied(f"stocks.East.steepness = {{ prior_median = {median}, prior_sd = 0.3 }}\n{more}"))
        .future_steepness.sel(stock="East")
        .item()
        for median, more in [(0.5, ""), (0.9, ""), (0.5, "conditioning.weights.steepness_prior = 1e4")]
    )
    assert 0.501 < low < high
    assert held == pytest.approx(0.5, abs=0.001)


def test_the_mortality_factor_is_estimated_and_moves_toward_the_truth(condition):
    # The data were made with 0.14 for the West.
    wrong = "stocks.West = { natural_mortality = [0.25], mortality_factor = { prior_sd = 0.5 } }\n"
    model = condition(varied(wrong + "stocks.East.mortality_factor = 1.1"))
    estimate = model.natural_mortality.sel(stock="West", age=5).item()
    variance = np.diag(np.linalg.inv(model.hessian))[model.parameter == "log_mortality_factor[1]"].item()
    assert estimate < 0.22
    assert variance < 0.3**2
    assert abs(np.log(estimate / 0.14)) < 2 * np.sqrt(variance)
    assert model.natural_mortality.sel(stock="East", age=1) == pytest.approx(0.49 * 1.1)
    held = condition(varied(wrong + "conditioning.weights.mortality_prior = 1e6"))
    assert held.natural_mortality.sel(stock="West", age=5) == pytest.approx(0.25, abs=0.001)
