import numpy as np
import pytest

from om.future.reference_points import Schedules, dynamic_unfished_ssb, fished_equilibrium
from om.population.dynamics import Population, given_mortality, run_year, spawning_biomass
from om.population.equilibrium import equilibrium
from om.population.recruitment import Curve


def random_population(subyears, stocks, areas, ages, spawning):
    random = np.random.default_rng(0)
    movement = random.dirichlet(np.ones(areas), (subyears, stocks, areas, ages)).swapaxes(-1, -2)
    mortality = random.uniform(0.1, 0.4, (subyears, stocks, 1, ages)) / subyears
    return Population(np.arange(subyears) == spawning, mortality, np.ones_like(mortality), movement)


def test_a_year_worked_on_paper():
    # Half die in each subyear. On entering the second, a quarter move from area 1 to 2, and all age.
    movement = np.array([np.eye(2), [[0.75, 0.25], [0, 1]]])[:, None, :, :, None]
    population = Population(
        np.array([False, True]), np.full((2, 1, 1, 3), np.log(2)), np.ones((2, 1, 1, 3)), movement
    )
    start = np.array([[[80.0, 40, 16], [0, 0, 8]]])
    survivors, year = run_year(
        population, start, np.array([[100.0, 0]]), given_mortality, np.zeros((2, 1, 1, 3))
    )
    np.testing.assert_allclose(year.numbers[1, 0], [[100, 30, 21], [0, 10, 11]])
    np.testing.assert_allclose(survivors[0], [[50, 15, 10.5], [0, 5, 5.5]])


@pytest.mark.parametrize(
    ("subyears", "stocks", "areas", "spawning"), [(4, 2, 3, 1), (1, 1, 1, 0), (3, 3, 2, 2)]
)
def test_equilibrium_is_where_the_years_lead(subyears, stocks, areas, spawning):
    population = random_population(subyears, stocks, areas, 5, spawning)
    random = np.random.default_rng(1)
    recruits, fishing = random.random((stocks, areas)), random.uniform(0, 0.1, (subyears, stocks, areas, 5))
    survivors = np.zeros((stocks, areas, 5))
    for _ in range(300):
        for subyear in range(subyears):
            survivors = np.einsum("ska,skra->sra", survivors, population.movement[subyear])
            if subyear == spawning:
                survivors[..., -2] += survivors[..., -1]
                survivors = np.dstack([recruits, survivors[..., :-1]])
            survivors = survivors * np.exp(-population.natural_mortality[subyear] - fishing[subyear])
    np.testing.assert_allclose(equilibrium(population, recruits, fishing)[0], survivors, rtol=1e-9)


def test_dynamic_unfished_biomass_worked_on_paper():
    # Half survive each year, and only the plus group of age 3 spawns. Recruitment doubles in the second year.
    schedules = Schedules(np.ones(3), np.full(3, np.log(2)), np.array([0, 0, 1]), np.ones(3), np.ones(3))
    np.testing.assert_allclose(
        dynamic_unfished_ssb(np.array([8.0, 16, 16, 16, 16]), schedules), [4, 4, 4, 6, 7]
    )


def test_harvest_rate_is_on_total_biomass():
    # Only age 2+ is fished, with F = M = log 2 / 2. Per recruit there are 1 young and 2^-0.5 / 0.5 old
    # fish, and a quarter of the old are caught.
    rate, old = np.log(2) / 2, 2**0.5
    schedules = Schedules(np.array([0, 1]), np.full(2, rate), np.ones(2), np.ones(2), np.ones(2))
    state = fished_equilibrium(np.array([rate]), schedules, Curve(1.0, 3.4, False, 0.9, 0.2))
    assert state.harvest_rate.item() == pytest.approx(old / 4 / (1 + old))


def test_spawning_biomass_worked_on_paper():
    # Only the second subyear counts: 10 x 2 x 0.5 + 1 x 6 in one area, and 20 x 2 x 0.5 + 3 x 6 in the other.
    weight = np.array([[1.0, 5], [2, 6]])[:, None, None]
    population = Population(np.array([False, True]), 0 * weight, weight, None)
    numbers = np.array([[[99.0, 99], [99, 99]], [[10, 1], [20, 3]]])[:, None]
    maturity = np.array([[0.5, 1]])
    assert spawning_biomass(population, maturity, numbers).tolist() == [16 + 38]
    assert spawning_biomass(population, maturity, numbers, np.array([[True, False]])).tolist() == [16]
