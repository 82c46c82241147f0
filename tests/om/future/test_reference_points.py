"""Reference points and stock status, against fish followed year by year on the model of paper_model.py."""

import numpy as np
import pytest
from paper_model import MATURITY, MORTALITY, WEIGHT, paper_model, paper_run, paper_simulation
from scipy.optimize import minimize_scalar
from shapes import check_shapes

from om.future.stored_model import operating_model

SHIFT = "stocks.Fish.shift = { after_years = 3, steepness = 0.5 }\n"  # from 2015, the fifth projected year
FLAT = {"hockey_stick": True, "hinge": 0.1}
OLD_FISH, YOUNG_FISH = np.array([0.0, 0.2, 1]), np.array([1.0, 0.5, 0.1])


def settled(f, steepness, unfished_recruits=1000.0):
    """Catch, spawning biomass and total biomass after centuries at this F at age."""
    numbers, total = np.array([1.0, 0.5, 0.5]) * unfished_recruits, f + MORTALITY
    for _ in range(600):
        depletion = numbers @ (MATURITY * WEIGHT) / (3 * unfished_recruits)
        recruits = 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)
        alive = numbers * np.exp(-total)
        numbers = np.array([unfished_recruits * recruits, alive[0], alive[1] + alive[2]])
    catch = (numbers * f / total * (1 - np.exp(-total))) @ WEIGHT
    return catch, numbers @ (MATURITY * WEIGHT), numbers @ WEIGHT


def at_msy(pattern, steepness, unfished_recruits=1000.0):
    def loss(f):
        return -settled(f * pattern, steepness, unfished_recruits)[0]

    near = min(np.geomspace(0.05, 10, 12), key=loss)
    best = minimize_scalar(loss, bounds=(near / 1.7, near * 1.7), method="bounded")
    return settled(best.x * pattern, steepness, unfished_recruits)


def test_msy_follows_the_fishing_pattern_of_the_allocation_years():
    by_year = np.array([OLD_FISH] * 7 + [YOUNG_FISH] * 3)[:, None] / 10
    model = paper_model(f_at_age=by_year, future_steepness=0.6)
    for settings, pattern in {"": YOUNG_FISH, "projection.allocation_years = [2002]": OLD_FISH}.items():
        points = paper_simulation(model, settings).draws.reference_points
        catch, ssb, biomass = at_msy(pattern, 0.6)
        found = [values[0, 0, 0] for values in [points.msy, points.msy_depletion, points.harvest_rate_msy]]
        assert found == pytest.approx([catch, ssb / 3000, catch / biomass], rel=1e-3)
    own = paper_simulation(model.assign_attrs(msy_year=2002)).draws.reference_points
    assert own.msy[0, 0, 0] == pytest.approx(at_msy(OLD_FISH, 0.6)[0], rel=1e-3)


def test_u_is_set_against_the_umsy_of_the_regime_in_force():
    model = paper_model(future_steepness=0.8, shifted_steepness=0.5)
    run = paper_run(model, SHIFT, lambda obs: obs.tac)
    recruits, ssb = run.indices[0].T
    harvest_rate = run.catch[0, :, 0] / (recruits + ssb)
    before, after = (catch / biomass for catch, _, biomass in [at_msy(np.ones(3), h) for h in [0.8, 0.5]])
    assert before > 1.5 * after
    np.testing.assert_allclose(
        harvest_rate / run.u_over_u_msy[0, :, 0], [before] * 4 + [after] * 27, rtol=1e-3
    )


def shifting_to_a_quarter():
    """The hinge is so low that recruitment is R0 at any biomass that the test reaches."""
    flat = {f"{when}_{name}": value for when in ["future", "shifted"] for name, value in FLAT.items()}
    return paper_model(shifted_unfished_recruitment=250.0, shifted_unfished_ssb=750.0, **flat)


def test_br_is_against_the_biomass_that_the_unfished_stock_would_have():
    run = paper_run(shifting_to_a_quarter(), SHIFT)
    # The first small year class recruits in 2015. Age 2 then holds 125 fish, and the plus group 500, 312.5...
    np.testing.assert_allclose(run.ssb[0, 3:7, 0], [3000, 3000, 2250, 1500], rtol=1e-6)
    np.testing.assert_allclose(run.ssb_unfished[0, 3:7, 0], [3000, 750, 750, 750])
    # An unfished stock is as far above its dynamic SSBMSY after the shift as before it.
    msy_depletion = paper_simulation(shifting_to_a_quarter()).draws.reference_points.msy_depletion[0, 0, 0]
    np.testing.assert_allclose(run.ssb_over_ssb_msy, 1 / msy_depletion, rtol=1e-5)
    assert run.iccat_br is None


def test_the_makers_own_br_lags_a_year():
    model = shifting_to_a_quarter().assign(
        published_msy_depletion=("stock", [0.25]), last_mean_ssb=("stock", [1500.0])
    )
    run = paper_run(model.assign_attrs(shift_lag=1), SHIFT)
    # Both last year's biomass and the unfished level fall a year late, and so in step.
    np.testing.assert_allclose(run.iccat_br[0, :, 0], [2] + [4] * 30, rtol=1e-5)
    early = paper_run(model.assign_attrs(shift_lag=0), SHIFT)
    assert early.iccat_br[0, 5, 0] == pytest.approx(3000 / (0.25 * 2250))


def test_the_records_of_a_projection_have_their_declared_shapes(models):
    model = models["3-A-I"]
    assert check_shapes(operating_model(model)) > 25
    simulation = paper_simulation(model, "management.series = 'all'", with_lengths=True)
    assert check_shapes(simulation.scenario) > 15
    assert check_shapes(simulation.real) == 4
    assert check_shapes(simulation.draws, leading=1) > 30
    assert check_shapes(paper_run(model, replicates=7)) == 8
