"""Importing, on the small made-up model of iccat_files.py."""

import bz2
import gzip
import hashlib
import json
import lzma

import numpy as np
import pytest
from conftest import study_of
from iccat_files import made_up_model, write_r
from shapes import check_shapes

import mse
from mse.evaluation.importing import read_models
from om.future.stored_model import operating_model
from om.imported import r_file
from om.imported.slots import model_slots

QUIET = "projection.recruitment_sd = 0\nobservation.index_sd = 0\n"
SLOTS = made_up_model()


def imported(tmp_path, indices=None, **changes):
    slots = {name: value for name, value in (SLOTS | changes).items() if value is not None}
    [model] = read_models([write_r(tmp_path / "OM", "OM", slots)], indices).models.values()
    return model


def projected(model, settings="", rule="constant", replicates=1):
    results = mse.project({model.trial: model}, study_of(settings), mp=rule, replicates=replicates)
    assert results.failure.item() == ""
    return results.isel(trial=0, mp=0)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return imported(tmp_path_factory.mktemp("made_up"))


def test_a_model_is_known_by_its_content_and_takes_its_place_in_the_grid(tmp_path):
    model = imported(tmp_path, Name="From C:\\OMs\\39")
    assert (model.trial, model.grid_weight) == ("OM_39", 0.0075)
    levels = {"recruitment": "3", "maturity_mortality": "A", "scale": "+-", "length_weight": "H"}
    assert json.loads(model.levels) == levels
    assert model.source_hash == hashlib.sha256((tmp_path / "OM").read_bytes()).hexdigest()
    assert "not those of its recruitment level" in model.notices


def test_sizes_and_mortality_come_from_the_file(model, tmp_path):
    assert model.replay_gap < 1e-10
    assert (model.sizes["age"], model.sizes["age_class"], model.sizes["length"]) == (6, 2, 5)
    assert model.year.values.tolist() == list(range(2004, 2020))
    np.testing.assert_allclose(model.natural_mortality[:, [0, -1]], [[0.4, 0.15], [0.3, 0.2]])
    assert check_shapes(operating_model(model)) > 25
    path = write_r(tmp_path / "larger", "OM", made_up_model(years=21, replicates=3))
    assert check_shapes(model_slots(path, r_file.r_objects(path, r_file.unpacked(path)))) == 25


def test_recruitment_error_is_turned_from_blocks_into_years(model):
    # East: r (1 + r) / 2 = 0.375 gives r = 0.5, and the variance is 2 x 0.3^2 / 1.5.
    np.testing.assert_allclose(model.recruitment_residual_autocorrelation, [0.5, 0])
    np.testing.assert_allclose(model.recruitment_residual_sd, np.sqrt([0.12, 0.08]))


def test_the_future_is_iccats_unless_the_study_changes_it(model):
    def halving(obs):
        return {region: tac / 2 for region, tac in obs.tac.items()}

    results = projected(model, rule=halving)
    assert (results.first_tac_year, results.year.values[-1]) == (2023, 2052)
    assert results.grid_weight_present == 0.03
    east = results.tac.sel(region="East").values[0]
    np.testing.assert_allclose(east[:7], [35032.314, 36000, 36000, 32400, 32400, 32400, 21060])
    changed = projected(model, "management = { interval = 1, maximum_change = 0.25 }", halving)
    np.testing.assert_allclose(changed.tac.sel(region="East").values[0, 3:5], [27000, 20250])


def test_switching_errors_off_leaves_none_to_carry_on(model):
    quiet = projected(model, QUIET, replicates=2)
    stated = projected(
        model, QUIET + "projection.recruitment_autocorrelation = 0\nobservation.autocorrelation = 0"
    )
    np.testing.assert_array_equal(quiet["index"][1], stated["index"][0])
    carried = projected(model, QUIET + "projection.recruitment_autocorrelation = 0.5")
    assert (carried.ssb != stated.ssb).sel(year=2024).all()


def test_level_3_shifts_recruitment_in_2030_and_its_error_in_2031(model, tmp_path):
    regimes = np.repeat([[2, 1], [4, 3]], [11, 9], axis=1)
    shifting = imported(tmp_path, Name="OMs/9", Recind=regimes)
    assert "recruitment level" not in shifting.notices
    # The floor of -1/8 gives the West's early regime an autocorrelation of -1/2.
    np.testing.assert_allclose(shifting.shifted_recruitment_residual_autocorrelation, [0.2, -0.5])
    base, shifted = projected(model, QUIET, "zero"), projected(shifting, QUIET, "zero")
    young = (base["index"] != shifted["index"]).sel(series="FR_AER_SUV2").squeeze()
    assert young.year[young].values[0] == 2030
    np.testing.assert_allclose((shifted.ssb_unfished / base.ssb_unfished).sel(year=2030), [[1 / 3, 2]])
    # East fish spawn from age 2. ICCAT's Br takes last year's, against an SSB0 that shifts a year late.
    for name, year in {"ssb": 2031, "iccat_br": 2032}.items():
        differs = (base[name] != shifted[name]).sel(stock="East").squeeze()
        assert differs.year[differs].values[0] == year


def test_level_2_has_one_regime_for_each_stock(tmp_path):
    later = {name: SLOTS[name][:, [1, 3]] for name in ["Recpars", "Reccv", "AC"]}
    one_regime = imported(tmp_path, Name="OMs/8", Recind=np.repeat([[1], [2]], 40, axis=1), **later)
    assert one_regime.future_unfished_recruitment.values.tolist() == [3e6, 2e5]
    assert one_regime.future_steepness.values.tolist() == [0.98, 0.9]
    assert (projected(one_regime).ssb_unfished.diff("year") == 0).all()


def test_without_real_indices_they_are_rebuilt_and_said_to_end_in_2019(model):
    spawners = SLOTS["checks"]["N"][:, :, 1, :, 6] * (SLOTS["mat"] * SLOTS["Wt_age"])[0, :, None, :, 0]
    rebuilt = np.exp(-18 + SLOTS["Ires"][1, :16]) * spawners.sum(axis=(0, 2))
    np.testing.assert_allclose(model["index"].sel(series="MED_LAR_SUV"), rebuilt)
    assert "end in 2019" in model.notices


def test_real_indices_set_the_scale_and_stand_in_their_years(model, tmp_path):
    rebuilt = model["index"].sel(series="MED_LAR_SUV", index_year=[2010, 2011]).values
    rows = [f"med lar suv,2010,{2 * rebuilt[0]}", f"MED_LAR_SUV,2011,{4 * rebuilt[1]}", "MED_LAR_SUV,2019,5"]
    (tmp_path / "real.csv").write_text(
        "\n".join(["series,year,value", *rows[:2], "MED_LAR_SUV,2021,7", "MED_LAV,2001,1"])
    )
    real = imported(tmp_path, tmp_path / "real.csv")
    ratio = (real.catchability / model.catchability).sel(series="MED_LAR_SUV")
    assert ratio == pytest.approx((2 * rebuilt[0] + 4 * rebuilt[1]) / rebuilt.sum())
    assert real["index"].sel(series="MED_LAR_SUV", index_year=2021) == 7
    assert "lack FR_AER_SUV2, GBYP" in real.notices
    assert "no series MED_LAV" in real.notices
    assert real.data_hash != model.data_hash


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sel": None}, "slot sel is missing"),
        ({"checks": {"SSB": [1]}}, r"slot checks\$N is missing"),
        ({"sel": SLOTS["sel"][:, 1:]}, "sel has 10 of the axis fleet"),
        ({"Recdevs": SLOTS["Recdevs"] * np.nan}, "Recdevs has missing"),
        ({"qE": ["high"]}, "qE is not numeric"),
        ({"Recdevs": 1.006 * SLOTS["Recdevs"]}, r"up to 0\.\d\d% from those in the file"),
        ({"mov": SLOTS["mov"][:, :, :, ::-1]}, "replaying its history"),
        ({"Wt_age": SLOTS["Wt_age"] * np.linspace(1, 2, 16)}, "changes from year to year"),
        ({"Rectype": ["HS"] * 4}, "other than Beverton-Holt"),
        ({"Name": "OMs/best"}, "does not end in the model's number"),
        ({"Name": "OMs/49"}, "grid has 1 to 48"),
        ({"Name": "Objects/ROMs/1"}, "robustness models"),
        ({"Recind": np.tile([[2, 1], [4, 3]], 5)}, "more than once"),
        ({"areanams": list("ABCDEFG")}, "no area MED"),
    ],
)
def test_a_faulty_model_is_refused_with_its_cause(tmp_path, changes, cause):
    with pytest.raises(mse.InputError, match=cause):
        imported(tmp_path, **changes)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, bytes])
def test_each_compression_is_read_and_a_file_cut_short_is_refused(tmp_path, compress):
    path = write_r(tmp_path / "OM_7", "OM_7", SLOTS, compress=compress)
    assert list(read_models([path], None).models) == ["OM_7"]
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 9 // 10])
    for source in [path, tmp_path]:
        with pytest.raises(mse.InputError, match="cut short or damaged"):
            read_models([source], None)


def test_other_files_and_objects_are_refused_by_name_and_a_large_one_unread(tmp_path, monkeypatch):
    (tmp_path / "notes").write_text("Some notes")
    write_r(tmp_path / "OMI_7", "OMI_7", {"Name": "inputs"}, "OMI")
    write_r(tmp_path / "large", "OM", SLOTS)
    monkeypatch.setattr(r_file, "MOST_UNPACKED_BYTES", 10_000)
    causes = {"notes": "not an R data file", "OMI_7": r"holds OMI_7 \(OMI\)", "large": "which is the limit"}
    for name, cause in (causes | {"absent": "no such file"}).items():
        with pytest.raises(mse.InputError, match=cause):
            read_models([tmp_path / name], None)


def test_a_folder_gives_one_copy_of_each_model_and_lists_the_rest(tmp_path):
    write_r(tmp_path / "OM_7", "OM_7", SLOTS)
    write_r(tmp_path / "A_7d", "OM_7d", SLOTS | {"Deterministic": [1]})
    write_r(tmp_path / "OM_10", "OM_10", SLOTS | {"Name": "OMs/10"})
    write_r(tmp_path / "OM_10_old", "OM_10", made_up_model(10, years=15))
    write_r(tmp_path / "OM_11", "OM_11", SLOTS | {"Name": "OMs/11", "qE": 2 * SLOTS["qE"]})
    write_r(tmp_path / "OMI_7", "OMI_7", {"Name": "inputs"}, "OMI")
    (tmp_path / "datalist").write_text("OM_7")
    outcome = read_models([tmp_path], None)
    assert {name: copy.path.name for name, copy in outcome.taken.items()} == {
        "OM_7": "OM_7",
        "OM_10": "OM_10",
    }
    assert outcome.spare_copies == {"OM_7": [tmp_path / "A_7d"]}
    assert [path.name for path in outcome.other_files] == ["OMI_7", "datalist"]
    replayed, doubled = outcome.refusals
    assert "OM_11: replaying" in replayed
    assert "OM_10_old: is numbered as OM_10, but has another history" in doubled


def test_models_are_pooled_by_the_grids_weights(tmp_path):
    models = {
        "OM_7": imported(tmp_path),
        "OM_15": imported(tmp_path, Name="OMs/15", Recind=np.repeat([[2, 1], [4, 3]], [11, 9], axis=1)),
    }
    results = mse.project(models, study_of(QUIET), mp="zero", replicates=1)
    assert results.grid_weight_present == pytest.approx(0.0375)
    depletion = mse.summarise(results)["mean"].sel(statistic="depletion_10", applies_to="East", mp="zero")
    first, second, pooled = depletion.values
    assert abs(first / second - 1) > 0.1
    assert pooled == pytest.approx(0.8 * first + 0.2 * second)


@pytest.mark.parametrize(
    "settings",
    [
        "stocks.East.steepness = 0.7",
        "conditioning.weights.length = 2",
        "robustness.x.structure.mixing = false",
        "uncertainty.method = 'hessian'",
        "extends = 'iccat-2026'",
    ],
)
def test_a_setting_that_needs_a_new_fit_is_refused(model, settings):
    with pytest.raises(mse.InputError, match="needs a new fit"):
        projected(model, settings)
