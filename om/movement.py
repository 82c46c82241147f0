"""Markov movement, and which transitions are estimated.

A movement array is (stock, subyear, area, to_area), and its subyear is the one being entered.
"""

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jax.typing import ArrayLike

from data import schema
from data.errors import InputError


def movement_matrix(logits: Array, transitions: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Equations 3.13 and 3.14. `transitions` has the flat position of each logit; staying put has logit 0."""
    staying = jnp.broadcast_to(jnp.where(jnp.eye(shape[-1], dtype=bool), 0.0, -jnp.inf), shape)
    return jax.nn.softmax(staying.ravel().at[transitions].set(logits).reshape(shape), axis=-1)


def open_transitions(observations: xr.Dataset) -> tuple[np.ndarray, list[str]]:
    """The moves that tags recorded, and those that other data need; and notices about them."""
    enters, spawns = observations["enters"].values, observations["spawning_area"].values
    stocks, subyears, areas = (schema.labels(observations, name) for name in ["stock", "subyear", "area"])
    leaving = ~np.eye(len(areas), dtype=bool)
    allowed = (enters[:, :, None] & enters[:, None, :] & leaving)[:, None]
    by_any_stock, by_stock = _strata_with_data(observations)
    if not observations["tags"].any():
        return np.repeat(allowed, len(subyears), axis=1), ["Without tags, every allowed move is estimated."]

    is_open = (observations["tags"].values.sum(axis=1) > 0) & allowed
    occupied = _reached(is_open, spawns)
    # An area that nothing enters holds only the dwindling recruits that never left it.
    supplied = occupied & (
        (is_open.any(axis=1) & occupied[:, :, None]).any(axis=1) | ~is_open.any(axis=(1, 3))
    )
    needed = ((by_any_stock & ~supplied.any(axis=0)) | (by_stock & ~supplied[:, None])) & enters[:, None]
    is_open |= needed[:, :, None, :] & allowed & occupied[:, None, :, None]
    notices = [
        f"No {stocks[stock]} tag enters {areas[area]}, but data show fish there, so the moves into it in "
        f"{', '.join(np.array(subyears)[needed[stock, :, area]])} are estimated too."
        for stock, area in np.argwhere(needed.any(axis=1))
    ]
    trapped = _reached(is_open, spawns) & is_open.any(axis=(1, 2)) & ~is_open.any(axis=(1, 3))
    is_open |= trapped[:, None, :, None] & allowed & occupied[:, None, None, :]
    return is_open, notices + [
        f"No {stocks[stock]} tag leaves {areas[area]}, where fish would pile up, so the moves out of it "
        "are estimated too."
        for stock, area in np.argwhere(trapped)
    ]


def _reached(is_open: np.ndarray, spawns: np.ndarray) -> np.ndarray:
    """(stock, area): where recruits can ever get to."""
    reached = spawns
    for _ in range(spawns.shape[1]):
        reached = reached | (is_open.any(axis=1) & reached[:, :, None]).any(axis=1)
    return reached


def _strata_with_data(observations: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Where data need fish of any stock (subyear, area), and of a given one (stock, subyear, area)."""

    def strata(prefix: str) -> tuple[np.ndarray, np.ndarray]:
        subyear, area = (
            schema.positions(observations, f"{prefix}_{name}", name) for name in ["subyear", "area"]
        )
        return subyear, area

    fished = observations["catch"] + observations["lengths"].sum("length")
    by_any_stock = fished.any(["year", "fleet"]).values
    for prefix in ["series", "count", "assignment"]:
        by_any_stock[strata(prefix)] = True
    if (empty := by_any_stock.any(axis=0) & ~observations["enters"].values.any(axis=0)).any():
        raise InputError(
            f"No stock enters {', '.join(observations['area'].values[empty])}, yet there are data from "
            "there. Allow a stock in the table Stock_areas."
        )
    by_stock = np.zeros((observations.sizes["stock"], *by_any_stock.shape), dtype=bool)
    stock = schema.positions(observations, "series_stock", "stock")
    by_stock[tuple(axis[stock >= 0] for axis in [stock, *strata("series")])] = True
    sample, stock = np.nonzero(observations["origin_count"].values)
    by_stock[(stock, *(axis[sample] for axis in strata("count")))] = True
    return by_any_stock, by_stock
