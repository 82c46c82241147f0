from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from conftest import shared, stocks_of
from scipy.special import expit, logit
from scipy.stats import multinomial, norm

import mse
from data import schema
from om.estimation.fit import fit
from om.estimation.objective import evaluate, objective_and_gradient
from om.estimation.optimiser import minimise
from om.estimation.parameters import flatten
from om.estimation.problem import build_problem
from om.estimation.simulation import simulate, with_deviations
from om.estimation.transitions import open_transitions
from om.future.stock_recruitment import fit_curve
from om.population.recruitment import Curve
from om.settings import Conditioning, Priors
from trials.specification import specify_trials
from trials.study import Study

BASE = stocks_of("1-A-I")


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


@pytest.mark.parametrize("trial", ["1-A-I", "2-A-II"])
def test_an_unfished_stock_stays_at_equilibrium(truth, trial):
    problem, _ = build_problem(truth.design, stocks_of(trial), Conditioning())
    problem = replace(problem, recruitment_sd=1e-9).with_data(catch=problem.data.catch.cut(np.zeros(38)))
    parameters = truth.parameters._replace(
        log_initial_f=np.full(2, -99.0), log_unfished_recruitment=np.full((2, 2), np.log(1000))
    )
    parameters = with_deviations(parameters, problem, np.zeros(parameters.log_recruitment.shape))
    history, _, _ = evaluate(parameters, problem)
    np.testing.assert_allclose(np.exp(parameters.log_recruitment), 1000, rtol=1e-10)
    np.testing.assert_allclose(history.years.numbers[-1], history.years.numbers[0], rtol=1e-10)
    np.testing.assert_allclose(history.ssb, history.curve.unfished_ssb, rtol=1e-10)

    # Without areas or subyears: survivorship times weight and maturity, with a geometric plus group.
    mortality = problem.natural_mortality
    alive = np.exp(-np.cumsum(np.insert(mortality[:, :-1], 0, 0, axis=1), axis=1))
    alive[:, -1] /= 1 - np.exp(-mortality[:, -1])
    np.testing.assert_allclose(
        history.ssb[-1], 1000 * (alive * problem.maturity * problem.weight[1]).sum(axis=1)
    )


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


def test_likelihoods_agree_with_scipy(models):
    model = models["1-A-I"]
    part = model.negative_log_likelihood.to_series()

    def against_perfect_fit(observed, expected):
        rows = [(seen, mean) for seen, mean in zip(observed, expected, strict=True) if seen.sum()]
        return sum(
            multinomial.logpmf(seen, seen.sum(), seen / seen.sum())
            - multinomial.logpmf(seen, seen.sum(), mean / mean.sum())
            for seen, mean in rows
        )

    tags = (model[name].values.reshape(-1, 3) for name in ["tags", "predicted_tags"])
    assert part["tag"] == pytest.approx(against_perfect_fit(*tags))
    assert part["origin"] == pytest.approx(
        against_perfect_fit(model.origin_count.values, model.predicted_origin_count.values)
    )
    sampled = model.lengths.values.any(axis=-1)
    floored = model.predicted_lengths.values[sampled] / 200 + 0.001
    assert part["length"] == pytest.approx(against_perfect_fit(model.lengths.values[sampled], floored) / 200)

    added = np.exp(model.estimate.values[-model.sizes["series"] :])
    sd = np.sqrt(np.log(1 + model.index_cv.values**2) + added**2)
    density = (
        norm.logpdf(np.log(model["index"].values), np.log(model.predicted_index.values), sd)
        + np.log(2 * np.pi) / 2
    )
    assert part["catch_rate"] + part["survey"] == pytest.approx(-np.nansum(density))
    assert part.sum() == pytest.approx(model.objective)


def test_a_survey_follows_the_spawners_of_its_own_stock_area_and_subyear(models):
    model = models["1-A-I"].sel(stock="East", area="MED", subyear="Late", series="MED_LAR_SUV")
    spawners = (model.numbers * model.weight * model.maturity).sum("age")
    np.testing.assert_allclose(model.predicted_index, model.catchability * spawners)


def test_assignment_probabilities_are_calibrated_in_pure_areas(folder, truth):
    (folder / "SOO_Counts.csv").unlink()
    (folder / "Otolith_mixing.csv").write_text(
        "fYear,Region,Quarter,fAGE,Prob_West,SE,N\n"
        "2000,MED,Late,'0-4,0.1,0.01,30\n2001,MED,Late,'9+,0.2,0.01,10\n"
        "2000,GOM,Late,'9+,0.8,0.01,5\n2002,W.ATL,Early,'5-8,0.6,0.096,20\n"
    )
    problem, _ = build_problem(mse.load_data(folder), BASE, Conditioning())
    history, _, parts = evaluate(truth.parameters, problem)
    east, west = history.years.numbers[2002 - 1978, 0, :, 1, 4:8].sum(axis=-1)
    expected = 0.125 + (0.8 - 0.125) * west / (east + west)
    # The error on the logit scale is 0.096 / 0.24 = 0.4, and with the added 0.3 it is 0.5.
    assert parts["origin"] == pytest.approx((logit(0.6) - logit(expected)) ** 2 / (2 * 0.5**2))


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


def test_a_fit_does_not_depend_on_which_other_trials_run(small_data, models):
    alone = mse.condition(small_data, Study(), trials="2-A-I")["2-A-I"]
    np.testing.assert_array_equal(alone.estimate, models["2-A-I"].estimate)


def test_the_reference_set_is_18_trials_from_12_fits(small_data):
    trials = {
        specification.trial.name: specification.fit
        for specification in specify_trials(Study(), small_data, ["reference"])
    }
    assert list(trials) == [f"{r}-{a}-{m}" for r in "123" for a in "AB" for m in ["I", "II", "III"]]
    assert len({str(fit.describe()) for fit in trials.values()}) == 12
    assert trials["3-B-II"] == trials["1-B-II"]
    for child, parent in {"2-B-III": "2-A-III", "2-A-III": "1-A-I"}.items():
        assert trials[child].parent == trials[parent]
    assert trials["1-A-I"].parent is None


def test_recruitment_3_keeps_the_history_of_1_and_shifts_both_curves(models):
    base, shifted = models["1-A-I"], models["3-A-I"]
    xr.testing.assert_equal(base.ssb, shifted.ssb)
    east = shifted.sel(stock="East")
    assert east.shifted_unfished_recruitment == east.curve_unfished_recruitment.sel(year=1982)
    assert east.shifted_unfished_recruitment != east.curve_unfished_recruitment.sel(year=1983)
    assert east.shifted_steepness == 0.98
    west = shifted.sel(stock="West")
    assert west.curve_hockey_stick.all()
    assert not west.shifted_hockey_stick


def test_a_curve_fitted_afterwards_recovers_the_one_behind_the_recruitments():
    ssb = np.linspace(5, 90, 400)
    recruits = 0.8 * 500 * 0.75 * ssb / (0.2 * 100 * 0.25 + 0.55 * ssb) * np.exp(-(0.05**2) / 2)
    start, settings = Curve(300.0, 60.0, False, 0.6, 0.25), Conditioning(priors=Priors(recruitment_sd=0.05))
    curve = fit_curve(start, ssb, np.log(recruits), ssb > 0, "estimated", settings)
    assert [curve.unfished_recruitment, curve.unfished_ssb, curve.steepness] == pytest.approx(
        [500, 100, 0.75], rel=1e-3
    )


def test_an_area_that_no_tag_enters_is_opened_where_it_has_data(small_data):
    data = small_data.copy(deep=True)
    data.tags.loc[{"area": "W.ATL", "to_area": "GOM"}] = 0
    is_open, notices = open_transitions(data)
    # West, into GOM, in the subyear of its catch and survey
    assert is_open[1, :, 1, 0].tolist() == [
        False,
        True,
    ]
    assert not is_open[0, :, :, 0].any()
    assert notices == [
        "No West tag enters GOM, but data show fish there, so the moves into it in Late are estimated too."
    ]
    assert open_transitions(small_data)[1] == []


def test_an_area_that_no_tag_leaves_does_not_trap_fish():
    data = mse.load_data()
    data.tags.loc[{"area": "E.MED", "to_area": "W.MED"}] = 0
    is_open, notices = open_transitions(data)
    assert is_open[0, :, 7, 6].all()
    assert any("No East tag leaves E.MED" in notice for notice in notices)


def test_the_optimiser_follows_a_curved_valley_when_rounding_hides_the_descent():
    # From (x, x^2), Newton's step lands at (0, -x^2), where the gradient is 0.004 in place of 0.002.
    start = np.array([2e-3, 4e-6])

    def function(point):
        x, across = point[0], point[1] - point[0] ** 2
        rounding = 1e-5 * (point != start).any()
        return x**2 / 2 + 500 * across**2 + rounding, np.array([x - 2000 * x * across, 1000 * across])

    optimum = minimise(function, start, None, 2000)
    assert not optimum.faults
    np.testing.assert_allclose(optimum.estimate, 0, atol=1e-5)


def test_the_optimiser_finds_the_bottom_of_a_badly_scaled_valley():
    scale, bottom = np.logspace(-1, 5, 30), np.linspace(-2, 2, 30)

    def function(x):
        return (scale * (np.logaddexp(x - bottom, bottom - x) - np.log(2))).sum(), scale * (
            2 * expit(2 * (x - bottom)) - 1
        )

    optimum = minimise(function, np.zeros(30), None, 2000)
    assert not optimum.faults
    np.testing.assert_allclose(optimum.estimate, bottom, atol=1e-3)


def test_a_saddle_is_not_called_converged():
    optimum = minimise(
        lambda x: (x[0] ** 2 - x[1] ** 2, np.array([2, -2]) * x), np.array([1.0, 0]), None, 100
    )
    assert optimum.faults == ["the Hessian is not positive definite"]


def test_catch_that_cannot_be_taken_fails_the_fit(small_data):
    settings = Conditioning(maximum_f=1e-4, catch_sd=100.0)
    model = fit(small_data, BASE, settings)
    assert model.converged == 0
    assert "catch of" in model.failure
