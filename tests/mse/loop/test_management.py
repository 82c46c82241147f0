"""When decisions fall, what they see, and how far they go, on the model of paper_model.py."""

from types import SimpleNamespace

import numpy as np
import pytest
from paper_model import paper_model, paper_run, paper_simulation

from data.errors import InputError
from mse.loop import perfect
from mse.loop.closed_loop import run_loop
from trials.scenario import check_same_years


def run_seeing(settings, factor=1.0):
    seen = []

    def rule(obs):
        seen.append(obs)
        return {"Sea": factor * obs.tac["Sea"]}

    return seen, paper_run(paper_model(), settings, rule).tac[0, :, 0]


@pytest.mark.parametrize("lag", [1, 2, 4])
def test_the_data_lag_sets_the_first_decision_and_what_each_sees(lag):
    seen, tac = run_seeing(f"management.data_lag = {lag}\nprojection.years = 5", 1.1)
    assert [(obs.year, obs.years[-1]) for obs in seen] == [(2010 + lag + n, 2010 + n) for n in [0, 2, 4]]
    assert not np.isnan(seen[-1].catch["Sea"]).any()
    np.testing.assert_allclose(tac, [*[100] * (lag - 1), 110, 110, 121, 121, 133.1])


def test_agreed_tacs_stand_until_the_first_decision():
    agreed = "management.agreed_tac = { 2009.Sea = 70, 2012.Sea = 80, 2014.Sea = 60 }"
    seen, tac = run_seeing(agreed, 1.1)
    np.testing.assert_allclose(tac[:6], [70, 80, 80, 60, 66, 66])
    assert (seen[0].year, seen[0].first_year, len(tac)) == (2015, 2015, 34)
    np.testing.assert_allclose(seen[0].catch["Sea"][-4:], [100, 70, 80, 80], rtol=1e-3)
    assert run_seeing(f"{agreed}\nprojection.interim_tac = 90")[1][:2].tolist() == [90, 80]


def test_the_run_without_catch_takes_the_agreed_tacs_first():
    simulation = paper_simulation(paper_model(), "management.agreed_tac = { 2012.Sea = 80 }")
    assert run_loop(simulation, None, range(1), 1).tac[0, :4, 0].tolist() == [100, 80, 0, 0]


def test_rises_cuts_and_the_first_decision_have_their_own_limits():
    limits = "management = { maximum_rise = 0.2, maximum_cut = 0.35, first_maximum_cut = 0.1 }"
    np.testing.assert_allclose(run_seeing(limits, 0.0)[1][1:6:2], [90, 58.5, 38.025])
    np.testing.assert_allclose(run_seeing(limits, 9.0)[1][1:6:2], [120, 144, 172.8])


def test_a_shorter_horizon_is_the_start_of_a_longer_one():
    noisy = "projection.recruitment_sd = 0.5\nobservation.index_sd = 0.3\nprojection.years = "
    short, long = (paper_run(paper_model(), f"{noisy}{years}", replicates=3) for years in [8, 45])
    assert (short.ssb.shape[1], long.ssb.shape[1]) == (9, 46)
    np.testing.assert_array_equal(short.indices, long.indices[:, :9])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("management.agreed_tac.next.Sea = 1", "no year"),
        ("management.agreed_tac.2201.Sea = 1", "Correct the year"),
        ("management.agreed_tac.2012.See = 1", "Did you mean 'Sea'"),
        ("management.reference_years = [2008, 2011]", "within 2001-2010"),
        ("management.data_lag = 0", "greater than or equal to 1"),
    ],
)
def test_faulty_timing_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        paper_simulation(paper_model(), settings)


def test_trials_with_other_years_are_not_run_together():
    scenarios = {
        name: paper_simulation(paper_model(), settings).scenario
        for name, settings in {"usual": "", "late": "management.data_lag = 3"}.items()
    }
    with pytest.raises(InputError, match="usual in 2012-2041 and late in 2013-2042"):
        check_same_years(scenarios)


def mixed_fishery(tac):
    """Stocks of 1000 and 100 t. The first region's catch is 90% of the first, and the second's half."""
    return SimpleNamespace(
        catch_by_stock=tac @ np.array([[0.9, 0.1], [0.5, 0.5]]), biomass=np.tile([1000.0, 100], (len(tac), 1))
    )


def test_perfect_tacs_give_each_stock_its_rate_under_mixing():
    # 0.9 x + 0.5 y = 100 and 0.1 x + 0.5 y = 20.
    tac = perfect.solve_tacs(mixed_fishery, np.array([[0.1, 0.2]]), np.array([[5.0, 5]]))
    np.testing.assert_allclose(tac, [[100, 20]], rtol=1e-3)


def test_perfect_tacs_come_nearest_where_none_can_give_both_rates():
    # The second stock is to give 5 t, but the first region alone would take 11 t of it. With that region's
    # TAC x, (0.009 x - 1)^2 + (0.02 x - 1)^2 is least at x = 0.029 / 0.000481.
    tac = perfect.solve_tacs(mixed_fishery, np.array([[0.1, 0.05]]), np.array([[5.0, 5]]))
    np.testing.assert_allclose(tac, [[0.029 / 0.000481, 0]], rtol=1e-3)
