import re
import shutil

import numpy as np
import pytest
from conftest import ROOT, bluefin, decisions, study_of

import mp
import mse
from data import schema
from data.write import write_observations
from mse.evaluation.procedures import resolve_procedures
from trials.scenario import make_scenario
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


@pytest.mark.parametrize(("year", "first_year", "share_left"), [(2017, None, 0.9), (2017, 2015, 0.65)])
def test_the_first_decisions_limits_apply_only_at_the_rules_first(small_data, year, first_year, share_left):
    study = study_of("management = { maximum_cut = 0.35, first_maximum_cut = 0.1 }")
    advice = mse.advise(
        small_data,
        study,
        mp=lambda obs: {"East": 0, "West": 0},
        year=year,
        tac=IN_FORCE,
        first_year=first_year,
    )
    np.testing.assert_allclose(advice.tac, share_left * advice.tac_in_force)


def test_advice_follows_the_studys_lag_whatever_tacs_it_takes_as_agreed(small_data):
    study = study_of("management = { data_lag = 3, agreed_tac = { 2016 = { East = 1, West = 1 } } }")
    advice = mse.advise(small_data, study, mp="index-ratio", year=2016, tac=IN_FORCE)
    assert (advice.year[-1], advice.reference_years) == (2013, [2009, 2013])


def test_advice_says_when_it_lacks_what_a_rule_would_have_remembered(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = tmp_path / "study.toml"
    study.write_text("")
    (tmp_path / "my.py").write_text("def rule(obs):\n    return obs.memory.setdefault('first', obs.tac)")
    command = ["advise", "--mp", "my.py:rule", "--year", 2017, "--tac", "East=1,West=1", "--study", study]
    assert "obs.memory" not in bluefin(*command).stdout
    assert "uses obs.memory, which is empty in advice" in bluefin(*command, "--first-year", 2015).stdout


@pytest.mark.parametrize(
    ("labels", "rule"),
    [
        (["index-ratio (target missed)"], "index-ratio"),
        (["index-ratio (target missed)"], mp.index_ratio),
        (["index-ratio PGK=0.5", "index-ratio LD.p5=East:0.4 West:0.3"], "index-ratio"),
        (["big_fish (target missed)"], f"{ROOT}/examples/rules.py:big_fish"),
    ],
)
def test_an_untuned_rule_cannot_pass_for_the_tuned_one(small_data, models, labels, rule):
    study = mse.load_study({"procedures": {label: {"rule": "index-ratio"} for label in labels}})
    with pytest.raises(mse.InputError, match=f"would run untuned.*{re.escape(labels[-1])}"):
        mse.advise(small_data, study, mp=rule, year=2017, tac=IN_FORCE)
    with pytest.raises(mse.InputError, match="would run untuned"):
        mse.project(models, study, mp=rule)
    untuned, *_ = resolve_procedures([rule, *labels], study)
    assert not untuned.mistaken
    assert "is not the tuned rule" in untuned.notices[0]


@pytest.fixture
def tuned_elsewhere(small_folder, out, tmp_path):
    """Tune a rule under a study that extends another, and give the tuned study after both are gone."""

    def tuned_elsewhere(rule):
        (folder := tmp_path / "studies").mkdir()
        (folder / "base.toml").write_text(
            "management = { minimum_change = 0, maximum_change = 1, cap = inf }"
        )
        (folder / "own.toml").write_text("extends = 'base.toml'\nprojection.years = 10")
        options = [
            "--data",
            small_folder,
            "--out",
            out,
            "--workers",
            1,
            "--trials",
            "1-A-I",
            "--replicates",
            1,
        ]
        target = "AvC10=East:12000,West:1500"
        done = bluefin("tune", *options, "--study", folder / "own.toml", "--mp", rule, "--target", target)
        assert done.exit_code == 0, done.output
        shutil.rmtree(folder)
        return mse.load_study(out / "tuned.toml")

    return tuned_elsewhere


@pytest.fixture(scope="module")
def a_year_on(small_data, results):
    """The data a year later, with the catches of 2015 revised."""
    later = as_data(small_data, results.sel(trial="1-A-I", mp="index-ratio", replicate=1), 2016)
    later["catch"].loc[2015] *= 1.05
    return later


def test_later_data_do_not_move_a_tuned_rule(tuned_elsewhere, small_data, a_year_on):
    study = tuned_elsewhere("index-ratio")
    assert make_scenario(study, a_year_on).reference_years == (2011, 2015)
    assert study.management.series["East"] == ("MED_LAR_SUV",)
    advice = mse.advise(a_year_on, study, mp="index-ratio", year=2018, tac=IN_FORCE)
    larvae = a_year_on["index"].sel(series="MED_LAR_SUV").values
    multiplier = study.procedures["index-ratio"].parameters["multiplier"]["East"]
    catch = schema.catch_by_region(small_data).sel(year=2015, region="East").item()
    expected = multiplier * catch * larvae[-3:].mean() / larvae[-6:-1].mean()
    assert advice.tac.sel(region="East") == pytest.approx(expected)
    assert "first decision" not in advice.notices


def test_a_tuned_length_rule_keeps_its_fleet_and_cut_off(tuned_elsewhere, small_data):
    study = tuned_elsewhere("mean-length")
    untuned = mse.advise(small_data, Study(), mp="mean-length", year=2017, tac=IN_FORCE)
    pinned = study.procedures["mean-length"].parameters
    for region in ["East", "West"]:
        followed = f"Z/K of {pinned['fleet'][region]} from {pinned['cut_off'][region]:g} cm"
        assert untuned.note_step.values[untuned.note_region.values == region][0].startswith(followed)


def test_a_users_tuned_rule_keeps_its_first_year_and_notices_new_code(tuned_elsewhere, a_year_on, tmp_path):
    source = "def rule(obs, scale=3.0): return dict.fromkeys(obs.tac, scale * 200 * (obs.first_year - 2007))"
    (tmp_path / "my.py").write_text(source)
    study = tuned_elsewhere(f"{tmp_path}/my.py:rule")
    advice = mse.advise(a_year_on, study, mp="rule", year=2018, tac=IN_FORCE)
    np.testing.assert_allclose(advice.tac, [12_000, 1500], rtol=0.006)

    assert resolve_procedures("rule", study)[0].notices == ()
    assert "runs without the parameters" in resolve_procedures(f"{tmp_path}/my.py:rule", study)[0].notices[0]
    (tmp_path / "my.py").write_text(source.replace("200 ", "300 "))
    assert "has changed since it was tuned" in resolve_procedures("rule", study)[0].notices[0]
