import gc
import os
import shutil
import tomllib
from pathlib import Path

import jax
import numpy as np
import pytest
from click.testing import CliRunner

import mp
import mse
from data.write import write_observations
from mse.cli.command import main
from mse.evaluation.preparation import prepare_trials
from mse.example.draw import make_truth
from mse.loop.closed_loop import run_loop
from mse.runtime.cluster import ONE_THREAD
from om.estimation.simulation import simulate
from trials.catalogue import Catalogue
from trials.study import Study, make_study

ROOT = Path(__file__).parent.parent
FITTED_TRIALS = ["1-A-I", "1-B-I", "2-A-I", "3-A-I"]


def pytest_configure(config):
    # Keep compiled code out of the user's own cache, here and in any process that a test starts.
    os.environ["JAX_COMPILATION_CACHE_DIR"] = folder = str(ROOT / ".pytest_cache" / "compiled")
    jax.config.update("jax_compilation_cache_dir", folder)
    os.environ |= ONE_THREAD | {"XDG_CACHE_HOME": str(ROOT / ".pytest_cache")}


@pytest.fixture(autouse=True)
def _thaw():
    """The command hides all objects from the garbage collector, as it expects its process to end."""
    yield
    gc.unfreeze()


def study_of(text):
    return make_study(tomllib.loads(text), "")


def stocks_of(trial):
    return Catalogue(Study(), ["East", "West"])[trial].assumptions.stocks


def varied(settings, base="1-A-I"):
    """A study whose trial `x` is `base` with these settings."""
    return study_of(f"[trials.x]\nbase = '{base}'\n{settings}")


def decisions(model, study, replicates=1, **declared):
    """What a rule that holds the TAC is shown at each decision, and the trajectories."""
    seen = []

    def spy(obs):
        seen.append(obs)
        return obs.tac

    [prepared] = prepare_trials({model.trial: model}, study.with_options(replicates=replicates), [])
    return seen, run_loop(prepared.simulation, mp.procedure(**declared)(spy), range(replicates), 1)


def shared(name):
    path = Path(os.environ.get("BLUEFIN_SHARED", ROOT.parent / "shared")) / name
    if not path.exists():
        pytest.skip(f"{name} is not in the folder named by BLUEFIN_SHARED (by default ../shared)")
    return path


def bluefin(*arguments):
    """Run the command in this process, where the model is already compiled."""
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture(scope="session")
def truth():
    stated = tomllib.loads((ROOT / "tests" / "small_truth.toml").read_text())
    return make_truth(stated, np.random.default_rng(1))


@pytest.fixture(scope="session")
def small_folder(truth, tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    write_observations(simulate(*truth, np.random.default_rng(2)), folder)
    return folder


@pytest.fixture
def folder(small_folder, tmp_path):
    """A copy of the small data that a test may edit."""
    return Path(shutil.copytree(small_folder, tmp_path / "tables"))


@pytest.fixture(scope="session")
def small_data(small_folder):
    return mse.load_data(small_folder)


@pytest.fixture(scope="session")
def stored_fits(tmp_path_factory):
    return tmp_path_factory.mktemp("fits")


@pytest.fixture(scope="session")
def models(small_data, stored_fits):
    return mse.condition(small_data, Study(), trials=FITTED_TRIALS, out=stored_fits)


@pytest.fixture(scope="session")
def condition(small_data, models, stored_fits, tmp_path_factory):
    """Condition the trial `x` of a study, reusing the fits so far."""
    out = shutil.copytree(stored_fits, tmp_path_factory.mktemp("variants") / "out")

    def condition(study):
        model = mse.condition(small_data, study, trials="x", out=out)["x"]
        assert model.converged, model.failure
        return model

    return condition


@pytest.fixture(scope="session")
def outcome(condition):
    """The results of a trial with some settings."""

    def outcome(settings, rule="constant", replicates=25, base="1-A-I"):
        study = varied(settings, base)
        results = mse.project({"x": condition(study)}, study, mp=rule, replicates=replicates)
        assert results.failure.item() == ""
        return results.isel(trial=0, mp=0)

    return outcome


@pytest.fixture
def out(models, stored_fits, tmp_path):
    """An output folder that already holds the fits."""
    return Path(shutil.copytree(stored_fits, tmp_path / "out"))
