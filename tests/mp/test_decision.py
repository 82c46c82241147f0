from functools import partial

import numpy as np
import pytest

import mp
from mp.decision import ProcedureError, Records, decide
from mp.limits import Limits, limit_steps

WEST = Limits(np.array([200.0]), np.array([0.15]), np.array([6000.0]))


def observation(*series, first_year=2012):
    """Data for 2006 on; the reference years are 2006-2010, whose last catch is 900 t."""
    years = 2006 + np.arange(len(series[0]))
    indices = {f"index {position}": np.array(values, dtype=float) for position, values in enumerate(series)}
    return mp.Observation(
        year=years[-1] + 2,
        years=years,
        indices=indices,
        catch={"West": np.where(years == 2010, 900.0, 500.0)},
        tac={"West": 1000.0},
        series={"West": list(indices)},
        first_year=first_year,
    )


@pytest.mark.parametrize(
    ("in_force", "proposed", "expected"),
    [
        (2000, 2199, 2000),
        (2000, 1801, 2000),
        (2000, 2200, 2200),
        (2000, 9000, 2300),
        (2000, 0, 1700),
        (5900, 6500, 6000),
        (8000, 8000, 6000),
        (1000, 2000, 1150),  # The limited change of 150 t is under the minimum, but the proposed one is not.
    ],
)
def test_limits_worked_on_paper(in_force, proposed, expected):
    assert limit_steps(np.array([proposed]), np.array([in_force]), WEST)["cap"].item() == pytest.approx(
        expected
    )


def test_index_ratio_worked_on_paper():
    # Scaled, the last three years are (1.5, 1), (1.5, missing) and (1.5, 2), so J is 1.25, 1.5 and 1.75.
    obs = observation([2, 2, 2, 2, 2, 3, 3, 3], [10, np.nan, 10, 10, 10, 10, np.nan, 20])
    assert mp.index_ratio(obs)["West"] == pytest.approx(900 * 1.5)
    assert mp.index_ratio(obs, multiplier=0.5)["West"] == pytest.approx(450 * 1.5)


def test_index_ratio_cuts_harder_under_its_threshold():
    assert mp.index_ratio(observation([5] * 5 + [1] * 3))["West"] == pytest.approx(900 * 0.2 * (0.2 / 0.5))


@pytest.mark.parametrize(("trend", "gain"), [(0.1, 0.05), (-0.1, 0.15)])
def test_target_slope_worked_on_paper(trend, gain):
    # An exponential index: its 5-year mean, 4 years on, is exp(4 trend) times the target.
    tac = mp.target_slope(observation(np.exp(trend * np.arange(9))))["West"]
    assert tac == pytest.approx(1000 * (1 + gain * trend + gain * (np.exp(4 * trend) - 1)))


@pytest.mark.parametrize("rule", [mp.index_ratio, mp.target_slope, mp.constant])
def test_without_recent_data_the_tac_is_held(rule):
    assert rule(observation([1, 2, 3, 4, 5] + [np.nan] * 6))["West"] == 1000


def decide_with(rule):
    records = Records(
        np.arange(2000, 2011),
        ["larvae"],
        ["West"],
        np.ones((3, 1, 11)),
        np.ones((3, 1, 11)),
        {"West": ["larvae"]},
        2010,
    )
    return decide(rule, records, 2010, np.array([[1000.0], [2000], [3000]]), WEST), records


def test_only_an_exempt_rule_escapes_the_limits():
    assert decide_with(mp.zero)[0].ravel().tolist() == [0, 0, 0]
    assert decide_with(partial(mp.zero))[0].ravel().tolist() == [0, 0, 0]
    assert decide_with(lambda obs: {"West": 0})[0].ravel().tolist() == pytest.approx([850, 1700, 2550])


@pytest.mark.parametrize("all_replicates", [False, True])
def test_a_rule_cannot_change_the_records(all_replicates):
    @mp.procedure(all_replicates=all_replicates)
    def vandal(obs):
        obs.indices["larvae"][:] = obs.catch["West"][:] = obs.years[:] = 0
        obs.series["West"].clear()
        obs.tac["West"] *= 2
        return obs.tac

    tac, records = decide_with(vandal)
    assert tac.ravel().tolist() == pytest.approx([1150, 2300, 3450])
    assert records.index.min() == records.catch.min() == 1
    assert (records.years[0], records.suggested_series) == (2000, {"West": ["larvae"]})


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"West": np.nan}, "returned nan for West"),
        ({"West": -5}, "returned -5 for West"),
        ({"West": np.inf}, "returned inf for West"),
        ({"West": "2000"}, "Return one number"),
        ({"West": None}, "Return one number"),
        ({"West": [1, 2]}, "Return one number"),
        ({"Wset": 2000}, "Return a dict"),
        (2000, "Return a dict"),
    ],
)
def test_a_bad_answer_is_an_error_and_never_a_tac(answer, message):
    def rule(obs):
        if obs.year == 2010:
            return answer
        return obs.tac

    with pytest.raises(ProcedureError, match=f"in 2010, replicate 1, .*{message}") as raised:
        decide_with(rule)
    raised.match(r"test_decision.py, line \d+: return answer")


def test_a_rule_for_all_replicates_that_raises_is_told_which_they_were():
    with pytest.raises(ProcedureError, match="in 2010, replicates 1-3, it raised ZeroDivisionError"):
        decide_with(mp.procedure(all_replicates=True)(lambda obs: 1 / 0))


def test_an_exception_names_the_rules_own_line():
    def rule(obs):
        return {"West": np.mean(obs.indices["larvea"])}

    with pytest.raises(ProcedureError, match=r"KeyError.*test_decision.py, line \d+: return .*larvea"):
        decide_with(rule)
