"""Negative log-likelihoods, less their constants, and draws from the same distributions."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from om.population.arrays import AnyArray


def normal(residual: ArrayLike, variance: ArrayLike) -> Array:
    """residual^2 / (2 variance), for each element."""
    return jnp.square(residual) / (2 * jnp.asarray(variance))


def multinomial(count: AnyArray, proportion: AnyArray) -> Array:
    """Equations 8.11, 8.13 and 8.18: the sum of n log(n / (N p)), which is zero for a perfect fit.

    The last axis holds the classes of a sample, whose counts n sum to N. Samples are summed too.
    """
    seen = count > 0
    expected = count.sum(axis=-1, keepdims=True) * proportion
    return (count * jnp.log(jnp.where(seen, count, 1.0) / jnp.where(seen, expected, 1.0))).sum()


def draw_normal(variance: AnyArray, random: np.random.Generator | None) -> np.ndarray:
    """Errors with a mean of zero, which are all zero without `random`."""
    if random is None:
        return np.zeros(variance.shape)
    return random.normal(0, np.sqrt(variance))


def draw_counts(sizes: AnyArray, proportion: AnyArray, random: np.random.Generator | None) -> np.ndarray:
    """Multinomial samples (..., class) of these sizes (...), or their expectation without `random`."""
    if random is None:
        return np.asarray(sizes[..., None] * proportion)
    return random.multinomial(np.round(sizes).astype(int), proportion).astype(float)
