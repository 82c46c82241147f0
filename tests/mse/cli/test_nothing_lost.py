"""Whatever a command replaces can be had back, and a stopped command carries on."""

from functools import partial

import pandas as pd
import pytest
import xarray as xr
from conftest import bluefin

import mse
from mse.evaluation import conditioning
from mse.runtime import earlier
from mse.runtime.earlier import earlier_sets
from trials.study import Study

RULES = """
def hold(obs):
    return obs.tac

def broken(obs):
    raise ValueError("not yet")
"""


@pytest.fixture
def run(small_folder, out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rules.py").write_text(RULES)

    def run(*options, mp="constant", data=small_folder, command="run"):
        usual = ["--data", data, "--out", out, "--workers", 1, "--trials", "1-A-I", "--replicates", 3]
        return bluefin(command, *usual, "--mp", mp, *options)

    return run


def doubled_catch(folder):
    catch = pd.read_csv(folder / "Catch.csv")
    catch.assign(Catch=2 * catch.Catch).to_csv(folder / "Catch.csv", index=False)
    return folder


def test_other_data_in_the_same_folder_leave_a_set_that_report_opens(run, out, folder):
    assert "is kept in" not in run().stdout
    first = {name: (out / name).read_bytes() for name in ["results.nc", "oms/1-A-I.nc", "report.html"]}
    done = run(data=doubled_catch(folder))
    assert done.exit_code == 0
    [kept] = (out / "earlier").iterdir()
    assert [line for line in done.stdout.splitlines() if "earlier" in line] == [
        f"What was replaced is kept in {kept}."
    ]
    (kept / "report.html").unlink()
    assert bluefin("report", kept).exit_code == 0
    assert {name: (kept / name).read_bytes() for name in first} == first
    assert mse.load_results(kept).data_hash != mse.load_results(out).data_hash


def test_condition_in_python_keeps_the_models_that_the_report_needs(run, out, monkeypatch, capsys):
    run()
    page, model = (out / "report.html").read_bytes(), mse.load_models(out)["1-A-I"]
    monkeypatch.setattr(conditioning, "fit", lambda *arguments: 1 / 0)
    with pytest.warns(mse.FailureWarning):
        mse.condition(mse.load_data(), Study(), trials="1-A-I", out=out)
    [kept] = earlier_sets(out)
    assert f"What was replaced is kept in {kept}." in capsys.readouterr().err
    xr.testing.assert_identical(mse.load_models(kept)["1-A-I"], model)
    assert "is kept in" not in bluefin("report", out).stdout
    assert (out / "report.html").read_bytes() == page


def test_failed_runs_never_push_out_the_last_good_one(run, out, monkeypatch):
    monkeypatch.setattr(earlier, "MOST_SETS", 2)
    run()
    good = mse.load_results(out)
    for seed in [1, 2, 3]:
        assert run("--seed", seed, mp="rules.py:broken").exit_code == 1
    latest, oldest = earlier_sets(out)
    assert mse.load_results(latest).catch.isnull().all()
    xr.testing.assert_identical(mse.load_results(oldest), good)


def test_an_identical_repeat_keeps_no_copy(run, out):
    for _ in range(2):
        assert run(mp="rules.py:hold").exit_code == 0
    assert bluefin("report", out).exit_code == 0
    assert not (out / "earlier").exists()


def test_a_tuning_that_is_replaced_is_kept(run, out):
    tune = partial(run, "--bounds", "0.99,1.01", "--target", command="tune")
    tune("C1=East:9000,West:900")
    first = (out / "tuned.toml").read_text()
    assert "is kept in" in tune("C1=East:8000,West:800").stdout
    assert [(kept / "tuned.toml").read_text() for kept in earlier_sets(out)] == [first]


def test_a_length_analysis_that_is_replaced_is_kept(tmp_path):
    options = ["powell-wetherall", "--out", tmp_path, "--resamples", 100, "--years"]
    bluefin(*options, "2005-2010")
    first = (tmp_path / "powell_wetherall.csv").read_text()
    assert "is kept in" in bluefin(*options, "2004-2010").stdout
    assert [(kept / "powell_wetherall.csv").read_text() for kept in earlier_sets(tmp_path)] == [first]
