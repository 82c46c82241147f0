"""`import`, and `--models` on imported and on fitted models."""

import shlex
import shutil
from pathlib import Path

import pytest
import xarray as xr
from conftest import ROOT, bluefin
from iccat_files import made_up_model, write_r

import mse
from mse.evaluation import conditioning
from mse.evaluation.folder.stored_models import chosen_files, model_files
from trials.catalogue import ImportedCatalogue
from trials.study import Study

QUICK = ["--workers", 1, "--replicates", 2]


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """The outcome of importing a folder with two models, a copy, a cut file and a note."""
    source = tmp_path_factory.mktemp("iccat")
    for name, number in [("OM_2", 2), ("OM_2_copy", 2), ("OM_10", 10)]:
        write_r(source / name, "OM", made_up_model(number))
    (source / "cut").write_bytes((source / "OM_2").read_bytes()[:2000])
    (source / "notes.txt").write_text("not a model")
    out = tmp_path_factory.mktemp("imported")
    return source, out, bluefin("import", source, source / "cut", "--out", out)


def test_import_says_what_it_took_and_refused(imported):
    _, out, done = imported
    assert done.exit_code == 1
    assert list(mse.load_models(out)) == ["OM_2", "OM_10"]
    # Model 2 weighs 0.5 x 0.3 x 0.5 x 0.4, and model 10 weighs 0.5 x 0.3 x 0.5 x 0.4.
    assert "Imported 2 models, with 6% of the weight" in done.stdout
    assert "OM_2 is taken from OM_2, and not from its copies: OM_2_copy." in done.stdout
    assert "Passed over 1 file that held no model." in done.stdout
    assert [line.split(": ")[1][-3:] for line in done.stderr.splitlines()] == ["cut"]


def test_import_of_nothing_usable_is_bad_input(imported, tmp_path):
    assert bluefin("import", imported[0] / "cut", "--out", tmp_path / "out").exit_code == 2
    assert not (tmp_path / "out").exists()


def test_import_in_python_warns_of_refusals_and_gives_iccats_future(imported, tmp_path):
    source = imported[0]
    with pytest.warns(mse.FailureWarning, match="cut"):
        models = mse.import_models([source / "OM_2", source / "cut"], tmp_path)
    assert list(models) == list(mse.load_models(tmp_path)) == ["OM_2"]
    results = mse.project(models, mse.load_study(), replicates=1)
    assert results.mp.values.tolist() == ["br", "constant", "index-ratio"]
    assert (results.first_tac_year, results.tac.sel(year=2022, region="West").max()) == (2023, 2726)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (None, {"OM_2": "OM_2", "OM_10": "OM_10"}),
        (["reference"], {"OM_2": "OM_2", "OM_10": "OM_10"}),
        (["OM_10+creep", "OM_2"], {"OM_10+creep": "OM_10", "OM_2": "OM_2"}),
    ],
)
def test_trials_pick_among_the_models(imported, names, expected):
    chosen = chosen_files(model_files(imported[1]), ImportedCatalogue(Study()), names)
    assert [(trial, path.stem) for trial, path in chosen.items()] == list(expected.items())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--trials", "OM_3"], "holds no model for OM_3. It holds OM_2, OM_10"),
        (["--data", "."], "Give just one"),
        (["--study", "iccat-2026"], "needs a new fit"),
        (["--models", "nowhere"], "nowhere: holds no operating models"),
    ],
)
def test_bad_input_for_stored_models_exits_2(imported, tmp_path, options, message):
    done = bluefin("run", "--models", imported[1], "--out", tmp_path / "out", *options)
    assert (done.exit_code, message in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "out").exists()


def test_results_in_another_folder_are_whole_without_the_first(imported, tmp_path):
    models, out = shutil.copytree(imported[1], tmp_path / "models"), tmp_path / "out"
    options = ["run", "--models", models, "--out", out, "--trials", "OM_2,OM_10+creep", "--mp", "br", *QUICK]
    done = bluefin(*options)
    assert done.exit_code == 0, done.stderr
    assert "Fits, with" not in done.stdout
    assert "Nothing has changed" in bluefin(*options).stdout
    page = (out / "report.html").read_text(encoding="utf-8")
    shutil.rmtree(models)
    assert bluefin("report", out).exit_code == 0
    assert (out / "report.html").read_text(encoding="utf-8") == page


def test_a_rule_tuned_on_imported_models_runs_by_the_printed_command(imported, tmp_path):
    options = ["--models", imported[1], "--trials", "OM_2", "--out", tmp_path, *QUICK]
    done = bluefin("tune", "--mp", "constant", "--target", "Br30_iccat=1", "--bounds", "0.99,1.01", *options)
    [command] = [line for line in done.stdout.splitlines() if line.startswith("Run it with: bluefin")]
    assert bluefin(*shlex.split(command, posix=False)[4:], "--workers", 1).exit_code == 0
    assert mse.load_results(tmp_path).trial.values.tolist() == ["OM_2"]


def test_fitted_models_get_the_future_of_their_own_study(small_data, out, tmp_path, monkeypatch):
    monkeypatch.setattr(conditioning, "fit", None)
    study = mse.load_study({"projection": {"interim_tac": 1234, "years": 12}, "run": {"mp": ["zero"]}})
    models = mse.condition(small_data, study, trials="1-A-I", out=out)
    done = bluefin("run", "--models", out, "--out", tmp_path / "other", "--trials", "1-A-I", *QUICK)
    assert done.exit_code == 0, done.stderr
    expected = mse.project(models, study, replicates=2)
    xr.testing.assert_equal(mse.load_results(tmp_path / "other"), expected)
    assert (expected.tac.isel(year=0) == 1234).all()
    needs_a_fit = bluefin("run", "--models", out, "--out", out, "--trials", "1-A-II")
    assert "holds no model for 1-A-II" in needs_a_fit.stderr


def test_models_of_format_1_take_the_settings_of_their_results(tmp_path):
    old = Path(shutil.copytree(ROOT / "tests" / "format_1", tmp_path / "old"))
    done = bluefin("run", "--models", old, "--out", tmp_path / "new", "--mp", "constant", *QUICK)
    assert done.exit_code == 0, done.stderr
    assert f"with the settings in {old / 'results.nc'}" in done.stdout
    before, after = [
        mse.load_results(out).tac.isel(mp=0, replicate=0, year=0) for out in [old, tmp_path / "new"]
    ]
    assert after.values == pytest.approx(before.values)


def test_two_kinds_of_model_in_one_folder_must_be_told_apart(imported, tmp_path):
    shutil.copytree(imported[1], tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "tests" / "format_1" / "oms", tmp_path / "oms", dirs_exist_ok=True)
    assert "holds mixed-stock and imported models" in bluefin("run", "--models", tmp_path).stderr
