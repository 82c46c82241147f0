"""Shipped studies, and the example's study with data that are not the example's."""

import pandas as pd
import pytest
from conftest import bluefin, shared

import mse
from data import schema
from data.read import EXAMPLE
from mse.evaluation.study_choice import suited_to_data
from trials import study as study_module

EXAMPLE_TACS = {"East": 19_300, "West": 2000}
SHIPPED = """# A comment that must survive.
conditioning.weights.length = 0.5
management.series = { East = ["MED_LAR_SUV"], West = ["%s"] }
"""


def first_tacs(results):
    return results.tac.isel(trial=0, mp=0, replicate=0, year=0).to_series().to_dict()


@pytest.fixture
def one_model(models):
    return {"1-A-I": models["1-A-I"]}


def test_the_default_study_gives_other_stocks_their_own_last_catch(one_model, small_data):
    with pytest.warns(mse.InputWarning, match="not the example's, so its .*interim_tac"):
        results = mse.project(one_model, mse.load_study(), mp="constant", replicates=1)
    last_catch = schema.catch_by_region(small_data).isel(year=-1).to_series().to_dict()
    assert first_tacs(results) == pytest.approx(last_catch)
    assert "not the example's" in results.notices


def test_tuning_with_the_default_study_is_tuning_with_the_baseline(one_model):
    options = {"mp": "constant", "target": "C1=East:1,West:1", "bounds": (0.99, 1.01), "replicates": 1}
    with pytest.warns(mse.FailureWarning), pytest.warns(mse.InputWarning, match="not the example's"):
        tuned = mse.tune(one_model, mse.load_study(), **options)
    last_catch = schema.catch_by_region(one_model["1-A-I"]).isel(year=-1)
    assert tuned.achieved.values[0] == pytest.approx(last_catch.values, rel=0.02)


def test_the_default_study_advises_on_data_that_lack_its_allocation_years(folder):
    catch = pd.read_csv(folder / "Catch.csv")
    catch[catch.Year < 2014].to_csv(folder / "Catch.csv", index=False)
    given = mse.advise(mse.load_data(folder), mse.load_study(), mp="constant", year=2015, tac=EXAMPLE_TACS)
    assert given.tac.to_series().to_dict() == EXAMPLE_TACS


def test_the_example_keeps_its_study_even_when_edited():
    example = mse.load_data()
    for data in [example, example.assign(catch=2 * example.catch)]:
        study, notices = suited_to_data(mse.load_study().with_options(seed=3), data)
        assert (study.projection.interim_tac, notices) == (EXAMPLE_TACS, [])
    assert suited_to_data(mse.load_study(), example.assign_attrs(simulated=0))[0].projection.interim_tac == {}


def test_the_examples_file_is_obeyed_with_a_warning_on_other_data(one_model, small_folder):
    with pytest.warns(mse.InputWarning, match="has the example's .*interim_tac = .*19300"):
        results = mse.project(one_model, mse.load_study(EXAMPLE / "study.toml"), mp="zero", replicates=1)
    assert first_tacs(results) == EXAMPLE_TACS
    done = bluefin("check", "--data", small_folder, "--study", EXAMPLE / "study.toml")
    assert "Warning: The study has the example's" in done.stdout
    assert "The study has the example's" not in bluefin("check", "--study", EXAMPLE / "study.toml").stdout


@pytest.fixture
def shipped(tmp_path, monkeypatch):
    (folder := tmp_path / "shipped").mkdir()
    (folder / "fitting.toml").write_text(SHIPPED % "GOM_LAR_SUV")
    (folder / "other.toml").write_text(SHIPPED % "ANOTHER_SURVEY")
    monkeypatch.setattr(study_module, "SHIPPED", folder)
    monkeypatch.chdir(tmp_path)
    return folder


def test_a_shipped_study_is_written_with_its_comments_and_never_over_a_file(shipped, tmp_path):
    assert bluefin("study", "fitting").exit_code == 0
    assert (tmp_path / "fitting.toml").read_text() == SHIPPED % "GOM_LAR_SUV"
    assert (
        mse.load_study("fitting") == mse.load_study("fitting.toml") == mse.load_study({"extends": "fitting"})
    )
    again = bluefin("study", "other", "fitting.toml")
    assert (again.exit_code, "already exists" in again.stderr) == (2, True)
    assert (tmp_path / "fitting.toml").read_text() == SHIPPED % "GOM_LAR_SUV"
    assert "Did you mean 'fitting'" in bluefin("study", "fiting").stderr


def test_the_baseline_on_real_data_names_the_study_that_uses_their_series(shipped, folder):
    def suggested(*options):
        done = bluefin("check", "--data", folder, "--trials", "1-A-I", *options)
        assert done.exit_code == 0
        return [line.split()[-1] for line in done.stdout.splitlines() if "--study" in line]

    assert suggested() == []
    metadata = folder / "Meta_Data.csv"
    lines = metadata.read_text().splitlines()
    metadata.write_text("\n".join(line for line in lines if "simulated" not in line.lower()))
    assert suggested() == ["fitting"]
    assert suggested("--study", "fitting") == []


def test_iccats_data_are_known_for_what_they_are():
    done = bluefin("check", "--data", shared("iccat-2026"), "--trials", "1-A-I")
    assert done.stdout.count("--study iccat-2026") == 1
