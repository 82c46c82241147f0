"""Catches at length or at age: their pooling, and their likelihood."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from om.observations.distributions import normal
from om.population.arrays import AnyArray
from om.population.smooth import TRACE

LEAST_SD = 1e-4  # so that a perfect fit is not infinitely likely


class Compositions(NamedTuple):
    """A sample is one fleet in one year."""

    year: Int[AnyArray, " sample"]
    fleet: Int[AnyArray, " sample"]
    group: Int[AnyArray, "sample size_class"]  # the class that each is pooled into
    proportion: Float[AnyArray, "sample size_class"]  # after pooling


def pool_classes(proportion: np.ndarray, minus: int, plus: int, least: float) -> np.ndarray:
    """The class that each is pooled into.

    Args:
        proportion: (class), of one sample.
        minus: The position of the first class fitted, which takes all below it.
        plus: That of the last, which takes all above it.
        least: A class with a smaller share joins the next. What is left at the end joins the one before.

    Returns:
        (class), positions.
    """
    group = np.clip(np.arange(len(proportion)), minus, plus)
    for position in range(minus, plus):
        if proportion[group == position].sum() < least:
            group[group == position] = position + 1
    if proportion[group == plus].sum() < least:
        group[group == plus] = group[group < plus].max()
    return group


def composition_samples(fish: np.ndarray, ranges: list[tuple[int, int]], least: float) -> Compositions:
    """Pool each fleet's fish of each year in which it has any.

    Args:
        fish: (year, fleet, class).
        ranges: The positions of each fleet's minus and plus class.
        least: The smallest share that a class may have.

    Returns:
        The samples, in order of year and then fleet.
    """
    years, fleets = np.nonzero(fish.any(axis=-1))
    groups, proportions = [], []
    for year, fleet in zip(years, fleets, strict=True):
        shares = fish[year, fleet] / fish[year, fleet].sum()
        minus, plus = ranges[fleet]
        group = pool_classes(shares, minus, plus, least)
        groups.append(group)
        proportions.append(np.bincount(group, weights=shares, minlength=len(shares)))
    return Compositions(year=years, fleet=fleets, group=np.array(groups), proportion=np.array(proportions))


def pooled_proportions(samples: Compositions, caught: Array) -> Array:
    """Predicted numbers `caught` (sample, class), as proportions that are pooled as the samples were."""

    def pool(numbers: Array, group: AnyArray) -> Array:
        return jax.ops.segment_sum(numbers, group, num_segments=len(group))

    pooled = jax.vmap(pool)(caught, samples.group)
    return pooled / pooled.sum(axis=-1, keepdims=True)


def adjusted_lognormal(samples: Compositions, predicted: Array, fleets: int) -> tuple[Array, Array]:
    """Equations B17 and B19, with each fleet's deviation sd at its best value. Over classes with p > 0,

        -log L = sum of log(sd / sqrt(p)) + p (log p - log p')^2 / (2 sd^2)
        sd^2 = the mean of p (log p - log p')^2 over the fleet's samples

    where p is observed and p' predicted. It is from Punt and Kennedy (1997), "Population modelling of
    Tasmanian rock lobster, Jasus edwardsii, resources", Marine and Freshwater Research 48: 967-980.

    Args:
        samples: The observed proportions.
        predicted: (sample, class), pooled alike.
        fleets: How many there are.

    Returns:
        The negative log-likelihood, and the standardised residuals (sample, class).
    """
    seen = samples.proportion > 0
    observed = jnp.where(seen, samples.proportion, 1.0)
    residual = seen * jnp.sqrt(observed) * jnp.log(observed / (predicted + TRACE))
    squares = jax.ops.segment_sum((residual**2).sum(axis=-1), samples.fleet, fleets)
    cells = jax.ops.segment_sum((1.0 * seen).sum(axis=-1), samples.fleet, fleets)
    fleet_variance = squares / jnp.maximum(cells, 1) + LEAST_SD**2
    variance = fleet_variance[samples.fleet, None]
    misfit = seen * (jnp.log(variance / observed) / 2 + normal(residual, variance))
    return misfit.sum(), jnp.divide(residual, jnp.sqrt(variance))
