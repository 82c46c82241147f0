import numpy as np
import pytest
import xarray as xr

import mse
from om.future.stock_recruitment import fit_curve
from om.population.recruitment import Curve
from om.settings import Conditioning, Priors
from trials.specification import specify_trials
from trials.study import Study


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
