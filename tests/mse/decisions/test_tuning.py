import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import bluefin, study_of
from scipy.special import expit

import mse
from mse.decisions.search import search
from trials.study import Study

LOOSE = "management = { cap = inf, minimum_change = 0 }\ngrid.weights.recruitment = { 2 = 3 }"


@pytest.fixture
def two(models):
    return {name: models[name] for name in ["1-A-I", "2-A-I"]}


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
    (tmp_path / "capped.toml").write_text("management.cap.West = 1000")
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
        "1-A-I",
    ]
    options += ["--replicates", 20, "--mp", "index-ratio", "--target", "Br30=1.5"]
    done = bluefin("tune", *options)
    assert done.exit_code == 1
    assert "Br30=1.5 cannot be reached for West" in done.stderr
    assert "the West TAC sits on its cap" in done.stderr
    assert "index-ratio (target missed)" in (out / "tuned.toml").read_text()
    assert bluefin("tune", *options, "--lift-caps").exit_code == 0
    assert mse.load_study(out / "tuned.toml").management.cap == {"all": np.inf}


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
