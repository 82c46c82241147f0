import numpy as np
import pytest
from conftest import varied
from scipy.special import logit
from scipy.stats import binom
from small_model import BASE, parts_at_truth, with_tables

import mse
from om.estimation.objective import evaluate
from om.estimation.problem import build_problem
from om.settings import Conditioning
from trials.specification import specify_trials


def test_origin_probabilities_read_as_counts(folder, truth):
    (folder / "SOO_Counts.csv").unlink()
    rows = "2000,GOM,Late,'9+,0.8,0.01,5\n2002,W.ATL,Early,'5-8,0.6,0.1,20\n"
    data = with_tables(folder, Otolith="fYear,Region,Quarter,fAGE,Prob_West,SE,N\n" + rows)
    history, _, parts = parts_at_truth(truth, data, origin_probabilities="as-counts")
    east, west = history.years.numbers[2002 - 1978, 0, :, 1, 4:8].sum(axis=-1)
    assert parts["origin"] == pytest.approx(
        binom.logpmf(12, 20, 0.6) - binom.logpmf(12, 20, west / (east + west))
    )


def test_assignment_probabilities_are_calibrated_in_pure_areas(folder, truth):
    (folder / "SOO_Counts.csv").unlink()
    (folder / "Otolith_mixing.csv").write_text(
        "fYear,Region,Quarter,fAGE,Prob_West,SE,N\n"
        "2000,MED,Late,'0-4,0.1,0.01,30\n2001,MED,Late,'9+,0.2,0.01,10\n"
        "2000,GOM,Late,'9+,0.8,0.01,5\n2002,W.ATL,Early,'5-8,0.6,0.096,20\n"
    )
    problem, _ = build_problem(mse.load_data(folder), BASE, Conditioning())
    history, _, parts = evaluate(truth.parameters, problem)
    east, west = history.years.numbers[2002 - 1978, 0, :, 1, 4:8].sum(axis=-1)
    expected = 0.125 + (0.8 - 0.125) * west / (east + west)
    # The error on the logit scale is 0.096 / 0.24 = 0.4, and with the added 0.3 it is 0.5.
    assert parts["origin"] == pytest.approx((logit(0.6) - logit(expected)) ** 2 / (2 * 0.5**2))


def test_samples_from_an_area_closed_to_a_stock_calibrate_the_method(folder):
    (folder / "SOO_Counts.csv").unlink()
    rows = "2000,MED,Late,'0-4,0.1,0.01,30\n2000,GOM,Late,'9+,0.8,0.01,5\n2002,W.ATL,Early,'5-8,0.6,0.1,15\n"
    data = with_tables(folder, Otolith="fYear,Region,Quarter,fAGE,Prob_West,SE,N\n" + rows)
    [closed] = specify_trials(varied("structure.stock_areas = { East = ['MED'] }"), data, ["x"])
    samples = build_problem(closed.observations, BASE, Conditioning())[0].data.origin_assignments
    np.testing.assert_allclose(samples.highest, (5 * 0.8 + 15 * 0.6) / 20)
    np.testing.assert_allclose(samples.lowest, 0.1)
    assert not samples.fitted.any()
