from functools import partial

import numpy as np
import pytest
from shapes import check_shapes

import mp
from mp.decision import ProcedureError, Records, decide, observe
from mp.limits import Limits

WEST = Limits(minimum_change=np.array([200.0]), maximum_change=np.array([0.15]), cap=np.array([6000.0]))
IN_FORCE = np.array([[1000.0], [2000], [3000]])


def records_of(**changes):
    """Three replicates, with data for 2000-2010."""
    fields = {
        "years": np.arange(2000, 2011),
        "series": ["larvae"],
        "regions": ["West"],
        "index": np.ones((3, 1, 11)),
        "catch": np.ones((3, 1, 11)),
        "suggested_series": {"West": ["larvae"]},
        "first_decision": 2010,
    }
    return Records(**fields | changes)


def decide_with(rule):
    records = records_of()
    return decide(rule, records, 2010, IN_FORCE, WEST), records


def test_records_have_their_declared_shapes():
    assert check_shapes(records_of(length_classes=np.arange(4.0))) == 4
    assert check_shapes(observe(records_of(), 2010, IN_FORCE, 0)) == 2
    assert check_shapes(WEST.__class__(**{name: np.ones(2) for name in WEST.by_name()})) == 10


@pytest.mark.parametrize(("lag", "last"), [(1, 2009), (2, 2008), (4, 2006)])
def test_a_rule_sees_the_data_through_the_lag_and_no_further(lag, last):
    obs = observe(records_of(data_lag=lag), 2010, IN_FORCE, 0)
    assert (obs.years[-1], len(obs.indices["larvae"]), obs.data_lag) == (last, last - 1999, lag)
    assert obs.reference_years == (last - 4, last)
    assert observe(records_of(reference_years=(2001, 2003)), 2010, IN_FORCE, 0).reference_years == (
        2001,
        2003,
    )


def test_the_first_decisions_limits_apply_to_it_alone():
    limits = Limits(minimum_change=0, maximum_change=0.35, cap=np.inf, first_maximum_cut=0.1)
    cuts = [
        decide(lambda obs: {"West": 0}, records_of(), year, IN_FORCE, limits)[0, 0] for year in [2010, 2012]
    ]
    assert cuts == pytest.approx([900, 650])


def test_the_deeper_cut_follows_each_replicates_own_index():
    records = records_of(first_decision=2008)
    records.index[1, 0, -3:] = 0.4
    limits = Limits(
        minimum_change=0, maximum_change=0.15, cap=np.inf, cut_threshold=np.array([0.5]), deeper_cut=0.6
    )
    assert decide(lambda obs: {"West": 0}, records, 2012, IN_FORCE, limits).ravel() == pytest.approx(
        [850, 800, 2550]
    )


@pytest.mark.parametrize("all_replicates", [False, True])
def test_memory_is_each_replicates_own_and_lasts_between_decisions(all_replicates):
    @mp.procedure(exempt_from_limits=True, all_replicates=all_replicates)
    def running_total(obs):
        obs.memory["total"] = obs.memory.get("total", 0) + obs.tac["West"]
        return {"West": obs.memory["total"]}

    for _ in range(2):  # Fresh records start with no memory.
        records = records_of()
        tacs = [
            decide(running_total, records, year, IN_FORCE, WEST).ravel().tolist() for year in [2010, 2012]
        ]
        assert tacs == [[1000, 2000, 3000], [2000, 4000, 6000]]


def test_each_regions_copy_of_a_rule_has_its_own_memory():
    @mp.procedure(exempt_from_limits=True)
    def adding(obs, step):
        obs.memory["total"] = obs.memory.get("total", 0) + step
        return dict.fromkeys(obs.tac, obs.memory["total"])

    records = records_of(regions=["East", "West"], catch=np.ones((3, 2, 11)))
    rules = {"East": partial(adding, step=1), "West": partial(adding, step=10)}
    for year in [2010, 2012]:
        tac = decide(rules, records, year, np.ones((3, 2)), WEST)
    assert tac.tolist() == [[2, 20]] * 3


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
        ({"West": -5.0}, "returned -5 for West"),
        ({"West": 2000.0, "Wset": 2000.0}, "Return a dict"),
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
    calls = []

    @mp.procedure(
        tune="scale",
    )
    def rule(obs, scale=1.0):
        calls.append(obs.year)
        return answer

    with pytest.raises(ProcedureError, match=f"in 2010, replicate 1, .*{message}") as raised:
        decide_with(partial(rule, scale=2))
    raised.match(r"defined at test_decision.py, line \d+: def rule\(obs, scale=1.0\)")
    assert calls == [2010]


def test_a_rule_for_all_replicates_that_raises_is_told_which_they_were():
    with pytest.raises(ProcedureError, match="in 2010, replicates 1-3, it raised ZeroDivisionError"):
        decide_with(mp.procedure(all_replicates=True)(lambda obs: 1 / 0))


def test_an_exception_names_the_rules_own_line():
    def rule(obs):
        return {"West": np.mean(obs.indices["larvea"])}

    with pytest.raises(ProcedureError, match=r"KeyError.*test_decision.py, line \d+: return .*larvea"):
        decide_with(rule)
