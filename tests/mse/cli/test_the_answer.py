"""What a run leads with, on imported models, which need no fit: objectives, own statistics and notices."""

import shutil

import pandas as pd
import pytest
from conftest import bluefin, shared
from iccat_files import made_up_model, write_r

import mse
from data.errors import ATTENTION
from data.read import EXAMPLE
from mse.cli.jobs.inputs import read_data
from mse.cli.terminal.console import show_notices
from mse.evaluation.folder.outputs import model_path
from mse.evaluation.folder.stored_models import bring_into, model_files
from mse.evaluation.messages import is_routine

QUICK = ["--workers", 1, "--replicates", 2]
MINE = """
def shortage(results):
    "The first TAC, less 50,000 t."
    return results.tac.isel(year=0) - 50_000
"""
STUDY = """
statistics.shortage = { function = "mine.py:shortage", units = "t" }
objectives.supply = { statistic = "shortage", at_least = { East = -10_000 } }
"""


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("answer")
    write_r(folder / "OM_2", "OM", made_up_model(2))
    mse.import_models(folder / "OM_2", folder / "out")
    return folder / "out"


@pytest.fixture
def options(imported, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "study.toml").write_text(STUDY)
    return ["--models", imported, "--out", tmp_path / "out", "--study", tmp_path / "study.toml", *QUICK]


def squeezed(text):
    return " ".join(text.split())


def test_a_studys_statistic_and_objectives_reach_every_output_and_outlive_its_file(options, tmp_path):
    done = bluefin("run", *options, "--mp", "constant")
    assert done.exit_code == 0, done.stderr
    # The TACs in force are 36,000 t and 2,726 t.
    assert "shortage.p50 at least -10,000 East -14,000 not met" in squeezed(done.stdout)
    assert all(words in done.stdout for words in ["PGK at least 0.6", "LD.p15 at least 0.4", "-47,300"])
    assert done.stdout.splitlines()[-1].endswith("report.html.")
    table = pd.read_csv(tmp_path / "out" / "statistics.csv").query(
        "trial == 'all' and statistic == 'shortage'"
    )
    assert table.set_index("applies_to")["p50"].to_dict() == {"East": -14_000, "West": -47_274}

    (tmp_path / "mine.py").write_text(MINE.replace("- 50_000", "- 40_000"))
    assert "East -4,000 met" in squeezed(bluefin("run", *options, "--mp", "constant").stdout)
    (tmp_path / "mine.py").unlink()
    assert "East -4,000 met" in squeezed(bluefin("report", tmp_path / "out").stdout)
    assert "(5-95%)" in bluefin("report", tmp_path / "out", "--verbose").stdout


def test_a_rule_is_tuned_to_a_statistic_of_the_study(options, imported, tmp_path):
    (tmp_path / "rule.py").write_text(
        "def scaled(obs, by=1.0):\n    return {name: by * tac for name, tac in obs.tac.items()}"
    )
    (tmp_path / "study.toml").write_text(STUDY + "projection.years = 1")
    targets = [
        "--target",
        "shortage=East:-10400,West:-47000",
        "--target",
        "shortage.p50=East:-12200,West:-47000",
    ]
    done = bluefin("tune", *options, "--mp", f"{tmp_path / 'rule.py'}:scaled", *targets)
    assert done.exit_code == 0, done.stderr
    assert "shortage.p50 at least -10,000" in done.stdout
    tuned = mse.load_study(tmp_path / "out" / "tuned.toml")
    assert list(tuned.procedures) == [
        "scaled shortage=East:-10400 West:-47000",
        "scaled shortage=East:-12200 West:-47000",
    ]
    assert [one.parameters["by"]["East"] for one in tuned.procedures.values()] == pytest.approx(
        [1.1, 1.05], abs=0.002
    )
    results = mse.project(mse.load_models(imported), tuned, replicates=1)
    assert results["statistic_shortage"].sel(region="East").values.ravel() == pytest.approx(
        [-10_400, -12_200], rel=0.005
    )
    with pytest.raises(mse.InputError, match="would run untuned"):
        mse.project(mse.load_models(imported), tuned, mp=f"{tmp_path / 'rule.py'}:scaled")


def test_a_function_is_tuned_to_from_python(imported):
    def scaled(obs, by=1.0):
        return {name: by * tac for name, tac in obs.tac.items()}

    options = {
        "mp": scaled,
        "statistics": {"kt": lambda results: results.tac.isel(year=0) / 1000},
        "replicates": 1,
    }
    models, study = mse.load_models(imported), mse.load_study({"projection": {"years": 1}})
    tuned = mse.tune(models, study, target="kt=East:39.6,West:2.9986", **options)
    assert tuned["value"].values.ravel() == pytest.approx([1.1, 1.1], rel=0.005)
    with pytest.raises(mse.InputError, match="other than 0"):
        mse.tune(models, study, target="kt=0", **options)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ("statistics.x = 'mine.py:shortge'", "Did you mean 'shortage'"),
        ("objectives.x = { statistic = 'PGK', at_least = { Eats = 0.6 } }", "Did you mean 'East'"),
    ],
)
def test_a_faulty_statistic_or_objective_is_refused_before_any_work(options, tmp_path, study, message):
    (tmp_path / "study.toml").write_text(study)
    done = bluefin("run", *options)
    assert (done.exit_code, message in done.stderr, (tmp_path / "out").exists()) == (2, True, False)


def test_routine_notices_are_counted_and_all_others_are_shown(small_data, capsys):
    routine = [
        "Tables not used: HELP (it holds no data).",
        "In 1-A-I: X: 1 of 9 CVs are missing, and take 0.3.",
    ]
    others = [
        f"{ATTENTION}Catch: 3 rows lie outside the catch years.",
        "Files taken: Data.xlsx. Other files, not used: 3.",
        "No trial of this run uses these tables, so editing them changes nothing: MAA.",
        "Something that no one foresaw.",
    ]
    show_notices(small_data, routine + others, verbose=False)
    _, *shown, count = capsys.readouterr().out.splitlines()
    assert [line.partition(": ")[2] for line in shown] == others
    assert "2 routine notes" in count
    show_notices(small_data, routine + others, verbose=True)
    assert [line.partition(": ")[2] for line in capsys.readouterr().out.splitlines()[1:]] == routine + others


def test_the_built_in_example_starts_with_no_warning(capsys):
    read_data(None, None, trials=["1-A-I"]).show_notices()
    assert "Warning" not in capsys.readouterr().out
    read_data(EXAMPLE, None, trials=["1-A-I"]).show_notices()  # as would a copy, which a user might edit
    assert "Warning: No trial of this run uses" in capsys.readouterr().out


def test_iccats_data_have_one_notice_that_is_not_routine():
    notices = read_data(shared("iccat-2026"), "iccat-2026", trials=["1-A-I"]).notices
    assert len(notices) > 15
    assert [notice[:25] for notice in notices if not is_routine(notice)] == ["No trial of this run uses"]


@pytest.mark.parametrize("trial", ["CON", "aux", "Nul.2", "COM1", "LPT²", "PRN"])
def test_a_trial_named_as_a_windows_device_gets_a_file_that_windows_allows(tmp_path, trial):
    path = model_path(tmp_path, trial)
    assert path.name == f"trial={trial}.nc"
    path.parent.mkdir()
    path.touch()
    assert model_files(tmp_path) == {trial: path}


def test_other_names_are_kept_and_so_is_an_older_file_with_a_devices_name(imported, tmp_path):
    for trial in ["CONTROL", "CON+creep", "COM10", "1-AUX"]:
        assert model_path(tmp_path, trial).stem == trial
    (tmp_path / "oms").mkdir()
    older = shutil.copy(imported / "oms" / "OM_2.nc", tmp_path / "oms" / "CON.nc")
    assert model_path(tmp_path, "CON") == older
    bring_into(tmp_path / "copy", [older])
    assert [path.name for path in (tmp_path / "copy" / "oms").iterdir()] == ["trial=CON.nc"]
