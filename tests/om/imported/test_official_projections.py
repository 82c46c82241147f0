"""Our projections of ICCAT's models against those of its own code. Expected values are all from its files.

ICCAT's loop removes more East fish than it records, which we do not copy. So under the same TACs our East
stock is somewhat larger, and under the same removals it is the same.
"""

import numpy as np
import pandas as pd
import pytest
from conftest import shared, study_of
from iccat_files import made_up_model, write_r

import mp
import mse
from mse.evaluation.importing import read_models
from om.imported.r_file import r_objects, unpacked
from trials.catalogue import ImportedCatalogue
from trials.study import Study

pytestmark = pytest.mark.oracle
NO_ERROR = "projection.recruitment_sd = 0\nobservation.index_sd = 0\n"
YEARS = list(range(2020, 2053))
RULES = ["zero", "constant_36000_2726", "constant_60000_1500", "BR"]
# The least and most by which ours may exceed ICCAT's.
UNDER_THE_SAME_TACS = {"East": (0, 0.12), "West": (-0.015, 0.015)}


def table(name):
    return pd.read_csv(shared("official-files") / f"{name}.csv", dtype={"scale": str})


def rule_of(name):
    if not name.startswith("constant"):
        return name.lower()
    east, west = map(float, name.split("_")[1:])
    return mp.procedure(exempt_from_limits=True, all_replicates=True)(
        lambda obs: {"East": east, "West": west}
    )


@pytest.fixture(scope="module")
def official():
    folder = shared("official-files")
    return read_models([folder], folder / "observed_indices.csv").models


@pytest.fixture(scope="module")
def without_error(official):
    rules = {name: rule_of(name) for name in RULES}
    return mse.project(official, study_of(NO_ERROR), mp=rules, replicates=1).isel(replicate=0)


def each_trajectory(rule):
    for number, rows in table("trajectories").query("rule == @rule").groupby("om"):
        yield f"OM_{number}", rows.set_index("year").loc[YEARS]


def test_the_grid_is_iccats():
    for trial, row in zip(
        ImportedCatalogue(Study()).reference, table("grid").to_dict("records"), strict=True
    ):
        assert (trial.name, trial.weight) == (f"OM_{row.pop('om')}", pytest.approx(row.pop("weight")))
        assert trial.levels == {factor: str(level) for factor, level in row.items()}


def test_the_history_and_the_indices_are_iccats(official):
    for number, rows in table("index_definitions").groupby("om"):
        model = official[f"OM_{number}"].sel(series=rows.series.tolist())
        assert model.replay_gap < 0.001
        assert model.notices == ""
        np.testing.assert_allclose(model.catchability / 1000, rows.q_per_kg, rtol=1e-4)
        np.testing.assert_allclose(model.index_residual_sd, rows.sd)
        np.testing.assert_allclose(model.index_residual_autocorrelation, rows.autocorrelation)


@pytest.mark.parametrize("rule", RULES)
def test_biomass_and_status_under_each_rule(without_error, rule):
    columns = {"ssb": "ssb", "ssb_over_ssb_msy": "br_spawning", "iccat_br": "iccat_br"}
    for trial, theirs in each_trajectory(rule):
        for stock, (least, most) in UNDER_THE_SAME_TACS.items():
            for ours, column in columns.items():
                gap = (
                    without_error[ours].sel(trial=trial, mp=rule, stock=stock)
                    / theirs[f"{column}_{stock.lower()}"]
                    - 1
                )
                assert least <= gap.min() <= gap.max() <= most, (trial, stock, ours)


def test_the_tacs_of_the_adopted_rule(without_error):
    for trial, theirs in each_trajectory("BR"):
        ours = without_error.tac.sel(trial=trial, mp="BR")
        np.testing.assert_allclose(ours.sel(region="East"), theirs.tac_east, rtol=0.1)
        np.testing.assert_allclose(ours.sel(region="West"), theirs.tac_west, rtol=0.05)
        np.testing.assert_allclose(ours.sel(year=2023), theirs.loc[2023, ["tac_east", "tac_west"]], rtol=1e-4)


@pytest.mark.parametrize("rule", RULES)
def test_biomass_under_what_iccats_loop_really_removes(official, rule):
    for trial, theirs in each_trajectory(rule):
        removed = {
            year: {"East": row.removed_area_east, "West": row.removed_area_west}
            for year, row in theirs.iterrows()
        }
        agreed = ", ".join(
            f"{year} = {{ East = {one['East']}, West = {one['West']} }}"
            for year, one in list(removed.items())[:3]
        )
        study = study_of(f"{NO_ERROR}management = {{ interval = 1, agreed_tac = {{ {agreed} }} }}")
        taking = mp.procedure(exempt_from_limits=True)(lambda obs, removed=removed: removed[obs.year])
        ssb = mse.project({trial: official[trial]}, study, mp=taking, replicates=1).ssb.squeeze()
        np.testing.assert_allclose(ssb.sel(stock="East"), theirs.ssb_east, rtol=0.01)
        np.testing.assert_allclose(ssb.sel(stock="West"), theirs.ssb_west, rtol=0.025)


def test_expected_indices_without_catch(without_error):
    theirs = table("indices").query("rule == 'zero' and 2022 <= year <= 2052")
    for number, rows in theirs.groupby("om"):
        wide = rows.pivot(index="year", columns="series", values="value")
        ours = without_error["index"].sel(
            trial=f"OM_{number}", mp="zero", year=wide.index, series=wide.columns
        )
        # The excess removals of 2020-2022 leave ICCAT's East up to 2.5% smaller.
        np.testing.assert_allclose(ours, wide, rtol=0.03)


def test_percentiles_with_other_random_numbers(official):
    theirs = table("percentiles")
    rules = {name: rule_of(name) for name in theirs.rule.unique()}
    summary = mse.summarise(mse.project(official, Study(), mp=rules, replicates=200))
    names = {name: f"{name}_iccat" for name in ["Br30", "AvgBr", "LD"]}
    names |= {f"{name}_spawning": name for name in names}
    for row in theirs.itertuples():
        subject, kind = row.applies_to.split()
        ours = summary.sel(
            trial=f"OM_{row.om}",
            mp=row.rule,
            statistic=names.get(row.statistic, row.statistic),
            applies_to=subject,
        )
        of_tacs = {"East": (-0.1, 0.1), "West": (-0.05, 0.05)}
        least, most = (UNDER_THE_SAME_TACS if kind == "stock" else of_tacs)[subject]
        for level, chance in {"p5": 0.13, "p15": 0.13, "p50": 0.08, "p95": 0.13}.items():
            value = getattr(row, level)
            assert (1 + least - chance) * value <= ours[level] <= (1 + most + chance) * value, (row, level)


def test_levels_2_and_3_on_altered_copies_of_a_real_model(official, tmp_path):
    name = next(iter(official))
    path = shared("official-files") / official[name].source_name
    [model] = r_objects(path, unpacked(path)).values()
    slots = {slot: value for slot, value in vars(model).items() if slot in made_up_model()}
    slots |= {
        "Istats": {str(column): model.Istats[column].to_numpy(str) for column in model.Istats.columns[:4]}
    }
    slots |= {"checks": {"N": model.checks["N"]}}
    now, earlier = model.Recind[:, :1], model.Recind[:, :1] - 1
    only_now = {slot: slots[slot][:, now[:, 0].astype(int) - 1] for slot in ["Recpars", "Reccv", "AC"]}
    write_r(
        tmp_path / "two",
        "OM",
        slots | only_now | {"Name": "OMs/2", "Recind": np.repeat([[1], [2]], 54, axis=1)},
    )
    write_r(
        tmp_path / "three",
        "OM",
        slots | {"Name": "OMs/3", "Recind": np.repeat(np.hstack([now, earlier]), [11, 43], axis=1)},
    )
    models = read_models([tmp_path], shared("official-files") / "observed_indices.csv").models
    results = mse.project(models | {name: official[name]}, study_of(NO_ERROR), mp="br", replicates=1).squeeze(
        ["mp", "replicate"]
    )
    np.testing.assert_array_equal(results.ssb.sel(trial="OM_2"), results.ssb.sel(trial=name))
    unfished = results.ssb_unfished.sel(trial="OM_3")
    np.testing.assert_allclose(unfished.sel(year=2029), model.hR0[0, :, -1] * model.SSBpR[0] / 1000)
    np.testing.assert_allclose(unfished.sel(year=2030), model.hR0[0, :, 0] * model.SSBpR[0] / 1000)
