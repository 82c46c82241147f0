"""Catches at length or at age: their pooling, and Punt and Kennedy's adjusted lognormal likelihood."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from om.observations.distributions import normal
from om.population.smooth import TRACE

LEAST_SD = 1e-4  # so that a perfect fit is not infinitely likely


class Compositions(NamedTuple):
    """A sample is one fleet in one year."""

    year: Any
    fleet: Any
    group: Any  # (sample, class): the class that each is pooled into
    proportion: Any  # (sample, class), after pooling


def pool_classes(proportion: np.ndarray, minus: int, plus: int, least: float) -> np.ndarray:
    """The group of each class.

    One under `least` joins the next, and what is left at the end joins the one before.
    """
    group = np.clip(np.arange(len(proportion)), minus, plus)
    for position in range(minus, plus):
        if proportion[group == position].sum() < least:
            group[group == position] = position + 1
    if proportion[group == plus].sum() < least:
        group[group == plus] = group[group < plus].max()
    return group


def composition_samples(fish: np.ndarray, ranges: list[tuple[int, int]], least: float) -> Compositions:
    """From fish (year, fleet, class), and each fleet's minus and plus class."""
    year, fleet = np.nonzero(fish.any(axis=-1))
    shares = fish[year, fleet] / fish[year, fleet].sum(axis=-1, keepdims=True)
    group = np.array([pool_classes(row, *ranges[own], least) for row, own in zip(shares, fleet, strict=True)])
    return Compositions(
        year,
        fleet,
        group,
        np.array([np.bincount(*pair, fish.shape[-1]) for pair in zip(group, shares, strict=True)]),
    )


def pooled_proportions(samples: Compositions, caught: Array) -> Array:
    pooled = jax.vmap(lambda values, group: jax.ops.segment_sum(values, group, len(group)))(
        caught, samples.group
    )
    return pooled / pooled.sum(axis=-1, keepdims=True)


def adjusted_lognormal(samples: Compositions, predicted: Array, fleets: int) -> tuple[Array, Array]:
    """The negative log-likelihood, with each fleet's deviation at its best value; and standardised residuals.

    Empty classes are left out.
    """
    seen = samples.proportion > 0
    observed = jnp.where(seen, samples.proportion, 1.0)
    residual = seen * jnp.sqrt(observed) * jnp.log(observed / (predicted + TRACE))
    squares, cells = (
        jax.ops.segment_sum(values.sum(axis=-1), samples.fleet, fleets)
        for values in [residual**2, 1.0 * seen]
    )
    variance = (squares / jnp.maximum(cells, 1) + LEAST_SD**2)[samples.fleet, None]
    return (
        seen * (jnp.log(variance / observed) / 2 + normal(residual, variance))
    ).sum(), residual / jnp.sqrt(variance)
