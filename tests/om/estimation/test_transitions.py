import numpy as np
from small_model import TRACKS, with_tables

import mse
from om.estimation.transitions import open_transitions


def test_all_transitions_are_open_but_into_the_other_stocks_spawning_area():
    data = mse.load_data()
    every, tagged = open_transitions(data, only_tagged=False)[0], open_transitions(data)[0]
    assert every.sum(axis=(1, 2, 3)).tolist() == [4 * 7 * 6, 4 * 6 * 5]
    assert not every[0, :, :, 0].any()
    assert not every[1, :, :, 6:].any()
    assert (every >= tagged).all()
    assert tagged.sum() < every.sum() / 2


def test_a_track_opens_only_a_route_that_it_needs(folder, small_data):
    assert (
        open_transitions(with_tables(folder, Tag_Tracks=TRACKS))[0] == open_transitions(small_data)[0]
    ).all()
    direct = with_tables(folder, Tag_Tracks=TRACKS.replace("2000,Late", "2001,Early"))
    assert np.argwhere(open_transitions(direct)[0] > open_transitions(small_data)[0]).tolist() == [
        [1, 1, 0, 1]
    ]


def test_an_area_that_no_tag_enters_is_opened_where_it_has_data(small_data):
    data = small_data.copy(deep=True)
    data.tags.loc[{"area": "W.ATL", "to_area": "GOM"}] = 0
    is_open, notices = open_transitions(data)
    # West, into GOM, in the subyear of its catch and survey
    assert is_open[1, :, 1, 0].tolist() == [
        False,
        True,
    ]
    assert not is_open[0, :, :, 0].any()
    assert notices == [
        "No West tag enters GOM, but data show fish there, so the moves into it in Late are estimated too."
    ]
    assert open_transitions(small_data)[1] == []


def test_an_area_that_no_tag_leaves_does_not_trap_fish():
    data = mse.load_data()
    data.tags.loc[{"area": "E.MED", "to_area": "W.MED"}] = 0
    is_open, notices = open_transitions(data)
    assert is_open[0, :, 7, 6].all()
    assert any("No East tag leaves E.MED" in notice for notice in notices)
