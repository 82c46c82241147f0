"""Bounds without corners. A kink anywhere in the objective stops the optimiser."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

SHARPNESS = 8
TRACE = 1e-12  # keeps logarithms and shares finite where a stratum is empty


def smooth_cap(value: ArrayLike) -> Array:
    """min(value, 1), rounded: x / (1 + x^8)^(1/8). It is 0.05% low at 0.5, and 8% low at 1."""
    value = jnp.asarray(value)
    # Three square roots are much faster than a power.
    return value / jnp.sqrt(jnp.sqrt(jnp.sqrt(1 + value**SHARPNESS)))
