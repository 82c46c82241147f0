"""Verdicts on given trajectories, and where they are shown."""

import io
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT
from made_up_results import results_of
from shapes import check_shapes

import mse
from mse.cli.terminal.evaluation import show_statistics
from mse.evaluation.objectives import criterion_of, objectives_attribute, objectives_of
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.summary import as_csv, as_table, verdict_table
from mse.report.parts import formatting
from mse.report.parts.page import render
from mse.report.performance.evaluation import evaluation_page
from mse.report.performance.workbook import write_workbook

ICCAT = {"status": {"statistic": "PGK", "at_least": 0.6}, "safety": {"statistic": "LD.p15", "at_least": 0.4}}


def status(good, of=100, high=1.5, low=0.8):
    """Br by (replicate, year), which is high in the first `good` replicates."""
    return np.where(np.arange(of) < good, high, low)[:, None]


def verdicts(results, objectives=ICCAT, trial="all"):
    table = verdict_table(mse.summarise(results, objectives=objectives))
    rows = table[table["trial"] == trial]
    return dict(zip(rows["objective"], rows["verdict"], strict=True)) | {
        "all": rows["all_objectives"].iloc[0]
    }


# Of 100 replicates, a chance p has the standard error sqrt(p (1 - p) / 99). Twice that is 0.1005 at 0.50 and
# at 0.49, 0.0930 at 0.69, and 0.0921 at 0.70.
@pytest.mark.parametrize(
    ("green", "expected"),
    [
        (49, "not met"),
        (50, "not met (close)"),
        (59, "not met (close)"),
        (60, "met (close)"),
        (69, "met (close)"),
        (70, "met"),
    ],
)
def test_a_chance_is_close_within_two_standard_errors(green, expected):
    assert verdicts(results_of(ssb_over_ssb_msy=status(green)))["status"] == expected


# 85% of outcomes must reach 0.4. Twice the standard error of that share is 0.0858 at 0.76, 0.0870 at 0.75,
# 0.0603 at 0.90 and 0.0575 at 0.91.
@pytest.mark.parametrize(
    ("safe", "expected"), [(75, "not met"), (77, "not met (close)"), (90, "met (close)"), (91, "met")]
)
def test_a_percentile_is_close_where_the_share_beyond_its_threshold_is(safe, expected):
    assert verdicts(results_of(ssb_over_ssb_msy=status(safe, low=0.3)))["safety"] == expected


@pytest.mark.parametrize(("threshold", "expected"), [(80, "not met"), (93, "met (close)"), (99.5, "met")])
def test_an_upper_limit_is_judged_from_the_other_side(threshold, expected):
    # Catches are -1.1 to 97.9, so the 95th percentile is 92.95, and 95 of the 100 are at most 93.
    results = results_of(catch=np.arange(100.0)[:, None] - 1.1)
    assert verdicts(results, {"x": {"statistic": "AvC30.p95", "at_most": threshold}})["x"] == expected


def test_a_mean_is_judged_by_its_standard_error():
    # 90, 100, 110 and 140 have the mean 110, and the standard error sqrt(1400 / 3 / 4) = 10.80.
    results = results_of(catch=np.array([[90], [100], [110], [140]]))
    stated = {str(one): {"statistic": "AvC30.mean", "at_least": one} for one in [88, 89, 131, 132]}
    found = list(verdicts(results, stated).values())
    assert found == ["met", "met (close)", "not met (close)", "not met", "not met"]


def test_trials_that_share_random_numbers_add_no_precision_and_count_by_weight():
    assert verdicts(results_of(ssb_over_ssb_msy=status(69), weights=[1] * 8))["status"] == "met (close)"
    # The first trial is always green and the second never, so the chance is 2/3 with no error at all.
    certain = np.stack([status(100), status(0)])
    assert verdicts(results_of(ssb_over_ssb_msy=certain, weights=(2, 1)))["status"] == "met"
    assert verdicts(results_of(ssb_over_ssb_msy=certain, weights=(1, 2)))["status"] == "not met"
    assert verdicts(results_of(ssb_over_ssb_msy=certain, weights=(61, 39)))["status"] == "met (close)"


def test_exactly_the_threshold_is_met_whatever_the_weights():
    for weights in [(0.1, 0.2, 0.7), (0.3, 0.3, 0.15), (1, 1, 1, 1, 1, 1, 1)]:
        results = results_of(ssb_over_ssb_msy=status(120, of=200), weights=weights)
        assert verdicts(results)["status"] == "met (close)"


@pytest.mark.parametrize(("replicates", "expected"), [(1, "met (close)"), (19, "met (close)"), (21, "met")])
def test_a_few_replicates_that_agree_prove_little(replicates, expected):
    assert verdicts(results_of(ssb_over_ssb_msy=status(replicates, of=replicates)))["safety"] == expected


@pytest.mark.parametrize(
    ("green", "low", "expected"),
    [(95, 0.3, "met"), (65, 0.8, "met (close)"), (55, 0.8, "not met (close)"), (55, 0.3, "not met")],
)
def test_all_objectives_are_in_doubt_only_if_chance_could_reverse_the_whole(green, low, expected):
    assert verdicts(results_of(ssb_over_ssb_msy=status(green, low=low)))["all"] == expected


def test_no_verdict_is_given_past_the_horizon_or_on_a_failed_fit():
    assert set(verdicts(results_of(years=range(12))).values()) == {"not judged"}
    results = results_of(ssb_over_ssb_msy=status(100), weights=(1, 1))
    results = results.assign(failure=(["trial", "mp"], [[""], ["The fit of b failed."]]))
    assert [verdicts(results, trial=trial)["all"] for trial in ["a", "b", "all"]] == [
        "met",
        "not judged",
        "not judged",
    ]


def test_a_threshold_may_be_for_one_stock_alone():
    results = results_of(ssb_over_ssb_msy=status(100)).isel(stock=[0, 0])
    results = results.assign_coords(stock=["Fish", "Fry"])
    table = verdict_table(
        mse.summarise(results, objectives={"x": {"statistic": "Br30", "at_least": {"Fry": 2}}})
    )
    assert set(zip(table["applies_to"], table["verdict"], strict=True)) == {("Fry", "not met")}


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ({"statistic": "PKG", "at_least": 0.6}, "'PKG', which is no statistic. Did you mean 'PGK'"),
        ({"statistic": "LD.p10", "at_least": 0.4}, "no summary 'p10'"),
        ({"statistic": "PGK", "at_least": 60}, "a threshold such as 0.6"),
        ({"statistic": "PGK.p15", "at_least": 0.6}, "only a mean"),
        ({"statistic": "PGK"}, "objectives.x needs at_least or at_most"),
        ({"statistic": "PGK", "at_least": 0.6, "at_most": 0.7}, "a range is two objectives"),
        ({"statistic": "PGK", "at_leats": 0.6}, "Did you mean 'at_least'"),
        ({"statistic": "PGK", "at_least": {"Fsh": 0.6}}, "Did you mean 'Fish'"),
        ({"statistic": "PGK", "at_least": {"Sea": 0.6}}, "names Sea, but PGK is by stock"),
        ({"statistic": "LD_iccat", "at_least": 0.4}, "only imported models give"),
    ],
)
def test_an_objective_that_cannot_be_meant_is_refused(objective, message):
    with pytest.raises(mse.InputError, match=message):
        mse.summarise(results_of(), objectives={"x": objective})


def test_iccats_objectives_come_with_its_study_and_its_models_and_can_be_changed():
    def thresholds(study, model=None):
        found = objectives_of(mse.load_study(study), model).values()
        return {one.statistic: one.at_least["all"] for one in found}

    imported = xr.Dataset(attrs={"source_hash": "abc"})
    assert thresholds("iccat-2026") == thresholds({}, imported) == {"PGK": 0.6, "LD.p15": 0.4}
    assert thresholds({}, xr.Dataset()) == {}
    changed = tomllib.loads(
        'objectives = { safety = "none", status = { statistic = "PGK", at_least = 0.7 } }'
    )
    assert thresholds(changed, imported) == thresholds(changed | {"extends": "iccat-2026"}) == {"PGK": 0.7}


def test_verdicts_are_in_the_terminal_the_tables_and_the_report(tmp_path, capsys):
    results = results_of(ssb_over_ssb_msy=status(55), weights=(1, 0))
    results = results.assign_attrs(objectives_attribute(objectives_of(mse.load_study("iccat-2026"))))
    summary = mse.summarise(results)

    show_statistics(results, summary, verbose=False)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "PGK at least 0.6 Fish 0.550 not met (close)" in lines
    assert "LD.p15 at least 0.4 Fish 0.80 met" in lines
    assert "All objectives not met (close)" in lines
    assert "The report also has 1 trial outside the pool." in lines
    show_statistics(results, summary, verbose=True)
    assert "Objectives not met (close)" in " ".join(capsys.readouterr().out.split())

    table = pd.read_csv(io.StringIO(as_csv(as_table(summary)))).query("trial == 'all'").set_index("statistic")
    assert table["verdict"].dropna().to_dict() == {"LD": "met", "PGK": "not met (close)"}
    assert table.loc["LD", "objective"] == "LD.p15 at least 0.4"
    assert set(table["all_objectives"]) == {"not met (close)"}

    write_workbook(summary, results, tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    first = ["all", "rule", "status", "Fish", "PGK at least 0.6", 0.55, "not met (close)", "not met (close)"]
    assert [cell.value for cell in book["Objectives"][2]] == first
    compared = {row[0].value: row[3].value for row in book["Comparison"]}
    assert compared["Objective status: PGK at least 0.6"] == "not met (close)"

    page = render(evaluation_page(results, {}))
    assert '<td class="close" data-mp="0">not met (close) <small>0.550</small>' in page
    assert "within Monte Carlo error" in page


def test_a_near_miss_is_not_rounded_onto_its_threshold():
    summary = mse.summarise(results_of(ssb_over_ssb_msy=0.3996), objectives={"safety": ICCAT["safety"]})
    assert formatting.verdict_rows(summary.sel(trial="all"))[0].figures == ["0.3996"]


def test_stored_results_have_no_objectives_but_can_be_given_some():
    results = mse.load_results(ROOT / "tests" / "format_1")
    assert "verdict" not in mse.summarise(results)
    assert "verdict" not in as_table(mse.summarise(results))
    judged = mse.summarise(results, objectives=ICCAT).sel(trial="all", objective="status")
    assert ((judged["verdict"] == "met") == (judged["mean"].sel(statistic="PGK") >= 0.6)).all()


def test_a_criterion_has_its_declared_shape():
    [objective] = objectives_of(mse.load_study({"objectives": {"x": ICCAT["status"]}})).values()
    labels = {"stock": ["Fish"], "applies_to": ["Sea", "Fish"]}
    assert check_shapes(criterion_of("x", objective, STATISTICS, labels)) == 1
