import os
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import mse
from data.write import write_observations
from mse.command import main
from mse.example.draw import make_truth
from om.simulation import simulate
from trials.study import Study

ROOT = Path(__file__).parent.parent
FITTED_TRIALS = ["1-A-I", "1-B-I", "2-A-I", "3-A-I"]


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


@pytest.fixture
def out(models, stored_fits, tmp_path):
    """An output folder that already holds the fits."""
    return Path(shutil.copytree(stored_fits, tmp_path / "out"))
