import numpy as np
import pytest
import xarray as xr
from conftest import decisions

import mp
import mse
from trials.settings import ProjectionSettings
from trials.study import Study

NO_NOISE = Study(projection=ProjectionSettings(recruitment_sd=0))


def project(models, trial, rule, study=None, **options):
    results = mse.project({trial: models[trial]}, study or Study(), mp=rule, **{"replicates": 4} | options)
    assert results.failure.item() == ""
    return results.isel(trial=0, mp=0)


def fixed_tac(east, west):
    return mp.procedure(exempt_from_limits=True, all_replicates=True)(
        lambda obs: {"East": east, "West": west}
    )


@pytest.fixture(scope="module")
def results(models):
    return mse.project(models, Study(), mp=["zero", "constant", "target-slope", "index-ratio"], replicates=30)


def test_catch_equals_tac_where_the_fish_are_there(results):
    ample = results.sel(trial=["1-A-I", "2-A-I"], mp=["zero", "constant", "target-slope"])
    np.testing.assert_allclose(ample.catch, ample.tac, rtol=1e-3)
    assert mse.summarise(ample).shortfall.max() == 0
    assert ample.catch.sel(mp="constant").min() > 1000


def test_a_tac_far_above_the_stock_takes_only_what_is_there(models):
    results = project(models, "1-A-I", fixed_tac(1e300, 1e7))
    managed = results.sel(year=slice(2017, None))
    assert np.isfinite(results.ssb).all()
    assert (results.ssb > 0).all()
    assert (managed.catch < 0.5 * managed.tac).all()
    whole = mse.project({"1-A-I": models["1-A-I"]}, Study(), mp=fixed_tac(1e300, 1e7), replicates=2)
    assert (mse.summarise(whole).shortfall == 1).all()


def test_limits_hold_under_an_erratic_rule(models):
    random = np.random.default_rng(0)

    def erratic(obs):
        return {region: tac * random.lognormal(0.15, 0.25) for region, tac in obs.tac.items()}

    with pytest.warns(mse.InputWarning, match="obs.memory"):  # The generator is state that replicates share.
        tac = project(models, "1-A-I", erratic, replicates=30).tac
    before, change = tac.shift(year=1).isel(year=slice(1, None)), abs(tac.diff("year"))
    assert (change.sel(year=range(2018, 2047, 2)) == 0).all()
    assert (change / before).max() == pytest.approx(0.15)
    for region, cap, minimum in [("East", 40_000, 2000), ("West", 6000, 200)]:
        assert tac.sel(region=region).max() == cap
        free = ((change > 0) & (change < 0.1499 * before) & (tac < cap)).sel(region=region)
        assert minimum <= change.sel(region=region).where(free).min() < 1.5 * minimum


def test_no_procedure_sees_data_later_than_two_years_back(models):
    seen, _ = decisions(models["1-A-I"], Study())
    results = project(models, "1-A-I", "constant", replicates=1).isel(replicate=0)
    assert [obs.year for obs in seen] == list(range(2017, 2047, 2))
    for obs in seen:
        assert obs.years.tolist() == list(range(1978, obs.year - 1))
        for values in [*obs.indices.values(), *obs.catch.values()]:
            assert values.shape == obs.years.shape
            assert values.base is None or values.base.shape[-1] == len(obs.years)
    last, future = seen[-1], results.sel(year=slice(None, 2043))
    real = models["1-A-I"]["index"].sel(series="MED_LAR_SUV")
    np.testing.assert_array_equal(
        last.indices["MED_LAR_SUV"], np.append(real, future["index"].sel(series="MED_LAR_SUV"))
    )
    np.testing.assert_array_equal(last.catch["West"][38:], future.catch.sel(region="West"))
    assert np.isnan(last.indices["OLD_PS"][last.years > 2000]).all()
    assert last.series == {"East": ["MED_LAR_SUV"], "West": ["JPN_LL_West2", "GOM_LAR_SUV"]}


def test_a_rule_gives_the_same_by_replicate_as_all_at_once(models, results):
    one_by_one = project(models, "1-A-I", lambda obs: mp.index_ratio(obs), replicates=30)
    np.testing.assert_allclose(one_by_one.tac, results.tac.sel(trial="1-A-I", mp="index-ratio"), rtol=1e-12)


def test_results_do_not_depend_on_the_replicates_trials_or_other_rules(models, results):
    few, many = (project(models, "2-A-I", "index-ratio", replicates=count) for count in [10, 210])
    for other in [many, results.sel(trial="2-A-I", mp="index-ratio")]:
        xr.testing.assert_allclose(few, other.isel(replicate=slice(10)), rtol=1e-12)
    assert len(np.unique(many.ssb.sel(year=2046, stock="East"))) == 210
    other_seed = project(models, "2-A-I", "index-ratio", seed=2)
    assert not np.isin(other_seed["index"], results["index"]).any()


def test_the_run_without_catch_is_the_zero_rule_after_the_interim_year(models, results):
    np.testing.assert_array_equal(results.ssb.sel(mp="zero"), results.ssb_no_catch)
    assert (results.tac.sel(year=2016) == results.catch_history.sel(history_year=2015)).all()
    given = project(
        models, "1-A-I", "zero", Study(projection=ProjectionSettings(interim_tac={"East": 19_300}))
    )
    np.testing.assert_allclose(given.catch.sel(year=2016).mean("replicate"), [19_300, 2000], rtol=1e-3)


def test_an_unfished_projection_stays_at_equilibrium(models):
    model = models["2-A-I"].copy(deep=True)
    study = Study(projection=ProjectionSettings(recruitment_sd=0, interim_tac={"East": 0, "West": 0}))
    last = model.isel(year=-1)
    # Lay out the equilibrium by hand. Spawning biomass is stock-wide, so the areas do not matter.
    mortality = model.natural_mortality.values
    alive = np.exp(mortality - mortality.cumsum(axis=1))
    alive[:, -1] /= 1 - np.exp(-mortality[:, -1])
    survivors = last.curve_unfished_recruitment.values[:, None] * alive * np.exp(-mortality / 2)
    model.survivors.values[:] = survivors[:, None] * model.recruit_share.values[:, :, None]
    model.spawners.values[-1] = last.curve_unfished_ssb.values
    results = project({"2-A-I": model}, "2-A-I", "zero", study)
    np.testing.assert_allclose(results.ssb, results.ssb_unfished, rtol=1e-10)


def test_the_regime_shifts_from_year_11(results):
    base, shifted = (results.sel(trial=trial, mp="constant") for trial in ["1-A-I", "3-A-I"])
    for name in ["ssb", "ssb_unfished"]:
        differs = (base[name] != shifted[name]).all(["replicate", "stock"])
        assert differs.year[differs].values.tolist() == list(range(2027, 2047))
    assert (shifted.ssb < base.ssb).sel(year=2046, stock="East").all()


def test_indices_carry_the_residual_error_of_the_fit(models):
    results = project(models, "1-A-I", "constant", NO_NOISE, replicates=400)
    model = models["1-A-I"].sel(series=results.series)
    observed = model["index"].rename(index_year="year")
    residual_sd = np.sqrt((np.log(observed / model.predicted_index) ** 2).mean("year"))
    log_index = np.log(results["index"])
    np.testing.assert_allclose(log_index.std("replicate").mean("year"), residual_sd, rtol=0.03)
    error = (log_index - log_index.mean("replicate")).stack(draw=["replicate", "year"])
    assert np.abs(np.corrcoef(error.values) - np.eye(3)).max() < 0.04
    # The first generated year carries on from the last fitted one.
    np.testing.assert_allclose(
        np.exp(log_index.isel(year=0).mean("replicate")), model.predicted_index[-1], rtol=0.15
    )


@pytest.mark.parametrize(("age", "expected_sd"), [(1, 0.5), (3, 0.5), (4, 0)])
def test_the_three_youngest_ages_start_with_error(models, age, expected_sd):
    model = models["1-A-I"].copy(deep=True)
    model.maturity.values[:] = model.age.values == age + 1  # Next year's spawners are then just that cohort.
    model.ssb_per_recruit.values[:] /= 1000
    study = Study(projection=ProjectionSettings(interim_tac={"East": 0, "West": 0}))
    ssb = project({"1-A-I": model}, "1-A-I", "zero", study, replicates=400).ssb.sel(year=2016)
    np.testing.assert_allclose(np.log(ssb).std("replicate"), expected_sd, atol=0.05)


def test_real_index_values_after_the_last_catch_are_used_as_they_are(models):
    model = models["1-A-I"].reindex(index_year=range(1978, 2017)).copy(deep=True)
    model["index"].loc[2016, "MED_LAR_SUV"] = 123.0
    index = project({"1-A-I": model}, "1-A-I", "constant")["index"].sel(year=2016)
    assert (index.sel(series="MED_LAR_SUV") == 123).all()
    assert index.sel(series="GOM_LAR_SUV").std() > 0


def test_a_tac_is_shared_as_the_catch_of_the_allocation_years_was(models):
    model = models["1-A-I"].copy(deep=True)
    model.catch.loc[{"year": 2010, "area": "W.ATL"}] = 0  # All of that year's West catch is then from GOM.
    east_ssb = {}
    for year in [2010, 2015]:
        study = Study(
            projection=ProjectionSettings(allocation_years=(year,), interim_tac={"East": 0, "West": 0})
        )
        results = project({"1-A-I": model}, "1-A-I", fixed_tac(0, 2000), study)
        east_ssb[year] = (results.ssb / results.ssb_no_catch).sel(stock="East", year=2046)
    np.testing.assert_allclose(east_ssb[2010], 1, rtol=1e-12)
    assert (east_ssb[2015] < 0.999).all()
