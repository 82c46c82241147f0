"""Rules in their many forms, in the closed loop."""

import re
import shlex
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from conftest import ROOT, bluefin, study_of

import mp
import mse
from trials.study import Study

CALLS = []


def counting(obs):
    CALLS.append(obs.year)
    return dict.fromkeys(obs.tac, 1000.0 * len(CALLS))


def scaled(obs, factor=1.0, table={"East": 1.0, "West": 1.0}):  # noqa: B006
    return {region: factor * table[region] * 1000 for region in obs.tac}


def unlimited(text=""):
    return study_of(
        "management = { minimum_change = 0, maximum_change = 1, least_rise = 1e6, cap = inf }\n" + text
    )


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.fixture
def one(models):
    return {"1-A-I": models["1-A-I"]}


def test_state_cannot_pass_from_one_rule_or_trial_to_another(models):
    calls = []
    rules = {
        "global": counting,
        "again": counting,
        "closure": lambda obs: calls.append(0) or dict.fromkeys(obs.tac, 1e3 * len(calls)),
    }
    with pytest.warns(mse.InputWarning, match="keeps state between calls") as warned:
        tac = mse.project(models, unlimited(), mp=rules, replicates=1).tac.sel(year=[2017, 2019])
    assert sorted(str(one.message).split()[0] for one in warned) == ["again", "closure", "global"]
    assert (tac == xr.DataArray([1000, 2000], dims="year")).all()
    assert calls == CALLS == []


def test_workers_keep_helpers_and_memories_apart_and_report_state(small_folder, out, tmp_path):
    rules = {
        "tidy": "obs.memory['n'] = n = obs.memory.get('n', 0) + 1",
        "leaky": "helper.CALLS.append(n := 1)",
    }
    for tonnes, (name, counting) in zip([100, 200], rules.items(), strict=True):
        (tmp_path / name).mkdir()
        (tmp_path / name / "helper.py").write_text(f"TONNES = {tonnes}\nCALLS = []")
        (tmp_path / name / "rule.py").write_text(
            f"import mp\n@mp.procedure(exempt_from_limits=True)\ndef {name}(obs):\n    import helper\n"
            f"    {counting}\n    return dict.fromkeys(obs.tac, n * helper.TONNES)"
        )
    named = ",".join(f"{tmp_path}/{name}/rule.py:{name}" for name in rules)
    options = ["--data", small_folder, "--out", out, "--trials", "1-A-I", "--replicates", 2, "--workers", 2]
    done = bluefin("run", *options, "--mp", named)
    assert re.findall(r"(\w+) keeps state between calls, in CALLS", done.stdout) == ["leaky"]
    tac = mse.load_results(out).tac.sel(year=[2017, 2019], region="West").squeeze()
    assert tac.values.tolist() == [[[100, 200]] * 2, [[200, 200]] * 2]


def test_parameters_from_the_study_under_several_labels(one, tmp_path):
    (tmp_path / "rules.py").write_text(
        "def scaled(obs, factor=1.0):\n    return dict.fromkeys(obs.tac, 1000 * factor)"
    )
    study = unlimited(
        f"[procedures]\nhalf = {{ rule = '{tmp_path}/rules.py:scaled', parameters.factor = 0.5 }}\n"
        f"uneven = {{ rule = '{tmp_path}/rules.py:scaled', parameters.factor.West = 3 }}\n"
        "index-ratio.parameters.multiplier = { East = 0.5, West = 2 }\nplain.rule = 'index-ratio'"
    )
    rules = ["half", "uneven", "index-ratio", "plain", partial(scaled, table={"East": 4, "West": 5})]
    tac = mse.project(one, study, mp=rules, replicates=1).tac.sel(year=2017).squeeze()
    assert tac.sel(mp=["half", "uneven", "scaled"]).values.tolist() == [
        [500, 500],
        [1000, 3000],
        [4000, 5000],
    ]
    np.testing.assert_allclose(tac.sel(mp="index-ratio") / tac.sel(mp="plain"), [0.5, 2])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ("multipler = 1", "no parameter 'multipler'. Did you mean 'multiplier'"),
        ("multiplier = 'high'", "Give a number"),
        ("multiplier.Wets = 1", "no region. Did you mean 'West'"),
    ],
)
def test_a_faulty_parameter_is_refused(one, parameters, message):
    with pytest.raises(mse.InputError, match=message):
        mse.project(one, study_of(f"procedures.index-ratio.parameters.{parameters}"))


def test_a_failure_names_the_replicate_in_any_block_and_warns(one):
    @mp.procedure(all_replicates=True)
    def late(obs):
        last_block = len(obs.tac["West"]) == 3
        return obs.tac | {
            "West": obs.tac["West"] * np.where(last_block & (np.arange(len(obs.tac["West"])) == 1), -1, 1)
        }

    with pytest.warns(
        mse.FailureWarning, match="late failed on 1-A-I: in 2017, replicate 202, it returned -2000 for West"
    ):
        results = mse.project(one, Study(), mp=[late, "constant"], replicates=203)
    assert results.catch.sel(mp="late").isnull().all()
    assert results.catch.sel(mp="constant").notnull().all()


def test_the_example_rules_run(one):
    names = re.findall(r"(?m)^def (\w+)", (ROOT / "examples" / "rules.py").read_text())
    results = mse.project(
        one, Study(), mp=[f"{ROOT}/examples/rules.py:{name}" for name in names], replicates=3
    )
    assert len(names) == 3
    assert (results.tac.sel(region="West").std("year") > 0).all()


@pytest.mark.parametrize("seen", [slice(1, None, 2), [30, 37]], ids=["every other year", "twice"])
def test_built_in_rules_cope_with_sparse_indices(models, seen):
    model = models["1-A-I"].copy(deep=True)
    kept = model["index"].values[seen].copy()
    model["index"].values[:] = np.nan
    model["index"].values[seen] = kept
    rules = ["target-slope", "index-ratio", "surplus-production", "mean-length"]
    results = mse.project({"1-A-I": model}, study_of("observation.missing = 0.7"), mp=rules, replicates=5)
    assert (results.tac > 0).all()


def test_perfect_umsy_without_noise_or_mixing_fishes_at_umsy(outcome):
    results = outcome("structure.mixing = false\nprojection.recruitment_sd = 0", "perfect-umsy", 1, "2-A-I")
    np.testing.assert_allclose(results.u_over_u_msy.sel(year=slice(2017, None)), 1, atol=0.002)
    gap = abs(results.ssb_over_ssb_msy - 1).squeeze()
    assert (gap.sel(year=2046) < gap.sel(year=2017)).all()
    assert (gap.sel(year=2046) < 0.2).all()
    assert results.tac_interval == 1


def test_the_guide_runs_as_written(small_folder, out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out.rename("results")
    Path("my_rules.py").write_text("\n".join(blocks("procedures.md", "python")))
    Path("mine.toml").write_text(blocks("procedures.md", "toml")[0])
    commands = "".join(blocks("procedures.md", "sh")).splitlines()
    assert len(commands) == 5
    for command in [*commands, "bluefin run --mp my_rules.py:steady_rise"]:
        smaller = [] if "advise" in command else ["--trials", "1-A-I", "--replicates", 10, "--workers", 1]
        done = bluefin(*shlex.split(command)[1:], "--data", small_folder, *smaller)
        assert done.exit_code == 0, done.output
    assert (
        tomllib.loads(Path("results/tuned.toml").read_text())["procedures"]["larval"]["rule"]
        == "../my_rules.py:larval"
    )


def test_the_python_guide_runs_as_written(small_data, out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out.rename("results")
    monkeypatch.setattr(mse, "load_data", lambda: small_data, raising=False)
    monkeypatch.setattr(mse, "load_study", Study, raising=False)
    names = {}
    exec(blocks("python.md", "python")[0], names)
    assert names["tuned"].reached.all()
    assert Path("kobe.png").read_bytes().startswith(b"\x89PNG")
    assert set(mse.load_models("results")) >= {"1-A-I", "2-A-I"}
    assert all(f"{name}(" in (ROOT / "docs" / "python.md").read_text() for name in dir(mse) if name.islower())
