import numpy as np
import pytest
from conftest import stocks_of
from scipy.optimize import brentq

from om.future.reference_points import Schedules, dynamic_unfished_ssb, fished_equilibrium
from om.population import life_history, selectivity
from om.population.dynamics import Fish, Population, given_mortality, move, run_year
from om.population.equilibrium import equilibrium
from om.population.fishing import Demand, take_catch
from om.population.movement import movement_design, movement_matrix
from om.population.recruitment import Curve, equilibrium_depletion, expected_recruitment, recruitment


def random_population(subyears, stocks, areas, ages, spawning):
    random = np.random.default_rng(0)
    movement = random.dirichlet(np.ones(areas), (subyears, stocks, areas, ages)).swapaxes(-1, -2)
    mortality = random.uniform(0.1, 0.4, (subyears, stocks, 1, ages)) / subyears
    return Population(np.arange(subyears) == spawning, mortality, np.ones_like(mortality), movement)


def test_movement_conserves_fish_and_keeps_closed_routes_closed():
    random = np.random.default_rng(0)
    is_open = (random.random((2, 4, 5, 5)) < 0.5) & ~np.eye(5, dtype=bool)
    design = movement_design(is_open, False, np.zeros(1, dtype=int))
    matrix = np.asarray(movement_matrix(random.normal(0, 3, is_open.sum()), design))[:, 0]
    numbers = random.uniform(0, 1000, (5, 2, 7))
    moved = move(numbers, np.moveaxis(matrix[:, 1], 0, -1)[..., None])
    np.testing.assert_allclose(moved.sum(axis=0), numbers.sum(axis=0), rtol=1e-13)
    assert np.abs(moved - numbers).max() > 100
    np.testing.assert_array_equal(matrix > 0, is_open | np.eye(5, dtype=bool))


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


def one_cohort_catch(demanded, iterations):
    fish = Fish(np.array([[100.0]]), np.array([0.05]))
    demand = Demand(np.array([[demanded]]), np.ones((1, 1, 1)))
    f, harvest = take_catch(fish, demand, maximum_f=3.0, iterations=iterations)
    return f.item(), harvest.catch.item()


@pytest.mark.parametrize("demanded", [1.0, 30.0, 70.0])
def test_solved_f_is_the_root_of_baranovs_equation(demanded):
    root = brentq(lambda f: 100 * f / (f + 0.05) * (1 - np.exp(-f - 0.05)) - demanded, 0, 10)
    f, catch = one_cohort_catch(demanded, None)
    assert f == pytest.approx(root, rel=1e-3)
    assert catch == pytest.approx(demanded, rel=1e-3)


def test_an_impossible_catch_takes_what_the_cap_allows():
    f, catch = one_cohort_catch(1e9, None)
    assert f == pytest.approx(3.0)
    assert catch == pytest.approx(100 * 3 / 3.05 * (1 - np.exp(-3.05)))


def test_thompson_is_equation_3_5_moved_to_its_peak():
    length, doming, precision = np.linspace(20, 300, 2801), 0.2, 0.07
    inflection = 150 + np.log(doming / (1 - doming)) / precision
    rise = precision * (inflection - length)
    printed = ((1 - doming) / doming) ** doming / (1 - doming) * np.exp(doming * rise) / (1 + np.exp(rise))
    ours = np.asarray(selectivity.thompson(length, 150.0, precision, np.log(doming / (1 - doming))))
    np.testing.assert_allclose(ours, printed, rtol=1e-12)
    assert (length[ours.argmax()], ours.max()) == pytest.approx((150, 1))


def test_the_age_length_key_matches_drawn_fish():
    bounds = np.array([25.0, 80, 100, 120])
    key = life_history.length_given_age(np.array(100.0), np.array(0.2), bounds)
    drawn = 100 * np.random.default_rng(0).lognormal(-0.02, 0.2, 400_000)
    np.testing.assert_allclose(
        key, np.histogram(drawn, [0, 80, 100, 120, np.inf])[0] / len(drawn), atol=0.003
    )


def test_fish_grow_from_the_start_of_the_spawning_subyear():
    elapsed = life_history.time_since_spawning(np.full(4, 0.25), np.arange(4) == 1)
    length = life_history.within_year(np.array([[50.0, 90, 100]]), elapsed)
    np.testing.assert_allclose(length[:, 0, 0], [85, 55, 65, 75])
    np.testing.assert_allclose(length[:, 0, 2], 100)


def test_life_history_is_table_8_2():
    east, west = (stocks_of("1-A-I")[name] for name in ["East", "West"])
    for stock, ages, printed in [
        (west, np.arange(6, 15), [0.13, 0.2, 0.3, 0.43, 0.57, 0.7, 0.8, 0.87, 0.92]),
        (east, np.arange(2, 8), [0.04, 0.13, 0.35, 0.65, 0.87, 0.96]),
    ]:
        np.testing.assert_allclose(
            life_history.maturity_at_age(ages, **dict(stock.maturity)), printed, atol=0.005
        )
    mortality = life_history.listed_at_age(np.array([1, 2, 5, 6, 9, 10, 30]), east.natural_mortality)
    np.testing.assert_array_equal(mortality, [0.49, 0.24, 0.24, 0.2, 0.13, 0.1, 0.1])


def test_recruitment_curves_pass_through_their_defining_points():
    beverton_holt, hockey_stick = Curve(1000.0, 50.0, False, 0.7, 0.2), Curve(1000.0, 50.0, True, 0.7, 0.2)
    np.testing.assert_allclose(expected_recruitment(beverton_holt, np.array([0, 10, 50.0])), [0, 700, 1000])
    np.testing.assert_allclose(
        expected_recruitment(hockey_stick, np.array([2, 5, 25, 50.0])), [200, 500, 1000, 1000], rtol=1e-3
    )


def test_the_curve_is_the_mean_of_recruitment():
    deviation = np.random.default_rng(0).normal(0, 0.5, 400_000)
    assert recruitment(Curve(1000.0, 50.0, False, 0.7, 0.2), 10.0, deviation, 0.5).mean() == pytest.approx(
        700, rel=0.005
    )


@pytest.mark.parametrize("hockey_stick", [False, True])
def test_equilibrium_depletion_is_where_generations_lead(hockey_stick):
    curve, ratio, depletion = (
        Curve(1.0, 1.0, hockey_stick, 0.7, 0.2),
        np.array([0.05, 0.25, 0.6, 1.0]),
        np.ones(4),
    )
    for _ in range(200):
        depletion = ratio * expected_recruitment(curve, depletion)
    np.testing.assert_allclose(equilibrium_depletion(curve, ratio), depletion, atol=1e-9)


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
