"""Negative log-likelihoods, less their constants."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def normal(residual: ArrayLike, variance: ArrayLike) -> Array:
    return jnp.square(residual) / (2 * jnp.asarray(variance))


def multinomial(count: Array, proportion: Array) -> Array:
    """Equations 8.11, 8.13 and 8.18, over the last axis. It is zero for a perfect fit."""
    seen = count > 0
    expected = count.sum(axis=-1, keepdims=True) * proportion
    return (count * jnp.log(jnp.where(seen, count, 1.0) / jnp.where(seen, expected, 1.0))).sum()
