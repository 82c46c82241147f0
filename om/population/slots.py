"""Pack the fleets that fish in each subyear and area into a few slots, as most strata see few of them.

`slots` is (subyear, area, slot), and holds a fleet's position. Spare slots hold fleets that take nothing
there.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array


def fishing_slots(catch: np.ndarray) -> np.ndarray:
    """The slots for a catch (..., subyear, area, fleet): as many as the busiest stratum needs."""
    fishes = catch.reshape(-1, *catch.shape[-3:]).any(axis=0)
    fishing_first = np.argsort(~fishes, axis=-1, kind="stable")
    return fishing_first[..., : max(fishes.sum(axis=-1).max(), 1)]


def amounts_in_slots(amounts: Any, slots: Any) -> Any:
    """(..., subyear, area, slot) from (..., subyear, area, fleet)."""
    subyear, area, _ = np.indices(slots.shape, sparse=True)
    return amounts[..., subyear, area, slots]


def selectivity_in_slots(selectivity: Any, slots: Any) -> Any:
    """(subyear, area, slot, group) from (subyear, fleet, stock, age)."""
    merged = selectivity.reshape(*selectivity.shape[:2], -1)
    return merged[np.arange(len(slots))[:, None, None], slots]


def amounts_by_fleet(amounts: Array, slots: Any, fleets: int) -> Array:
    """The inverse of `amounts_in_slots`."""
    holds_fleet = (slots[..., None] == jnp.arange(fleets)).astype(float)
    return jnp.einsum("...mrk,mrkf->...mrf", amounts, holds_fleet)
