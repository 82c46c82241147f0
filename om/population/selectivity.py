"""Selectivity at length and at age."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def thompson(length: ArrayLike, peak: ArrayLike, precision: ArrayLike, logit_doming: ArrayLike) -> Array:
    """Equation 3.5, shifted so that it is 1 at `peak`.

    With doming g and x = precision (peak - length) + logit g:
    s = (1 - g)^-1 ((1 - g) / g)^g exp(g x) / (1 + exp x).

    Thompson (1994), "Confounding of gear selectivity and the natural mortality rate in cases where the former
    is a nonmonotone function of age", Canadian Journal of Fisheries and Aquatic Sciences.
    """
    doming = jax.nn.sigmoid(logit_doming)
    below_peak = jnp.multiply(precision, jnp.subtract(peak, length))
    softplus = jax.nn.softplus
    return jnp.exp(doming * below_peak + softplus(logit_doming) - softplus(below_peak + logit_doming))


def logistic(length: ArrayLike, half: ArrayLike, precision: ArrayLike) -> Array:
    """Equation 3.5 without doming: s = 1 / (1 + exp(precision (half - length)))."""
    return jax.nn.sigmoid(jnp.multiply(precision, jnp.subtract(length, half)))


def double_logistic(
    length: ArrayLike, rise: Array, rise_precision: Array, fall: Array, fall_precision: Array
) -> Array:
    """The log of equation 8.32: a logistic that rises, times one that falls."""
    rising = jax.nn.log_sigmoid(rise_precision * (length - rise))
    falling = jax.nn.log_sigmoid(fall_precision * (fall - length))
    return rising + falling


def selectivity_at_age(at_length: ArrayLike, length_given_age: ArrayLike) -> Array:
    """Equation 3.3: s(age) = the sum over lengths of s(length) P(length | age).

    Args:
        at_length: (fleet, length).
        length_given_age: (subyear, stock, age, length).

    Returns:
        (subyear, fleet, stock, age).
    """
    return jnp.einsum("fl,msal->mfsa", at_length, length_given_age)
