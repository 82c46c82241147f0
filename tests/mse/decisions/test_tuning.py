import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import bluefin, study_of

import mp
import mse
from mse.decisions.candidates import Candidates
from mse.decisions.solving import BestValues, ScanVerdict
from mse.decisions.tuning import without_caps
from trials.catalogue import Catalogue
from trials.study import Study

BRIEF = "management = { maximum_change = 1, minimum_change = 0 }\nprojection.years = 10"
LOOSE = "management = { cap = inf, minimum_change = 0 }\ngrid.weights.recruitment = { 2 = 3 }"


@pytest.fixture
def two(models):
    return {name: models[name] for name in ["1-A-I", "2-A-I"]}


def test_the_tuned_study_gives_the_target_when_run(small_folder, out, tmp_path):
    (tmp_path / "loose.toml").write_text(LOOSE)
    options = ["--data", small_folder, "--out", out, "--workers", 1]
    done = bluefin(
        "tune",
        *options,
        "--study",
        tmp_path / "loose.toml",
        "--mp",
        "index-ratio",
        "--target",
        "PGK=0.5,0.8",
        "--trials",
        "1-A-I,2-A-I",
        "--replicates",
        50,
    )
    assert done.exit_code == 0, done.output
    tuned = xr.load_dataset(out / "tuning.nc")
    assert (tuned.value[0] > tuned.value[1]).all()
    assert "data-panel" in (out / "frontier.html").read_text()
    for seed, name in {1: "achieved", 2: "achieved_on_fresh_seed"}.items():
        assert bluefin("run", *options, "--study", out / "tuned.toml", "--seed", seed).exit_code == 0
        chance = pd.read_csv(out / "statistics.csv").query("trial == 'all' and statistic == 'PGK'")
        np.testing.assert_allclose(chance["mean"], tuned[name].values.ravel())
    assert chance.mp.tolist() == ["index-ratio PGK=0.5"] * 2 + ["index-ratio PGK=0.8"] * 2
    np.testing.assert_allclose(tuned.achieved, [[0.5] * 2, [0.8] * 2], atol=0.01)


def test_a_cap_that_puts_the_target_out_of_reach_is_named(small_folder, out, tmp_path):
    (tmp_path / "capped.toml").write_text(
        "[trials.own]\nbase = '1-A-I'\nweight = 1\nmanagement.cap.West = 1000"
    )
    options = [
        "--data",
        small_folder,
        "--out",
        out,
        "--workers",
        1,
        "--study",
        tmp_path / "capped.toml",
        "--trials",
        "own",
    ]
    options += ["--replicates", 20, "--mp", "index-ratio", "--target", "Br30=1.5"]
    done = bluefin("tune", *options)
    assert done.exit_code == 1
    assert "Br30=1.5 cannot be reached for West" in done.stderr
    assert "the West TAC sits on its cap" in done.stderr
    assert "index-ratio (target missed)" in (out / "tuned.toml").read_text()
    refused = bluefin("run", *options[:6], "--study", out / "tuned.toml", "--mp", "index-ratio")
    assert refused.exit_code == 2
    assert "index-ratio would run untuned" in refused.stderr

    # The tuned study can be tuned again, which leaves no trace of the miss.
    assert bluefin("tune", *options, "--study", out / "tuned.toml", "--lift-caps").exit_code == 0
    lifted = mse.load_study(out / "tuned.toml")
    assert (lifted.management.cap, lifted.trials["own"].management.cap) == ({"all": np.inf}, {})
    assert list(lifted.procedures) == ["index-ratio"]


def test_lifting_caps_reaches_every_layer_and_nothing_else():
    study = study_of(
        "management.cap.East = 9\nfactors.size.low.management = { cap = 1, interval = 3 }\n"
        "factors.size.high.management.cap.West = 2\nrobustness.tight.management.cap.East = 3"
    )
    trials = Catalogue(without_caps(study), ["East", "West"]).select(["low", "high", "low+tight"])
    assert [trial.assumptions.management.cap for trial in trials] == [{"all": np.inf}] * 3
    assert [trial.assumptions.management.interval for trial in trials] == [3, 2, 3]


def tune_briefly(models, rule, target):
    return mse.tune({"1-A-I": models["1-A-I"]}, study_of(BRIEF), mp=rule, target=target, replicates=1)


def tonnes_by_count(obs, count=3):
    return dict.fromkeys(obs.tac, 100.0 * len(range(count)))


def tonnes_by_scale(obs, scale=1):
    return dict.fromkeys(obs.tac, 1000 * scale)


def test_an_integer_parameter_stays_one_unless_the_rule_takes_fractions(models):
    message = "cannot be reached for West.* jumps from 700 to 800 as count goes from 7 to 8"
    with pytest.warns(mse.FailureWarning, match=message):
        counted = tune_briefly(models, tonnes_by_count, "AvC10=East:1200,West:730")
    assert '{"count": {"East": 12, "West": 7}}' in counted.tuned_parameters
    np.testing.assert_allclose(tune_briefly(models, tonnes_by_scale, "AvC10=1500").value, 1.5, rtol=0.006)


def test_a_search_that_gives_up_says_so(models, monkeypatch):
    gave_up = BestValues(values=np.ones(2), verdicts={1: ScanVerdict(kind="within", nearest=0.9)})
    monkeypatch.setattr("mse.decisions.tuning.solve", lambda *problem: gave_up)
    with pytest.warns(mse.FailureWarning, match="was not reached for West.* the search gave up"):
        tuned = tune_briefly(models, "constant", "AvC10=1000")
    assert tuned.reached.values.tolist() == [[True, False]]
    assert not tuned.out_of_reach.any()


def test_a_stopped_tuning_carries_on(small_folder, out, tmp_path, monkeypatch):
    (tmp_path / "brief.toml").write_text(BRIEF)
    seen, evaluate = [], Candidates._evaluate

    def stopping(candidates, procedure, study):
        seen.append((str(procedure.parameters), study.run.seed))
        if len(seen) == 3:
            raise KeyboardInterrupt
        return evaluate(candidates, procedure, study)

    monkeypatch.setattr(Candidates, "_evaluate", stopping)
    command = ["tune", "--data", small_folder, "--out", out, "--workers", 1, "--trials", "1-A-I"]
    command += ["--replicates", 1, "--mp", "constant", "--target", "AvC10=East:12000,West:1600"]
    command += ["--study", tmp_path / "brief.toml"]
    assert bluefin(*command).exit_code == 130
    assert bluefin(*command).exit_code == 0
    assert seen[3] == seen[2]
    assert len(set(seen)) == len(seen) - 1


def test_parameters_named_after_the_regions_are_tuned_to_a_known_answer(two):
    def fixed(obs, west_tonnes=1000, east_tonnes=10_000):
        return {"West": west_tonnes, "East": east_tonnes}

    study = study_of("management = { maximum_change = 1, minimum_change = 0 }")
    tuned = mse.tune(two, study, mp=fixed, target="AvC30=East:7000,West:1500", replicates=2)
    assert tuned.parameter.values.tolist() == ["east_tonnes", "west_tonnes"]
    np.testing.assert_allclose(tuned.value.squeeze(), [7000, 1500], rtol=0.006)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "PKG=0.6"}, "Did you mean 'PGK'"),
        ({"target": "PGK=60"}, "under 1 for a chance"),
        ({"target": "PGK.p5=0.6"}, "a summary that PGK lacks"),
        ({"target": "Br30"}, "has no number"),
        ({"target": "Br30=East:1"}, "a value for each of East, West"),
        ({"mp": "zero"}, "Give it one, such as multiplier"),
        ({"parameter": "gain"}, "has no parameter 'gain'"),
        ({"bounds": (2, 1)}, "a lower and a higher"),
    ],
)
def test_a_faulty_tuning_is_refused(two, options, message):
    with pytest.raises(mse.InputError, match=message):
        mse.tune(two, Study(), **{"mp": "index-ratio", "target": "PGK=0.6"} | options)


def test_a_rule_that_fails_is_not_tuned(two):
    with pytest.raises(mse.ProcedureError, match=r"failed on 1-A-I.*ZeroDivisionError"):
        mse.tune(two, Study(), mp=lambda obs, scale=1.0: 1 / 0, target="PGK=0.6", replicates=1)


def test_a_tuning_that_begins_on_few_replicates_reports_those_of_all(models):
    study, one = study_of(LOOSE), {"1-A-I": models["1-A-I"]}
    tuned = mse.tune(one, study, mp="index-ratio", target="Br30=1.3", replicates=160).isel(target=0)
    multiplier = dict(zip(tuned.region.values.tolist(), tuned.value.values.tolist(), strict=True))
    rule = partial(mp.index_ratio, multiplier=multiplier)
    results = mse.project(one, study, mp={"index-ratio": rule}, replicates=160)
    median = mse.summarise(results).p50.sel(trial="all", statistic="Br30", applies_to=tuned.subject).squeeze()
    np.testing.assert_allclose(tuned.achieved, median, rtol=1e-12)
    np.testing.assert_allclose(median, 1.3, rtol=0.005)
    assert json.loads(tuned.attrs["settings"])["run"]["replicates"] == 160
