"""Indices of abundance."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from om.observations.distributions import normal


class Indices(NamedTuple):
    """Each is (year, series)."""

    present: Any
    log_value: Any
    variance: Any  # of the log, from the stated CV


UNSEEN = 1e-100  # keeps catchability finite for a series that a retrospective leaves without values


def index_biomass(numbers: Array, strata: Array, index_weight: Array) -> Array:
    """Equation 8.6 and its like for surveys: (..., series) from numbers (..., subyear, stock, area, age)."""
    return jnp.tensordot(numbers, jnp.einsum("imr,isa->msrai", strata, index_weight), axes=4)


def best_log_catchability(indices: Indices, log_biomass: Array, variance: Array) -> Array:
    """The one that maximises the likelihood (equation 8.27, with unequal variances)."""
    return jnp.average(indices.log_value - log_biomass, axis=0, weights=indices.present / variance + UNSEEN)


def index_misfit(indices: Indices, log_index: Array, variance: Array) -> Array:
    """Equations 8.9 and 8.10: (series)."""
    return (indices.present * (jnp.log(variance) / 2 + normal(indices.log_value - log_index, variance))).sum(
        axis=0
    )
