"""The equations of the single-stock models, each worked on paper."""

import jax
import numpy as np
import pytest
from shapes import check_shapes

import mse
from data import schema
from om.single_stock.compositions import adjusted_lognormal, composition_samples, pool_classes
from om.single_stock.gears import SizeClasses, block_selectivity, make_gears
from om.single_stock.model import baranov_year, numbers_from_survival, pope_year
from om.single_stock.objective import run_model
from om.single_stock.problem import build_problem
from om.single_stock.settings import Assessment, completed
from om.single_stock.sizes import size_at_age, slice_cohorts

# Fish reach 50, 75 and 87.5 cm at ages 1.5, 2.5 and 3.5.
HALVING_GROWTH = {"asymptote": 100, "rate": np.log(2), "age_at_zero": 0.5}


def test_pooling_and_the_adjusted_lognormal_worked_on_paper():
    groups = pool_classes(np.array([0.01, 0.005, 0.4, 0.01, 0.565, 0.01]), minus=0, plus=5, least=0.02)
    assert groups.tolist() == [2, 2, 2, 4, 4, 4]
    samples = composition_samples(np.array([[[10.0, 15, 0, 50, 25]]]), [(1, 3)], 0)
    assert samples.proportion.tolist() == [[0, 0.25, 0, 0.75, 0]]
    variance = (0.25 * np.log(0.5) ** 2 + 0.75 * np.log(1.5) ** 2) / 2
    expected = np.log(np.sqrt(variance / 0.25)) + np.log(np.sqrt(variance / 0.75)) + 1
    assert adjusted_lognormal(samples, np.array([[0, 0.5, 0, 0.5, 0]]), 1)[0] == pytest.approx(expected)


def test_cohort_slicing_worked_on_paper():
    # The open class from 80 cm starts within age 3.
    at_age = slice_cohorts(
        np.array([1, 10, 100, 1000]), np.array([20, 40, 60, 80]), Assessment(growth=HALVING_GROWTH)
    )
    np.testing.assert_allclose(at_age, [6, 80, 1025])


def test_mean_weight_is_over_the_spread_of_lengths():
    settings = Assessment(
        growth=HALVING_GROWTH | {"age_at_zero": 0.0},
        oldest_age=3,
        length_cv=(0.1, 0.2),
        weight=[{"factor": 2.0, "power": 2.0}],
    )
    sizes = size_at_age(settings, np.array([10.0, 75.0]))
    # The mean of a square is the square of the mean, times 1 + CV^2.
    expected = 2 * np.array([50, 75, 87.5]) ** 2 * [1.01, 1.0225, 1.04] / 1000
    np.testing.assert_allclose(sizes.mean_weight, expected, rtol=1e-4)
    np.testing.assert_allclose(sizes.key[1], [0.5, 0.5])
    assert check_shapes(sizes) == 2


def test_the_first_years_numbers_worked_on_paper():
    numbers = numbers_from_survival(np.array([7.0, 100.0]), np.array([0.1, 0.5, 0.8, 0.75]))
    np.testing.assert_allclose(numbers, [7, 100, 50, 40 / 0.25])


def test_popes_equation_worked_on_paper():
    # 500 and 100 fish reach mid-year. They weigh 1 t and 4 t, so 65 t is a tenth of the 650 t selected.
    year = pope_year(
        numbers=np.array([1000.0, 125.0]),
        mortality=-2 * np.log([0.5, 0.8]),
        at_age=np.array([[0.5, 1.0]]),
        landed=np.array([[0.5, 4.0]]),
        catch=np.array([65.0]),
    )
    np.testing.assert_allclose(np.exp(-year.fishing_mortality), [0.95, 0.9])
    np.testing.assert_allclose(year.mid_year, [[487.5, 95]])
    np.testing.assert_allclose(year.catch, [65])


def test_baranovs_equation_worked_on_paper():
    # At F = M = 0.2, fishing takes half of those that die.
    dead = 1000 * (1 - np.exp(-0.4))
    year = baranov_year(
        numbers=np.array([1000.0]),
        mortality=np.array([0.2]),
        at_age=np.array([[1.0]]),
        landed=np.array([[3.0]]),
        catch=np.array([3 * dead / 2]),
    )
    np.testing.assert_allclose(year.fishing_mortality, [0.2], rtol=1e-5)
    np.testing.assert_allclose(year.mid_year, [[1000 * np.exp(-0.2)]], rtol=1e-5)


def test_periods_and_free_selectivity_worked_on_paper():
    middle = np.array([15.0, 25, 35, 45, 55])
    classes = SizeClasses(
        lower_bounds=middle - 5, middle=middle, told_apart=5, lengths=middle, from_lengths=np.eye(5)
    )
    net = {"period_starts": (2001, 2003), "minus": 20, "plus": 45}
    settings = Assessment(selectivity="free", fleets={"net": net, "trap": {"assumed_half_length": 35}})
    fish = np.zeros((5, 2, 5))
    fish[[0, 4], 0] = 1
    gears, priors, notices = make_gears(settings, ["net", "trap"], np.arange(2000, 2005), fish, classes)
    assert gears.block.T.tolist() == [[0, 0, 0, 1, 1], [2, 2, 2, 2, 2]]
    assert "net has no lengths in 2001-2002" in notices[0]
    assert len(priors) == 6
    assert gears.curved[0].tolist() == [False, True, False]

    selectivity = block_selectivity(np.log([1.0, 8, 2, 9, 3, 1]), gears, middle, free=True)
    np.testing.assert_allclose(selectivity[0], np.array([1, 1, 8, 2, 2]) / 8, rtol=1e-6)
    np.testing.assert_allclose(selectivity[1], np.array([9, 9, 3, 1, 1]) / 9 / 2 ** (1 / 16), rtol=1e-6)
    assert selectivity[2, 2] == pytest.approx(0.5)
    assert check_shapes(classes) == 4


@pytest.fixture(scope="module")
def unfished():
    """The published tables without their catch, and recruits that are exactly the unfished number."""
    tables = mse.load_single_stock()
    settings = completed(Assessment(initial_ages=0), schema.labels(tables, "fleet"))
    problem, _, _ = build_problem(tables.assign(catch=tables.catch * 1e-9), settings)
    parameters = problem.prior_mean._replace(log_ksp=np.log([5e5]))
    recruits = run_model(parameters, problem).history.unfished_recruitment
    parameters = parameters._replace(log_recruitment=np.full(len(tables.year) - 1, np.log(recruits)))
    return problem, jax.device_get(run_model(parameters, problem))


def test_an_unfished_stock_stays_at_ksp(unfished):
    problem, run = unfished
    np.testing.assert_allclose(run.history.ssb, 5e5, rtol=1e-6)
    # Spawners are counted at mid-year.
    numbers = run.history.years.numbers[0] * np.exp(-problem.natural_mortality / 2)
    assert numbers @ (problem.maturity * problem.weight_key.sum(axis=1)) == pytest.approx(5e5)


def test_recruits_on_the_curve_lie_above_their_median(unfished):
    _, run = unfished
    np.testing.assert_allclose(run.history.recruitment_deviation, 0.4**2 / 2, rtol=1e-5)
    assert run.components["recruitment"] == pytest.approx(63 * 0.08**2 / (2 * 0.4**2), rel=1e-4)


def test_the_records_have_their_declared_shapes(unfished):
    problem, run = unfished
    assert check_shapes(problem) > 30
    assert check_shapes(run) == 19
