"""How an evaluation is cut into blocks, and what makes one block another."""

from types import SimpleNamespace

import pytest

from mse.evaluation.blocks import block_key, blocks_of
from mse.evaluation.messages import missed_rate_notices
from mse.evaluation.procedures import resolve_procedures
from trials.settings import Assumptions
from trials.study import Study


def key(rule, settings=None, model="a", replicates=range(5), seed=1):
    prepared = SimpleNamespace(
        trial=SimpleNamespace(name="x"),
        assumed=Assumptions.model_validate(settings or {}),
        model_content=model,
    )
    procedure = resolve_procedures(rule, Study())[0] if rule else None
    return block_key(prepared, procedure, replicates, seed)


def test_blocks_cover_each_replicate_once_in_each_trial_that_has_a_fit():
    trials = [SimpleNamespace(simulation=None), SimpleNamespace(simulation="ready")]
    assert list(blocks_of(trials, procedures=1, replicates=250)) == [
        (1, None, range(200)),
        (1, None, range(200, 250)),
        (1, 0, range(200)),
        (1, 0, range(200, 250)),
    ]


@pytest.mark.parametrize(
    ("change", "matters_without_catch"),
    [
        ({"seed": 2}, True),
        ({"model": "b"}, True),
        ({"replicates": range(5, 10)}, True),
        ({"settings": {"projection": {"years": 12}}}, True),
        ({"settings": {"management": {"data_lag": 1}}}, True),
        ({"settings": {"management": {"agreed_tac": {"2016": {"East": 900, "West": 90}}}}}, True),
        ({"settings": {"management": {"cap": 900}}}, False),
        ({"settings": {"observation": {"creep": 0.01}}}, False),
    ],
)
def test_a_block_is_known_by_just_what_it_depends_on(change, matters_without_catch):
    assert key("constant", **change) != key("constant") != key("zero")
    assert (key(None, **change) != key(None)) == matters_without_catch


def test_missed_harvest_rates_are_told_for_the_trials_that_have_them():
    assert missed_rate_notices("perfect-umsy", {"a": 0.0}) == []
    [notice] = missed_rate_notices("perfect-umsy", {"a": 0.0, "b": 0.02, "c": 0.125})
    assert "of b, c (at most 12.5% of years, in c)" in notice
