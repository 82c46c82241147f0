from dataclasses import replace

import numpy as np
import pytest

from mp.limits import Limits, limit_steps

WEST = Limits(minimum_change=200, maximum_change=0.15, cap=6000)


def limited(in_force, proposed, limits, **options):
    return limit_steps(np.array(proposed, dtype=float), np.array(in_force), limits, **options)["cap"].tolist()


@pytest.mark.parametrize(
    ("in_force", "proposed", "expected"),
    [
        (2000, 2199, 2000),
        (2000, 1801, 2000),
        (2000, 2200, 2200),
        (2000, 9000, 2300),
        (2000, 0, 1700),
        (5900, 6500, 6000),
        (8000, 8000, 6000),
        (1000, 2000, 1150),  # The limited change of 150 t is under the minimum, but the proposed one is not.
    ],
)
def test_limits_worked_on_paper(in_force, proposed, expected):
    assert limited(in_force, proposed, WEST) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("stated", "later", "first"),
    [
        ({}, [850, 1150], [850, 1150]),
        ({"maximum_rise": 0.2}, [850, 1200], [850, 1200]),
        ({"maximum_cut": 0.35}, [650, 1150], [650, 1150]),
        ({"maximum_rise": 0.2, "maximum_cut": 0.35, "first_maximum_cut": 0.1}, [650, 1200], [900, 1200]),
        ({"first_maximum_rise": 0.0}, [850, 1150], [850, 1000]),
        ({"least_rise": 400}, [850, 1400], [850, 1400]),
    ],
)
def test_each_limit_falls_back_on_the_more_general_one(stated, later, first):
    limits = replace(WEST, **stated)
    assert limited(1000, [0, 5000], limits) == pytest.approx(later)
    assert limited(1000, [0, 5000], limits, first_decision=True) == pytest.approx(first)


def test_the_cut_is_deeper_only_under_the_threshold():
    limits = replace(WEST, cut_threshold=0.5, deeper_cut=0.6)
    levels = np.array([0.49, 0.5, np.nan])
    assert limited(1000, [0, 0, 0], limits, index_level=levels) == pytest.approx([400, 850, 850])
