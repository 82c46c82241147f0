"""The rule `br`, on paper and against the TACs that ICCAT set."""

import re

import numpy as np
import pandas as pd
import pytest
from conftest import bluefin, shared, study_of

import mp
import mse
from mp.adopted import BASE_YEARS
from mp.decision import Records, decision_steps
from mp.limits import Limits

OWN = {
    "weights": {"Sea": {"A": 1, "B": 3}},
    "base_years": {"A": [2010, 2011], "B": [2011, 2012]},
    "reference_catch": {"Sea": 1000},
    "reference_year": 2013,
    "first_year": 2016,
    "first_control": {"Sea": 1.0},
    "control_step": {"Sea": 0.25},
    "control_years": {"Sea": 2},
}
ADOPTED_LIMITS = """
[management]
interval = 3
cap = inf
minimum_change = { East = 1000, West = 50 }
maximum_rise = 0.2
maximum_cut = 0.35
first_maximum_cut = 0.1
"""


def observation(indices, years, tac):
    return mp.Observation(
        year=years[-1] + 2, years=years, indices=indices, catch={}, tac=tac, series={}, first_year=1900
    )


def on_paper(recent=1.0, tac=800.0):
    """The base means are 2 and 20. J is (2 + 3 x 1) / 4 = 1.25 in 2013, and 1.5, 0.5 and 2.5 in 2015-2017."""
    scale = np.concatenate([np.ones((*np.shape(recent), 5)), np.multiply.outer(recent, np.ones(3))], axis=-1)
    indices = {"A": scale * [1, 3, 2, 4, 2, 6, np.nan, 5], "B": scale * [99, 10, 30, 20, 40, 20, 10, np.nan]}
    return observation(indices, np.arange(2010, 2018), {"Sea": tac})


@pytest.mark.parametrize(
    ("recent", "parameters", "raw"),
    [
        (1, {}, 1000 * 1.5 * 1.5 / 1.25),
        (1, {"multiplier": 4}, 4000 * 1.5 * 1.5 / 1.25),
        (1, {"first_year": 2018}, 1000 * 1.25 * 1.5 / 1.25),
        (1 / 3, {}, 1000 * 1.5 * 0.5 / 1.25 * 0.5),
        (1, {"threshold": 6}, 1000 * 1.5 * 1.5 / 1.25 * 0.25),
        (np.nan, {}, 800),
    ],
)
def test_br_worked_on_paper(recent, parameters, raw):
    assert mp.br(on_paper(recent), **OWN | parameters)["Sea"] == pytest.approx(np.sqrt(raw * 800))


def test_br_takes_all_replicates_at_once():
    obs = on_paper(np.array([1, 1 / 3, np.nan]), tac=np.array([800.0, 1200, 70]))
    np.testing.assert_allclose(mp.br(obs, **OWN)["Sea"], [1200, 600, 70])


@pytest.mark.parametrize(
    ("year", "east", "west"),
    [(2023, 1.235, 0.81), (2026, 1.847, 0.714), (2029, 2.051, 0.618), (2035, 2.051, 0.586)],
)
def test_with_level_indices_the_raw_tac_is_the_catch_of_2020_times_the_control(year, east, west):
    years = np.arange(2000, year - 1)
    indices = {name: np.full(len(years), 7.0) for name in BASE_YEARS}
    tacs = mp.br(observation(indices, years, {"East": 1.0, "West": 1.0}))
    assert [tacs["East"] ** 2, tacs["West"] ** 2] == pytest.approx([35_032.314 * east, 2_269.362 * west])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"weights": {"Sea": {"A": 1, "C": 1}}}, "the data lack its Sea series C"),
        ({"weights": {"Sea": {"A": -1}}}, "each with a weight above zero"),
        ({"weights": {}}, "none is given for the region Sea"),
        ({"base_years": {"A": [2010, 2011]}}, "must give B a first and a last year"),
        (
            {"base_years": {"A": [2016, 2016], "B": [2011, 2012]}},
            "A has no value above zero in its base years",
        ),
        ({"base_years": {"A": [2016, 2019], "B": [2011, 2012]}}, "run to 2019, and the data only to 2017"),
        ({"reference_year": 2005}, "has a value in the reference_year, 2005"),
        ({"first_year": 2020}, "cannot set a TAC for 2019"),
        ({"control_step": {"Sea": -1}}, "is negative in 2019"),
        ({"reference_catch": 1000}, "must be a table by region"),
    ],
)
def test_br_says_what_it_lacks(parameters, message):
    with pytest.raises(ValueError, match=message):
        mp.br(on_paper(), **OWN | parameters)


def test_data_without_its_series_are_refused_before_any_fit(small_folder, tmp_path):
    for command in [["run", "--workers", 1], ["tune", "--target", "PGK=0.6"]]:
        done = bluefin(*command, "--data", small_folder, "--mp", "br", "--out", tmp_path)
        assert done.exit_code == 2
        assert re.search("br cannot run: .* series FR_AER_SUV2", done.stderr)
        assert not list(tmp_path.rglob("*.nc"))
    done = bluefin("advise", "--data", small_folder, "--mp", "br", "--year", 2017, "--tac", "East=1,West=1")
    assert done.exit_code == 2
    assert "the data lack its East series FR_AER_SUV2" in done.stderr


def test_the_tacs_for_2023_from_the_indices_of_2022():
    table = pd.read_csv(shared("official-files/observed_indices.csv"))
    index = table.pivot(index="series", columns="year", values="value").reindex(columns=range(2000, 2022))
    records = Records(
        years=index.columns.to_numpy(),
        series=index.index.tolist(),
        regions=["East", "West"],
        index=index.to_numpy()[None],
        catch=np.zeros((1, 2, 22)),
        suggested_series={},
        first_decision=2023,
    )
    limits = Limits(
        minimum_change=np.array([1000, 50]), maximum_change=0.2, cap=np.inf, first_maximum_cut=0.1
    )
    steps = decision_steps(mp.br, records, 2023, np.array([[36_000.0, 2726]]), limits)
    assert steps["proposed"].round().tolist() == [[40_574, 2690]]
    assert steps["cap"].round().tolist() == [[40_574, 2726]]


@pytest.fixture(scope="module")
def real_data():
    return mse.load_data(shared("iccat-2026"))


def test_the_tacs_for_2026_from_iccats_data(tmp_path, monkeypatch):
    data = shared("iccat-2026").resolve()
    monkeypatch.chdir(tmp_path)
    decision = ["--mp", "br", "--year", 2026, "--tac", "East=40570,West=2726"]
    done = bluefin("advise", "--data", data, "--study", "iccat-2026", *decision)
    assert "TACs from 2026 under br: East 48,403 t, West 2,568 t." in done.stdout
    assert re.search(r"control for 2026 +1.847", done.stdout)
    assert "maximum change (+20%, -35%)" in done.stdout
    assert "first decision" not in done.stdout
    assert "not one of those years" not in done.stdout


@pytest.mark.parametrize(("year", "share_left"), [(2023, 0.9), (2026, 0.65)])
def test_only_the_decision_for_2023_is_its_first(real_data, year, share_left):
    advice = mse.advise(
        real_data, study_of(ADOPTED_LIMITS), mp="br", year=year, tac={"East": 1e6, "West": 1e6}
    )
    np.testing.assert_allclose(advice.tac, share_left * 1e6)


def test_the_reference_years_of_other_rules_do_not_touch_it(real_data):
    study = study_of(ADOPTED_LIMITS + "reference_years = [2020, 2024]")
    advice = mse.advise(real_data, study, mp="br", year=2026, tac={"East": 40_570, "West": 2726})
    assert advice.tac.round().values.tolist() == [48_403, 2568]


def test_a_misspelt_entry_of_a_table_is_refused(real_data):
    study = study_of("procedures.br.parameters.first_control.Wets = 1")
    with pytest.raises(mse.InputError, match="Did you mean 'West'"):
        mse.advise(real_data, study, mp="br", year=2026, tac={"East": 1, "West": 1})
