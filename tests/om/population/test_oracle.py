"""Replay an operating model that ICCAT conditioned with other software."""

import jax
import numpy as np
import pytest
import xarray as xr
from conftest import shared

from om.future.reference_points import Schedules, maximum_sustainable_yield
from om.population.dynamics import Population, given_mortality, run_year, spawning_biomass, survive
from om.population.fishing import annual_f_at_age
from om.population.recruitment import Curve, expected_recruitment
from om.population.selectivity import selectivity_at_age

pytestmark = pytest.mark.oracle
AXES = ("year", "season", "stock", "area", "age")


@pytest.fixture(scope="module")
def official():
    return xr.load_dataset(shared("official-om") / "official_om.nc")


def curve_of(year):
    recruits = year.unfished_recruitment.values
    return Curve(
        recruits, recruits * year.unfished_ssb_per_recruit.values, False, year.steepness.values, 0.25
    )


@pytest.fixture(scope="module")
def replay(official):
    seasons = official.sizes["season"]

    def each_season(at_age):
        return np.tile(at_age.values[:, None], (seasons, 1, 1, 1))

    population = Population(
        spawning=official.season.values == 2,
        natural_mortality=each_season(official.natural_mortality) / seasons,
        weight=each_season(official.weight_at_age),
        movement=official.movement.transpose("season", "stock", "area", "to_area", "age").values,
    )
    fleet_f = (
        official.effort
        * official.catchability
        * official.f_season_area_multiplier
        * official.f_annual_multiplier
    )
    at_age = selectivity_at_age(official.selectivity.values, official.length_given_age.values[None])[0]
    fishing = np.einsum(
        "ymrf,fsa->ymsra", fleet_f.transpose("year", "season", "area", "fleet").values, at_age
    )

    numbers = official.official_numbers.transpose(*AXES).values[0].astype(float)
    survivors = survive(numbers[-1], population.natural_mortality[-1], fishing[0, -1])
    step = jax.jit(
        lambda survivors, recruits, f: run_year(population, survivors, recruits, given_mortality, f)
    )
    maturity, replayed, ssb = official.maturity.values, [], []
    for position in range(1, official.sizes["year"]):
        year = official.isel(year=position)
        recruits = expected_recruitment(curve_of(year), spawning_biomass(population, maturity, numbers))
        spawners = (numbers[1] * population.weight[1] * maturity[:, None]).sum(
            axis=-1
        ) * official.can_spawn.values
        by_area = (recruits * year.recruitment_multiplier.values / spawners.sum(axis=1))[:, None] * spawners
        survivors, (numbers, _, _) = step(survivors, by_area, fishing[position])
        replayed.append(numbers)
        ssb.append(spawning_biomass(population, maturity, numbers))
    return np.array(replayed), np.array(ssb), fishing


def test_spawning_biomass(official, replay):
    np.testing.assert_allclose(replay[1], official.official_ssb.sel(season=2).values.T[1:], rtol=1e-4)


def test_numbers_at_age_and_area(official, replay):
    np.testing.assert_allclose(replay[0], official.official_numbers.transpose(*AXES).values[1:], rtol=1e-3)


@pytest.mark.parametrize("position", [0, 1])
def test_reference_points(official, replay, position):
    numbers, _, fishing = replay
    # ICCAT weighs areas by the numbers of all ages together.
    pattern = annual_f_at_age(fishing[-1], numbers[-1].sum(axis=-1, keepdims=True))[position]
    stock = official.isel(stock=position, year=-1)
    weight = stock.weight_at_age.values
    schedules = Schedules(pattern, stock.natural_mortality.values, stock.maturity.values, weight, weight)
    msy = maximum_sustainable_yield(schedules, curve_of(stock))
    expected = [stock.official_msy, stock.official_ssb_msy, stock.official_apical_f_msy]
    np.testing.assert_allclose([msy.catch, msy.ssb, msy.apical_f], expected, rtol=1e-3)
