import numpy as np
import pytest
from conftest import varied
from small_model import BASE, parts_at_truth

import mse
from om.estimation.problem import build_problem
from om.settings import Conditioning


def test_a_prior_on_spawning_biomass_draws_it(condition, models):
    free = models["1-A-I"].ssb.sel(stock="West", year=2005).item()
    prior = f"{{ stock = 'West', year = 2005, tonnes = {2 * free}, log_sd = 0.01 }}"
    model = condition(varied(f"conditioning.ssb_priors = [{prior}]"))
    assert model.ssb.sel(stock="West", year=2005) == pytest.approx(2 * free, rel=0.01)


ESTIMATE = {"stock": "West", "year": 2005, "from_age": 8, "tonnes": 9000.0, "log_sd": 0.2}


@pytest.mark.parametrize(("named", "subyear"), [({}, 1), ({"subyear": "Early"}, 0)])
def test_an_estimate_is_of_all_fish_from_its_age_in_its_season(truth, named, subyear):
    history, _, parts = parts_at_truth(truth, truth.design, biomass_estimates=[ESTIMATE | named])
    tonnes = (
        history.years.numbers[2005 - 1978, subyear, 1, :, 7:] * truth.problem.weight[subyear, 1, 7:]
    ).sum()
    assert parts["biomass_estimates"] == pytest.approx(np.log(tonnes / 9000) ** 2 / 0.08)


def test_an_estimate_draws_the_fit_and_is_stored_with_it(condition, models):
    def from_eight(model):
        biomass = (model.numbers * model.weight).sel(
            stock="West", year=2005, subyear="Late", age=slice(8, None)
        )
        return biomass.sum().item()

    tonnes = 1.5 * from_eight(models["1-A-I"])
    given = f"{{ stock = 'West', year = 2005, from_age = 8, tonnes = {tonnes}, log_sd = 0.01 }}"
    model = condition(varied(f"conditioning.biomass_estimates = [{given}]"))
    assert from_eight(model) == pytest.approx(tonnes, rel=0.01)
    assert model.predicted_biomass_estimate.item() == pytest.approx(from_eight(model))
    stored = [model[f"biomass_estimate_{name}"].item() for name in ["stock", "year", "subyear", "from_age"]]
    assert stored == ["West", 2005, "Late", 8]
    assert "biomass_estimates" not in models["1-A-I"].component


def test_the_self_test_draws_an_estimate_about_the_truth(small_data):
    settings = Conditioning(biomass_estimates=[ESTIMATE] * 2000)
    estimates = build_problem(small_data, BASE, settings)[0].data.biomass_estimates
    drawn = estimates.for_self_test(small_data, settings, np.full(2000, 500.0), np.random.default_rng(0))
    error = drawn.stated.log_tonnes - np.log(500)
    assert (error.mean(), error.std()) == pytest.approx((0, 0.2), abs=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stock": "Wets"}, "no stock.*West"),
        ({"year": 2016}, "one of 1978-2015"),
        ({"subyear": "Q2"}, "'Q2', which is no subyear"),
        ({"from_age": 13}, "plus group starts at 12"),
    ],
)
def test_an_estimate_that_the_data_cannot_place_is_refused(small_data, change, message):
    with pytest.raises(mse.InputError, match=f"conditioning.biomass_estimates .*{message}"):
        build_problem(small_data, BASE, Conditioning(biomass_estimates=[ESTIMATE | change]))
