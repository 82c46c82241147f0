import pytest
from conftest import study_of

from data.errors import InputError
from trials.catalogue import Catalogue
from trials.management import make_limits
from trials.study import make_study, read_study

BASE = """
run = { replicates = 7, mp = ["rules.py:mine"] }
stocks.East.shift = { after_years = 5, regime = 1 }
observation.index_sd = { A = 0.1, B = 0.2 }
management.interval = 3
management.maximum_rise = 0.2
management.maximum_cut = 0.35
management.first_maximum_cut = 0.1
management.agreed_tac = { 2025.East = 1 }
factors.noise.calm = { weight = 2, description = "calm", projection.recruitment_sd = 0.3 }
procedures.slow = { rule = "target-slope", parameters = { gain_up = 0.01, gain_down = 0.02 } }
"""


@pytest.fixture
def extending(tmp_path):
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs" / "base.toml").write_text(BASE)

    def extending(text):
        (tmp_path / "own.toml").write_text(f'extends = "theirs/base.toml"\n{text}')
        return read_study(tmp_path / "own.toml")

    return extending


def limits_of(study):
    return make_limits(study.management, {"East": [], "West": []})


def test_a_study_changes_only_the_entries_that_it_states(extending, tmp_path):
    study = extending(
        "run.seed = 4\nobservation.index_sd.B = 0.5\nstocks.East.shift = { probability = 0.1, regime = 1 }\n"
        "factors.noise.calm.projection.recruitment_autocorrelation = 0.4\n"
        "factors.noise.rough.weight = 1\nprocedures.slow.parameters.gain_up = 0.03\n"
    )
    assert (study.run.replicates, study.run.seed, study.management.interval) == (7, 4, 3)
    assert study.run.mp == (f"{tmp_path / 'theirs' / 'rules.py'}:mine",)
    assert study.observation.index_sd == {"A": 0.1, "B": 0.5}
    assert study.stocks["East"].shift.after_years is None
    assert study.procedures["slow"].parameters == {"gain_up": 0.03, "gain_down": 0.02}
    calm, rough = Catalogue(study, ["East", "West"]).reference
    assert (calm.weight, rough.weight) == (2, 1)
    assert calm.assumptions.projection.recruitment_sd == {"all": 0.3}
    assert calm.assumptions.projection.recruitment_autocorrelation == {"all": 0.4}
    assert make_study(study.model_dump(exclude_unset=True)) == study


def test_a_general_value_replaces_the_particular_ones_that_it_inherits(extending):
    study = extending(
        "observation.index_sd = 0.9\nmanagement = { maximum_change.West = 0.05, agreed_tac = 'none' }\n"
        "procedures.slow.rule = 'constant'"
    )
    assert study.observation.index_sd == {"all": 0.9}
    assert study.management.agreed_tac == "none"
    assert study.procedures["slow"].parameters == {}
    limits = limits_of(study)
    assert limits.maximum_rise.tolist() == [0.2, 0.05]
    assert limits.maximum_cut.tolist() == [0.35, 0.05]
    assert limits.first_maximum_cut.tolist() == [0.1, 0.05]


def test_within_one_study_the_particular_limit_wins():
    study = study_of(
        "management = { maximum_change = 0.3, maximum_cut.East = 0.4 }\n"
        "trials.x.management = { maximum_change = 0.1, maximum_cut.West = 0.5 }"
    )
    assert limits_of(study).maximum_cut.tolist() == [0.4, 0.3]
    assert limits_of(Catalogue(study, ["East", "West"])["x"].assumptions).maximum_cut.tolist() == [0.1, 0.5]


@pytest.mark.parametrize(
    ("base", "cause"),
    [('"own.toml"', "extends itself"), ('"lost.toml"', "lost.toml"), ("3", "in quotes")],
)
def test_a_base_that_cannot_be_read_is_named(tmp_path, base, cause):
    (tmp_path / "own.toml").write_text(f"extends = {base}")
    with pytest.raises(InputError, match=cause):
        read_study(tmp_path / "own.toml")
