"""Percentiles and pools."""

import numpy as np
import pytest
from made_up_results import results_of

from data.errors import InputError
from mse.evaluation.statistics import SUMMARIES
from mse.evaluation.summary import as_table, summarise, weighted_percentiles, weighted_summary


def summarised_catch(level, weights):
    """`level` is (trial, replicate), and holds in every year."""
    summary = summarise(results_of(catch=np.array(level)[..., None], weights=weights))
    return summary[SUMMARIES].sel(statistic="catch_1_10", applies_to="Sea", mp="rule").to_dataarray()


def test_percentiles_by_trial_and_pooled():
    level = np.array([np.arange(101), 1000 + np.arange(101)])
    found = summarised_catch(level, weights=(1, 1))
    assert found.sel(trial="b").values == pytest.approx([1005, 1015, 1050, 1095, 1050])
    assert found.sel(trial="all").values[:4] == pytest.approx(np.percentile(level, [5, 15, 50, 95]))


def test_unequal_weights_worked_on_paper():
    # Sorted, 10, 20 and 40 have the weights 1, 1 and 4, and so the ranks 0.5, 1.5 and 4. The 5, 15, 50 and
    # 95% points lie at ranks 0.675, 1.025, 2.25 and 3.825. The last trial has no weight.
    found = summarised_catch([[40], [10], [20], [1000]], weights=(4, 1, 1, 0))
    assert found.sel(trial="all").values == pytest.approx([11.75, 15.25, 26, 38.6, 190 / 6])


def test_a_trial_of_thrice_the_weight_counts_as_three():
    level = np.random.default_rng(0).normal([[100], [103]], 2, (2, 2000))
    repeated = level[[0, 0, 0, 1]]
    expected = [*np.percentile(repeated, [5, 15, 50, 95]), repeated.mean()]
    assert summarised_catch(level, (3, 1)).sel(trial="all").values == pytest.approx(expected, abs=0.01)


def test_an_undefined_replicate_is_left_out_with_its_weight():
    values = np.array([[3, np.nan, 1, 2], [np.nan] * 4])
    some, none = weighted_summary(values, np.array([1.0, 9, 1, 1]))
    assert some == pytest.approx([1.1, 1.3, 2, 2.9, 2])
    assert np.isnan(none).all()


def test_a_sample_of_no_weight_is_left_out():
    found = weighted_percentiles(np.array([5.0, 1, 9, 3]), np.array([1.0, 0, 0, 1]), [0, 0.5, 1])
    assert found.tolist() == [3, 4, 5]


def test_one_replicate_is_every_percentile():
    assert weighted_summary(np.array([7.0]), np.ones(1)).tolist() == [7] * 5


def test_a_pool_that_lacks_a_trial_has_no_number():
    broken = np.array([1, np.nan])[:, None, None]
    results = results_of(catch=broken, ssb=broken, weights=(1, 1))
    summary = summarise(results.assign(failure=(["trial", "mp"], [[""], ["it broke"]])))
    table = as_table(summary).set_index("trial")
    assert table.loc["a", "mean"].notna().all()
    assert table.loc[["b", "all"], SUMMARIES].isna().all(axis=None)
    assert table.loc["all", "warning"].str.endswith(": b.").all()
    assert summary["shortfall"].isnull().values.ravel().tolist() == [False, True, True]


def test_a_failure_outside_the_pool_leaves_the_pool_whole():
    broken = np.array([1, np.nan])[:, None, None]
    results = results_of(catch=broken, ssb=broken, weights=(1, 0))
    table = as_table(summarise(results.assign(failure=(["trial", "mp"], [[""], ["it broke"]]))))
    pool = table[table["trial"] == "all"]
    assert pool["mean"].notna().all()
    assert (pool["warning"] == "").all()


def test_what_is_not_a_projection_is_refused():
    results = results_of()
    for given in ["results", summarise(results), results.sel(mp="rule")]:
        with pytest.raises(InputError, match="not the results of a projection"):
            summarise(given)
