"""The shipped study for today's data."""

import numpy as np
import pytest
from conftest import shared

import mse
from data import schema
from trials.catalogue import Catalogue
from trials.specification import specify_trials
from trials.study import Study, read_study

STOCKS = ["East", "West"]


@pytest.fixture(scope="module")
def study():
    return read_study("iccat-2026")


@pytest.fixture(scope="module")
def real_data():
    return mse.load_data(shared("iccat-2026"))


def test_its_stocks_are_the_baselines_but_for_the_hinge_and_the_tie_between_regimes(study):
    baseline, ours = Catalogue(Study(), STOCKS), Catalogue(study, STOCKS)
    assert [trial.name for trial in ours.reference] == [trial.name for trial in baseline.reference]
    for trial in ours.reference:
        for name, stock in trial.assumptions.stocks.items():
            changes = {"hinge_years": (1990, 1995)} if name == "West" else {}
            if trial.name.startswith("2"):
                changes = {"regime_change_sd": 0.4}
            expected = baseline[trial.name].assumptions.stocks[name].model_copy(update=changes)
            assert stock.model_dump() == expected.model_dump()


def test_its_units_are_those_of_iccats_table(study, real_data):
    rows = (shared("iccat-2026-later") / "index_units.csv").read_text(encoding="utf-8").splitlines()
    units = dict(row.split(",") for row in rows)
    [specification] = specify_trials(study, real_data, ["1-A-I"])
    fitted = specification.observations
    assert schema.series_in_numbers(fitted).tolist() == [units[name] == "N" for name in fitted.series.values]


def test_each_doubtful_choice_is_undone_by_a_variant(study, real_data):
    variants = ["west-in-east-atlantic", "no-close-kin", "workbook-biology", "vast-indices"]
    names = ["1-A-I", *(f"1-A-I+{variant}" for variant in variants)]
    base, mixed, no_close_kin, biology, vast = specify_trials(study, real_data, names)
    enters = [one.observations.enters.sel(stock="West", area="EATL").item() for one in [base, mixed]]
    assert enters == [False, True]
    assert [len(one.fit.conditioning.biomass_estimates) for one in [base, no_close_kin]] == [1, 0]
    assert {(one.natural_mortality, one.maturity) for one in biology.hypotheses.values()} == {
        ("data", "data")
    }
    usual, other = (one.observations["index"].sel(series="JPN_LL_West2") for one in [base, vast])
    assert not np.allclose(usual, other, equal_nan=True)


def test_every_trial_suits_the_real_data(study, real_data):
    assert len(specify_trials(study, real_data, ["all"])) == 18 + 2 * 9


def test_on_the_real_data_it_converges_and_generated_larvae_start_near_the_real_ones(study, real_data):
    model = mse.condition(real_data, study, trials="1-A-I")["1-A-I"]
    assert model.converged, model.failure
    assert model.future_unfished_ssb.sel(stock="East") < 4e6
    larvae = model.sel(series="MED_LAR_SUV")
    recent = np.log(larvae["index"].sel(index_year=slice(2019, 2024))).mean()
    assert abs(np.log(larvae.predicted_index[-1]) - recent) < larvae.index_residual_sd < 0.6
