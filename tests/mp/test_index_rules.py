"""The indicators, and the built-in rules that follow catch and indices, on cases worked on paper."""

from dataclasses import replace

import numpy as np
import pytest
from shapes import check_shapes

import mp
from mp.indicators import combined_index, index_level, log_slope
from mp.production import Production, biomass_path, fit_production

CATCH = np.interp(np.arange(60), [0, 25, 35, 59], [200, 1100, 300, 500])


def observation(*series, **changes):
    """Data for 2006 on. The reference years are 2006-2010, and the catch is 900 t in the last of them."""
    years = 2006 + np.arange(len(series[0]))
    indices = {f"index {position}": np.array(values, dtype=float) for position, values in enumerate(series)}
    obs = mp.Observation(
        year=years[-1] + 2,
        years=years,
        indices=indices,
        catch={"West": np.where(years == 2010, 900.0, 100.0 * (years - 2005))},
        tac={"West": 1000.0},
        series={"West": list(indices)},
        first_year=2012,
    )
    return replace(obs, **changes)


def test_each_series_is_scaled_by_its_own_reference_mean_before_they_are_averaged():
    obs = observation(
        [1, 2, 3, 4, 5, 6, 9], [10, np.nan, 10, 10, 50, np.nan, 20]
    )  # Their means are 3 and 20.
    np.testing.assert_allclose(combined_index(obs, "West"), [5 / 12, 2 / 3, 3 / 4, 11 / 12, 25 / 12, 2, 2])
    # Those sum to 58 / 12 over the reference years, and to 73 / 12 over the last three.
    assert index_level(obs, "West") == pytest.approx((73 / 3) / (58 / 5))


def test_the_log_slope_skips_gaps_and_zeros_but_keeps_their_years():
    # Years 0, 1 and 5 lie -2, -1 and 3 from their mean, so the slope is (0 - 3 + 12) / 14.
    assert log_slope(np.array([1, np.exp(3), np.nan, 0, np.nan, np.exp(4)])) == pytest.approx(9 / 14)
    assert np.isnan(log_slope(np.array([np.nan, 2, 0])))


def test_constant_worked_on_paper():
    obs = observation([1] * 8)
    assert mp.zero(obs) == {"West": 0}
    assert mp.constant(obs) == {"West": 1000}
    assert mp.constant(obs, multiplier=2)["West"] == 1800
    assert mp.constant(obs, multiplier=2, reference_catch=70)["West"] == 140
    with pytest.raises(ValueError, match="no effect without a multiplier"):
        mp.constant(obs, reference_catch=70)


def test_index_ratio_worked_on_paper():
    # Scaled, the last three years are (1.5, 1), (1.5, missing) and (1.5, 2), so J is 1.25, 1.5 and 1.75.
    obs = observation([2, 2, 2, 2, 2, 3, 3, 3], [10, np.nan, 10, 10, 10, 10, np.nan, 20])
    assert mp.index_ratio(obs)["West"] == pytest.approx(900 * 1.5)
    assert mp.index_ratio(obs, multiplier=0.5)["West"] == pytest.approx(450 * 1.5)
    assert mp.index_ratio(obs, reference_catch=100)["West"] == pytest.approx(150)


def test_index_ratio_cuts_harder_under_its_threshold():
    assert mp.index_ratio(observation([5] * 5 + [1] * 3))["West"] == pytest.approx(900 * 0.2 * (0.2 / 0.5))


@pytest.mark.parametrize(
    ("changes", "reference_index", "reference_catch"),
    [
        ({}, 3, 900),
        ({"data_lag": 1}, 4, 600),  # 2007-2011
        ({"first_year": 2014}, 5, 700),  # 2008-2012
        ({"first_year": 2014, "reference_years": (2007, 2008)}, 2.5, 300),
    ],
)
def test_the_reference_years_follow_the_lag_unless_they_are_stated(changes, reference_index, reference_catch):
    tac = mp.index_ratio(observation([1, 2, 3, 4, 5, 6, 7, 8], **changes))["West"]
    assert tac == pytest.approx(reference_catch * 7 / reference_index)


def test_target_slope_gives_each_term_the_gain_of_its_own_sign():
    # The last six logs are log 2 times (2, 0, 0, 0, 0, 1), whose slope is (-2.5 x 2 + 2.5) / 17.5 = -1/7.
    # The last five values average 1.2, and those of the reference years 2: 1.2 / (0.4 x 2) = 1.5.
    obs = observation([1, 1, 2, 2, 4, 1, 1, 1, 1, 2])
    assert mp.target_slope(obs, target=0.4)["West"] == pytest.approx(
        1000 * (1 - 0.15 * np.log(2) / 7 + 0.05 * 0.5)
    )
    assert mp.target_slope(obs, gain_down=3)["West"] == 0


@pytest.mark.parametrize("rule", [mp.index_ratio, mp.target_slope, mp.constant])
def test_without_recent_data_the_tac_is_held(rule):
    assert rule(observation([1, 2, 3, 4, 5] + [np.nan] * 6))["West"] == 1000


@pytest.mark.parametrize(
    ("biomass", "parameters", "expected"),
    [
        (8000, {}, 0.15 * 8000),
        (4000, {}, 0.15 * 4000 * 0.8),
        (4000, {"multiplier": 0.5, "threshold": 0.7}, 0.075 * 4000),
        (4000, {"threshold": 1.6}, 0.15 * 4000 * 0.5),
    ],
)
def test_surplus_production_worked_on_paper(monkeypatch, biomass, parameters, expected):
    # With r = 0.3 and K = 10,000 t, UMSY is 0.15 and BMSY is 5,000 t.
    fit = Production(growth_rate=np.array([0.3]), capacity=np.array([10_000.0]), biomass=np.array([biomass]))
    monkeypatch.setattr("mp.rules.fit_production", lambda *data: fit)
    assert mp.surplus_production(observation([1, 2, 3]), **parameters)["West"] == pytest.approx(expected)
    assert mp.surplus_production(observation([1, np.nan, np.nan]), **parameters)["West"] == 1000


def schaefer(rate, capacity, catch):
    biomass = [capacity]
    for taken in catch:
        biomass.append(biomass[-1] + rate * biomass[-1] * (1 - biomass[-1] / capacity) - taken)
    return np.array(biomass)


def test_the_biomass_path_worked_on_paper():
    # 1000 - 500 = 500; 500 + 0.4 x 500 x 0.5 - 100 = 500; and too large a catch leaves a tenth of 600.
    path = biomass_path(np.array(0.4), np.array(1000.0), np.array([500, 100, 5000]))
    np.testing.assert_allclose(path, [1000, 500, 500, 60])


@pytest.mark.parametrize(("rate", "capacity", "lag"), [(0.2, 12_000, 1), (0.3, 10_000, 2), (0.3, 10_000, 4)])
def test_surplus_production_recovers_its_own_stock_and_fishes_it_at_umsy(rate, capacity, lag):
    biomass = schaefer(rate, capacity, [*CATCH, *[1000] * (lag - 1)])
    # Many series, so that the data outweigh the priors.
    indices = np.linspace(1, 2, 100)[:, None] * biomass[:60]
    indices[:, ::3] = np.nan
    obs = observation(*indices, catch={"West": CATCH}, data_lag=lag, _notes=(notes := []))
    tac = mp.surplus_production(obs, threshold=0)["West"]
    np.testing.assert_allclose(
        [value for *_, value in notes], [biomass[-1], capacity / 2, rate / 2], rtol=0.03
    )
    assert tac == pytest.approx(rate / 2 * biomass[-1], rel=0.03)


def test_the_production_fit_is_the_mode_that_a_plain_grid_finds():
    random = np.random.default_rng(3)
    index = schaefer(0.3, 16_000, CATCH)[:60] * np.exp(random.normal(0, 0.3, (2, 60)))
    index[0, :40] = np.nan
    rate, capacity = np.meshgrid(np.geomspace(0.12, 0.6, 200), np.geomspace(14_000, 60_000, 200))
    with np.errstate(all="ignore"):  # Some of these stocks collapse.
        log_biomass = np.log(schaefer(rate, capacity, CATCH)[:60])
    misfit = (np.log(rate / 0.2) / 0.5) ** 2 + (np.log(capacity / (20 * CATCH.mean())) / 1.5) ** 2
    for series in index:
        residuals = (np.log(series)[:, None, None] - log_biomass)[~np.isnan(series)]
        misfit += ((residuals - residuals.mean(axis=0)) ** 2).sum(axis=0) / 0.4**2
    best = np.nanargmin(misfit)
    fit = fit_production(CATCH[None], index[:, None], np.zeros((1, 0)))
    assert check_shapes(fit) == 3
    np.testing.assert_allclose(
        [fit.growth_rate[0], fit.capacity[0]], [rate.flat[best], capacity.flat[best]], rtol=0.02
    )
