"""Trials, grids and settings from the study file."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT, bluefin, study_of, varied

import mse
from om.settings import Settings
from trials.catalogue import Catalogue
from trials.specification import specify_trials
from trials.study import Study

VARIANTS = ["random-shift", "overcatch", "other-indices", "merged-fleets", "creep", "south-atlantic"]


def catalogue(text):
    return Catalogue(study_of(text), ["East", "West"])


def test_the_twelve_robustness_trials():
    specifications = {
        specification.trial.name: specification
        for specification in specify_trials(mse.load_study(), mse.load_data(), ["all"])
    }
    assert list(specifications)[18:] == [
        f"{base}+{variant}" for base in ["1-A-I", "2-A-I"] for variant in VARIANTS
    ]
    assert [specification.trial.weight for specification in specifications.values()] == [1] * 18 + [0] * 12
    refitted = [
        name for name in VARIANTS if specifications[f"2-A-I+{name}"].fit != specifications["2-A-I"].fit
    ]
    assert refitted == ["merged-fleets", "south-atlantic"]
    assert specifications["1-A-I+other-indices"].scenario.suggested_series == {
        "East": ["MOR_SPN_TRAP"],
        "West": ["CAN_GSL", "US_GOM_PLL", "US_RR"],
    }
    np.testing.assert_allclose(specifications["2-A-I+overcatch"].scenario.overcatch, [1621.5, 185], rtol=1e-4)


def test_a_trial_overrides_only_what_it_names():
    trials = catalogue(
        """
        management = { cap = { East = 1, West = 2 }, minimum_change = { East = 3 }, interval = 3 }
        [trials.mine]
        base = "3-A-I+creep"
        management = { cap.West = 5, minimum_change = 0 }
        stocks.East.shift = { probability = 0.1, regime = 1 }
        """
    )
    assumed = trials["mine+overcatch"].assumptions
    management, east = assumed.management, assumed.stocks["East"]
    assert (management.cap, management.minimum_change, management.interval) == (
        {"East": 1, "West": 5},
        {"all": 0},
        3,
    )
    assert (east.steepness, east.shift.after_years, east.shift.probability) == (0.98, None, 0.1)
    assert (assumed.observation.creep, assumed.projection.overcatch.share) == (0.01, {"all": 0.1})


def test_a_grid_of_ones_own_with_weights():
    factor = "[factors.noise]\ncalm = { weight = 3, projection.recruitment_sd = 0.3 }\nrough = {}\n"
    own = catalogue("grid.base = '2-A-II'\n" + factor).reference
    assert [(trial.name, trial.weight) for trial in own] == [("calm", 3), ("rough", 1)]
    assert own[0].assumptions.stocks["East"].steepness == 0.7
    grid = (
        "[grid]\nfactors = ['recruitment', 'life_history', 'noise']\nweights.recruitment = { 2 = "
        "0.5, 3 = 0 }\n"
    )
    mixed = {trial.name: trial.weight for trial in catalogue(grid + factor).reference}
    assert (len(mixed), mixed["2-III-calm"], mixed["1-I-rough"]) == (12, 1.5, 1)


def test_only_weighted_trials_are_pooled(small_folder, out, tmp_path):
    (tmp_path / "study.toml").write_text(
        "[trials.capped]\nbase = '1-A-I'\nweight = 3\nmanagement.cap.West = 1000\n"
        "[trials.gulf]\nbase = '1-A-I'\nmanagement = { regions.Gulf = ['GOM'], cap = 9999, minimum_change = "
        "0 }"
    )
    options = ["--data", small_folder, "--study", tmp_path / "study.toml", "--out", out, "--workers", 1]
    options += ["--mp", "constant", "--replicates", 4]
    done = bluefin("run", *options, "--trials", "1-A-I,capped,gulf,1-A-I+overcatch")
    assert done.exit_code == 0
    table = pd.read_csv(out / "statistics.csv").query("statistic == 'catch_21_30'")
    west = table[table.applies_to == "West"].set_index("trial")["mean"]
    assert west[["1-A-I+overcatch", "all"]].tolist() == pytest.approx([2200, (2000 + 3 * 1000) / 4], rel=1e-3)
    assert table[table.applies_to == "Gulf"].trial.tolist() == ["gulf"]

    assert bluefin("run", *options, "--trials", "1-A-I+overcatch").exit_code == 0
    assert set(pd.read_csv(out / "statistics.csv").trial) == {"1-A-I+overcatch"}


def test_a_model_is_not_projected_under_a_study_that_it_was_not_conditioned_for(models):
    with pytest.raises(mse.InputError, match="other settings of conditioning"):
        mse.project(models, study_of("conditioning.weights.tag = 2"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("structure.area = 'mast'", r"trials.x.structure.area is not a setting. Did you mean 'areas'"),
        ("structure.areas = 'MAST'", r"areas is 'MAST'. It should be a table, or be 'mast'"),
        (
            "stocks.East.shift = { after_year = 3 }",
            r"shift.after_year is not a setting. Did you mean 'after_years'",
        ),
        ("stocks.East.shift = { regime = 1 }", "needs after_years or probability"),
        ("stocks.East.shift = { after_years = 5, regime = 2 }", "shift changes nothing"),
        ("stocks.East.maturity = { age_at_half = 3 }", r"maturity.spread is missing"),
        ("stocks.East.steepness = 1.5", "steepness is 1.5. It should be less than 1"),
        ("stocks.East.natural_mortality = [0.2, -1]", r"natural_mortality\[2\] is -1"),
        ("stocks.East.natural_mortality = 'data'", "East has no natural_mortality.*MAA"),
        ("stocks.West.steepness = 0.8", "cannot apply to a hockey stick"),
        ("stocks.Eats.steepness = 0.8", "no stock. Did you mean 'East'"),
        ("structure.areas = 'mast'", "structure.areas cannot apply: it needs the area 'C.ATL'"),
        ("structure.stocks = 'three'", "needs the area 'W.MED'"),
        ("structure.subyears = 'biannual'", "not by quarter"),
        ("structure.fleets = 'four'", "do not fall into fewer gears"),
        ("structure.fleets = { Both = ['PS', 'LL'] }", "leaves every fleet domed"),
        ("structure.south_atlantic_share = 0.5", "needs the area 'E.ATL'"),
        ("conditioning.movement_by_age = true", "needs two or more Age_classes"),
        ("conditioning.fishing = 'master-index'", "do not fix the index"),
        ("conditioning.seasonal_prior = 'share'", "needs a table Seasonal_Prior"),
        ("conditioning.weights.tag_unknown = 2", "needs tracks of unknown origin"),
        ("conditioning.series_weights.GOM_LAR = 0.1", "Did you mean 'GOM_LAR_SUV'"),
        ("conditioning.ssb_priors = [{ stock = 'West', year = 2018, tonnes = 1, log_sd = 1 }]", "1978-2015"),
        ("uncertainty.chains = 4", "needs method = 'mcmc'"),
        ("observation.power.OLD_PS = 0.5", "no series with a value in the last three"),
        ("management.other_series = true", "East has no other series"),
        ("management.deeper_cut = 0.5", "needs a management.cut_threshold"),
        ("management.regions = { Gulf = ['GOM'] }", "has no value for the region Gulf"),
        ("projection.minimum_size = { from_year = 2010, cm = 100 }", "Give a projected year, 2016-2046"),
        ("projection.allocation = { from_year = 2020, shares.East = { LL = 0.5 } }", "sums to 0.5"),
        ("projection.distribution = { from_year = 2020, attraction.East.GOM = 2 }", "no area that it enters"),
    ],
)
def test_a_setting_that_is_misspelt_or_cannot_apply_is_refused(small_data, settings, message):
    with pytest.raises(mse.InputError, match=f"^[^\n]*{message}[^\n]*$"):
        specify_trials(varied(settings), small_data, ["x"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stocks.East.steepness = 0.8", "stocks.East.steepness would be ignored"),
        ("[trials.'../x']", "Use up to 40 letters"),
        ("[trials.1-a-i]", "two trials named 1-a-i"),
        ("trials = { a.base = 'b', b.base = 'a+creep' }", "its own base"),
        ("trials.a.base = '1-A-I+crepe'", "Did you mean 'creep'"),
        ("grid.weights.abundance.C = 2", "no level"),
    ],
)
def test_a_faulty_set_of_trials_is_refused(text, message):
    with pytest.raises(mse.InputError, match=message):
        catalogue(text)


def test_every_setting_is_documented_and_every_test_named_in_the_specification_exists():
    def subclasses(kind):
        return [one for child in kind.__subclasses__() for one in [child, *subclasses(child)]]

    assert Study in subclasses(Settings)
    manual = "".join(
        (ROOT / "docs" / page).read_text()
        for page in ["study.md", "structure.md", "conditioning.md", "single-stock.md"]
    )
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", manual))))
    assert not {name for kind in subclasses(Settings) for name in kind.model_fields} - words
    tests = set(
        re.findall(r"def (test_\w+)", "".join(path.read_text() for path in (ROOT / "tests").rglob("*.py")))
    )
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs" / "specification.md").read_text()))
    assert len(named) > 40
    assert not named - tests


def write_snapper(folder):
    """A plain annual model of one stock, written apart from the package. Returns its spawning biomass."""
    random, ages, years = np.random.default_rng(3), np.arange(1, 9), np.arange(1991, 2021)
    length, bounds = 70 * (1 - np.exp(-0.3 * ages)), np.arange(5, 80, 5)
    weight, maturity, mortality = 1.5e-5 * length**3, np.array([0, 0.2, 0.7, 1, 1, 1, 1, 1]), 0.3
    # The model takes sizes at the middle of its one season.
    mid_length, mid_weight = (np.interp(ages + 0.5, ages, values) for values in [length, weight])
    key = (
        np.array(
            [
                np.histogram(mean * random.lognormal(-0.005, 0.1, 20_000), [0, *bounds[1:], 999])[0]
                for mean in mid_length
            ]
        )
        / 20_000
    )
    at_length = 1 / (1 + np.exp(-0.3 * (bounds + 2.5 - 35)))
    numbers = np.outer(
        [0.6, 0.4], 2e6 * np.exp(-mortality * (ages - 1)) / np.where(ages == 8, 1 - np.exp(-mortality), 1)
    )
    rows, ssb = {"Catch": [], "Length_Comp": [], "CPUE": []}, []
    for year, f in zip(years, np.interp(years, [1991, 2005, 2020], [0.03, 0.6, 0.15]), strict=True):
        ssb.append(numbers.sum(axis=0) @ (mid_weight * maturity) / 1000)
        fishing = f * key @ at_length
        for area, fish in zip(["Reef", "Bank"], numbers, strict=True):
            where = {"Year": year, "Season": "Year", "Area": area, "Fleet": "Handline"}
            caught = fish * fishing / (fishing + mortality) * (1 - np.exp(-fishing - mortality))
            rows["Catch"].append(where | {"Catch": caught @ mid_weight / 1000})
            sample = random.multinomial(300, fish @ key * at_length / (fish @ key @ at_length))
            rows["Length_Comp"] += [
                where | {"Len_class": i + 1, "N": count} for i, count in enumerate(sample)
            ]
            index = fish @ (mid_weight * fishing / f) * random.lognormal(0, 0.1)
            rows["CPUE"].append(where | {"Name": f"{area} rate", "Index": index / 1e6, "CV": 0.1})
        alive = numbers.sum(axis=0) * np.exp(-fishing - mortality)
        numbers = np.outer([0.6, 0.4], [2e6 * random.lognormal(-0.045, 0.3), *alive[:-2], alive[-2:].sum()])
    by_age = {"LAA": length, "WAA": weight, "CV_LAA": 0.1, "MAA": mortality, "Maturity": maturity}
    tables = rows | {name: {"Age": ages, "Snapper": values} for name, values in by_age.items()}
    tables |= {
        "Areas": {"Area": [1, 2], "Name": ["Reef", "Bank"], "Region": "Shelf"},
        "Seasons": {"Season": [1], "Code": "Year", "Duration": 1},
        "Fleets": {"Number": [1], "Code": "Handline", "Selectivity": "Logistic"},
        "Length_classes": {"Number": np.arange(len(bounds)) + 1, "LengthClass": bounds},
        "Spawn_timing": {"Season": [1], "Snapper": 1},
        "Spawn_areas": {"Area": [1, 2], "Snapper": 1},
        "E_Tag": {
            "Stock": "Snapper",
            "Age_class": 1,
            "Season": 1,
            "From_Area": [1, 1, 2, 2],
            "To_Area": [1, 2, 1, 2],
            "Number": [60, 40, 60, 40],
        },
    }
    for name, table in tables.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    return np.array(ssb)


def test_another_species_runs_from_files_alone(tmp_path):
    ssb = write_snapper(tmp_path)
    (tmp_path / "study.toml").write_text(
        "management = { cap = 2000, minimum_change = 10 }\n[factors.steepness]\n"
        "high = { weight = 2, stocks.Snapper.steepness = 0.99 }\nlow = { stocks.Snapper.steepness = 0.7 }"
    )
    done = bluefin("run", "--data", tmp_path, "--out", tmp_path / "out", "--workers", 1, "--replicates", 5)
    assert done.exit_code == 0, done.stderr
    results = xr.load_dataset(tmp_path / "out" / "results.nc")
    assert (results.trial.values.tolist(), results.first_tac_year) == (["high", "low"], 2022)
    np.testing.assert_allclose(results.ssb_history.sel(trial="high", stock="Snapper"), ssb, rtol=0.2)
    table = pd.read_csv(tmp_path / "out" / "statistics.csv")
    assert set(table.applies_to) == {"Shelf", "Snapper"}
    assert table["mean"].notna().all()
    report = (tmp_path / "out" / "report.html").read_text()
    assert "Snapper" in report
    assert "East" not in done.stdout
