"""Lengths of the fish caught."""

import jax.numpy as jnp
from jax import Array


def numbers_at_length(numbers: Array, length_given_age: Array) -> Array:
    """(..., subyear, area, length). Selectivity acts on these: equation 8.3 would lose it within an age."""
    return jnp.einsum("...msra,msal->...mrl", numbers, length_given_age)
