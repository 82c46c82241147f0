"""Markov movement, from parameters to matrices.

A movement array is (stock, age class or 1, subyear, area, to_area), and its subyear is the one being entered.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from data import limits
from data.errors import InputError
from om.population.arrays import AnyArray


class MovementDesign(NamedTuple):
    """The log odds of each move against staying put are linear in the parameters."""

    is_open: Bool[AnyArray, "stock movement_class subyear area area"]  # false for staying put
    # What each parameter adds to the log odds.
    effect: Float[AnyArray, "stock movement_class subyear area area movement_parameter"]
    for_one_class: Bool[AnyArray, " movement_parameter"]  # true for an age class's departure from the rest
    class_of_age: Int[AnyArray, " #age"]


def movement_matrix(logits: AnyArray, design: MovementDesign) -> Array:
    """Equations 3.13 and 3.14: mov(k, r) = exp(x(k, r)) / the sum of that over r.

    x is 0 for staying put, and minus infinity for a closed move. The result is a movement array.
    """
    otherwise = jnp.where(jnp.eye(design.is_open.shape[-1], dtype=bool), 0.0, -jnp.inf)
    return jax.nn.softmax(jnp.where(design.is_open, design.effect @ logits, otherwise), axis=-1)


def by_age(movement: Any, class_of_age: Any) -> Array:
    """From a movement array to (subyear, stock, area, to_area, age or 1), as the dynamics take it."""
    return jnp.transpose(movement[:, class_of_age], (2, 0, 3, 4, 1))


def movement_design(is_open: np.ndarray, gravity: bool, class_of_age: np.ndarray) -> MovementDesign:
    """Choose the parameters of movement.

    Args:
        is_open: (stock, subyear, area, to_area), the moves that can happen.
        gravity: whether areas have attractions, in place of a parameter for each move.
        class_of_age: the position of each age's class. A single 0 makes all ages move alike.

    Raises:
        InputError: if there would be too many.
    """
    classes = class_of_age.max() + 1
    # (class, block of parameters). Classes depart from a shared block, so that one without tags moves as
    # the others do.
    blocks = np.hstack([np.ones((classes, 1)), np.eye(classes)]) if classes > 1 else np.ones((1, 1))
    size = is_open.size * is_open.sum() * blocks.size
    if size > limits.ARRAY_CELLS and not gravity:
        raise InputError(
            f"so many moves would be estimated that they need {size:,} cells, and the limit is "
            f"{limits.ARRAY_CELLS:,}. Merge areas or subyears, or set conditioning.movement to 'gravity'."
        )
    effect = _gravity(is_open) if gravity else _one_for_each(is_open)
    shared = effect.shape[-1]
    effect = np.einsum("cb,smkrp->scmkrbp", blocks, effect)
    effect = effect.reshape(*effect.shape[:5], blocks.shape[1] * shared)
    return MovementDesign(
        is_open=np.repeat(is_open[:, None], classes, axis=1),
        effect=effect,
        for_one_class=np.arange(effect.shape[-1]) >= shared,
        class_of_age=class_of_age,
    )


def nearest_logits(design: MovementDesign, movement: np.ndarray) -> np.ndarray:
    """The parameters whose odds come nearest to those of a movement array, which needs no scaling."""
    odds = movement / np.diagonal(movement, axis1=-2, axis2=-1)[..., None]
    wanted = np.log(np.broadcast_to(odds, design.is_open.shape)[design.is_open])
    return np.linalg.lstsq(design.effect[design.is_open], wanted)[0]


def _one_for_each(is_open: np.ndarray) -> np.ndarray:
    effect = np.zeros((*is_open.shape, is_open.sum()))
    effect[is_open] = np.eye(is_open.sum())
    return effect


def _gravity(is_open: np.ndarray) -> np.ndarray:
    """x(k, r) = g(r) - g(k) - v, by stock and subyear: a viscosity v, and attractions g, the first one 0."""
    effects = []
    for stock, subyear in np.argwhere(is_open.any(axis=(2, 3))):
        areas = np.eye(is_open.shape[-1])[is_open[stock, subyear].any(axis=0)]
        viscosity = -1.0
        attractions = [is_area - is_area[:, None] for is_area in areas[1:]]
        for added in [viscosity, *attractions]:
            effects.append(np.zeros(is_open.shape))
            effects[-1][stock, subyear] = added * is_open[stock, subyear]
    return np.stack(effects, axis=-1) if effects else np.zeros((*is_open.shape, 0))
