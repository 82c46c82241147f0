"""What one call of `project` takes from the last, and how it uses the cores."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr

import mse
from mse.evaluation import projecting
from mse.loop import population
from trials.study import Study


@pytest.fixture
def runs_without_catch(monkeypatch):
    """Gains an entry whenever one is projected."""
    runs, run_loop = [], projecting.run_loop

    def counted(simulation, rules, replicates, seed):
        runs.extend([seed] if rules is None else [])
        return run_loop(simulation, rules, replicates, seed)

    monkeypatch.setattr(projecting, "run_loop", counted)
    return runs


def project(model, rule="constant", seed=71, replicates=3):
    return mse.project({"1-A-I": model}, Study(), mp=rule, replicates=replicates, seed=seed)


def test_the_last_run_without_catch_serves_the_next_rule(models, runs_without_catch):
    first = project(models["1-A-I"])
    expected = first.ssb_no_catch.copy()
    first.ssb_no_catch.values[:] = 0  # What a user does to the results must not reach the next.
    xr.testing.assert_identical(project(models["1-A-I"], "index-ratio").ssb_no_catch, expected)
    assert runs_without_catch == [71]

    project(models["1-A-I"], seed=72)
    project(models["1-A-I"])
    assert runs_without_catch == [71, 72, 71]


def test_a_model_edited_in_place_gets_its_own_run_without_catch(models):
    model = models["1-A-I"].copy(deep=True)
    before = project(model, "zero").ssb_no_catch.isel(trial=0, year=0)
    model["survivors"].values *= 2
    after = project(model, "zero").ssb_no_catch.isel(trial=0, year=0)
    assert (after / before).values == pytest.approx(2, rel=0.05)  # less what the year's catch evens out


def test_threads_change_no_result(models, monkeypatch):
    on_one = project(models["1-A-I"], "index-ratio", replicates=120)
    with ThreadPoolExecutor(3) as threads:
        monkeypatch.setattr(population, "map_on_free_cores", lambda: threads.map)
        on_three = project(models["1-A-I"], "index-ratio", replicates=120)
    xr.testing.assert_identical(on_three, on_one)
