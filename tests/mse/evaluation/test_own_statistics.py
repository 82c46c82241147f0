"""A user's statistics, on given trajectories."""

import numpy as np
import openpyxl
import pytest
import xarray as xr
from made_up_results import results_of

import mse
from mse.evaluation.own_statistics import add_to_file, resolve_statistics, with_statistics
from mse.evaluation.summary import as_table
from mse.report.parts.page import render
from mse.report.performance.evaluation import evaluation_page
from mse.report.performance.workbook import write_workbook
from mse.runtime import storage
from trials.study import Study

YEAR = np.arange(31)


def lowest_catch(results):
    """The least catch
    of any year.

    This is left out.
    """
    return results.catch.min("year")


def rising():
    """Catch is 10 x the year, plus 0, 100 or 500 by replicate. Year 0 is before the first TAC."""
    return results_of(catch=10 * YEAR + np.array([[0], [100], [500]]))


def figures(summary, name, trial="all"):
    return as_table(summary).set_index(["trial", "statistic"]).sort_index().loc[(trial, name)]


def test_a_statistic_sees_the_managed_years_and_is_summarised_like_the_others():
    row = figures(mse.summarise(rising(), statistics={"low": lowest_catch}), "low")
    assert (row["applies_to"], row["p50"], row["mean"], row["p5"]) == ("Sea", 110, 210, pytest.approx(20))


def test_true_or_false_is_a_chance_and_a_failed_trial_is_not_false():
    broken = np.array([1, np.nan])[:, None, None] * np.array([[400], [600], [700], [800]])
    results = results_of(ssb=broken, weights=(1, 1))
    stated = resolve_statistics(Study(), {"crash": lambda one: (one.ssb < 500).any("year")})
    results = with_statistics(results, stated)
    assert results["statistic_crash"].sel(trial="b").isnull().all()
    summary = mse.summarise(results)
    row = figures(summary, "crash", "a")
    assert (row["applies_to"], row["mean"], np.isnan(row["p50"])) == ("Fish", 0.25, True)
    assert np.isnan([figures(summary, "crash", trial)["mean"] for trial in ["b", "all"]]).all()


def test_each_rule_gets_its_own_figure_and_one_that_failed_is_passed_over():
    one = rising()
    by_rule = [name for name in one.data_vars if "mp" in one[name].dims]
    failed = one.assign({name: one[name] * np.nan for name in ["tac", "catch", "ssb"]})
    results = xr.concat([failed, one, one.assign(catch=2 * one.catch)], "mp", data_vars=by_rule)
    results = results.assign_coords(mp=["z", "b", "a"])
    summary = mse.summarise(
        results, statistics={"peak": lambda one: one.catch.argmax("year") + one.catch.max("year")}
    )
    found = summary["p50"].sel(trial="all", statistic="peak", applies_to="Sea")
    np.testing.assert_array_equal(found, [np.nan, 29 + 400, 29 + 800])


def test_values_are_placed_by_their_labels_and_the_results_are_not_changed():
    def shuffled(results):
        results["catch"] *= 2
        return results.catch.min("year").isel(trial=[1, 0]).transpose()

    results = results_of(catch=np.array([1.0, 5])[:, None, None], weights=(1, 1))
    summary = mse.summarise(results, statistics={"low": shuffled})
    assert [figures(summary, "low", trial)["p50"] for trial in "ab"] == [2, 10]
    assert results.catch.max() == 5


@pytest.mark.parametrize(
    ("statistics", "message"),
    [
        ({"x": lambda one: one.cacth}, r"x failed: AttributeError.*test_own_statistics.py, line \d+"),
        ({"x": lambda one: 3.0}, "x returned a float"),
        ({"x": lambda one: one.catch}, r"dimensions \(trial, replicate, year, region\)"),
        ({"x": lambda one: one.catch.mean(["year", "replicate"])}, r"dimensions \(trial, region\)"),
        ({"x": lambda one: lowest_catch(one) * np.inf}, "infinite"),
        ({"x": lambda one: lowest_catch(one).isel(replicate=[0])}, "changed the labels of replicate"),
        ({"x": lambda one: lowest_catch(one).rename(region="stock")}, "changed the labels of stock"),
        ({"x": {"function": lowest_catch, "units": "probability"}}, "not always from 0 to 1"),
        ({"x": {"function": lambda one: lowest_catch(one) > 0, "summary": "p5"}}, "only a mean"),
        ({"x": {"function": lowest_catch, "unit": "t"}}, "Did you mean 'units'"),
        ({"x": "lowest_catch"}, "Write it as file.py:function"),
        ({"PGK": lowest_catch}, "cannot be named 'PGK'"),
        ({"low catch": lowest_catch}, "cannot be named 'low catch'"),
        ([lowest_catch], "as a dict by name"),
    ],
)
def test_a_faulty_statistic_is_refused_with_a_remedy(statistics, message):
    with pytest.raises(mse.InputError, match=message):
        mse.summarise(rising(), statistics=statistics)


def test_a_study_names_files_and_not_functions():
    with pytest.raises(mse.InputError, match="argument statistics of project"):
        mse.load_study({"statistics": {"x": lowest_catch}})


def test_a_statistic_of_a_study_is_stored_and_needs_its_file_no_more(tmp_path):
    (tmp_path / "limits.py").write_text("SCALE = 1000")
    (tmp_path / "mine.py").write_text(
        "def low(results):\n    import limits\n    return results.catch.min('year') / limits.SCALE"
    )
    (tmp_path / "study.toml").write_text("statistics.low = { function = 'mine.py:low', units = 'kt' }")
    storage.write(rising().assign_attrs(format_version=1), tmp_path / "results.nc")
    add_to_file(tmp_path / "results.nc", resolve_statistics(mse.load_study(tmp_path / "study.toml")))
    (tmp_path / "mine.py").unlink()
    results = mse.load_results(tmp_path)
    assert figures(mse.summarise(results), "low")["p50"] == 0.11
    assert figures(mse.summarise(results.sel(replicate=[3])), "low")["p50"] == 0.51
    page = render(evaluation_page(results, {}))
    assert "Low (kt)" in page
    assert "SCALE = 1000" in page


def test_a_statistic_is_in_the_report_and_the_workbook_and_can_be_an_objective(tmp_path):
    stated = {"least_catch": {"function": lowest_catch, "units": "t", "better": "higher", "summary": "p5"}}
    results = with_statistics(rising(), resolve_statistics(Study(), stated))
    page = render(evaluation_page(results, {}))
    assert "Least catch (t) (5th percentile) <small>least_catch. The least catch of any year.</small>" in page
    summary = mse.summarise(results, objectives={"x": {"statistic": "least_catch", "at_least": 50}})
    assert summary["verdict"].sel(trial="all", applies_to="Sea").item() == "not met"
    write_workbook(summary, results, tmp_path / "book.xlsx")
    compared = {
        row[0].value: row[2].value for row in openpyxl.load_workbook(tmp_path / "book.xlsx")["Comparison"]
    }
    assert compared["Least catch (t)"] == pytest.approx(20)
