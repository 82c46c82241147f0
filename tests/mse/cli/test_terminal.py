"""What the commands print."""

import os
import subprocess
import sys

import pandas as pd
import pytest
from conftest import bluefin

import mse

KEEPS_STATE = """
calls = []

def counting(obs):
    calls.append(obs.year)
    return obs.tac
"""


@pytest.fixture
def run(small_folder, out, tmp_path):
    def run(study, *options):
        (tmp_path / "study.toml").write_text(study, encoding="utf-8")
        usual = ["--data", small_folder, "--out", out, "--study", tmp_path / "study.toml", "--workers", 1]
        return bluefin("run", *usual, "--trials", "1-A-I", "--replicates", 3, *options)

    return run


def test_output_redirected_under_windows_1252_does_not_crash(folder):
    for table in folder.glob("*.csv"):
        table.write_text(table.read_text().replace("GOM_LAR_SUV", "Łarvæ"), encoding="utf-8")
    command = [sys.executable, "-c", "from mse.cli.command import main; main()", "check", "--data", folder]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr
    assert "\\u0141arvæ" in done.stdout.decode("cp1252")


def test_a_short_horizon_shows_what_it_can_and_says_what_it_cannot(run, out):
    study = "projection.years = 12\nprocedures.'prudente-é'.rule = 'constant'"
    first, repeated = [run(study, "--mp", "prudente-é").stdout for _ in range(2)]
    assert "Nothing has changed" in repeated
    for printed in [first, repeated]:
        rows = [line.split(":")[0] for line in printed.splitlines() if " East " in line or " West " in line]
        assert "catch_1_10" in rows
        assert "Br30" not in rows
        assert len([line for line in printed.splitlines() if "Br30" in line and "left out" in line]) == 1
    assert (out / "statistics.csv").read_bytes().startswith(b"\xef\xbb\xbftrial,")


def test_a_probable_mistake_in_the_data_is_a_warning_in_python(folder):
    survey = pd.read_csv(folder / "Survey.csv")
    survey.loc[3, "Index"] *= 1000
    survey.to_csv(folder / "Survey.csv", index=False)
    with pytest.warns(mse.InputWarning, match="Check the data") as caught:
        mse.load_data(folder)
    assert caught[0].filename == __file__
    assert "Warning: Check the data" in bluefin("check", "--data", folder).stdout


def test_a_rule_that_keeps_state_is_warned_of_in_print_and_in_the_results(run, out, tmp_path, models):
    (tmp_path / "rules.py").write_text(KEEPS_STATE)
    rule = f"{tmp_path}/rules.py:counting"
    [warning] = [line for line in run("", "--mp", rule).stdout.splitlines() if "obs.memory" in line]
    assert warning.removeprefix("Warning: ") in mse.load_results(out).notices.splitlines()
    with pytest.warns(mse.InputWarning, match="obs.memory"):
        mse.project({"1-A-I": models["1-A-I"]}, mse.load_study({}), mp=rule, replicates=2)


def test_a_run_is_short_unless_verbose_and_a_trial_may_have_the_name_of_a_windows_device(run, out):
    study = "trials.CON = { base = '1-A-I', weight = 1 }"
    short = run(study, "--trials", "CON", "--mp", "constant").stdout
    assert "All 2 fits converged." in short
    assert "Largest gradient" not in short
    assert "(5-95%)" not in short
    assert {"CON.nc", "trial=CON.nc"} & {path.name for path in (out / "oms").iterdir()} == {"trial=CON.nc"}
    again = ["--models", out, "--out", out, "--trials", "CON", "--mp", "constant", "--replicates", 3]
    in_full = bluefin("run", *again, "--workers", 1, "--verbose").stdout
    assert "Largest gradient" in in_full
    assert "Trial CON alone, 3 replicates, 2017-2046: median (5-95%)" in in_full
