"""A user's rule is copied with its own neighbours, and watched for state. None of this needs a fit."""

import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from conftest import study_of

import mp
import mse
from mp.decision import Records, decide
from mp.limits import Limits
from mse.evaluation.procedures import resolve_procedures
from trials.study import Study

NO_LIMITS = Limits(minimum_change=0, maximum_change=1, cap=np.inf, least_rise=np.inf)


def written(folder, **files):
    """The rule `rule` in rule.py. Two underscores in a file's name stand for a slash."""
    for name, text in files.items():
        path = folder / f"{name.replace('__', '/')}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text))
    [procedure] = resolve_procedures(f"{folder}/rule.py:rule", Study())
    return procedure


def run(procedure, replicates=3):
    """The last TACs of five decisions, and the warnings of state."""
    records = Records(
        years=np.arange(2000, 2020),
        series=["larvae"],
        regions=["West"],
        index=np.random.default_rng(1).uniform(1, 2, (replicates, 1, 20)),
        catch=np.ones((replicates, 1, 20)),
        suggested_series={"West": ["larvae"]},
        first_decision=2010,
    )
    rules = procedure.load(["West"])
    tac = np.full((replicates, 1), 1000.0)
    for year in range(2010, 2020, 2):
        tac = decide(rules, records, year, tac, NO_LIMITS)
    return tac.ravel().tolist(), procedure.state_notices(rules)


@pytest.mark.parametrize(
    "rule",
    [
        "import helper\ndef rule(obs): return {'West': helper.TONNES}",
        "def rule(obs):\n import helper\n return {'West': helper.TONNES}",
        "import importlib\ndef rule(obs): return {'West': importlib.import_module('helper').TONNES}",
        "import relay\ndef rule(obs): return {'West': relay.tonnes()}",
        "import tools.inner\ndef rule(obs): return {'West': tools.inner.TONNES}",
        "def rule(obs):\n from tools.inner import TONNES\n return {'West': TONNES}",
    ],
    ids=["at the top", "in the function", "by importlib", "by a neighbour", "in a folder", "from a folder"],
)
def test_each_rule_gets_its_own_helper(tmp_path, monkeypatch, rule):
    monkeypatch.setitem(sys.modules, "helper", callers_own := type(sys)("helper"))
    procedures = [
        written(
            tmp_path / str(tonnes),
            rule=rule,
            helper=f"TONNES = {tonnes}",
            relay="def tonnes():\n import helper\n return helper.TONNES",
            tools__inner="from .figures import TONNES",
            tools__figures=f"TONNES = {tonnes}",
        )
        for tonnes in [100, 200]
    ]
    with ThreadPoolExecutor(2) as threads:
        outcomes = list(threads.map(run, procedures * 2))
    assert outcomes == [([100] * 3, []), ([200] * 3, [])] * 2
    assert sys.modules["helper"] is callers_own
    assert not {"relay", "tools", "tools.inner"} & set(sys.modules)


def test_a_helper_imported_in_the_function_travels_with_the_rule(tmp_path):
    rule = "def rule(obs):\n from tools import inner\n return {'West': inner.TONNES}"
    procedure = written(tmp_path / "mine", rule=rule, tools__inner="TONNES = 7")
    (tmp_path / "mine").rename(tmp_path / "gone")
    assert run(procedure)[0] == [7] * 3
    assert set(procedure.describe()["sources"]) == {"rule.py", "tools/inner.py"}


def test_a_neighbour_hides_no_library(tmp_path):
    rule = "import numpy, random, mp\ndef rule(obs): return {'West': numpy.sum([random.randint(4, 4)])}"
    broken = dict.fromkeys(["numpy", "random", "mp"], "1 / 0")
    assert run(written(tmp_path, rule=rule, **broken))[0] == [4] * 3


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return helper.fail()", r"ZeroDivisionError .* at rule.py, line 4: return helper.fail\(\)"),
        ("return None", r"a NoneType \(it is defined at rule.py, line 3: def rule\(obs\)\)"),
    ],
)
def test_a_fault_is_placed_in_the_users_file(tmp_path, body, message):
    rule = f"import helper, mp\n@mp.procedure()\ndef rule(obs):\n    {body}"
    with pytest.raises(mse.ProcedureError, match=message):
        run(written(tmp_path, rule=rule, helper="def fail(): 1 / 0"))


STATEFUL = {
    "calls": """
        calls = 0
        def rule(obs):
            global calls
            calls += 1
            return obs.tac""",
    "LAST": """
        LAST = {}
        def rule(obs):
            LAST["West"] = 0.5 * LAST.get("West", 1) + obs.indices["larvae"][-1]
            return dict(LAST)""",
    "BY_YEAR": """
        BY_YEAR = {}
        def rule(obs):
            return {"West": BY_YEAR.setdefault(obs.year, obs.indices["larvae"][-1])}""",
    "seen": """
        def make():
            seen = []
            return lambda obs: seen.append(obs.year) or obs.tac
        rule = make()""",
    "total": """
        def rule(obs):
            rule.total = getattr(rule, "total", 0) + 1
            return obs.tac""",
    "history": """
        def rule(obs, history=[]):
            history.append(obs.year)
            return obs.tac""",
    "level": """
        import numpy as np
        class Smoother:
            def __init__(self):
                self.level = np.ones(1)
            def __call__(self, obs):
                self.level += obs.indices["larvae"][-1]
                return {"West": self.level[0]}
        rule = Smoother()""",
    "random": """
        import numpy as np
        random = np.random.default_rng(1)
        def rule(obs):
            return {"West": random.uniform()}""",
    "LOG": """
        def rule(obs):
            import helper
            helper.LOG.append(1)
            return obs.tac""",
}
HARMLESS = {
    "memory": """
        def rule(obs):
            obs.memory["calls"] = obs.memory.get("calls", 0) + 1
            return {"West": obs.memory["calls"]}""",
    "a cache in a dict": """
        SQUARES = {}
        def rule(obs):
            obs.memory["calls"] = obs.memory.get("calls", 0) + 1
            return {"West": SQUARES.setdefault(obs.year, obs.year**2) + obs.memory["calls"]}""",
    "functools.cache": """
        import functools
        @functools.cache
        def factorial(n):
            return n * factorial(n - 1) if n else 1
        def rule(obs):
            return {"West": factorial(obs.year - 2010)}""",
    "a table filled once": """
        TABLE, READY = [], False
        def rule(obs):
            global READY
            if not READY:
                TABLE.extend(range(50))
                READY = True
            return {"West": TABLE[obs.year - 2000]}""",
    "a library's object": """
        import pandas as pd
        TABLE = pd.DataFrame({"West": range(3000)})
        def rule(obs):
            return {"West": TABLE["West"].loc[obs.year]}""",
}


@pytest.mark.parametrize("variable", STATEFUL)
def test_state_outside_memory_is_named(tmp_path, variable):
    _, [notice] = run(written(tmp_path, rule=STATEFUL[variable], helper="LOG = []"))
    assert f"rule keeps state between calls, in {variable}. " in notice
    assert "obs.memory" in notice


@pytest.mark.parametrize("name", HARMLESS)
def test_memory_and_caches_bring_no_warning(tmp_path, name):
    assert run(written(tmp_path, rule=HARMLESS[name]))[1] == []


def test_a_whole_number_reaches_an_integer_parameter_as_an_int():
    def rule(obs, years=3, scale=1.0, gain: float = 1):
        return obs.tac

    [procedure] = resolve_procedures(rule, Study())
    given = procedure.with_parameters({"years": {"East": 4.0, "West": 2.5}, "scale": 2.0, "gain": 2.0})
    assert repr(given.parameters) == "{'years': {'East': 4, 'West': 2.5}, 'scale': 2.0, 'gain': 2.0}"


def test_a_built_in_rule_with_parameters_set_in_python_is_still_built_in():
    [procedure] = resolve_procedures(partial(mp.index_ratio, multiplier=2), Study())
    assert (procedure.label, procedure.describe()) == (
        "index_ratio",
        {"rule": "index-ratio", "parameters": {"multiplier": 2}},
    )


def test_the_study_can_fix_the_first_year_that_a_rule_sees(tmp_path):
    written(tmp_path, rule="def rule(obs): return {'West': obs.first_year}")
    study = study_of(f"procedures.old = {{ rule = '{tmp_path}/rule.py:rule', first_year = 2007 }}")
    assert run(*resolve_procedures("old", study))[0] == [2007] * 3
