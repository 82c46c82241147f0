"""What the pages show of a model and its diagnostics. The stored model saves a fit."""

import itertools
import json

import numpy as np
import pytest
import xarray as xr
from conftest import ROOT
from made_up_results import drawn

from mse.report.fitting import diagnostics, fit_to_data, fitted_stock
from mse.report.fitting.fits import model_blocks
from mse.report.parts.charts import colour
from mse.report.parts.page import Folded, render
from om.observations.residuals import runs_test


@pytest.fixture(scope="module")
def stored():
    return xr.load_dataset(ROOT / "tests" / "format_1" / "oms" / "3-A-I.nc")


def texts(table):
    return [[cell.text for cell in row] for row in table.rows]


def upright_lines(panel):
    return [rule["x"][0] for rule in drawn(panel, "rule") if "y" not in rule]


def test_what_a_model_lacks_is_left_out(stored):
    def folded(model):
        return [block.summary for block in model_blocks(model) if isinstance(block, Folded)]

    assert folded(stored) == [
        "Likelihood",
        "Indices",
        "Lengths and selectivity",
        "Origin and tags",
        "Distribution and mixing",
    ]
    of_a_fit = ["ssb_lower", "ssb_upper", "held_ssb", "hessian", "gradient", "negative_log_likelihood"]
    of_samples = ["predicted_lengths", "predicted_tags", "predicted_origin_count"]
    imported = stored.drop_vars([*of_a_fit, *of_samples, "predicted_assignment_probability"])
    assert folded(imported.drop_vars(["numbers", "index_cv"])) == ["Indices", "Selectivity"]
    assert "no interval" in fitted_stock.spawning_biomass(imported).caption


def test_an_absolute_estimate_is_set_against_the_fit():
    stated = {"stock": "West", "year": 2018, "subyear": "Q2", "from_age": 8, "tonnes": 20_000, "log_sd": 0.2}
    model = xr.Dataset(
        {f"biomass_estimate_{name}": ("biomass_estimate", [one]) for name, one in stated.items()}
    )
    model["predicted_biomass_estimate"] = ("biomass_estimate", [20_000 * np.exp(-0.3)])
    [table] = fit_to_data.biomass_estimates(model)
    # exp(1.96 x 0.2) is 1.48.
    assert texts(table) == [["West, age 8 and over", "2018, Q2", "20,000", "13,500-29,600", "14,800", "+1.5"]]


def test_a_break_in_catchability_is_marked_and_restarts_the_error():
    residual = np.array([[2.0, 2, 2, 0.3, -0.4], [0.1, -0.1, 0.1, -0.1, 0.1]]).T
    model = xr.Dataset(
        {
            "index": (["year", "series"], np.exp(residual)),
            "predicted_index": (["year", "series"], np.ones((5, 2))),
            "index_residual": (["year", "series"], residual),
            "index_error_from_year": ("series", [2003, 2000]),
            "series_unit": ("series", ["biomass", "numbers"]),
        },
        {"year": 2000 + np.arange(5), "series": ["larvae", "traps"]},
    )
    fits, residuals = fit_to_data.indices(model)
    for figure in [fits, residuals]:
        assert [upright_lines(panel) for panel in figure.panels] == [[2002.5], []]
    assert residuals.panels[0]["title"]["subtitle"][0].startswith("sd 0.35,")
    units = [panel["layer"][0]["encoding"]["y"]["axis"]["title"] for panel in fits.panels]
    assert units == [None, "in numbers"]


def test_an_index_s_bars_are_the_lognormal_interval_of_its_cv():
    # A CV of sqrt(e - 1) is a log standard deviation of 1, and exp(1.96) is 7.099.
    by_year = {"index": 10.0, "predicted_index": 10.0, "index_residual": 0.0, "index_cv": np.sqrt(np.e - 1)}
    model = xr.Dataset(
        {name: (["year", "series"], [[value]]) for name, value in by_year.items()},
        {"year": [2000], "series": ["larvae"]},
    )
    [bar] = drawn(fit_to_data.indices(model)[0].panels[0], "rule")
    assert bar["y"] + bar["y2"] == pytest.approx([10 / 7.099, 70.99], rel=1e-4)


def test_length_samples_count_alike_at_the_middles_of_their_classes():
    axes = ["year", "subyear", "area", "fleet", "length"]
    model = xr.Dataset(
        {
            "lengths": (axes, np.reshape([10.0, 0, 500, 500], (1, 2, 1, 1, 2))),
            "predicted_lengths": (axes, np.reshape([0.0, 10, 500, 500], (1, 2, 1, 1, 2))),
        },
        {"year": [2000], "fleet": ["traps"], "length": [100.0, 140.0]},
    )
    frequencies, means = [figure.panels[0] for figure in fit_to_data.lengths(model)]
    assert drawn(frequencies, "rect")[0]["y"] == [0.75, 0.25]
    assert drawn(means, "point")[0]["y"] == [130]
    assert drawn(means, "line")[0]["y"] == [150]


def test_a_tag_transition_is_a_share_of_those_leaving_in_the_colour_of_where_they_went():
    axes = ["stock_group", "age_class", "subyear", "area", "to_area"]
    model = xr.Dataset(
        {
            "tags": (axes, [[[[[6.0, 2], [0, 0]]]]]),
            "predicted_tags": (axes, [[[[[5.0, 3], [0, 0]]]]]),
        },
        {"stock_group": ["Fish"], "area": ["North", "South"]},
    )
    [panel] = fit_to_data.tags(model)[0].panels
    assert [(one["x"], one["y"]) for one in drawn(panel, "point")] == [([0.625], [0.75]), ([0.375], [0.25])]
    assert [one["mark"]["color"] for one in panel["layer"][1:]] == [colour(0), colour(1)]


def test_distribution_is_of_recent_biomass_and_mixing_weighs_subyears_by_their_length():
    # From the second year, more big fish are north in the short subyear.
    numbers = np.ones((11, 2, 2, 2, 1))
    numbers[1:, 0, 0, 0] = 3
    model = xr.Dataset(
        {
            "numbers": (["year", "subyear", "stock", "area", "age"], numbers),
            "weight": (["subyear", "stock", "age"], [[[2.0], [1.0]]] * 2),
            "duration": ("subyear", [0.25, 0.75]),
        },
        {
            "year": range(11),
            "subyear": ["short", "long"],
            "stock": ["big", "small"],
            "area": ["North", "South"],
        },
    )
    seasonal, mixing = fitted_stock.distribution(model)
    assert drawn(seasonal.panels[0], "bar")[0]["y2"] == [0.75, 0.5]
    # In the north there are 0.25 x 6 + 0.75 x 2 = 3 t of big fish, to 1 t of small.
    assert drawn(mixing.panels[0], "area")[0]["y2"][-1] == 0.75


def test_a_hinge_is_drawn_in_tonnes_and_says_whether_it_was_fixed(stored):
    model = stored.copy(deep=True)
    model["curve_hinge"][:] = 0.25
    model["curve_unfished_ssb"][-1] = 8000
    east, west = fitted_stock.stock_recruitment(model).panels
    assert [upright_lines(east), upright_lines(west)] == [[], [2000]]
    assert west["title"]["subtitle"][-1].endswith("2,000 t, as estimated")
    model.attrs["settings"] = json.dumps({"stocks": {"West": {"hinge_years": [1990, 1995]}}})
    _, west = fitted_stock.stock_recruitment(model).panels
    assert west["title"]["subtitle"][-1].endswith("the mean of 1990-1995")


@pytest.fixture
def without_restarts_or_self_test():
    """Its profile is a parabola in log biomass with a standard deviation of 0.25, from 0.7 to 3 times."""
    multiples = np.array([0.7, 1, 1.3, 2, 3])
    change = 0.5 * (np.log(multiples) / 0.25) ** 2
    return xr.Dataset(
        {
            "ssb": (["year", "stock"], [[800.0], [900], [1000]]),
            "index": (["year", "series"], [[1.0], [2], [3]]),
            "profile_ssb": (["stock", "multiple"], [1000 * multiples]),
            "profile_change": (["stock", "multiple", "component"], [np.outer(change, [0.25, 0.75])]),
            "profile_converged": (["stock", "multiple"], [[True] * 5]),
            "retrospective_ssb": (["peel", "year", "stock"], [[[850.0], [990], [np.nan]]]),
            "retrospective_converged": ("peel", [True]),
            "mohns_rho": ("stock", [0.1]),
            "hindcast_index": (["peel", "series"], [[2.5]]),
            "mase": ("series", [0.45]),
        },
        {
            "year": [2022, 2023, 2024],
            "stock": ["Fish"],
            "series": ["larvae"],
            "peel": [1],
            "component": ["survey", "priors"],
        },
        {"trial": "a", "warning": "", "errors": "", "failed_refits": 0},
    )


def test_the_range_of_a_profile_is_where_it_rises_by_1_92(without_restarts_or_self_test):
    # exp(1.96 x 0.25) is 1.63, and the lower end, at 0.61, lies beyond the profile.
    table = diagnostics.profile_table(without_restarts_or_self_test)
    assert texts(table) == [["Fish", "1,000", "under 700", "1,630"]]


def test_skipped_diagnostics_are_said_to_be_skipped(without_restarts_or_self_test, stored):
    page = render(diagnostics.diagnostics_page(without_restarts_or_self_test, stored))
    assert "Skipped (--restarts 0)" in page
    assert "Skipped (--simulations 0)" in page
    assert len(diagnostics.diagnostic_tables(without_restarts_or_self_test)) == 2
    assert diagnostics.problems(without_restarts_or_self_test) == []


def test_the_self_test_leaves_out_refits_that_failed():
    errors = np.array([[0, -0.1], [0, 0.1], [0, 9.0]])[..., None]
    found = xr.Dataset(
        {
            "self_test_ssb_error": (["simulation", "year", "stock"], errors),
            "self_test_depletion_error": (["simulation", "year", "stock"], errors + 0.2),
            "self_test_converged": ("simulation", [True, True, False]),
            "self_test_coverage": (["year", "stock"], [[1.0], [0.5]]),
        },
        {"stock": ["Fish"]},
    )
    assert texts(diagnostics.self_test_table(found)) == [
        ["Fish", "+0% (-9% to +9%)", "+20% (+11% to +29%)", "50%", "75%"]
    ]


def test_the_runs_test_counts_every_order():
    residual = np.array([1, 1, np.nan, 1, -1, -1, 1, -1, -1, -1])
    runs = [
        1 + np.count_nonzero(np.diff(np.isin(range(9), above)))
        for above in itertools.combinations(range(9), 4)
    ]
    assert runs_test(residual) == pytest.approx(np.mean(np.array(runs) <= 4))
    assert runs_test(np.array([1.0, -1] * 5)) == 1
