"""What the report and the workbook show of given trajectories, at any horizon."""

import numpy as np
import openpyxl
import pytest
import xarray as xr
from made_up_results import drawn, results_of

import mse
from mse.evaluation.statistics import STATISTICS, SUMMARIES
from mse.report.parts import formatting
from mse.report.parts.page import render
from mse.report.performance.digest import make_digest
from mse.report.performance.evaluation import evaluation_page
from mse.report.performance.tables import comparison, shades
from mse.report.performance.workbook import write_workbook


def layers(figure, mark, panel=0):
    return drawn(figure.panels[panel], mark)


def texts_of_workbook(results, folder):
    write_workbook(mse.summarise(results), results, folder / "book.xlsx")
    book = openpyxl.load_workbook(folder / "book.xlsx")
    return {sheet.title: " | ".join(str(cell.value) for row in sheet for cell in row) for sheet in book}


@pytest.mark.parametrize(("first", "last"), [(1, 1), (-2, 5), (0, 20), (1, 30), (-1, 40)])
def test_the_report_and_the_workbook_serve_any_horizon(first, last, tmp_path):
    results = results_of(years=range(first, last + 1), weights=(1, 1), catch=np.array([[90], [100], [110]]))
    page = render(evaluation_page(results, {}))
    assert f"from 2026 (year 1) to {2025 + last} (year {last})" in page
    sheets = texts_of_workbook(results, tmp_path)
    for text in [page, sheets["Comparison"], sheets["Notes"]]:
        assert (f"ends in year {last}," in text) == (last < 30)
        assert ("Chance of a healthy stock" in text) == (last >= 30)


@pytest.mark.parametrize("kind", ["catch", "ssb", "trade-off", "kobe", "kobe-over-time", "factors"])
@pytest.mark.parametrize("last", [1, 12])
def test_each_figure_is_drawn_at_a_short_horizon(kind, last):
    figure = mse.plot(results_of(years=range(1, last + 1), weights=(1, 1)), kind)
    picture = figure._repr_svg_()
    assert "rule" in picture
    assert "NaN" not in picture


@pytest.mark.parametrize("first", [-2, 0, 1])
def test_kobe_figures_run_from_year_1_to_the_last(first):
    years = np.arange(first, 5)
    results = results_of(years=years, ssb_over_ssb_msy=0.75 + years / 10, u_over_u_msy=0.5)
    [path] = layers(mse.plot(results, "kobe"), "line")
    assert path["x"] == [0.85, 0.95, 1.05, 1.15]
    assert path["y"] == [0.5] * 4
    green, *_ = layers(mse.plot(results, "kobe-over-time"), "area")
    assert green["x"] == [2026, 2027, 2028, 2029]
    assert green["y2"] == [0, 0, 1, 1]


def test_time_series_pool_trials_by_their_weights():
    br = np.array([2.0, 0.5])[:, None, None]
    [pool] = make_digest(results_of(weights=(3, 1), ssb_over_ssb_msy=br)).time_series["all"]
    assert {name: chance[-1, 0] for name, chance in pool.quadrants.items()} == pytest.approx(
        {"green": 0.75, "orange": 0, "yellow": 0.25, "red": 0}
    )


def test_the_band_is_the_5_to_95_percent_range():
    figure = mse.plot(results_of(ssb=np.arange(101.0)[:, None]), "ssb")
    [band] = layers(figure, "area")
    _, median, past = layers(figure, "line")
    assert [band["y"][0], median["y"][0], band["y2"][0]] == [5, 50, 95]
    assert past == {"x": [2022, 2023, 2024], "y": [900, 950, 1000], "row": 0}


def test_the_trade_off_and_the_table_take_each_statistic_s_usual_figure():
    spread = np.arange(101.0)[:, None]
    results = results_of(catch=1000 + spread, ssb_over_ssb_msy=spread / 40)
    figure = mse.plot(results, "trade-off")
    [pgk], [ld] = layers(figure, "point", 0), layers(figure, "point", 1)
    assert pgk["x"] + pgk["y"] + ld["y"] == pytest.approx([1050, 61 / 101, 15 / 40], rel=1e-4)
    rows = comparison(make_digest(results), "all").rows
    by_title = {title.text: cells for [title], cells in zip(rows[::2], rows[1::2], strict=True)}
    of_sea, of_fish = by_title["Stock status, year 30"]
    assert [of_sea.text, of_fish.text, of_fish.small] == ["", "1.25", "0.12\N{EN DASH}2.38"]


def test_a_level_s_pool_keeps_the_weights_of_its_trials():
    results = results_of(weights=(3, 1, 2, 0)).assign(
        trial_level=(["trial", "factor"], [["S"], ["S"], ["L"], ["S"]])
    )
    views = make_digest(results, only=[]).views
    assert list(views) == ["all", "size S", "size L", "a", "b", "c", "d"]
    assert views["size S"].tolist() == [3, 1, 0, 0]


def test_monte_carlo_error_is_that_of_a_mean_and_a_median():
    br = np.random.default_rng(0).normal(1, 0.3, (900, 1))
    # The two trials share their random numbers, so the second adds no precision.
    error = make_digest(results_of(ssb_over_ssb_msy=br, weights=(1, 1)), only=[]).monte_carlo_error
    assert error["PGK"].item() == pytest.approx(0.5 / 30, rel=0.15)
    assert error["Br30"].item() == pytest.approx(np.sqrt(np.pi / 2) * 0.3 / 30, rel=0.3)


def test_time_series_have_their_declared_shapes():
    [series] = make_digest(results_of(catch=np.ones((4, 1)))).time_series["all"]
    assert {values.shape for values in series.envelope.values()} == {(3, 31, 1)}
    assert {values.shape for values in series.worms.values()} == {(4, 31, 1)}
    assert {values.shape for values in series.quadrants.values()} == {(31, 1)}


def test_shading_favours_the_better_value_and_not_a_trifle():
    assert shades(np.array([0.2, 0.9, np.nan]), STATISTICS["PGK"]).tolist() == pytest.approx([0, 1, 0])
    assert shades(np.array([2.0, 20.0]), STATISTICS["VarC"]).tolist() == pytest.approx([1, 0])
    assert np.ptp(shades(np.array([39_400.0, 39_500.0]), STATISTICS["AvC30"])) < 0.05


def test_only_a_certainty_reads_as_one():
    chances = [formatting.rounded(value, "probability") for value in [0, 0.004, 0.5, 0.996, 1, np.nan]]
    assert chances == ["0%", "<1%", "50%", ">99%", "100%", "n/a"]


@pytest.mark.parametrize(
    ("last", "given", "expected"),
    [
        (30, {}, ["AvC30", "Br30", "PGK"]),
        (30, {"iccat_br": 1.0}, ["AvC30", "Br30", "Br30_iccat", "PGK"]),
        (25, {}, ["catch_11_20", "depletion_20"]),
        (5, {}, ["C1"]),
    ],
)
def test_headlines_are_those_that_the_results_can_give(last, given, expected):
    summary = mse.summarise(results_of(years=range(last + 1), **given))
    assert formatting.headlines(summary, ["AvC30", "Br30", "PGK"]) == expected


def test_the_share_of_the_grid_is_said_wherever_the_pool_is_named(tmp_path):
    results = results_of(weights=(2, 1), iccat_br=1.0).assign_attrs(grid_weight_present=0.045)
    results["replay_gap"] = ("trial", [0.001, 0.002])
    pool = "2 reference trials pooled (4.5% of the grid's weight)"
    assert formatting.pool_description(results) == pool
    assert pool in texts_of_workbook(results, tmp_path)["Comparison"]
    page = render(evaluation_page(results, {}))
    assert "Br30_iccat" in page
    assert "converged" not in page


@pytest.mark.parametrize(("last", "height"), [(30, 1.0), (10, 0.25), (5, 7.0)])
def test_the_frontier_falls_back_on_depletion_and_then_on_the_parameter(last, height):
    summary = mse.summarise(results_of(years=range(last + 1))).sel(trial="all", mp="rule")
    tuned = xr.Dataset(
        summary[SUMMARIES].expand_dims(target=["C1=100"]).data_vars,
        {"stock": ["Fish"], "region": ["Sea"]},
        {"mp": "rule", "warning": ""},
    ).assign(
        reached=(["target", "region"], [[True]]),
        value=(["target", "region"], [[7.0]]),
        parameter=("region", ["multiplier"]),
        home_region=("stock", ["Sea"]),
    )
    [point] = layers(mse.plot(tuned), "point")
    assert point["x"] + point["y"] == [100, height]


def test_a_figure_that_cannot_be_drawn_is_refused_with_a_remedy(tmp_path):
    results = results_of()
    with pytest.raises(mse.InputError, match=r"no figure 'kobi'.*kobe"):
        mse.plot(results, "kobi")
    with pytest.raises(mse.InputError, match="no trial 'z'"):
        mse.plot(results, trial="z")
    with pytest.raises(mse.InputError, match="Run more"):
        mse.plot(results, "robustness")
    with pytest.raises(mse.InputError, match="not the results of a projection"):
        mse.plot(mse.summarise(results))
    with pytest.raises(mse.InputError, match=r"\.png or \.svg"):
        mse.plot(results).save(tmp_path / "figure.jpg")
