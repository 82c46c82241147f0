"""The alternatives for management, recruitment, generated data and the fishery."""

import numpy as np
import pytest
from conftest import decisions, varied
from scipy.optimize import minimize_scalar

import mp
from mp.limits import Limits, limit_steps
from om.observations.residuals import cross_correlation

EXACT = "projection.recruitment_sd = 0\n"


def doubling(obs):
    return {region: 2 * tac for region, tac in obs.tac.items()}


def closing(obs):
    return dict.fromkeys(obs.tac, 0.0)


def log_error(outcome, settings, replicates=200):
    """(replicate, year, series): each index over what it would be without error."""
    exact = outcome(EXACT + "observation.index_sd = 0", replicates=1)["index"].isel(replicate=0, drop=True)
    return np.log(outcome(EXACT + settings, replicates=replicates)["index"] / exact)


@pytest.mark.parametrize("interval", [1, 2, 3, 4])
def test_tacs_change_at_the_interval(outcome, interval):
    tac = outcome(f"management = {{ interval = {interval}, minimum_change = 0 }}", closing, 1).tac
    changed = (tac.diff("year") != 0).all(["replicate", "region"])
    assert changed.year[changed].values.tolist() == list(range(2017, 2047, interval))


def test_the_alternative_caps_and_limits(outcome):
    limits = (
        "cap = { East = 30000, West = 5000 }, minimum_change = { East = 3000, West = 300 }, "
        "maximum_change = 0.2"
    )
    tac = outcome(f"management = {{ {limits} }}", doubling, 1).tac.squeeze()
    np.testing.assert_allclose(tac.sel(year=2017) / tac.sel(year=2016), 1.2)
    assert tac.max("year").values.tolist() == [30_000, 5000]
    small_rise = outcome(f"management = {{ {limits} }}", lambda obs: obs.tac | {"West": 2250}, 1).tac
    assert (small_rise.sel(region="West") == 2000).all()


def test_a_deeper_cut_is_allowed_only_under_the_threshold(outcome):
    settings = "management = { cut_threshold = { East = 100, West = 0.01 }, deeper_cut = 0.6 }"
    tac = outcome(settings, closing, 1).tac.squeeze()
    np.testing.assert_allclose(tac.sel(year=2017) / tac.sel(year=2016), [0.4, 0.85])
    limits = Limits(0, 0.15, 6000, cut_threshold=0.5, deeper_cut=0.6)
    levels = np.array([0.49, 0.51, np.nan])
    np.testing.assert_allclose(
        limit_steps(np.zeros(3), np.full(3, 1000), limits, levels)["cap"], [400, 850, 850]
    )


def test_a_least_rise_reopens_a_closed_fishery(outcome):
    def reopen(obs):
        return {"West": 2000, "East": 2000}

    tac = outcome(
        "projection.interim_tac = 0\nmanagement.least_rise = { West = 500 }", reopen, 1
    ).tac.squeeze()
    assert tac.sel(region="West", year=[2017, 2019, 2021, 2023]).values.tolist() == [500, 1000, 1500, 2000]
    assert (tac.sel(region="East") == 0).all()


@pytest.mark.parametrize("steepness", [0.98, 0.7])
def test_the_three_east_curves(condition, models, steepness):
    unfished = {}
    for regime, years in {"1": slice(None, 1982), "2": slice(1983, None), "'all'": slice(None)}.items():
        model = condition(varied(f"stocks.East.future = {{ regime = {regime}, steepness = {steepness} }}"))
        # A curve is that of the trial which was fitted with its steepness.
        east = models["1-A-I" if steepness == 0.98 else "2-A-I"].sel(stock="East", year=years)

        def misfit(log_r0, east=east):
            depletion = east.parent_ssb / (np.exp(log_r0) * east.ssb_per_recruit)
            relative = 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)
            return ((np.log(east.recruitment / relative) - log_r0 + 0.5**2 / 2) ** 2).sum().item()

        unfished[regime] = model.future_unfished_recruitment.sel(stock="East").item()
        assert model.future_steepness.sel(stock="East") == steepness
        # Within the fit, the first regime also sets the numbers at the start.
        if regime != "1":
            assert unfished[regime] == pytest.approx(np.exp(minimize_scalar(misfit, (13, 16)).x), rel=0.02)
    assert unfished["1"] < unfished["'all'"] < unfished["2"]


def test_random_regime_switches(outcome):
    results = outcome("", replicates=1000, base="1-A-I+random-shift")
    switches = results.ssb_unfished.diff("year") != 0
    assert switches.sel(year=slice(2017, 2036)).mean(["replicate", "year"]).values == pytest.approx(
        [0.05] * 2, abs=0.005
    )
    assert not switches.sel(year=slice(2037, None)).any()
    assert (switches.sum("year") >= 2).any()
    assert switches.all("stock").mean() < 0.005  # The stocks switch apart.
    base = outcome("").ssb
    never = (~switches.any(["year", "stock"])).sel(replicate=base.replicate)
    same = (results.ssb.sel(replicate=base.replicate) == base).all(["year", "stock"])
    assert never.any()
    assert (same == never).all()


def test_recruitment_error_estimated_from_the_fit(condition):
    study = varied(
        "projection = { recruitment_sd = 'estimated', recruitment_autocorrelation = { East = 0.7, West = "
        "'estimated' } }"
    )
    model = condition(study).copy(deep=True)
    west = model.recruitment_deviation.sel(stock="West", year=slice(None, 2012)).values
    west -= west.mean()
    assert model.recruitment_residual_sd.sel(stock="West") == pytest.approx(west.std(ddof=1))
    correlation = (west[1:] @ west[:-1]) / (west @ west)
    assert model.recruitment_residual_autocorrelation.sel(stock="West") == pytest.approx(correlation)
    # The East's residuals are about one curve for all years, so they hold the change of regime too.
    assert model.recruitment_residual_sd.sel(stock="East") > model.recruitment_deviation[:-3, 0].std(ddof=1)

    # Where only age 1 spawns, and the curve is flat, spawning biomass shows recruitment.
    model.maturity.values[:] = model.age.values == 1
    model.future_unfished_ssb.values[:] = 1e-3
    model.ssb_per_recruit.values[:] /= 1000
    log_recruits = np.log(decisions(model, study, 2000, all_replicates=True)[1].ssb[:, 10:])
    np.testing.assert_allclose(log_recruits.std(axis=(0, 1)), model.recruitment_residual_sd, rtol=0.05)
    lagged = [
        np.corrcoef(one[:, 1:].ravel(), one[:, :-1].ravel())[0, 1] for one in log_recruits.transpose(2, 0, 1)
    ]
    assert lagged == pytest.approx([0.7, correlation], abs=0.04)


def test_index_error_fixed_across_trials(outcome, models):
    given = log_error(outcome, "observation.index_sd = { all = 0.1, GOM_LAR_SUV = 0.6 }")
    np.testing.assert_allclose(given.std(["replicate", "year"]), [0.6, 0.1, 0.1], rtol=0.04)
    own, borrowed = (
        log_error(outcome, settings, 2) for settings in ["", "observation.index_sd_from = '1-B-I'"]
    )
    ratio = (models["1-B-I"].index_residual_sd / models["1-A-I"].index_residual_sd).sel(series=own.series)
    assert abs(ratio - 1).max() > 0.01
    np.testing.assert_allclose(borrowed, own * ratio, atol=1e-9)


@pytest.mark.parametrize("setting", ["0.8", "'estimated'"])
def test_autocorrelated_index_error_carries_on_from_the_last_residual(outcome, models, setting):
    error = (
        log_error(outcome, f"observation.autocorrelation = {setting}", 500).sel(series="MED_LAR_SUV").values
    )
    fit = models["1-A-I"].sel(series="MED_LAR_SUV")
    residual = fit.index_residual.values
    wanted = 0.8 if setting == "0.8" else np.corrcoef(residual[1:], residual[:-1])[0, 1]
    assert np.corrcoef(error[:, 1:].ravel(), error[:, :-1].ravel())[0, 1] == pytest.approx(wanted, abs=0.04)
    assert error[:, 0].mean() == pytest.approx(wanted * residual[-1], abs=0.03)
    assert error[:, 10:].std() == pytest.approx(fit.index_residual_sd.item(), rel=0.05)


@pytest.mark.parametrize("setting", ["0.6", "'estimated'"])
def test_index_error_correlated_among_series(outcome, models, setting):
    error = log_error(outcome, f"observation.correlation = {setting}", 500)
    estimated = np.corrcoef(models["1-A-I"].index_residual.sel(series=error.series).T)
    wanted = 0.6 + 0.4 * np.eye(3) if setting == "0.6" else estimated
    np.testing.assert_allclose(np.corrcoef(error.stack(draw=["replicate", "year"])), wanted, atol=0.025)


def test_contradictory_correlations_become_a_valid_matrix():
    up, none = np.arange(6.0), np.full(6, np.nan)
    correlation = cross_correlation(np.block([[up, none, up], [up, up, none], [none, up, -up]]).T)
    assert np.linalg.eigvalsh(correlation).min() > -1e-12
    np.testing.assert_allclose(correlation, [[1, 0.5, -0.5], [0.5, 1, 0.5], [-0.5, 0.5, 1]])


def test_bias_continues(outcome, models):
    error = log_error(outcome, "observation = { index_sd = 0, bias_years = { GOM_LAR_SUV = 4 } }", 1)
    bias = models["1-A-I"].index_residual.sel(series="GOM_LAR_SUV")[-4:].mean().item()
    assert bias != 0
    np.testing.assert_allclose(error.isel(year=-1).squeeze(), [bias, 0, 0], atol=1e-12)


def test_an_index_that_is_not_proportional_to_abundance(outcome, models):
    linear, stable = (
        outcome(f"{EXACT}observation = {{ index_sd = 0, power = {power} }}", replicates=1)["index"]
        / models["1-A-I"].predicted_index.sel(year=2015, drop=True)
        for power in [1, 0.5]
    )
    assert abs(linear - 1).max() > 0.2
    np.testing.assert_allclose(stable, np.sqrt(linear))


def test_creep_raises_catch_rates_alone(outcome):
    ratio = outcome("", base="1-A-I+creep")["index"] / outcome("")["index"]
    np.testing.assert_allclose(ratio.sel(series="JPN_LL_West2", replicate=1), 1.01 ** np.arange(1, 32))
    np.testing.assert_allclose(ratio.sel(series=["GOM_LAR_SUV", "MED_LAR_SUV"]), 1)
    tac = [
        outcome("", "index-ratio", base=base).tac.sel(region="West").mean()
        for base in ["1-A-I", "1-A-I+creep"]
    ]
    assert tac[1] > tac[0]


def test_missing_values(outcome):
    results = outcome("observation.missing = { MED_LAR_SUV = 0.3 }", "index-ratio", 200)
    assert results["index"].isnull().mean(["replicate", "year"]).values == pytest.approx(
        [0, 0, 0.3], abs=0.02
    )
    assert np.isfinite(results.tac).all()


@pytest.mark.parametrize(
    ("settings", "base"), [("", "1-A-I+overcatch"), ("projection.overcatch.tonnes = { West = 200 }", "1-A-I")]
)
def test_overcatch_is_taken_but_not_reported(outcome, condition, settings, base):
    results, honest = (
        outcome(settings, base=base).sel(year=slice(2017, None)),
        outcome("").sel(year=slice(2017, None)),
    )
    west = results.sel(region="West", stock="West")
    np.testing.assert_allclose(west.catch, 2200, rtol=1e-3)
    np.testing.assert_allclose(west.unreported_catch, 200, rtol=1e-3)
    assert (results.ssb < honest.ssb).sel(year=2046).all()
    np.testing.assert_array_equal(results.ssb_no_catch, honest.ssb_no_catch)
    study = varied(settings, base)
    np.testing.assert_allclose(decisions(condition(study), study)[0][-1].catch["West"][-20:], 2000, rtol=1e-3)


def test_more_indices_for_a_procedure(outcome):
    both, one = (
        outcome(f"management.series.West = {series}", "index-ratio").tac
        for series in ["'all'", "['GOM_LAR_SUV']"]
    )
    assert both.sel(region="West").diff("year").std() < one.sel(region="West").diff("year").std()


def test_generated_lengths_carry_on_from_the_real_ones(condition):
    study = varied(EXACT + "observation = { lengths = true, fish_measured = 100000 }")
    model = condition(study).copy(deep=True)
    model.lengths.values[-5:] = 0  # With no recent samples to calibrate them, they are the model's own.
    obs = decisions(model, study)[0][1]
    assert obs.years[-1] == 2017
    assert obs.length_classes.tolist() == list(range(25, 275, 25))
    lengths = obs.lengths["East"]["PS"]
    real = model.lengths.sel(area="MED", fleet="PS").sum("subyear")
    np.testing.assert_array_equal(lengths[:-2], real.where(real.any("length")))
    assert lengths[-2:].sum(axis=1).tolist() == [100_000] * 2

    # The fish of 2016, from the survivors of 2015 by hand. The purse seine fishes MED in the late subyear.
    east = model.sel(stock="East")
    early = np.einsum("ka,kr->ra", east.survivors, east.movement[0, 0]) * np.exp(
        -east.natural_mortality.values / 2
    )
    late = np.einsum("ka,k->a", early, east.movement[0, 1, :, 2])
    recruits = east.future_unfished_recruitment.item() * 0.99
    aged = np.array([recruits, *late[:-2], late[-2:].sum()])
    expected = aged @ east.length_given_age[1].values * east.selectivity.sel(fleet="PS").values
    np.testing.assert_allclose(lengths[-2] / 100_000, expected / expected.sum(), atol=0.01)


def test_lengths_are_generated_for_a_rule_that_declares_its_need(outcome):
    def longline_sample(obs):
        return {region: obs.lengths[region]["LL"][-1].sum() for region in obs.tac}

    rule = mp.procedure(needs_lengths=True, exempt_from_limits=True)(longline_sample)
    assert (outcome("", rule, 2).tac.sel(year=2030) == 200).all()


def test_a_minimum_size_spares_small_fish_from_its_year(condition):
    study = varied(
        "observation.lengths = true\nprojection.minimum_size = { from_year = 2030, cm = { PS = 110 } }"
    )
    obs = decisions(condition(study), study)[0][-1]
    # under 100 cm
    seine, longline = (obs.lengths["East"][fleet][:, :3].sum(axis=1) for fleet in ["PS", "LL"])
    assert (seine[obs.years < 2030] > 0).all()
    assert (seine[obs.years >= 2030] == 0).all()
    assert longline[obs.years >= 2030].sum() > 0


def test_a_changed_distribution_moves_fish_from_its_year(outcome):
    change = "projection.distribution = { from_year = 2030, attraction.East.'W.ATL' = 3 }"
    ratio = (outcome(change)["index"] / outcome("")["index"]).mean("replicate")
    np.testing.assert_allclose(ratio.sel(year=slice(None, 2029)), 1)
    assert ratio.sel(year=2032, series="JPN_LL_West2") > 1.3
    assert ratio.sel(year=2032, series="MED_LAR_SUV") < 0.95


def test_a_changed_allocation_among_fleets(condition, outcome):
    change = "projection.allocation = { from_year = 2030, shares.East = { LL = 1 } }"
    study = varied(f"observation.lengths = true\n{change}")
    seen, trajectories = decisions(condition(study), study)
    assert np.isnan(seen[-1].lengths["East"]["PS"]).all(axis=1).tolist() == (seen[-1].years >= 2030).tolist()
    np.testing.assert_allclose(trajectories.catch, trajectories.tac, rtol=1e-3)
    # Longlines take spawners, where purse seines take the young, so the first effect is a loss.
    ratio = (outcome(change).ssb / outcome("").ssb).sel(stock="East")
    assert (ratio.sel(year=2029) == 1).all()
    assert (ratio.sel(year=2030) < 1).all()
