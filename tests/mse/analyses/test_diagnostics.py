import shutil

import numpy as np
import pytest
import xarray as xr
from conftest import bluefin, stocks_of
from shapes import check_shapes

from mse.analyses.diagnostics import hindcast_skill, retrospective, self_test
from om.estimation.fit import fit
from om.estimation.refits import Refit
from om.settings import Conditioning


@pytest.fixture(scope="module")
def folder_of(small_folder, models, stored_fits, tmp_path_factory):
    out = shutil.copytree(stored_fits, tmp_path_factory.mktemp("diagnostics") / "out")
    options = ["--data", small_folder, "--out", out, "--workers", 1, "--restarts", 2, "--simulations", 12]
    done = bluefin("diagnose", *options)
    assert done.exit_code == 0, done.output
    return out


@pytest.fixture(scope="module")
def found(folder_of):
    return xr.load_dataset(folder_of / "diagnostics.nc")


def test_the_profile_is_lowest_at_the_fit_and_curves_as_the_hessian_says(found, models, folder_of):
    total = found.profile_change.sum("component")
    assert total.idxmin("multiple").values.tolist() == [1, 1]
    np.testing.assert_allclose(
        found.profile_ssb / found.ssb.isel(year=-1), np.tile(found.multiple, (2, 1)), rtol=0.01
    )
    last = models["1-A-I"].isel(year=-1)
    sd = np.log(last.ssb_upper / last.ssb) / 1.96
    near = [0.8, 1.3]
    quadratic = np.log(xr.DataArray(near, dims="multiple")) ** 2 / (2 * sd**2)
    np.testing.assert_allclose(total.sel(multiple=near).sum("multiple"), quadratic.sum("multiple"), rtol=0.15)
    assert "Likelihood profile, by data source" in (folder_of / "diagnostics.html").read_text()


def test_a_peel_is_a_fit_to_the_shorter_data(found, small_data):
    shorter = small_data.sel(year=slice(None, 2011), index_year=slice(None, 2011)).isel(
        count=small_data.count_year.values <= 2011
    )
    alone = fit(shorter, stocks_of("1-A-I"), Conditioning())
    # Only the centres of the weak priors differ, as they follow the mean catch and lengths.
    np.testing.assert_allclose(found.retrospective_ssb.sel(peel=4).dropna("year"), alone.ssb, rtol=0.01)
    errors = [
        found.retrospective_ssb.sel(peel=peel, year=2015 - peel) / found.ssb.sel(year=2015 - peel) - 1
        for peel in range(1, 6)
    ]
    np.testing.assert_allclose(found.mohns_rho, np.mean(errors, axis=0))


def test_hindcast_skill_worked_on_paper(found):
    observed = np.array([[1.0, 5], [2, np.nan], [np.nan, np.nan], [5, np.nan], [4, np.nan]])
    # Forecasts of years 4, 3 and 2 miss by 0.5 and 1.5; the last values seen miss by 1 and 3.
    mase, counted = hindcast_skill(np.array([[4.5, 1], [3.5, 1], [9, 1]]), observed, np.array([3, 2, 1]))
    np.testing.assert_array_equal(mase, [0.5, np.nan])
    assert counted.sum() == 2
    assert found.mase.notnull().values.tolist() == [True, True, True, False]


def test_restarts_return_to_the_fit(found):
    np.testing.assert_allclose(found.restart_change, 0, atol=1e-6)
    np.testing.assert_allclose(found.restart_ssb, np.tile(found.ssb[-1], (2, 1)), rtol=1e-3)


def test_the_self_test_scatters_as_the_intervals_say(found, models):
    model = models["1-A-I"]
    spread = np.log1p(found.self_test_ssb_error).std("simulation") / (
        np.log(model.ssb_upper / model.ssb) / 1.96
    )
    assert 0.4 < spread.mean() < 1.3
    assert found.self_test_coverage.mean() > 0.8


@pytest.mark.parametrize(
    ("trials", "message"), [("1-B-I", "holds the last year's abundance"), ("reference", "for one trial")]
)
def test_a_trial_that_cannot_be_diagnosed_is_refused(small_folder, tmp_path, trials, message):
    done = bluefin("diagnose", "--data", small_folder, "--out", tmp_path, "--trials", trials)
    assert done.exit_code == 2
    assert message in done.stderr


def test_a_count_of_zero_skips_its_part(small_folder, folder_of, found, tmp_path):
    out = shutil.copytree(folder_of, tmp_path / "out")
    options = ["--data", small_folder, "--out", out, "--workers", 1, "--restarts", 0, "--simulations", 0]
    done = bluefin("diagnose", *options)
    assert done.exit_code == 0, done.output
    fewer = xr.load_dataset(out / "diagnostics.nc")
    xr.testing.assert_allclose(
        fewer, found.drop_dims(["restart", "simulation"]).drop_vars("self_test_coverage")
    )


@pytest.mark.parametrize(("option", "count"), [("--peels", 0), ("--peels", 29), ("--restarts", -1)])
def test_a_count_out_of_range_is_refused(small_folder, tmp_path, option, count):
    done = bluefin("diagnose", "--data", small_folder, "--out", tmp_path, option, count)
    assert done.exit_code == 2
    assert option in done.stderr


def refit_with(ssb, converged=True):
    ssb = np.array(ssb, dtype=float)[:, None]
    return Refit(
        np.zeros(1), np.eye(1), converged, {}, ssb, np.full(ssb.shape, 0.1), ssb / 2, np.zeros(ssb.shape)
    )


def test_mohns_rho_worked_on_paper():
    # The peels end 50% high and 10% low. The third failed.
    whole = refit_with([10, 20, 40, 80])
    peels = [refit_with([1, 1, 60, 1]), refit_with([1, 18, 1, 1]), refit_with([99, 1, 1, 1], converged=False)]
    assert check_shapes(whole) == 6
    assert retrospective(peels, whole, np.ones((4, 1)))["mohns_rho"][2] == pytest.approx([0.2])


def test_coverage_worked_on_paper():
    # With a log sd of 0.1, an interval holds the truth from 17.8% below it to 21.7% above.
    fits = [refit_with([ssb]) for ssb in [121, 120, 122, 81.5]] + [refit_with([100], converged=False)]
    assert self_test(fits, refit_with([100]))["self_test_coverage"][2] == pytest.approx(0.5)
