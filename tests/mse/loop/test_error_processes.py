"""Each source of error, on the model of paper_model.py. The first projected year is 2011."""

import numpy as np
import pytest
from paper_model import paper_model, paper_run, paper_simulation
from scipy.stats import truncnorm

import mp
from mse.loop.closed_loop import run_loop
from mse.loop.index_error import IndexErrors
from mse.loop.joins import catch_jumps, index_jumps, model_index_jumps
from om.future.stored_model import operating_model

YOUNG, ADULT = 0, 1
NAN = np.nan


def log_recruits(trajectories):
    return np.log(trajectories.indices[..., YOUNG] / 1000)


def adult_error(trajectories):
    return np.log(trajectories.indices[..., ADULT] / 3000)


def with_residuals(*last):
    """ADULT's last residuals, after zeros."""
    residual = np.zeros((10, 2))
    residual[-len(last) :, ADULT] = last
    return paper_model(index_residual=residual)


def test_recruitment_carries_on_from_the_last_deviation():
    deviation = np.append(np.full(9, -0.7), 0.4)[:, None]
    run = paper_run(
        paper_model(recruitment_deviation=deviation), "projection.recruitment_autocorrelation = 0.5"
    )
    np.testing.assert_allclose(log_recruits(run)[0, :3], [0.2, 0.1, 0.05])


def test_the_curve_is_the_mean_of_future_recruits_and_not_their_median():
    logs = log_recruits(paper_run(paper_model(), "projection.recruitment_sd = 0.8", replicates=500))
    assert np.exp(logs).mean() == pytest.approx(1, abs=0.025)
    assert logs.mean() == pytest.approx(-0.32, abs=0.02)
    assert logs.std() == pytest.approx(0.8, rel=0.02)


def test_autocorrelation_leaves_the_long_run_spread_as_stated():
    settings = "projection.recruitment_sd = 0.5\nprojection.recruitment_autocorrelation = 0.8"
    logs = log_recruits(paper_run(paper_model(), settings, replicates=500))
    assert logs[:, 0].std() == pytest.approx(0.5 * 0.6, rel=0.1)
    assert logs[:, 15:].std() == pytest.approx(0.5, rel=0.05)


def test_truncated_errors_keep_the_full_bias_correction():
    settings = "projection.recruitment_sd = 0.5\nprojection.recruitment_truncation = 1.5"
    deviation = log_recruits(paper_run(paper_model(), settings, replicates=500)) + 0.125
    assert 0.74 < np.abs(deviation).max() < 0.75
    assert deviation.std() == pytest.approx(0.5 * truncnorm.std(-1.5, 1.5), rel=0.02)
    error = adult_error(
        paper_run(paper_model(), "observation = { index_sd = 0.4, truncation = 1 }", None, 500)
    )
    assert 0.39 < np.abs(error).max() < 0.4
    assert error.mean() == pytest.approx(0, abs=0.01)


def test_the_error_of_a_new_regime_can_follow_its_curve_by_a_year():
    model = paper_model(shifted_unfished_recruitment=250.0, recruitment_residual_sd=0.0)
    model = model.assign(shift_year=("stock", [2015]), shifted_recruitment_residual_sd=("stock", [0.4]))
    run = paper_run(model.assign_attrs(shift_lag=1), "projection.recruitment_sd = 'estimated'", None, 50)
    np.testing.assert_allclose(run.indices[:, :5, YOUNG], [[1000, 1000, 1000, 1000, 250]] * 50)
    assert log_recruits(run)[:, 5].std() == pytest.approx(0.4, rel=0.25)


def test_index_error_decays_over_the_years_since_the_last_value():
    # The last value is of 2008, so three years pass to 2011.
    run = paper_run(with_residuals(-0.3, 0.8, NAN, NAN), "observation.autocorrelation = 0.5")
    np.testing.assert_allclose(adult_error(run)[0, :3], [0.1, 0.05, 0.025])


def test_after_a_gap_the_first_error_has_the_spread_of_all_those_years():
    settings = "observation = { index_sd = { YOUNG = 0, ADULT = 1 }, autocorrelation = 0.9 }"
    error = adult_error(paper_run(with_residuals(0, NAN, NAN), settings, replicates=2000))
    assert error[:, 0].std() == pytest.approx(np.sqrt(1 - 0.9**6), rel=0.05)


def test_index_error_decays_toward_the_bias():
    # The last two values have a mean residual of 0.3, and the last is 0.2 above that.
    settings = "observation = { autocorrelation = 0.5, bias_years = { ADULT = 2 } }"
    run = paper_run(with_residuals(-1, 0.1, NAN, 0.5), settings)
    np.testing.assert_allclose(adult_error(run)[0, :3], [0.4, 0.35, 0.325])


def test_a_real_value_later_than_the_fit_starts_the_error_that_follows_it():
    model = with_residuals(-0.6).reindex(index_year=range(2001, 2013))
    model["index"].loc[2012, "ADULT"] = 3000 * np.exp(0.8)
    run = paper_run(model, "observation.autocorrelation = 0.5")
    np.testing.assert_allclose(adult_error(run)[0, :4], [-0.3, 0.8, 0.4, 0.2])
    # Where the real record is known to be complete, its gap is left.
    complete = paper_run(
        model.assign_attrs(indices_complete_through=2012), "observation.autocorrelation = 0.5"
    )
    np.testing.assert_allclose(adult_error(complete)[0, :4], [NAN, 0.8, 0.4, 0.2])


def test_residuals_from_before_a_break_in_catchability_do_not_count():
    model = with_residuals(-2, 0.2, 0.4).assign(index_error_from_year=("series", [2001, 2009]))
    run = paper_run(model, "observation.bias_years = 5")
    np.testing.assert_allclose(adult_error(run)[0, :2], 0.3)


def test_power_and_creep_worked_on_paper():
    model = paper_model(survivors=[2000.0, 1000, 1000])  # four times the spawners of 2010
    run = paper_run(model, "observation = { power = { ADULT = 0.5 }, creep = 0.1 }")
    assert run.indices[0, 0, ADULT] == pytest.approx(6000)
    np.testing.assert_allclose(run.indices[0, :2, YOUNG], [1100, 1210])


def lengths_seen(model, settings=""):
    seen = []

    def spy(obs):
        seen.append(obs.lengths["Sea"]["Net"])
        return obs.tac

    settings = f"observation.fish_measured = 10000000\nprojection.interim_tac = 1e-6\n{settings}"
    run_loop(paper_simulation(model, settings, with_lengths=True), spy, range(1), 1)
    return seen[-1] / seen[-1].sum(axis=-1, keepdims=True)


def test_generated_lengths_follow_the_stock_and_not_the_misfit():
    # The model's catch is 2:1:1 by class, where the real samples had 1:1:3.
    model = paper_model(lengths=[20.0, 20, 60]).assign(
        numbers=(["year", "subyear", "stock", "area", "age"], np.tile([1000.0, 500, 500], (10, 1, 1, 1, 1)))
    )
    np.testing.assert_allclose(lengths_seen(model)[10:13], [[0.2, 0.2, 0.6]] * 3, atol=1e-3)
    # Twice the recruits show as twice the odds of the first class.
    model["future_unfished_recruitment"][:] = 2000
    np.testing.assert_allclose(lengths_seen(model)[10], np.array([2, 1, 3]) / 6, atol=1e-3)


def test_a_fleet_without_recent_lengths_shows_the_models_own():
    np.testing.assert_allclose(lengths_seen(paper_model())[10], [0.5, 0.25, 0.25], atol=1e-3)


def test_a_jump_at_the_join_worked_on_paper():
    # Both series alternate by 0.2. The second has been 0.5 too high in its last five values.
    scatter = 0.1 * (-1.0) ** np.arange(10)
    residual = np.column_stack([scatter, scatter + 0.5 * (np.arange(10) >= 5)])
    errors = IndexErrors(
        sd=np.ones(2),
        autocorrelation=np.zeros(2),
        mixing=np.eye(2),
        bias=np.zeros(2),
        last_error=residual[-1],
        years_since=np.ones(2, dtype=int),
        last_expected=np.ones(2),
    )
    jumps = index_jumps(residual, errors)
    np.testing.assert_allclose(jumps.log_ratio, [0.02, -0.48])
    assert jumps.is_unexplained.tolist() == [False, True]
    biased = index_jumps(residual, errors._replace(bias=np.array([0, 0.48])))
    assert not biased.is_unexplained.any()
    carried = index_jumps(residual, errors._replace(autocorrelation=np.full(2, 0.5)))
    assert carried.log_ratio[1] == pytest.approx(0.4 * (0.5 + 0.25 + 0.125) / 3 - 0.48)


def test_real_values_later_than_the_fit_count_among_the_last_ones():
    model = paper_model().reindex(index_year=range(2001, 2012))
    model["index"].loc[2011, "ADULT"] = 3000 * np.exp(0.5)
    jumps = model_index_jumps(operating_model(model), paper_simulation(model).scenario.monitoring)
    np.testing.assert_allclose(jumps.log_ratio, [0, -0.1], atol=1e-12)


def test_a_first_tac_far_from_the_last_catch_is_noticed():
    assert not catch_jumps(paper_simulation(paper_model(), "projection.interim_tac = 120"))
    [notice] = catch_jumps(paper_simulation(paper_model(), "projection.interim_tac = 49"))
    assert "49 t, though its last catch was 100 t" in notice


def test_unreported_catch_starts_with_management_and_is_hidden_from_rules():
    seen = []

    def spy(obs):
        seen.append(obs.catch["Sea"])
        return obs.tac

    run = paper_run(paper_model(), "projection.overcatch.share = 0.25", mp.procedure()(spy))
    np.testing.assert_allclose(run.catch[0, :3, 0], [100, 125, 125], rtol=1e-3)
    np.testing.assert_allclose(run.unreported_catch[0, :3, 0], [0, 25, 25], rtol=1e-3)
    np.testing.assert_allclose(seen[-1], 100, rtol=1e-3)
