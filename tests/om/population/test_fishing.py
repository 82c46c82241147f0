import numpy as np
import pytest
from scipy.optimize import brentq
from shapes import check_shapes

from om.population.dynamics import Fish
from om.population.fishing import Demand, Effort, apply_effort, take_catch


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


def test_two_fleets_share_the_deaths_by_their_f():
    # Z = 0.1 + 0.2 + 0.4 for the old fish and 0.1 + 0.1 for the young, which the second fleet spares.
    fish = Fish(np.array([[50.0, 100]]), np.array([0.1, 0.1]))
    selectivity = np.array([[[0.5, 1], [0, 1]]])
    young, old = 50 * (1 - np.exp(-0.2)), 100 * (1 - np.exp(-0.7))
    catch = np.array([[young / 2 + old * 2 / 7, old * 4 / 7]])
    f, harvest = apply_effort(fish, Effort(np.array([[0.2, 0.4]]), selectivity), maximum_f=100.0)
    np.testing.assert_allclose(f, [[0.1, 0.6]])
    np.testing.assert_allclose(harvest.catch, catch)
    np.testing.assert_allclose(harvest.catch_by_group, [young / 2, old * 6 / 7])
    demand = Demand(catch, selectivity)
    _, solved = take_catch(fish, demand, maximum_f=100.0, iterations=20)
    np.testing.assert_allclose(solved.f, [[0.2, 0.4]], rtol=1e-8)
    assert [check_shapes(record) for record in [fish, demand, solved]] == [2, 2, 3]


def test_a_replicate_is_solved_alike_whatever_the_others_need():
    demanded = [1.0, 70.0, 0.0, 1e9, 30.0]  # which take from no iterations to dozens
    fish = Fish(np.full((1, 1, 5), 100.0), np.full((1, 1), 0.05))
    demand = Demand(np.reshape(demanded, (1, 1, 5)), np.ones((1, 1, 1, 1)))
    f, _ = take_catch(fish, demand, maximum_f=3.0, iterations=None)
    np.testing.assert_allclose(f.ravel(), [one_cohort_catch(one, None)[0] for one in demanded], rtol=1e-13)
