"""The user hears, in one line, of the tables that no trial of a run uses."""

import pytest
from conftest import study_of

from data.read import read_observations
from trials.catalogue import catalogue_for
from trials.hypotheses import stock_hypotheses
from trials.unused_tables import unused_tables

OWN = "[trials.x]\nbase = '1-A-I'\n"


@pytest.fixture
def data(folder):
    for name, value in {"MAA": 0.2, "Maturity": 1}.items():
        rows = "".join(f"{age},{value},{value}\n" for age in range(1, 13))
        (folder / f"{name}.csv").write_text("Age,East,West\n" + rows)
    (folder / "Master_CPUE.csv").write_text((folder / "CPUE.csv").read_text())
    (folder / "Seasonal_Prior.csv").write_text(
        "Season,Area,Ino,Index,CV,Min_len_class,Max_len_class\n1,GOM,1,0.2,0.1,1,10"
    )
    return read_observations(folder)


def notices(data, study="", names=("reference",)):
    assumed = [trial.assumptions for trial in catalogue_for(study_of(study), data).select(names)]
    return unused_tables(data, [(one, stock_hypotheses(one.stocks, data)) for one in assumed])


def test_the_18_trials_give_one_line(data, small_data):
    [line] = notices(data)
    assert all(f"{table} (" in line for table in ["MAA", "Maturity", "Seasonal_Prior", "Master_CPUE"])
    assert "origin" not in line
    assert notices(small_data) == []


def test_a_table_that_some_trial_uses_is_not_named(data):
    settings = """
        stocks.East = { maturity = 'data', natural_mortality = 'data' }
        stocks.West.maturity = 'data'
        conditioning = { seasonal_prior = 'share', fishing = 'master-index' }
    """
    [line] = notices(data, OWN + settings, ["1-A-I", "x"])
    assert line.endswith(": MAA for West (set stocks.West.natural_mortality = 'data').")


def test_origin_samples_without_mixing(small_data):
    [line] = notices(small_data, OWN + "structure.mixing = false", ["x"])
    assert "the origin samples" in line
