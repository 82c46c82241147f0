"""Selectivity at length and at age."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def thompson(length: ArrayLike, peak: ArrayLike, precision: ArrayLike, logit_doming: ArrayLike) -> Array:
    """Equation 3.5 (Thompson 1994), shifted so that it is 1 at `peak`.

    With doming g and x = precision (peak - length) + logit g:
    s = (1 - g)^-1 ((1 - g) / g)^g exp(g x) / (1 + exp x).
    """
    doming = jax.nn.sigmoid(logit_doming)
    below_peak = jnp.multiply(precision, jnp.subtract(peak, length))
    softplus = jax.nn.softplus
    return jnp.exp(doming * below_peak + softplus(logit_doming) - softplus(below_peak + logit_doming))


def logistic(length: ArrayLike, half: ArrayLike, precision: ArrayLike) -> Array:
    """Equation 3.5 without doming. It has no peak, so the parameter is the length at one half."""
    return jax.nn.sigmoid(jnp.multiply(precision, jnp.subtract(length, half)))


def double_logistic(
    length: ArrayLike, rise: Array, rise_precision: Array, fall: Array, fall_precision: Array
) -> Array:
    """The log of equation 8.32: a logistic that rises, times one that falls."""
    return jax.nn.log_sigmoid(rise_precision * (length - rise)) + jax.nn.log_sigmoid(
        fall_precision * (fall - length)
    )


def selectivity_at_age(at_length: ArrayLike, length_given_age: ArrayLike) -> Array:
    """Equation 3.3: (subyear, fleet, stock, age) from (fleet, length) and (subyear, stock, age, length)."""
    return jnp.einsum("fl,msal->mfsa", at_length, length_given_age)
