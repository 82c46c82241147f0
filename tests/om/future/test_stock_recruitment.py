"""The curves of the future: which fit each comes from, and what is taken from it."""

import numpy as np
import pytest
import xarray as xr
from conftest import study_of, varied
from shapes import check_shapes

import mse
from om.estimation.fitted import stored_curve
from om.future.stock_recruitment import (
    RecruitmentHistory,
    fit_curve,
    future_recruitment,
    recruitment_error,
    recruitment_history,
)
from om.population.recruitment import Curve
from om.settings import Conditioning, Priors, Shift, StockHypothesis
from trials.specification import specify_trials
from trials.study import Study

WEST_AFTER_SHIFT = ("West", "shifted")
OWN_LEVELS = """
stocks.East = { natural_mortality = [0.2], maturity = [0, 0, 1] }
stocks.West = { natural_mortality = [0.14], maturity = [0, 0, 0, 1] }
[factors.recruitment.flat.stocks]
West = { curve = "hockey-stick", hinge_years = [1990, 1995], regime_starts = [1985] }
[factors.recruitment.other-biology.stocks]
West = { regime_starts = [1985], natural_mortality = [0.3] }
[factors.recruitment.rising.stocks]
East = { steepness = 0.7 }
West = { regime_starts = [1985], regime_change_sd = 0.4 }
[factors.recruitment.shifting.stocks.West]
curve = "hockey-stick"
hinge_years = [1990, 1995]
regime_starts = [1985]
shift = { after_years = 10, curve = "other" }
[grid.weights.recruitment]
shifting = 0.5
"""
OVER_A_BUILT_IN_TRIAL = """
grid.base = "3-A-II"
factors.cap.low-cap.conditioning.maximum_f = 2.0
[trials.by-hand]
base = "low-cap"
stocks.East.steepness = 0.7
stocks.West = { curve = "beverton-holt", shift = "none" }
"""


def specified(data, study, *names):
    return specify_trials(study, data, names)


@pytest.mark.parametrize(
    ("trial", "source"),
    [
        ("3-A-III", "2-A-III"),
        ("3-B-II", "2-B-II"),
        ("1-A-I+random-shift", "2-A-I"),
        ("2-B-III+random-shift", "1-B-III"),
    ],
)
def test_the_other_curve_is_that_of_the_matching_trial(small_data, trial, source):
    [alone] = specified(small_data, Study(), trial)
    [wanted] = specified(small_data, Study(), source)
    assert {key: match.fit for key, match in alone.matching.items()} == {WEST_AFTER_SHIFT: wanted.fit}


def test_the_matching_fits_of_the_reference_set_are_among_its_12(small_data):
    trials = specified(small_data, Study(), "reference")
    own = [trial.fit for trial in trials]
    matching = [match.fit for trial in trials for match in trial.matching.values()]
    assert len(matching) == 6
    assert len({str(fit.describe()) for fit in own + matching}) == 12


@pytest.mark.parametrize(
    ("text", "trial", "source"),
    [
        (
            "[robustness.v]\nconditioning.weights.length = 0.5\nstocks.East.mortality_factor = 1.2",
            "3-B-I+v",
            "2-B-I+v",
        ),
        (OWN_LEVELS, "shifting", "rising"),
        (OVER_A_BUILT_IN_TRIAL, "low-cap", "by-hand"),
    ],
)
def test_a_studys_own_trials_are_matched_in_all_but_recruitment(small_data, text, trial, source):
    shifting, wanted = specified(small_data, study_of(text), trial, source)
    assert shifting.matching[WEST_AFTER_SHIFT].fit == wanted.fit


def test_without_a_matching_level_the_trial_is_fitted_again_with_that_curve(small_data):
    study = study_of(OWN_LEVELS.replace("regime_change_sd = 0.4", "steepness = 0.5"))
    [trial] = specified(small_data, study, "shifting")
    stocks = trial.matching[WEST_AFTER_SHIFT].fit.stocks
    west = StockHypothesis(natural_mortality=(0.14,), maturity=(0, 0, 0, 1), regime_starts=(1985,))
    assert dict(stocks["West"]) == dict(west)
    assert stocks["East"] == trial.fit.stocks["East"]
    assert any("comes from a second fit" in notice for notice in trial.notices)


def test_one_curve_through_all_years_needs_its_own_fit_only_if_its_shape_is_estimated(small_data):
    [given] = specified(small_data, varied("stocks.East.future = { regime = 'all' }"), "x")
    assert not given.matching
    [estimated] = specified(small_data, varied("stocks.West.future = { regime = 'all' }"), "x")
    assert estimated.matching["West", "future"].fit.stocks["West"].regime_starts == ()


def test_after_its_shift_the_west_has_the_curve_and_unfished_biomass_of_recruitment_2(models):
    shifted = np.array(stored_curve(models["3-A-I"].sel(stock="West"), "shifted"))
    source = np.array(stored_curve(models["2-A-I"].sel(stock="West", year=2015), "curve"))
    np.testing.assert_allclose(shifted, source, rtol=1e-12)
    pair = {name: models[name] for name in ["2-A-I", "3-A-I"]}
    unfished = mse.project(pair, Study(), mp="constant", replicates=1).ssb_unfished.sel(stock="West")
    same = np.isclose(unfished.sel(trial="2-A-I"), unfished.sel(trial="3-A-I"), rtol=1e-12).ravel()
    assert same.tolist() == (unfished.year >= 2027).values.tolist()


def test_each_draw_takes_the_curve_of_the_matching_fits_draw(small_data, out):
    study = study_of("uncertainty = { method = 'hessian', draws = 4 }")
    # Each is made without the other, and so cannot rest on which trials run.
    shifting = mse.condition(small_data, study, trials="3-A-I", out=out)["3-A-I"].sel(stock="West")
    (out / "oms" / "3-A-I.nc").unlink()
    source = mse.condition(small_data, study, trials="2-A-I", out=out)["2-A-I"].sel(stock="West", year=2015)
    assert len(set(shifting.draw_shifted_steepness.values)) == 4
    np.testing.assert_allclose(shifting.draw_shifted_steepness, source.draw_curve_steepness, rtol=1e-12)
    np.testing.assert_allclose(shifting.draw_shifted_unfished_ssb, source.draw_curve_unfished_ssb, rtol=1e-12)


def fit_of(curve, ssb_per_recruit):
    """One stock over eight years, which lie on a flat part of its curve."""
    by_year = {"regime": 1, "parent_ssb": 900.0, "recruitment": curve.unfished_recruitment}
    by_year |= {f"curve_{name}": value for name, value in curve._asdict().items()}
    variables = {name: (("year", "stock"), np.full((8, 1), value)) for name, value in by_year.items()}
    return xr.Dataset(variables | {"ssb_per_recruit": ("stock", [ssb_per_recruit])}, {"stock": ["West"]})


def test_a_borrowed_curve_keeps_its_unfished_biomass_worked_on_paper():
    # This fit has 2 t of spawners per recruit, of which 1.5 t make recruits. The other has 5 t.
    own = fit_of(Curve(100.0, 150.0, True, 0.6, 0.25), ssb_per_recruit=2.0)
    other = fit_of(Curve(600.0, 2400.0, False, 0.45, 0.25), ssb_per_recruit=5.0)
    hypothesis = StockHypothesis(curve="hockey-stick", shift=Shift(after_years=10, curve="other"))
    found = future_recruitment(own, {"West": hypothesis}, Conditioning(), {WEST_AFTER_SHIFT: other})
    values = {name: one.item() for name, (_, _, one) in found.items()}
    assert (values["future_unfished_recruitment"], values["future_hockey_stick"]) == (100, True)
    assert (values["shifted_unfished_recruitment"], values["shifted_unfished_ssb"]) == (1500, 2250)
    assert (values["shifted_steepness"], values["shifted_hockey_stick"]) == (0.45, False)
    assert check_shapes(recruitment_history(own, "West")) >= 3


def test_recruitment_error_worked_on_paper():
    # Two years of an earlier regime, six that count, and three that the data have hardly seen.
    residual = np.array([5, -5, 0.3, 0.1, -0.1, -0.3, 0.2, -0.2, 0, 0, 0])
    regime = np.array([1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2])
    unfished = 100.0 * regime
    curve = Curve(*np.broadcast_arrays(unfished, 2 * unfished, False, 0.7, 0.25))
    history = RecruitmentHistory(
        regime=regime, parent_ssb=2 * unfished, log_recruits=np.log(unfished) + residual, curve=curve
    )
    sd, autocorrelation = recruitment_error(history, StockHypothesis(steepness=0.7), Conditioning())
    assert sd == pytest.approx(np.sqrt(0.28 / 5))
    assert autocorrelation == pytest.approx((0.03 - 0.01 + 0.03 - 0.06 - 0.04) / 0.28)


def test_a_curve_fitted_afterwards_recovers_the_one_behind_the_recruitments():
    ssb = np.linspace(5, 90, 400)
    recruits = 0.8 * 500 * 0.75 * ssb / (0.2 * 100 * 0.25 + 0.55 * ssb) * np.exp(-(0.05**2) / 2)
    settings = Conditioning(priors=Priors(recruitment_sd=0.05))
    curve = fit_curve(
        Curve(300.0, 60.0, False, 0.6, 0.25), ssb, np.log(recruits), ssb > 0, "estimated", settings
    )
    assert [curve.unfished_recruitment, curve.unfished_ssb, curve.steepness] == pytest.approx(
        [500, 100, 0.75], rel=1e-3
    )


def test_a_level_fitted_afterwards_is_the_mean_and_a_fixed_hinge_keeps_its_tonnes():
    ssb = np.full(800, 500.0)
    log_recruits = np.log(np.repeat([200.0, 9.0], 400))
    start = Curve(100.0, 100.0, True, 0.6, 0.2)
    first_half = np.arange(800) < 400
    curve = fit_curve(start, ssb, log_recruits, first_half, "estimated", Conditioning(), keep_hinge=True)
    assert curve.unfished_recruitment == pytest.approx(200 * np.exp(0.5**2 / 2), rel=1e-3)
    assert curve.hinge * curve.unfished_ssb == pytest.approx(20)
