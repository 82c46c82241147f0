"""Properties that the limits on a TAC have whatever a rule proposes."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mp.limits import Limits, limit_steps


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(*[st.floats(0, 1e6)] * 5, st.floats(0, 1), st.floats(0, 1e4))
def test_the_tac_limits_hold_for_any_proposal(proposed, higher, in_force, minimum, cap, maximum, rise):
    def limited(value):
        return limit_steps(
            np.array(value), np.array(in_force), Limits(minimum, maximum, cap, least_rise=rise)
        )["cap"]

    tac = limited(proposed)
    assert 0 <= tac <= cap
    assert tac == cap or in_force * (1 - maximum) <= tac <= in_force + max(in_force * maximum, rise)
    assert tac == cap or min(proposed, in_force) <= tac <= max(proposed, in_force)
    assert abs(proposed - in_force) >= minimum or tac == min(in_force, cap)
    assert limited(proposed + higher) >= tac
