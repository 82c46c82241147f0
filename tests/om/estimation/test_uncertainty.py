import numpy as np
import pytest
from conftest import varied

import mse
from om.estimation.posterior import Chain, pool_chains

HESSIAN = "uncertainty = { method = 'hessian', draws = 100 }\n"


@pytest.fixture(scope="module")
def drawn(condition):
    return condition(varied(HESSIAN))


def test_hessian_draws_have_the_inverse_hessian_as_covariance(drawn):
    error = (drawn.draw_estimate - drawn.estimate).values
    distance = np.einsum("ni,ij,nj->n", error, drawn.hessian.values, error)
    assert distance.mean() == pytest.approx(drawn.sizes["parameter"], rel=0.05)
    ratio = error.std(axis=0) / np.sqrt(np.diag(np.linalg.inv(drawn.hessian)))
    assert 0.7 < ratio.min() < ratio.max() < 1.3


def test_each_replicate_projects_its_own_draw_from_its_own_history(drawn, models):
    settings = "projection.recruitment_sd = 0"
    results = mse.project({"x": drawn}, varied(HESSIAN + settings), mp="constant", replicates=30).isel(
        trial=0, mp=0
    )
    assert np.corrcoef(results.ssb.sel(year=2016, stock="East"), drawn.draw_ssb[:30, -1, 0])[0, 1] > 0.95
    for draw in [0, 27]:
        alone = models["1-A-I"].assign(
            {
                name.removeprefix("draw_"): drawn[name].isel(draw=draw)
                for name in drawn
                if name.startswith("draw_")
            }
        )
        own = mse.project({"x": alone}, varied(settings), mp="constant", replicates=1).isel(
            trial=0, mp=0, replicate=0
        )
        for name in ["ssb", "ssb_unfished", "ssb_over_ssb_msy", "u_over_u_msy"]:
            np.testing.assert_allclose(results[name].isel(replicate=draw), own[name], rtol=1e-9)


def test_draws_take_no_further_error_on_the_youngest_ages(drawn):
    model = drawn.copy(deep=True)
    model.maturity.values[:] = model.age.values == 3
    model.draw_ssb_per_recruit.values[:] /= 1000  # so that the reference points still exist
    study = varied(HESSIAN + "projection.interim_tac = 0")
    ssb = (
        mse.project({"x": model}, study, mp="zero", replicates=25).ssb.sel(year=2016, stock="East").squeeze()
    )
    ratio = ssb.values / model.draw_survivors.sel(stock="East", age=2).sum("area").values[:25]
    np.testing.assert_allclose(ratio, ratio[0])


def test_more_replicates_than_draws_are_refused(drawn):
    with pytest.raises(mse.InputError, match="101 replicates needs its own parameter draw"):
        mse.project({"x": drawn}, varied(HESSIAN), replicates=101)


def test_mcmc_agrees_with_the_hessian(condition):
    # The two can agree only where the posterior is near normal. With the scale left free it is skewed.
    scale = """conditioning.ssb_priors = [
        { stock = "East", year = 2015, tonnes = 300000, log_sd = 0.05 },
        { stock = "West", year = 2015, tonnes = 40000, log_sd = 0.05 },
    ]
    """
    drawn = condition(varied(scale + HESSIAN))
    model = condition(
        varied(scale + "uncertainty = { method = 'mcmc', draws = 100, warmup = 40, samples = 300 }")
    )
    assert model.max_r_hat < 1.05
    assert model.least_effective_samples > 40
    assert model.divergences < 0.01 * 2 * 300  # A chain is chaotic, so the count hangs on rounding.
    sd = np.sqrt(np.diag(np.linalg.inv(model.hessian)))
    assert np.median(model.draw_estimate.std("draw") / sd) == pytest.approx(1, abs=0.1)
    assert np.median(abs(model.draw_estimate.mean("draw") - model.estimate) / sd) < 0.3
    spread = [np.log(one.draw_ssb.sel(year=1995)).std("draw") for one in [model, drawn]]
    np.testing.assert_allclose(*spread, rtol=0.3)


def test_chains_that_have_not_mixed_fail():
    samples = np.random.default_rng(0).normal(size=(2, 500, 3))
    draws, diagnostics, faults = pool_chains([Chain(one, 2, 0) for one in samples], 10)
    assert (faults, diagnostics["divergences"]) == ([], 4)
    assert diagnostics["least_effective_samples"] == pytest.approx(1000, rel=0.25)
    np.testing.assert_array_equal(draws[:4], samples[[0, 1, 0, 1], [0, 0, 100, 100]])
    samples[1, :, 2] += 2
    assert "R-hat" in pool_chains([Chain(one, 0, 0) for one in samples], 10)[2][0]
