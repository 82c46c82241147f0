import numpy as np
import pytest
import xarray as xr

from mse.evaluation.statistics import STATISTICS
from mse.evaluation.summary import as_table, summarise, weighted_summary

YEAR = np.arange(0, 31)  # 1 is the first TAC year


def results_of(catch, ssb=None, no_catch=1.0, unfished=1.0, weights=(1.0,), status=1.0, u_over_u_msy=1.0):
    """One procedure, stock and region. `catch` is (trial, replicate, year), or broadcasts to it."""
    catch = np.array(catch, dtype=float, ndmin=3)

    def filled(values):
        return np.broadcast_to(values, catch.shape)[..., None].astype(float)

    return xr.Dataset(
        {
            "catch": (["trial", "mp", "replicate", "year", "region"], filled(catch)[:, None]),
            "ssb": (
                ["trial", "mp", "replicate", "year", "stock"],
                filled(0 * catch + 1 if ssb is None else ssb)[:, None],
            ),
            **{
                name: (["trial", "mp", "replicate", "year", last], filled(values)[:, None])
                for name, last, values in [
                    ("tac", "region", catch),
                    ("unreported_catch", "region", 0),
                    ("ssb_over_ssb_msy", "stock", 0 * catch + status),
                    ("u_over_u_msy", "stock", u_over_u_msy),
                ]
            },
            "tac_interval": (["trial", "mp"], [[5]] * len(weights)),
            "ssb_no_catch": (["trial", "replicate", "year", "stock"], filled(no_catch)),
            "ssb_unfished": (["trial", "replicate", "year", "stock"], filled(unfished)),
            "trial_weight": ("trial", list(weights)),
            "has_stock": (["trial", "stock"], [[True]] * len(weights)),
            "has_region": (["trial", "region"], [[True]] * len(weights)),
            "failure": (["trial", "mp"], [[""]] * len(weights)),
        },
        {
            "trial": list("abc")[: len(weights)],
            "mp": ["rule"],
            "year": 2016 + YEAR,
            "stock": ["Fish"],
            "region": ["Sea"],
        },
        {"first_tac_year": 2017, "warning": ""},
    )


def test_each_statistic_worked_on_paper():
    catch = [50] + [100] * 10 + [200] * 5 + [0] * 5 + [300] * 9 + [150]
    ssb = 1000.0 - 10 * YEAR
    ssb[[0, 5, 25]] = 1, 400, 500  # The year before management must not count.
    results = results_of(
        catch, ssb, no_catch=1000 + 100 * YEAR, unfished=np.where(YEAR <= 10, 3000, 2000), status=ssb / 1000
    )
    table = as_table(summarise(results)).set_index(["trial", "statistic"]).loc["a"]
    expected = {
        "catch_1_10": 100,
        "catch_11_20": 100,
        "catch_21_30": 285,
        "depletion_10": 900 / 3000,
        "depletion_20": 800 / 2000,
        "depletion_30": 700 / 2000,
        "depletion_lowest": 400 / 2000,
        "vs_no_catch_30": 700 / 4000,
        "vs_no_catch_lowest": 500 / 3500,
        # Changes of 100% in years 1, 11 and 16, and 50% in year 30. Years 17-21 follow a zero catch.
        "aav": 3.5 / 25,
        "AvC10": 100,
        "AvC30": 4850 / 30,
        "C1": 100,
        # Decisions in years 6, 11, 16 and 26 change it by 0, 100, 100 and 0%. That of year 21 follows a zero.
        "VarC": 50,
        "Br30": 0.7,
        "AvgBr": (0.795 * 20 - 0.25) / 20,
        "LD": 0.5,
    }
    assert table["p50"].dropna().to_dict() == pytest.approx(expected)
    assert {*expected, "PGK", "POF", "PNRK"} == set(STATISTICS)
    assert table["applies_to"].tolist() == ["Sea"] * 3 + ["Fish"] * 6 + ["Sea"] * 5 + ["Fish"] * 6
    assert table.columns.tolist() == ["mp", "applies_to", "p5", "p15", "p50", "p95", "mean"]


def test_chances_worked_on_paper():
    # Four replicates are green (one just at Br = 1), three orange, two yellow and one red.
    status = np.array([1, 2, 2, 2, 2, 2, 2, 0.5, 0.5, 0.5])[:, None]
    u_over_u_msy = np.array([0.5] * 4 + [2] * 3 + [0.5] * 2 + [2])[:, None]
    summary = summarise(results_of(np.ones((10, 31)), status=status, u_over_u_msy=u_over_u_msy))
    chances = summary.sel(trial="all", mp="rule", applies_to="Fish", statistic=["PGK", "POF", "PNRK"])
    assert chances["mean"].values == pytest.approx([0.4, 0.4, 0.9])
    assert chances[["p5", "p15", "p50", "p95"]].to_dataarray().isnull().all()


def test_percentiles_by_trial_and_pooled():
    level = np.array([np.arange(101), 1000 + np.arange(101)])
    summary = summarise(results_of(level[..., None] + 0 * YEAR, weights=(1, 1))).sel(
        statistic="catch_1_10", applies_to="Sea", mp="rule"
    )
    assert [
        summary[name].sel(trial="b").item() for name in ["p5", "p15", "p50", "p95", "mean"]
    ] == pytest.approx([1005, 1015, 1050, 1095, 1050])
    pooled = [summary[name].sel(trial="all").item() for name in ["p5", "p50", "p95"]]
    assert pooled == pytest.approx(np.percentile(level, [5, 50, 95]))


def test_a_trial_of_thrice_the_weight_counts_as_three():
    level = np.random.default_rng(0).normal([[100], [103]], 2, (2, 2000))
    summary = summarise(results_of(level[..., None] + 0 * YEAR, weights=(3, 1)))
    pooled = summary.sel(trial="all", statistic="catch_1_10", applies_to="Sea", mp="rule")
    repeated = level[[0, 0, 0, 1]]
    assert [pooled.p5, pooled.p50, pooled.p95] == pytest.approx(
        np.percentile(repeated, [5, 50, 95]), abs=0.01
    )
    assert pooled["mean"] == pytest.approx(repeated.mean())


def test_a_pool_that_lacks_a_trial_has_no_number():
    results = results_of(np.array([1, np.nan])[:, None, None] + 0 * YEAR, weights=(1, 1))
    table = as_table(summarise(results.assign(failure=(["trial", "mp"], [[""], ["it broke"]])))).set_index(
        "trial"
    )
    assert table.loc["a", "mean"].notna().all()
    assert table.loc[["b", "all"], ["p5", "p50", "p95", "mean"]].isna().all(axis=None)
    assert table.loc["all", "warning"].str.endswith(": b.").all()


def test_variation_is_undefined_for_a_fishery_that_was_always_closed():
    summary = summarise(results_of(0 * YEAR)).sel(trial="all", applies_to="Sea")
    assert summary.p50.sel(statistic="aav").isnull()
    assert summary.p50.sel(statistic="catch_1_10") == 0


def test_one_replicate_is_every_percentile():
    assert weighted_summary(np.array([7.0]), np.ones(1)).tolist() == [7] * 5
