"""The search for a rule's parameters, on functions whose answers are known."""

import numpy as np
import pytest
from scipy.special import expit
from shapes import check_shapes

from mse.decisions.rough_search import solve_from_rough
from mse.decisions.search import search
from mse.decisions.solving import solve
from mse.decisions.targets import TuningParameter

SCALE = TuningParameter(parameter="scale", start=1, low=0.05, high=20)
YEARS = TuningParameter(parameter="years", start=3, low=0.15, high=60, whole=True)


@pytest.mark.parametrize("seed", range(30))
def test_the_search_solves_coupled_stepped_functions_with_plateaus(seed):
    random = np.random.default_rng(seed)
    root, steepness = random.uniform(-1.5, 1.5, 2), random.uniform(1, 4, 2) * random.choice([-1, 1], 2)
    coupling, tried = np.eye(2) + random.uniform(-0.3, 0.3, (2, 2)) * (1 - np.eye(2)), []

    def misses(point):
        tried.append(point)
        return np.round(expit(steepness * (coupling @ np.clip(point - root, -1.2, 1.2))), 3) - 0.5

    found = search(misses, np.zeros(2), np.full(2, -3.0), np.full(2, 3.0), np.full(2, 0.005))
    assert len(tried) <= 25
    assert np.abs(misses(found)).max() <= 0.005


def test_one_target_is_met_where_the_other_is_out_of_reach():
    def misses(point):
        second = np.minimum(point[1], 0.5)  # a cap
        return np.array([expit(-2 * point[0] - 0.3 * second) - 0.75, expit(-second - 0.5 * point[0]) - 0.2])

    found = search(misses, np.zeros(2), np.full(2, -3.0), np.full(2, 3.0), np.full(2, 0.002))
    assert abs(misses(found)[0]) <= 0.002
    assert found[1] >= 0.5


def solved(miss, parameter=SCALE):
    return solve(lambda values: np.array([miss(values[0])]), [parameter], np.array([0.005]))


def test_a_target_beyond_every_value_is_out_of_reach():
    solution = solved(lambda scale: scale / 40 - 1)
    assert (solution.values, solution.verdicts[0].kind) == (20, "beyond")
    assert check_shapes(solution) == 1


def test_a_target_that_the_statistic_jumps_over_is_out_of_reach():
    verdict = solved(lambda scale: 0.3 if scale > 2.5 else -0.1).verdicts[0]
    assert verdict.out_of_reach
    np.testing.assert_allclose(verdict.jump, [[2.5, -0.1], [2.5, 0.3]], rtol=1e-3)


@pytest.mark.parametrize("peak", [0.3, 1.4, 3.9, 11])
def test_a_target_just_under_a_peak_is_found(peak):
    def miss(scale):  # Like catch, it rises and falls. It is -0.01 only 15% either side of the peak.
        return scale / peak * np.exp(1 - scale / peak) - 1.002

    solution = solved(miss)
    assert solution.verdicts == {}
    assert solution.values[0] == pytest.approx(peak, rel=0.09)


def test_a_search_that_runs_out_of_evaluations_does_not_call_the_target_out_of_reach(monkeypatch):
    monkeypatch.setattr("mse.decisions.search.MOST_EVALUATIONS", 1)

    def misses(values):  # Both are zero at (2, 3).
        first, second = np.log(values / [2, 3])
        return np.array([first + 0.7 * second, second + 0.7 * first])

    verdicts = solve(misses, [SCALE, SCALE], np.full(2, 0.001)).verdicts
    assert {verdict.kind for verdict in verdicts.values()} == {"within"}
    assert not any(verdict.out_of_reach for verdict in verdicts.values())


def test_an_undefined_statistic_shows_nothing():
    assert solved(lambda scale: np.nan if scale > 3 else -1).verdicts[0].kind == "unknown"


@pytest.mark.parametrize(("wanted", "best", "jump"), [(7, 7, None), (7.3, 7, [7, 8]), (1.9, 2, [1, 2])])
def test_an_integer_parameter_takes_whole_values(wanted, best, jump):
    tried = []
    solution = solved(lambda years: tried.append(years) or years - wanted, YEARS)
    assert all(years == int(years) and 1 <= years <= 60 for years in tried)
    assert solution.values == best
    assert [[value for value, _ in one.jump] for one in solution.verdicts.values()] == (
        [jump] if jump else []
    )


def test_a_rough_copy_leads_to_the_exact_root_in_few_exact_steps():
    tried = []

    def chances(values):
        return expit(-np.array([[2, 0.4], [0.6, 1]]) @ np.log(values / [0.4, 3])) - 0.5

    def exact(values):
        tried.append(values)
        return chances(values)

    found = solve_from_rough(
        lambda values: np.round(chances(values) + np.array([0.04, -0.03]), 3),
        exact,
        [SCALE] * 2,
        np.full(2, 0.002),
    )
    np.testing.assert_allclose(found, [0.4, 3], rtol=0.015)
    assert len(tried) <= 3


@pytest.mark.parametrize("exact", [0.3, np.nan])
def test_what_only_the_rough_copy_meets_is_no_solution(exact):
    assert solve_from_rough(np.log, lambda _: np.array([exact]), [SCALE], np.array([0.005])) is None
