"""Markov movement, from parameters to matrices.

A movement array is (stock, age class or 1, subyear, area, to_area), and its subyear is the one being entered.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from data import limits
from data.errors import InputError


class MovementDesign(NamedTuple):
    """The log odds of each move against staying put are linear in the parameters."""

    is_open: Any  # shaped as a movement array; false for staying put
    effect: Any  # (..., parameter): what each parameter adds to the log odds
    for_one_class: Any  # (parameter): true for an age class's departure from the rest
    class_of_age: Any  # (age or 1)


def movement_matrix(logits: Array, design: MovementDesign) -> Array:
    """Equations 3.13 and 3.14."""
    otherwise = jnp.where(jnp.eye(design.is_open.shape[-1], dtype=bool), 0.0, -jnp.inf)
    return jax.nn.softmax(jnp.where(design.is_open, design.effect @ logits, otherwise), axis=-1)


def by_age(movement: Any, class_of_age: Any) -> Array:
    """(subyear, stock, area, to_area, age or 1), as the dynamics take it."""
    return jnp.transpose(movement[:, class_of_age], (2, 0, 3, 4, 1))


def movement_design(is_open: np.ndarray, gravity: bool, class_of_age: np.ndarray) -> MovementDesign:
    """From the open moves (stock, subyear, area, to_area). One `class_of_age` makes all ages move alike."""
    copies = class_of_age.max() + 1
    if (
        size := is_open.size * copies * is_open.sum() * (copies + (copies > 1))
    ) > limits.ARRAY_CELLS and not gravity:
        raise InputError(
            f"so many moves would be estimated that they need {size:,} cells, and the limit is "
            f"{limits.ARRAY_CELLS:,}. Merge areas or subyears, or set conditioning.movement to 'gravity'."
        )
    effect = _gravity(is_open) if gravity else _one_for_each(is_open)
    classes, shared = class_of_age.max() + 1, effect.shape[-1]
    # Classes depart from a shared pattern, so that one without tags moves as the others do.
    blocks = np.hstack([np.ones((classes, 1)), np.eye(classes)]) if classes > 1 else np.ones((1, 1))
    effect = np.einsum("cb,smkrp->scmkrbp", blocks, effect)
    effect = effect.reshape(*effect.shape[:5], blocks.shape[1] * shared)
    is_open = np.repeat(is_open[:, None], classes, axis=1)
    return MovementDesign(is_open, effect, np.arange(effect.shape[-1]) >= shared, class_of_age)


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
    """In each subyear, every area but a stock's first has an attraction, and staying has one viscosity."""
    effects = []
    for stock, subyear in np.argwhere(is_open.any(axis=(2, 3))):
        areas = np.eye(is_open.shape[-1])[is_open[stock, subyear].any(axis=0)]
        for added in [-1.0, *(area - area[:, None] for area in areas[1:])]:
            effects.append(np.zeros(is_open.shape))
            effects[-1][stock, subyear] = added * is_open[stock, subyear]
    return np.stack(effects, axis=-1) if effects else np.zeros((*is_open.shape, 0))
