import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import bluefin

import mse
from data.schema import SIMULATED_WARNING
from mse.evaluation import conditioning
from trials.study import Study

RULES = """
import numpy as np

def larval(obs, tonnes=2000):
    return {"West": tonnes * np.nanmean(obs.indices["GOM_LAR_SUV"][-3:]), "East": obs.tac["East"]}

def broken(obs):
    return {"West": 1 / (2021 - obs.year) ** 2, "East": 0}
"""


@pytest.fixture
def run(small_folder, out):
    def run(*options):
        return bluefin(
            "run", "--data", small_folder, "--out", out, "--workers", 1, "--replicates", 5, *options
        )

    return run


def test_outputs_follow_the_contract(run, out):
    done = run("--trials", "1-A-I,3-A-I")
    assert done.exit_code == 0
    results = xr.load_dataset(out / "results.nc")
    by_rule = ("trial", "mp", "replicate", "year")
    for name in ["ssb", "ssb_over_ssb_msy", "u_over_u_msy"]:
        assert results[name].dims == (*by_rule, "stock")
    assert results.catch.dims == results.tac.dims == (*by_rule, "region")
    assert results["index"].dims == (*by_rule, "series")
    assert results.ssb_no_catch.dims == results.ssb_unfished.dims == ("trial", "replicate", "year", "stock")
    assert results.mp.values.tolist() == ["constant", "target-slope", "index-ratio"]
    assert (results.year[0], results.first_tac_year, results.year[-1]) == (2016, 2017, 2046)

    table = pd.read_csv(out / "statistics.csv")
    assert ",".join(table.columns) == "trial,mp,statistic,applies_to,p5,p15,p50,p95,mean,warning"
    assert len(table) == 3 * 3 * 20 * 2
    row = table.query(
        "trial == 'all' and mp == 'index-ratio' and statistic == 'catch_11_20' and applies_to == 'East'"
    )
    catch = results.catch.sel(mp="index-ratio", region="East", year=slice(2027, 2036)).mean("year")
    np.testing.assert_allclose(
        row[["p5", "p15", "p50", "p95"]].squeeze(), np.percentile(catch, [5, 15, 50, 95])
    )

    report = (out / "report.html").read_text()
    assert f">{row.p50.item():,.0f}</td>" in report
    assert (table.warning == SIMULATED_WARNING).all()
    assert SIMULATED_WARNING in report
    assert SIMULATED_WARNING in done.stdout
    for path in out.rglob("*.nc"):
        stored = xr.load_dataset(path)
        assert (stored.format_version, stored.warning, stored.data_hash) == (
            1,
            SIMULATED_WARNING,
            results.data_hash,
        )
        assert stored.package_version
        assert json.loads(stored.settings)["conditioning"]["maximum_f"] == 3
        assert all("units" in variable.attrs for variable in stored.values())


def test_a_second_run_reuses_the_first_until_an_input_changes(run, out, monkeypatch):
    run("--trials", "1-A-I")
    first = (out / "statistics.csv").read_text()
    monkeypatch.setattr(conditioning, "fit", None)
    assert "Nothing has changed" in run("--trials", "1-A-I").stdout
    (out / "statistics.csv").write_text("edited")
    assert "Nothing has changed" not in run("--trials", "1-A-I").stdout
    assert (out / "statistics.csv").read_text() == first
    assert run("--trials", "1-A-I", "--seed", 2).exit_code == 0
    assert (out / "statistics.csv").read_text() != first


def test_stored_fits_project_as_fresh_ones_do(small_data, models, out):
    stored = mse.condition(small_data, Study(), trials="3-A-I", out=out)
    fresh = {"3-A-I": models["3-A-I"]}
    xr.testing.assert_equal(*(mse.project(fits, Study(), replicates=2) for fits in [stored, fresh]))


def test_changed_data_are_fitted_again_and_a_damaged_fit_is_named(folder, out, models):
    options = "condition", "--data", folder, "--out", out, "--trials", "1-A-I"
    (out / "oms" / "1-A-I.nc").write_bytes(b"half a file")
    assert "1-A-I.nc is damaged" in bluefin(*options).stderr
    assert xr.load_dataset(out / "oms" / "1-A-I.nc").objective == models["1-A-I"].objective
    catch = pd.read_csv(folder / "Catch.csv")
    catch.assign(Catch=2 * catch.Catch).to_csv(folder / "Catch.csv", index=False)
    assert bluefin(*options).exit_code == 0
    # No other data carry a scale, so twice the catch means twice the fish.
    np.testing.assert_allclose(
        xr.load_dataset(out / "oms" / "1-A-I.nc").ssb, 2 * models["1-A-I"].ssb, rtol=1e-3
    )


def test_a_failed_fit_is_flagged_wherever_its_results_appear(run, out, tmp_path):
    (tmp_path / "hasty.toml").write_text("[conditioning]\nmaximum_steps = 3")
    done = run("--trials", "1-A-I", "--study", tmp_path / "hasty.toml")
    assert done.exit_code == 1
    assert xr.load_dataset(out / "oms" / "1-A-I.nc").converged == 0
    for name in ["results.nc", "statistics.nc"]:
        assert (xr.load_dataset(out / name).failure != "").all()
    assert pd.read_csv(out / "statistics.csv").warning.str.contains("failed").all()
    assert "The fit of 1-A-I failed: the largest gradient" in (out / "report.html").read_text()
    assert "constant (FAILED)" in done.stdout
    assert "The fit of 1-A-I failed" in done.stderr


def test_a_fit_that_raises_leaves_the_other_trials_whole(run, out, monkeypatch):
    monkeypatch.setattr(conditioning, "fit", lambda *arguments: 1 / 0)
    done = run("--trials", "1-A-I,1-B-II")
    assert done.exit_code == 1
    assert "The fit of 1-B-II failed: it stopped with ZeroDivisionError" in done.stderr
    median = pd.read_csv(out / "statistics.csv").groupby("trial").p50.count()
    assert median.to_dict() == {"1-A-I": 102, "1-B-II": 0, "all": 0}


def test_a_failed_rule_leaves_the_other_rules_whole(run, out, tmp_path):
    (tmp_path / "rules.py").write_text(RULES)
    done = run("--trials", "1-A-I", "--mp", f"{tmp_path}/rules.py:larval,{tmp_path}/rules.py:broken")
    assert done.exit_code == 1
    assert re.search(
        r"broken failed on 1-A-I: in 2021, replicate 1, .*ZeroDivisionError.*rules.py, line 8", done.stderr
    )
    catch = xr.load_dataset(out / "results.nc").catch
    assert catch.sel(mp="larval").notnull().all()
    assert catch.sel(mp="broken").isnull().all()


@pytest.mark.parametrize(
    ("options", "study", "message"),
    [
        (["--data", "nowhere"], "", "nowhere: no such file or folder"),
        (["--trials", "1-A-IV"], "", "no trial or set of trials '1-A-IV'. Did you mean '1-A-I"),
        (["--mp", "index_ratio"], "", "Did you mean 'index-ratio'"),
        (["--mp", "constant,constant"], "", "Two procedures are labelled constant"),
        (["--mp", "absent.py:rule"], "", "absent.py: cannot be read"),
        (["--mp", "rules.py:larvel"], "", "Did you mean 'larval'"),
        (["--mp", "garbled.py:rule"], "", "garbled.py: could not be run: SyntaxError"),
        (["--replicates", "0"], "", "replicates is 0"),
        (["--seed", "-1"], "", "seed is -1"),
        (["--out", "rules.py/results"], "", "cannot be written to"),
        (["--study", "absent.toml"], "", "absent.toml: cannot be read"),
        ([], "[management", "is not valid TOML"),
        ([], "[management]\ncaps = 1", "management.caps is not a setting. Did you mean 'cap'"),
        ([], "[management]\ncap = {Wets = 1}", "names 'Wets', which is no region. Did you mean 'West'"),
        ([], "[management]\nmaximum_change = {West = 15}", "maximum_change.West is 15"),
        ([], "[management]\nseries = {East = ['OLD_PS']}", "'OLD_PS'.* last three catch years"),
        ([], "[management]\nseries = {East = []}", "target-slope needs an index for East"),
        ([], "[projection]\nallocation_years = [2016]", "within the catches, 1978-2015"),
        ([], "[conditioning.weights]\ntag = true", "conditioning.weights.tag is True"),
    ],
)
def test_bad_input_exits_2_before_any_work(folder, tmp_path, monkeypatch, options, study, message):
    monkeypatch.chdir(tmp_path)
    Path("rules.py").write_text(RULES)
    Path("garbled.py").write_text("def rule(obs:")
    (folder / "study.toml").write_text(study)
    done = bluefin("run", "--data", folder, *options)
    assert done.exit_code == 2
    assert re.fullmatch(f"Error: .*{message}.*\n", done.stderr)
    assert not Path("results").exists()


def test_a_shift_to_a_regime_without_data_is_refused(folder):
    catch = pd.read_csv(folder / "Catch.csv")
    catch[catch.Year > 1990].to_csv(folder / "Catch.csv", index=False)
    done = bluefin("condition", "--data", folder, "--trials", "3-A-I")
    assert done.exit_code == 2
    assert "1991-2015 have no year in it" in done.stderr


def test_a_newer_format_is_refused_and_left_alone(run, out):
    xr.Dataset(attrs={"format_version": 2}).to_netcdf(out / "results.nc")
    done = run("--trials", "1-A-I")
    assert done.exit_code == 2
    assert "has format version 2" in done.stderr
    assert xr.load_dataset(out / "results.nc").format_version == 2


def test_the_template_is_checked_and_never_overwritten(tmp_path):
    assert bluefin("example", tmp_path / "mine").exit_code == 0
    done = bluefin("check", "--data", tmp_path / "mine")
    assert done.exit_code == 0
    assert re.search(r"2015 +16,215 +1,850", done.stdout)
    assert SIMULATED_WARNING in done.stdout
    assert bluefin("example", tmp_path / "mine").exit_code == 2


def test_the_template_holds_the_examples_study_and_valid_suggestions(tmp_path):
    bluefin("example", tmp_path)
    study = mse.load_study(data=tmp_path)
    assert study.projection.interim_tac == {"East": 19_300, "West": 2000}
    assert study.projection.allocation_years == (2012, 2013, 2014)
    template = tmp_path / "study.toml"
    template.write_text(re.sub(r"(?m)^# ([\w.]+ = |\[)", r"\1", template.read_text()))
    done = bluefin("check", "--data", tmp_path, "--trials", "all")
    assert done.exit_code == 0, done.stderr
    assert "2-A-I+gravity" in done.stdout
