from dataclasses import replace

import numpy as np
import pytest
from conftest import stocks_of, varied
from small_model import BASE, parts_at_truth

import mse
from om.estimation.objective import evaluate, objective_and_gradient
from om.estimation.parameters import flatten
from om.estimation.problem import build_problem
from om.estimation.simulation import with_deviations
from om.settings import Conditioning
from trials.specification import specify_trials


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


def test_initial_deviations_scale_the_first_years_ages(truth, small_data):
    problem, _ = build_problem(small_data, BASE, Conditioning(initial_deviations=True))
    deviation = np.full((2, 11), 0.5**2 / 2)
    deviation[1, 3] += np.log(2)
    changed = evaluate(truth.parameters._replace(initial_deviation=deviation), problem)[0].years.numbers[0, 0]
    ratio = changed.sum(axis=1) / parts_at_truth(truth, small_data)[0].years.numbers[0, 0].sum(axis=1)
    np.testing.assert_allclose(ratio, [[1] * 12, [1, 1, 1, 2, *[1] * 8]])


def test_recruitment_from_spawning_area_biomass(condition):
    model = condition(varied("conditioning.spawners = 'spawning-areas'")).sel(stock="West")
    in_gulf = (model.numbers * model.weight * model.maturity).sel(subyear="Late", area="GOM").sum("age")
    np.testing.assert_allclose(model.parent_ssb[1:], in_gulf[:-1])
    assert (in_gulf < 0.7 * model.ssb).all()
    assert model.future_unfished_ssb < 0.7 * model.future_unfished_recruitment * model.ssb_per_recruit


def with_west(**changes):
    return BASE | {"West": BASE["West"].model_copy(update=changes)}


def test_recruits_come_from_the_spawners_of_the_year_before(truth):
    history, _, _ = evaluate(truth.parameters, truth.problem)
    depletion = history.ssb[:-1, 0] / history.curve.unfished_ssb[1:, 0]
    on_curve = (
        np.where(truth.design.year[1:] < 1983, 1.8e6, 3e6) * 0.784 * depletion / (0.004 + 0.78 * depletion)
    )
    np.testing.assert_allclose(
        history.recruitment_deviation[1:, 0],
        truth.parameters.log_recruitment[1:, 0] - np.log(on_curve) + 0.125,
    )


def test_a_fixed_hinge_is_the_mean_spawners_of_its_years_in_every_regime(truth):
    problem, _ = build_problem(
        truth.design, with_west(hinge_years=(1990, 1995), regime_starts=(1985,)), Conditioning()
    )
    parameters = truth.parameters._replace(log_unfished_recruitment=np.log([[2e6, 4e5], [3e6, 2e5]]))
    history, _, _ = evaluate(parameters, problem)
    curve = history.curve
    np.testing.assert_allclose((curve.hinge * curve.unfished_ssb)[:, 1], history.ssb[12:18, 1].mean())
    assert curve.hinge[-1, 1] == pytest.approx(2 * curve.hinge[0, 1])

    point = flatten(parameters)
    direction = np.random.default_rng(0).normal(0, 1e-6, len(point))
    above, below = (objective_and_gradient(point + step, problem)[0] for step in [direction, -direction])
    assert objective_and_gradient(point, problem)[1] @ direction == pytest.approx(
        float(above - below) / 2, rel=1e-5
    )


def test_a_prior_ties_the_regimes_of_the_stocks_that_ask(truth):
    tied = {name: stock.model_copy(update={"regime_change_sd": 0.4}) for name, stock in BASE.items()}
    parameters = truth.parameters._replace(log_unfished_recruitment=np.log([[1e6, 9e5], [3e6, 2e5]]))
    free, drawn = (
        evaluate(parameters, build_problem(truth.design, stocks, Conditioning())[0])[2]["priors"]
        for stocks in [BASE, tied]
    )
    # The West's change of 1970 is before these data, so only the East's counts.
    assert drawn - free == pytest.approx(np.log(3) ** 2 / 0.32)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("East.hinge_years = [1990, 1995]", "cannot apply to a Beverton-Holt curve"),
        ("West.hinge_years = [1995, 1990]", "in order, within 1978-2015"),
        ("West.hinge_years = [1970, 1990]", "in order, within 1978-2015"),
        ("West.regime_change_sd = 0.4", "lie in one regime"),
    ],
)
def test_a_recruitment_setting_that_cannot_apply_is_refused(small_data, setting, message):
    with pytest.raises(mse.InputError, match=message):
        specify_trials(varied(f"stocks.{setting}"), small_data, ["x"])
