import re

import numpy as np
import pytest
from conftest import bluefin, decisions, study_of

import mse
from data import schema
from data.write import write_observations
from trials.study import Study

IN_FORCE = {"West": 2000, "East": 16_000}


def as_data(data, results, through):
    """The data as they would stand after one replicate's future had come true."""
    values, future = schema.disassemble(data), results.sel(year=slice(None, through))
    more = future.sizes["year"]
    for name in ["catch", "lengths", "master_catch_rate", "index", "index_cv"]:
        values[name] = np.concatenate([values[name], np.repeat(values[name][-1:], more, axis=0)])
    values["year"] = values["index_year"] = np.arange(1978, through + 1)
    values["lengths"][-more:] = 0
    growth = (future.catch / schema.catch_by_region(data).isel(year=-1, drop=True)).sel(
        region=data.region_of_area
    )
    values["catch"][-more:] *= growth.values[:, None, :, None]
    values["index"][-more:] = future["index"].reindex(series=data.series).values
    return schema.assemble(values, simulated=True, notices=[])


@pytest.fixture(scope="module")
def results(models):
    return mse.project(
        {"1-A-I": models["1-A-I"]},
        Study(),
        mp=["index-ratio", "target-slope", "surplus-production"],
        replicates=40,
    )


@pytest.mark.parametrize("rule", ["index-ratio", "target-slope", "surplus-production"])
def test_advice_on_a_replicates_data_is_the_tac_that_the_loop_set(small_data, results, rule):
    changes = 0
    for replicate, year in [(1, 2017), (2, 2023), (3, 2031), (4, 2045)]:
        own = results.sel(trial="1-A-I", mp=rule, replicate=replicate)
        in_force = own.tac.sel(year=year - 1).to_series().to_dict()
        advice = mse.advise(
            as_data(small_data, own, year), Study(), mp=rule, year=year, tac=in_force, results=results
        )
        np.testing.assert_allclose(advice.tac, own.tac.sel(year=year), rtol=1e-6)
        changes += (advice.tac != advice.tac_in_force).sum()
    assert changes or rule == "target-slope"


def test_advice_from_lengths_is_the_loops(small_data, models):
    study = study_of(
        "management.minimum_change = 0\nobservation.lengths = true\nprocedures.mean-length.parameters.target "
        "= 1.2"
    )
    seen, _ = decisions(models["1-A-I"], study)
    advice = mse.advise(small_data, study, mp="mean-length", year=2017, tac=seen[0].tac)
    loop = (
        mse.project({"1-A-I": models["1-A-I"]}, study, mp="mean-length", replicates=1)
        .tac.sel(year=2017)
        .squeeze()
    )
    np.testing.assert_allclose(advice.tac, loop)
    assert (advice.tac != advice.tac_in_force).all()


def test_the_command_shows_each_step_and_the_limit_that_bound(
    small_folder, small_data, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    done = bluefin(
        "advise",
        "--data",
        small_folder,
        "--mp",
        "index-ratio",
        "--year",
        2017,
        "--tac",
        "West=100,East=90000",
    )
    assert done.exit_code == 0
    larvae = small_data["index"].sel(series="MED_LAR_SUV").values
    assert re.search(
        rf"3-year index over its reference level +{larvae[-3:].mean() / larvae[-5:].mean():.4g}", done.stdout
    )
    assert re.search(r"after the cap \(40,000 t\) +40,000 +<- this limit bound", done.stdout)
    assert re.search(r"after the maximum change \(15%\) +115 +<- this limit bound", done.stdout)
    assert "East 40,000 t, West 115 t" in done.stdout
    assert "were not checked" in done.stdout
    assert "2017 is taken as the rule's first decision" in done.stdout


def test_exceptional_circumstances(small_data, results, tmp_path):
    own = results.sel(trial="1-A-I", mp="index-ratio")
    data = as_data(small_data, own[["catch", "index"]].median("replicate"), 2019)
    data["index"].loc[2018, "GOM_LAR_SUV"] *= 5
    data["index"].loc[2019, "JPN_LL_West2"] = np.nan
    data["index"].loc[:, "MED_LAR_SUV"] *= 100  # standardised again
    advice = mse.advise(data, Study(), mp="index-ratio", year=2021, tac=IN_FORCE, results=results)
    table = (
        advice[[name for name in advice if name.startswith("new_")]]
        .to_dataframe()
        .set_index(["new_series", "new_year"])
    )
    assert table.index[table.new_outside].tolist() == [("GOM_LAR_SUV", 2018)]
    assert (len(table), table.new_value.count()) == (12, 11)
    expected = 100 * np.percentile(own["index"].sel(series="MED_LAR_SUV", year=2017), [2.5, 97.5])
    np.testing.assert_allclose(
        table.loc[("MED_LAR_SUV", 2017), ["new_lower", "new_upper"]].astype(float), expected
    )

    write_observations(data, tmp_path / "later")
    results.to_netcdf(tmp_path / "results.nc")
    done = bluefin(
        "advise",
        "--data",
        tmp_path / "later",
        "--out",
        tmp_path,
        "--mp",
        "constant",
        "--year",
        2021,
        "--tac",
        "West=1,East=1",
    )
    assert "1 of 11 new values are outside" in done.stdout
    assert "did not test constant" in done.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tac": {"West": 2000}}, "for each of East, West. It is never guessed"),
        ({"tac": IN_FORCE | {"West": -1}}, "never guessed"),
        ({"tac": {"Wets": 1, "East": 1}}, "Did you mean 'West'"),
        ({"year": 2019}, "needs catches through 2017"),
        ({"first_year": 2018}, "is after 2017"),
        ({"mp": "perfect-umsy"}, "cannot advise"),
    ],
)
def test_advice_is_refused_rather_than_guessed(small_data, options, message):
    with pytest.raises(mse.InputError, match=message):
        mse.advise(small_data, Study(), **{"mp": "index-ratio", "year": 2017, "tac": IN_FORCE} | options)


def test_results_for_another_fishery_are_refused(small_data, results):
    with pytest.raises(mse.InputError, match="made from other catches"):
        mse.advise(
            small_data.assign(catch=2 * small_data.catch),
            Study(),
            mp="constant",
            year=2017,
            tac=IN_FORCE,
            results=results,
        )
