import numpy as np
import pytest
from conftest import stocks_of

from om.population import life_history, selectivity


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
