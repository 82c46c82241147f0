import numpy as np
from scipy.special import expit
from shapes import check_shapes

from om.estimation.optimiser import minimise


def test_the_optimiser_follows_a_curved_valley_when_rounding_hides_the_descent():
    # From (x, x^2), Newton's step lands at (0, -x^2), where the gradient is 0.004 in place of 0.002.
    start = np.array([2e-3, 4e-6])

    def function(point):
        x, across = point[0], point[1] - point[0] ** 2
        rounding = 1e-5 * (point != start).any()
        return x**2 / 2 + 500 * across**2 + rounding, np.array([x - 2000 * x * across, 1000 * across])

    optimum = minimise(function, start, None, 2000)
    assert not optimum.faults
    np.testing.assert_allclose(optimum.estimate, 0, atol=1e-5)


def test_the_optimiser_finds_the_bottom_of_a_badly_scaled_valley():
    scale, bottom = np.logspace(-1, 5, 30), np.linspace(-2, 2, 30)

    def function(x):
        return (scale * (np.logaddexp(x - bottom, bottom - x) - np.log(2))).sum(), scale * (
            2 * expit(2 * (x - bottom)) - 1
        )

    optimum = minimise(function, np.zeros(30), None, 2000)
    assert not optimum.faults
    np.testing.assert_allclose(optimum.estimate, bottom, atol=1e-3)


def test_a_saddle_is_not_called_converged():
    optimum = minimise(
        lambda x: (x[0] ** 2 - x[1] ** 2, np.array([2, -2]) * x), np.array([1.0, 0]), None, 100
    )
    assert optimum.faults == ["the Hessian is not positive definite"]


def test_the_delta_method_worked_on_paper():
    # x and y have variances of 1/4 and 1, so 2x + 3y has 1 + 9.
    def function(point):
        return point**2 @ [2, 0.5], point * [4, 1], np.array([point @ [2, 3]])

    optimum = minimise(function, np.ones(2), None, 100)
    np.testing.assert_allclose(optimum.derived_sd, np.sqrt(10))
    assert check_shapes(optimum) == 4
