"""Each line of the panel that opens the report, on results and models made to trip it or not."""

import numpy as np
import pytest
import xarray as xr
from made_up_results import LAST_REAL_CATCH, results_of

from data.errors import ATTENTION
from mse.report.parts.page import Verdict
from mse.report.performance.trust import findings

ALTERNATING = np.array([1.0, -1] * 6)
ONE_RUN_EACH = np.array([1.0] * 6 + [-1] * 6)


def model_of(interval=(800, 1250), held=0.0, larvae=0.1 * ALTERNATING, traps=0.2 * ALTERNATING):
    """Its early years have a wide interval, and it has a wild series that no rule sees."""
    lower, upper = np.full((12, 1), 1.0), np.full((12, 1), 1e6)
    lower[-1], upper[-1] = interval
    return xr.Dataset(
        {
            "ssb_lower": (["year", "stock"], lower),
            "ssb_upper": (["year", "stock"], upper),
            "held_ssb": ("stock", [held]),
            "index_residual": (["year", "series"], np.transpose([3 * ONE_RUN_EACH, larvae, traps])),
        },
        {"year": 2013 + np.arange(12), "stock": ["Fish"], "series": ["ended", "larvae", "traps"]},
        {"converged": 1},
    )


def diagnostics_of(rho, converged=(True,) * 5, **attributes):
    return xr.Dataset(
        {"mohns_rho": ("stock", [rho]), "retrospective_converged": ("peel", list(converged))},
        {"stock": ["Fish"]},
        {"trial": "a", "objective": 100.0, "data_hash": "abc"} | attributes,
    )


def panel(results=None, models=None, diagnostics=None):
    results = results_of() if results is None else results
    models = {"a": model_of()} if models is None else models
    return {line.topic: line for line in findings(results, models, diagnostics)}


def test_sound_results_bring_no_caution():
    assert {topic: line.verdict for topic, line in panel(diagnostics=diagnostics_of(0.1)).items()} == {
        "Convergence": Verdict.FINE,
        "Stock size": Verdict.FINE,
        "Retrospective": Verdict.FINE,
        "Index fit": Verdict.FINE,
        "Index jumps": Verdict.UNKNOWN,  # Format 1 does not record them.
        "Left out": Verdict.NOTE,
    }


def test_without_models_nothing_passes_unchecked():
    lines = panel(models={})
    assert {lines[topic].verdict for topic in ["Stock size", "Retrospective", "Index fit"]} == {
        Verdict.UNKNOWN
    }


def test_a_failed_fit_is_named():
    results = results_of(weights=(1, 1, 1)).assign(converged=("trial", [1, 0, 1]))
    line = panel(results)["Convergence"]
    assert line.verdict == Verdict.CAUTION
    assert "1 of 3 trials: b." in line.text


def test_a_restart_that_beats_the_fit_is_a_caution():
    diagnostics = diagnostics_of(0.1).assign(restart_change=("restart", [5.0, np.nan, -2.5]))
    line = panel(diagnostics=diagnostics)["Convergence"]
    assert line.verdict == Verdict.CAUTION
    assert "lower by 2.50" in line.text


def test_the_interval_is_the_widest_by_ratio_of_the_fits_that_leave_abundance_free():
    models = {"a": model_of((2000, 5000)), "b": model_of((300, 1200)), "c": model_of((10, 900), held=500)}
    results = results_of(weights=(1, 1, 1))
    results["ssb_history"][:, -1, 0] = [3000, 600, 500]
    line = panel(results, models)["Stock size"]
    assert line.verdict == Verdict.CAUTION
    for words in [
        "in 2024 is 500\N{EN DASH}3,000 t Fish",
        "300\N{EN DASH}1,200 t Fish (b)",
        "up to a factor of 4.0",
    ]:
        assert words in line.text


@pytest.mark.parametrize(
    ("rho", "verdict", "words"),
    [
        (0.19, Verdict.FINE, "0.19 Fish (a, 5 peels)"),
        (-0.19, Verdict.FINE, "-0.19 Fish"),
        (0.21, Verdict.CAUTION, "may be too high"),
        (-0.21, Verdict.CAUTION, "may be too low"),
    ],
)
def test_mohns_rho_is_judged_by_its_size_and_explained_by_its_sign(rho, verdict, words):
    line = panel(diagnostics=diagnostics_of(rho))["Retrospective"]
    assert line.verdict == verdict
    assert words in line.text


def test_peels_that_failed_are_owned_up_to():
    some = panel(diagnostics=diagnostics_of(0.1, [True, False, True]))["Retrospective"]
    assert "the 2 of 3 peels that converged" in some.text
    assert panel(diagnostics=diagnostics_of(np.nan, [False]))["Retrospective"].verdict == Verdict.CAUTION


@pytest.mark.parametrize("other", [{"objective": 100.5}, {"data_hash": "xyz"}])
def test_diagnostics_of_another_fit_are_not_quoted(other):
    line = panel(diagnostics=diagnostics_of(0.13, **other))["Retrospective"]
    assert line.verdict == Verdict.UNKNOWN
    assert "another fit" in line.text
    assert "0.13" not in line.text


def test_the_command_names_a_trial_that_can_be_diagnosed():
    results = results_of(weights=(1, 1))
    held = model_of(held=500)
    assert (
        "`bluefin diagnose --trials b`" in panel(results, {"a": held, "b": model_of()})["Retrospective"].text
    )
    assert "--trials" not in panel(results, {"a": held})["Retrospective"].text


def test_indices_that_fit_badly_are_named_if_rules_see_them():
    model = model_of(larvae=np.log(2.5) * ALTERNATING, traps=0.1 * ONE_RUN_EACH)
    line = panel(models={"a": model})["Index fit"]
    assert line.verdict == Verdict.CAUTION
    assert "shown: larvae (2.5)." in line.text
    assert "on end: traps." in line.text


def test_an_index_is_judged_by_its_median_error_over_the_trials():
    factors = {"a": 1.1, "b": 2.0, "c": 9.0}
    models = {trial: model_of(larvae=np.log(factor) * ALTERNATING) for trial, factor in factors.items()}
    assert "larvae (2.0)" in panel(results_of(weights=(1, 1, 1)), models)["Index fit"].text


def test_the_indices_suggested_to_rules_are_named_first():
    model = model_of(larvae=np.log(3) * ALTERNATING, traps=np.log(2) * ALTERNATING)
    results = results_of(settings={"a": {"management": {"cap": {}, "series": {"Sea": ["traps"]}}}})
    assert "traps (2.0) and larvae (3.0)" in panel(results, {"a": model})["Index fit"].text
    assert "larvae (3.0) and traps (2.0)" in panel(models={"a": model})["Index fit"].text


def test_an_index_is_judged_on_the_years_since_its_catchability_changed():
    model = model_of(larvae=np.concatenate([np.full(6, 2.0), 0.1 * ALTERNATING[:6]]))
    assert panel(models={"a": model})["Index fit"].verdict == Verdict.CAUTION
    model["index_error_from_year"] = ("series", [2013, 2019, 2013])
    assert panel(models={"a": model})["Index fit"].verdict == Verdict.FINE


def test_an_unexplained_jump_is_given_with_its_size_and_direction():
    def line(unexplained):
        jumps = {
            "index_jump": (["trial", "series"], np.log([[0.8, 3], [0.4, 1.5]])),
            "index_jump_is_unexplained": (["trial", "series"], unexplained),
        }
        return panel(results_of(weights=(1, 1)).assign(jumps))["Index jumps"]

    assert line([[False, False], [False, False]]).verdict == Verdict.FINE
    found = line([[True, False], [True, True]])
    assert found.verdict == Verdict.CAUTION
    assert "larvae (up to 60% lower) and traps (50% higher, in 1 trial)" in found.text


@pytest.mark.parametrize("stored_as", ["settings", "variables"])
@pytest.mark.parametrize(
    ("cap", "in_force", "words"),
    [
        (90, 100, "cap of 90 t in b is under the TAC in force (100 t)"),
        (102, 100, "only 2.0% above the TAC in force (100 t)"),
        (70, LAST_REAL_CATCH, "under the last catch (80 t)"),
        (110, 100, None),
    ],
)
def test_a_cap_is_mentioned_only_if_it_is_under_or_near_the_tac(stored_as, cap, in_force, words):
    if stored_as == "settings":
        own = {"management": {"cap": {"Sea": cap}}, "projection": {"interim_tac": {"Sea": in_force}}}
        results = results_of(weights=(1, 1), settings={"b": own})
    else:
        results = results_of(weights=(1, 1)).assign(
            tac_cap=(["trial", "region"], [[np.inf], [cap]]),
            tac_in_force=(["trial", "region"], [[100], [in_force]]),
        )
    line = panel(results).get("Cap on the TAC")
    assert line is None if words is None else words in line.text


@pytest.mark.parametrize(
    ("table", "name", "plain", "other", "risk"),
    [
        ("uncertainty", "method", "point", "hessian", "uncertainty in each model's parameters"),
        ("projection", "overcatch", "none", {"share": {"all": 0.1}, "tonnes": {}}, "catch above the TAC"),
        ("projection", "recruitment_autocorrelation", {"all": 0.0}, {"Fish": "estimated"}, "runs of weak"),
        ("observation", "autocorrelation", {}, {"all": 0.5}, "index errors that last"),
        ("observation", "creep", 0.0, 0.01, "indices that drift"),
        ("observation", "power", {"all": 1.0}, {"all": 0.5}, "indices that drift"),
        ("projection", "distribution", "none", {"from_year": 2030}, "changes in where the fish go"),
    ],
)
def test_what_the_trials_leave_out_follows_their_settings(table, name, plain, other, risk):
    def text(value, weight):
        own = {"projection": {"interim_tac": {}}, table: {name: value, "interim_tac": {}}}
        return panel(results_of(weights=(1, weight), settings={"b": own}))["Left out"].text

    assert risk in text(plain, 1).split(".")[0]
    assert risk not in text(other, 1)
    assert f"Only trials outside the pool have: {risk}" in text(other, 0)


def test_a_shift_in_productivity_is_seen_in_the_results():
    assert "shift in productivity" in panel()["Left out"].text
    shifted = results_of(ssb_unfished=np.where(np.arange(31) > 10, 2000, 4000))
    assert "shift in productivity" not in panel(shifted)["Left out"].text


def test_robustness_trials_that_were_not_run_are_missed():
    assert "No robustness trial was run" in panel(results_of(weights=(1, 1)))["Left out"].text
    assert "robustness" not in panel(results_of(weights=(1, 0)))["Left out"].text


def test_a_probable_mistake_in_the_data_comes_first():
    results = results_of().assign_attrs(notices=f"A table is not used.\n{ATTENTION}2024 is partly reported.")
    first = next(iter(panel(results).values()))
    assert first.verdict == Verdict.CAUTION
    assert "2024 is partly reported" in first.text
    assert "not used" not in first.text


@pytest.mark.parametrize(
    ("weight", "verdict", "words"),
    [(0.045, Verdict.CAUTION, "only 4.5% of the grid's weight"), (1.0, Verdict.FINE, "whole grid")],
)
def test_imported_models_are_judged_by_their_replay_and_not_by_a_fit(weight, verdict, words):
    results = results_of(weights=(2, 1)).assign(replay_gap=("trial", [0.0004, 0.0012]))
    model = model_of().drop_vars(["ssb_lower", "ssb_upper", "held_ssb"])
    lines = panel(results.assign_attrs(grid_weight_present=weight), {"a": model})
    assert list(lines) == ["Models", "Stock size", "Index fit", "Index jumps", "Left out"]
    assert lines["Models"].verdict == verdict
    assert "within 0.12%" in lines["Models"].text
    assert words in lines["Models"].text


def test_a_variant_is_not_counted_as_an_imported_model_and_rebuilt_indices_are_a_caution():
    notice = "The indices are rebuilt from the model's residuals, and end in 2019."
    results = results_of(weights=(1, 0)).assign(replay_gap=("trial", [0.001, 0.001]))
    settings = results.attrs["settings"].replace('"b"', '"a+creep"')
    results = results.assign_coords(trial=["a", "a+creep"]).assign_attrs(settings=settings, notices=notice)
    models, indices = findings(results, {})[:2]
    assert models.text.startswith("1 operating model came from")
    assert (indices.verdict, indices.text) == (Verdict.CAUTION, notice)


def test_the_adopted_rule_on_fitted_trials_is_not_taken_for_iccats_evaluation():
    def topics(rule):
        results = results_of().assign_attrs(procedures=f'{{"mine": {{"rule": "{rule}"}}}}')
        return [finding.topic for finding in findings(results, {})]

    assert "Adopted rule" in topics("br")
    assert "Adopted rule" not in topics("constant")
