from dataclasses import replace

import numpy as np
import pytest
from small_model import BASE, TRACKS, parts_at_truth, with_tables

from om.estimation.objective import evaluate
from om.estimation.problem import build_problem
from om.observations.tracks import PredictedTracks, Tracks
from om.settings import Conditioning


def test_tracks_worked_on_paper(folder, truth):
    data = with_tables(folder, Tag_Tracks=TRACKS)
    history, _, parts = parts_at_truth(truth, data)
    tracks, shares = (
        Tracks.read(data, Conditioning(), []),
        np.array([[0, 1], [0.5, 0.5], [0.2, 0.8], [0.6, 0.4]]) + 1e-30,
    )
    # The odds of East are 0.2 x 0.6 over 0.8 x 0.4.
    np.testing.assert_allclose(tracks.origin_weights(shares), [[0, 1], [12 / 44, 32 / 44]])
    # Fish a leaves GOM (0.8) and then stays out (0.5), as none leaves it later. Fish b stays in W.ATL.
    known, unknown = -np.log(0.8 * 0.5), -(12 * np.log(0.3) + 32 * np.log(0.5)) / 44
    np.testing.assert_allclose(
        tracks.misfit_by_track(PredictedTracks(history.movement, shares)), [known, unknown]
    )

    numbers = np.asarray(history.years.numbers)[2003 - 1978, :, :, 1].sum(axis=-1).prod(axis=0)
    assert parts["tag_unknown"] == pytest.approx(-np.average(np.log([0.3, 0.5]), weights=numbers))
    problem, _ = build_problem(data, BASE, Conditioning())
    without = problem.with_data(tag_moves=replace(problem.data.tag_moves, count=0 * data.tags.values))
    assert evaluate(truth.parameters, without)[2]["tag"] == pytest.approx(known)


def test_a_fish_of_unknown_age_moves_as_the_mean_of_the_classes(folder):
    classes = "Age,Class\n" + "".join(f"{age},{1 + (age > 2)}\n" for age in range(1, 13))
    data = with_tables(folder, Tag_Tracks=TRACKS, Age_classes=classes)
    data["position_age_class"].values[:] = [-1, -1, 1, 1]
    tracks = Tracks.read(data, Conditioning(), [])
    assert tracks.ages.sum(axis=1).tolist() == [12, 12, 10, 10]
    # Whatever the stock, subyear and start, a young fish goes to W.ATL with chance 0.2 and an old one 0.6.
    movement = np.broadcast_to(np.array([[0.8, 0.2, 0], [0.4, 0.6, 0]])[:, None, None], (2, 2, 2, 3, 3))
    misfit = tracks.misfit_by_track(PredictedTracks(movement, np.full((4, 2), 0.5)))
    np.testing.assert_allclose(np.exp(-misfit), [0.4, 0.6])
