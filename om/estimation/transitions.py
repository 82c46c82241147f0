"""Which moves are estimated. Arrays of moves are (stock, subyear entered, area, to_area)."""

from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from om.observations.tracks import Tracks
from om.settings import Conditioning


def open_transitions(observations: xr.Dataset, only_tagged: bool = True) -> tuple[np.ndarray, list[str]]:
    """The moves whose chance is estimated. The others never happen.

    Args:
        observations: the data set.
        only_tagged: open just the moves that tags recorded and those that other data need, in place of all
            those within a stock's range.

    Returns:
        The open moves, and a notice for each area where more were opened than tags recorded.

    Raises:
        InputError: if there are data from an area that no stock enters.
    """
    enters = observations["enters"].values
    spawns = observations["spawning_area"].values
    stocks = schema.labels(observations, "stock")
    subyears = schema.labels(observations, "subyear")
    areas = schema.labels(observations, "area")
    leaving = ~np.eye(len(areas), dtype=bool)
    allowed = (enters[:, :, None] & enters[:, None, :] & leaving)[:, None]
    by_any_stock, by_stock = _strata_with_data(observations)
    tracks = Tracks.read(observations, Conditioning(), [])
    if not only_tagged or not (observations["tags"].any() or len(tracks.leg_track)):
        notices = ["Without tags, every allowed move is estimated."] if only_tagged and allowed.any() else []
        return np.repeat(allowed, len(subyears), axis=1), notices

    tags = np.tensordot(observations["in_group"].values.T, observations["tags"].values.sum(axis=1), axes=1)
    is_open = _with_tracks(tags > 0, tracks) & allowed
    occupied = _reached(is_open, spawns)
    # An area that nothing enters holds only the dwindling recruits that never left it.
    entered = (is_open.any(axis=1) & occupied[:, :, None]).any(axis=1)
    never_left = ~is_open.any(axis=(1, 3))
    supplied = occupied & (entered | never_left)
    lacks_any_stock = by_any_stock & ~supplied.any(axis=0)
    lacks_its_stock = by_stock & ~supplied[:, None]
    needed = (lacks_any_stock | lacks_its_stock) & enters[:, None]
    is_open |= needed[:, :, None, :] & allowed & occupied[:, None, :, None]
    notices = [
        f"No {stocks[stock]} tag enters {areas[area]}, but data show fish there, so the moves into it in "
        f"{', '.join(np.array(subyears)[needed[stock, :, area]])} are estimated too."
        for stock, area in np.argwhere(needed.any(axis=1))
    ]
    # Fish that can enter an area and never leave it would all end there.
    trapped = _reached(is_open, spawns) & is_open.any(axis=(1, 2)) & ~is_open.any(axis=(1, 3))
    is_open |= trapped[:, None, :, None] & allowed & occupied[:, None, None, :]
    return is_open, notices + [
        f"No {stocks[stock]} tag leaves {areas[area]}, where fish would pile up, so the moves out of it "
        "are estimated too."
        for stock, area in np.argwhere(trapped)
    ]


def _with_tracks(is_open: np.ndarray, tracks: Tracks) -> np.ndarray:
    """A leg that no open route can explain, for a stock that the fish could be, opens its direct move."""
    subyears, areas = is_open.shape[1:3]
    for leg in np.argsort(tracks.leg_steps.sum(axis=0), kind="stable"):
        entered = (tracks.leg_subyear[leg] + 1 + np.flatnonzero(tracks.leg_steps[:, leg])) % subyears
        start, end = tracks.leg_from[leg], tracks.leg_to[leg]
        for stock in np.flatnonzero(tracks.candidates[tracks.leg_track[leg]]):
            reached = np.arange(areas) == start
            for subyear in entered:
                reached = reached | is_open[stock, subyear, reached].any(axis=0)
            is_open[stock, entered[-1], start, end] |= not reached[end]
    return is_open


def _reached(is_open: np.ndarray, spawns: np.ndarray) -> np.ndarray:
    """(stock, area): where recruits can ever get to."""
    reached = spawns
    for _ in range(spawns.shape[1]):
        reached = reached | (is_open.any(axis=1) & reached[:, :, None]).any(axis=1)
    return reached


def _strata_with_data(observations: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Where data need fish of any stock (subyear, area), and of a given one (stock, subyear, area)."""

    def strata(prefix: str) -> tuple[np.ndarray, ...]:
        return tuple(schema.positions(observations, f"{prefix}_{name}", name) for name in ["subyear", "area"])

    by_any_stock: Any = observations["catch"].values.any(axis=(0, 3))
    by_any_stock |= observations["lengths"].values.any(axis=(0, 3, 4))
    for prefix in ["series", "count", "assignment"]:
        by_any_stock[strata(prefix)] = True
    empty = by_any_stock.any(axis=0) & ~observations["enters"].values.any(axis=0)
    if empty.any():
        raise InputError(
            f"No stock enters {', '.join(observations['area'].values[empty])}, yet there are data from "
            "there. Allow a stock in the table Stock_areas, or in structure.stock_areas."
        )
    by_group = np.zeros((observations.sizes["stock_group"], *by_any_stock.shape), dtype=bool)
    group = schema.positions(observations, "series_stock", "stock_group")
    subyear, area = strata("series")
    of_one_stock = group >= 0
    by_group[group[of_one_stock], subyear[of_one_stock], area[of_one_stock]] = True
    sample, group = np.nonzero(observations["origin_count"].values)
    subyear, area = strata("count")
    by_group[group, subyear[sample], area[sample]] = True
    return by_any_stock, by_group[observations["in_group"].values.argmax(axis=0)]
