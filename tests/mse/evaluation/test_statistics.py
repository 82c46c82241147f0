"""Each statistic on paper, on trajectories in which a neighbouring year or variable gives another answer."""

import numpy as np
import pytest
from made_up_results import LAST_REAL_CATCH, results_of
from shapes import check_shapes

from data.errors import InputError
from mse.evaluation.statistics import STATISTICS, require_statistic
from mse.evaluation.summary import as_table, rule_results, summarise

YEAR = np.arange(31)  # 1 is the first TAC year
CHANCES = ["PGK", "POF", "PNRK"]


def means(results):
    table = as_table(summarise(results))
    return table[table["trial"] == "a"].set_index("statistic")["mean"].to_dict()


def trending(years):
    """No two years are alike, and no two variables."""
    return results_of(
        years=years,
        catch=100 + 10 * years,
        tac=1000 + years**2,
        ssb=1000 - 10 * years,
        ssb_no_catch=1000 + 100 * years,
        ssb_unfished=2000 + 50 * years,
        ssb_over_ssb_msy=2 - years / 50,
        iccat_br=1.5 - years / 100,
        u_over_u_msy=years / 30.5,
    )


ON_PAPER = {
    # The mean of a straight line is its value at the middle year.
    "catch_1_10": 155,
    "catch_11_20": 255,
    "catch_21_30": 355,
    "AvC10": 155,
    "AvC30": 255,
    "depletion_10": 900 / 2500,
    "depletion_20": 800 / 3000,
    "depletion_30": 700 / 3500,
    "depletion_lowest": 700 / 3500,
    "vs_no_catch_30": 700 / 4000,
    "vs_no_catch_lowest": 700 / 4000,
    # Steps of 10 t from 100, 110, ... 390 t.
    "aav": sum(1 / tens for tens in range(10, 40)) / 30,
    "C1": 1001,
    # Into the decision years 6, 11, 16, 21 and 26.
    "VarC": 100 * (11 / 1025 + 21 / 1100 + 31 / 1225 + 41 / 1400 + 51 / 1625) / 5,
    "Br30": 1.4,
    "AvgBr": 1.59,
    "LD": 1.4,
    "PGK": 1,
    "POF": 0,
    "PNRK": 1,
    "Br30_iccat": 1.2,
    "AvgBr_iccat": 1.295,
    "LD_iccat": 1.2,
}


@pytest.mark.parametrize(("first", "last"), [(0, 30), (-3, 30), (0, 45)])
def test_each_statistic_worked_on_paper(first, last):
    assert set(ON_PAPER) == set(STATISTICS)
    assert means(trending(np.arange(first, last + 1))) == pytest.approx(ON_PAPER)


def test_without_a_projected_year_0_its_catch_is_the_last_real_one():
    first_step = (110 - LAST_REAL_CATCH) / LAST_REAL_CATCH
    aav = (first_step + sum(1 / tens for tens in range(11, 40))) / 30
    assert means(trending(np.arange(1, 31))) == pytest.approx(ON_PAPER | {"aav": aav})


@pytest.mark.parametrize("year", [0, 1, 10, 11, 20, 30, 31])
def test_a_lowest_value_counts_just_its_own_years(year):
    years = np.arange(33)
    dip = np.where(years == year, 0.25, 1)
    unfished = np.where(years == 30, 5000, 4000)
    found = means(
        results_of(years=years, ssb=1000 * dip, ssb_over_ssb_msy=dip, iccat_br=dip / 2, ssb_unfished=unfished)
    )
    in_1_to_30 = 1 <= year <= 30
    in_11_to_30 = 11 <= year <= 30
    assert found["depletion_lowest"] == (0.05 if in_1_to_30 else 0.2)
    assert found["vs_no_catch_lowest"] == (0.125 if in_1_to_30 else 0.5)
    assert found["LD"] == (0.25 if in_11_to_30 else 1)
    assert found["LD_iccat"] == (0.125 if in_11_to_30 else 0.5)
    assert found["AvgBr"] == pytest.approx(19.25 / 20 if in_11_to_30 else 1)


def test_the_lowest_against_no_catch_is_the_least_ratio_and_not_a_ratio_of_the_least():
    ssb = np.where(YEAR == 5, 500, 1000)
    no_catch = np.select([YEAR == 5, YEAR == 9], [1000, 5000], 2000)
    assert means(results_of(ssb=ssb, ssb_no_catch=no_catch))["vs_no_catch_lowest"] == 0.2


def test_mean_catch_is_not_a_median_and_includes_what_is_unreported():
    found = means(results_of(catch=np.where(YEAR == 3, 400, 100), unreported_catch=20))
    assert [found["AvC10"], found["AvC30"]] == [130, 110]


@pytest.mark.parametrize(
    ("br", "u_over_u_msy", "pgk", "pof", "pnrk"),
    [
        (2.0, 0.5, 1, 0, 1),
        (2.0, 2.0, 0, 1, 1),
        (0.5, 0.5, 0, 0, 1),
        (0.5, 2.0, 0, 1, 0),
        # Br = 1 is on target. U = UMSY is neither green nor overfishing.
        (1.0, 0.5, 1, 0, 1),
        (1.0, 2.0, 0, 1, 1),
        (2.0, 1.0, 0, 0, 1),
        (0.5, 1.0, 0, 0, 0),
    ],
)
def test_chances_worked_on_paper(br, u_over_u_msy, pgk, pof, pnrk):
    years = np.arange(32)
    # All other years lie in the opposite quarter of the Kobe plot.
    results = results_of(
        years=years,
        ssb_over_ssb_msy=np.where(years == 30, br, 0.5 if br >= 1 else 2),
        u_over_u_msy=np.where(years == 30, u_over_u_msy, 0.5 if u_over_u_msy >= 1 else 2),
    )
    found = means(results)
    assert [found[name] for name in CHANCES] == [pgk, pof, pnrk]


def test_a_chance_is_the_share_of_replicates_and_has_no_percentiles():
    # Four replicates are green, three orange, two yellow and one red.
    br = np.array([2] * 7 + [0.5] * 3)[:, None]
    u_over_u_msy = np.array([0.5] * 4 + [2] * 3 + [0.5] * 2 + [2])[:, None]
    summary = summarise(results_of(ssb_over_ssb_msy=br, u_over_u_msy=u_over_u_msy))
    chances = summary.sel(trial="all", mp="rule", applies_to="Fish", statistic=CHANCES)
    assert chances["mean"].values == pytest.approx([0.4, 0.4, 0.9])
    assert chances[["p5", "p15", "p50", "p95"]].to_dataarray().isnull().all()


def test_variation_counts_rises_and_cuts_and_leaves_out_years_after_a_zero():
    tonnes = np.array([50] + [100] * 10 + [200] * 5 + [0] * 5 + [300] * 9 + [150])
    # Changes of 100% in years 1, 11 and 16, and 50% in year 30. Years 17-21 follow a zero catch.
    assert means(results_of(catch=tonnes))["aav"] == pytest.approx(3.5 / 25)
    # Decisions in years 6, 11, 16 and 26 change it by 0, 100, 100 and 0%. That of year 21 follows a zero.
    assert means(results_of(tac=tonnes))["VarC"] == pytest.approx(50)


@pytest.mark.parametrize(("interval", "decisions"), [(1, 29), (2, 14), (3, 9), (4, 7)])
def test_change_in_tac_is_a_mean_over_the_decisions_after_the_first(interval, decisions):
    tac = np.select([YEAR == 0, interval >= YEAR], [10, 100], 125)
    assert means(results_of(tac=tac, interval=interval))["VarC"] == pytest.approx(25 / decisions)


def test_variation_is_undefined_for_a_fishery_that_was_always_closed():
    found = means(results_of(catch=0, tac=0))
    assert np.isnan([found["aav"], found["VarC"]]).all()
    assert found["catch_1_10"] == 0


def test_shortfall_is_the_share_of_managed_years_with_too_little_reported_catch():
    # Short in years 1 and 4. Year 0 is not managed, and year 2 is within rounding.
    results = results_of(years=range(6), catch=[10, 90, 99.95, 100, 105, 100], unreported_catch=0)
    results["unreported_catch"].loc[{"year": 2029}] = 10
    assert summarise(results)["shortfall"].sel(trial="a").item() == pytest.approx(2 / 5)


@pytest.mark.parametrize(
    ("last", "kept"),
    [
        (1, ["C1"]),
        (9, ["C1"]),
        (10, ["catch_1_10", "depletion_10", "AvC10", "C1"]),
        (19, ["catch_1_10", "depletion_10", "AvC10", "C1"]),
        (20, ["catch_1_10", "catch_11_20", "depletion_10", "depletion_20", "AvC10", "C1"]),
        (29, ["catch_1_10", "catch_11_20", "depletion_10", "depletion_20", "AvC10", "C1"]),
    ],
)
def test_a_statistic_past_the_horizon_is_left_out_with_a_notice(last, kept):
    results = trending(np.arange(-2, last + 1)).assign_attrs(notices="An earlier notice.")
    assert means(results) == pytest.approx({name: ON_PAPER[name] for name in kept})
    earlier, notice = summarise(results).attrs["notices"].splitlines()
    assert earlier == "An earlier notice."
    assert f"ends in year {last}," in notice
    named = notice.partition(": ")[2].partition(". Set")[0].split(", ")
    assert set(named) == set(STATISTICS) - set(kept)


def test_results_without_iccat_br_have_neither_its_statistics_nor_a_notice():
    summary = summarise(results_of())
    assert set(STATISTICS) - set(summary["statistic"].values) == {"Br30_iccat", "AvgBr_iccat", "LD_iccat"}
    assert summary.attrs["notices"] == summary.attrs["left_out"] == ""


def test_a_statistic_that_results_would_lack_is_refused_beforehand():
    require_statistic("PGK", years=30)
    require_statistic("LD_iccat", years=30, has_iccat_br=True)
    with pytest.raises(InputError, match=r"PGK needs year 30.*ends in year 29.*projection.years.*AvC10"):
        require_statistic("PGK", years=29)
    with pytest.raises(InputError, match=r"only imported models give\. Use LD,"):
        require_statistic("LD_iccat", years=30)


def test_catch_is_by_region_and_biomass_by_stock():
    table = as_table(summarise(results_of())).set_index("trial").loc["a"]
    assert table["applies_to"].tolist() == ["Sea"] * 3 + ["Fish"] * 6 + ["Sea"] * 5 + ["Fish"] * 6
    assert table.columns.tolist() == ["mp", "statistic", "applies_to", "p5", "p15", "p50", "p95", "mean"]


def test_a_rule_s_results_have_their_declared_shapes():
    assert check_shapes(rule_results(results_of(weights=(1, 1), catch=np.ones((3, 1))), 0)) == 2
