import numpy as np
import pytest

from om.population.recruitment import (
    Curve,
    equilibrium_depletion,
    expected_recruitment,
    recruitment,
    recruitment_deviation,
)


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


def test_a_recruitment_and_its_deviation_worked_on_paper():
    # At a fifth of unfished the curve gives 700. A deviation of 0.5, less 0.6^2 / 2, is 0.32.
    curve = Curve(1000.0, 50.0, False, 0.7, 0.2)
    assert recruitment(curve, 10.0, 0.5, 0.6) == pytest.approx(700 * np.exp(0.32))
    assert recruitment_deviation(curve, 10.0, np.log(700) + 0.32, 0.6) == pytest.approx(0.5)
