import numpy as np
import pytest
from scipy.signal import lfilter

from om.observations.residuals import lag_one_correlation, residual_sd


def test_autocorrelation_worked_on_paper():
    # About their mean of 10, the products are 2, 0, 0, 2 and 0, and the squares sum to 10.
    assert lag_one_correlation(10 + np.array([2.0, 1, 0, -1, -2, 0])) == pytest.approx(4 / 10)
    # The six pairs' products sum to 10 and their squares to 24, and the two ends add 8.
    with_gap = np.array([2, 1, 1, 2, np.nan, -2, -1, -1, -2, np.nan])
    assert lag_one_correlation(with_gap) == pytest.approx(2 * 10 / (24 + 8))
    assert np.isnan(lag_one_correlation(np.array([1, 2, np.nan, 3, 1, np.nan, 2, 5, 4])))


@pytest.mark.parametrize("present", [[1], [1, 1, 0], [1, 1, 1, 0, 1, 0, 0]])
def test_gaps_do_not_lower_autocorrelation(present):
    series = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=40_000))
    series[np.resize(present, len(series)) == 0] = np.nan
    assert lag_one_correlation(series) == pytest.approx(0.7, abs=0.015)


def test_autocorrelation_stays_under_one_where_the_pairs_are_the_largest_values():
    series = np.array([5, 5, 5, 5, np.nan, -5, -5, -5, -5, *[np.nan, 0] * 20])
    assert 0.7 < lag_one_correlation(series) < 1


def test_a_short_series_takes_the_median_error_of_the_others():
    residual = np.array([[1.0, 2, 7, 50]] * 5)
    residual[0, 3] = np.nan
    sd, [notice] = residual_sd(residual, np.ones((5, 4)), list("abcd"))
    np.testing.assert_allclose(sd, [1, 2, 7, 2])
    assert notice.endswith(": d.")
