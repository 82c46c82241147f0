"""Stock-recruitment curves."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

from om.population.arrays import AnyArray
from om.population.smooth import SHARPNESS, smooth_cap


class Curve(NamedTuple):
    """The fields broadcast against one another, usually with stock as the last axis."""

    unfished_recruitment: Float[AnyArray, "*#curves"]
    unfished_ssb: Float[AnyArray, "*#curves"]
    hockey_stick: Bool[AnyArray, "*#curves"]  # else Beverton-Holt
    steepness: Float[AnyArray, "*#curves"]
    hinge: Float[AnyArray, "*#curves"]  # as a fraction of `unfished_ssb`


def steepness_from_logit(logit: ArrayLike) -> Array:
    """Equation 8.21: h = 0.2 + 0.8 / (1 + exp(-x))."""
    return 0.2 + 0.8 * jax.nn.sigmoid(logit)


def steepness_logit(steepness: float) -> float:
    """The inverse of `steepness_from_logit`."""
    return math.log((steepness - 0.2) / (1 - steepness))


def hinge_from_logit(logit: ArrayLike) -> Array:
    """An estimated hinge lies between 0 and half of unfished spawners."""
    return 0.5 * jax.nn.sigmoid(logit)


def beverton_holt(depletion: Array, steepness: AnyArray) -> Array:
    """Equation 3.7: R / R0 = 0.8 h d / (0.2 (1 - h) + (h - 0.2) d), with d = spawners over unfished.

    Beverton and Holt (1957), "On the Dynamics of Exploited Fish Populations".
    """
    return jnp.divide(0.8 * steepness * depletion, 0.2 * (1 - steepness) + (steepness - 0.2) * depletion)


def modified_ricker(depletion: Array, compensation: Array, shape: Array) -> Array:
    """R = a B exp(-b B^shape), written as R / R0 = d exp(compensation (1 - d^shape))."""
    return depletion * jnp.exp(compensation * (1 - depletion**shape))


def hockey_stick(depletion: Array, hinge: AnyArray) -> Array:
    """R / R0 = min(d / hinge, 1), with a round corner, and scaled to be exactly 1 when unfished.

    Barrowman and Myers (2000), "Still more spawner-recruitment curves: the hockey stick and its
    generalizations", Canadian Journal of Fisheries and Aquatic Sciences.
    """
    return smooth_cap(depletion / hinge) / smooth_cap(1 / hinge)


def expected_recruitment(curve: Curve, ssb: ArrayLike) -> Array:
    """Fish, from tonnes of spawners, on whichever curve each stock has."""
    depletion = jnp.divide(ssb, curve.unfished_ssb)
    of_unfished = jnp.where(
        curve.hockey_stick, hockey_stick(depletion, curve.hinge), beverton_holt(depletion, curve.steepness)
    )
    return of_unfished * curve.unfished_recruitment


def recruitment(curve: Curve, ssb: ArrayLike, deviation: ArrayLike, sd: ArrayLike) -> Array:
    """Age-1 fish: R = curve(last year's spawners) exp(deviation - sd^2 / 2).

    The last term makes the curve their mean, where deviations are normal with that `sd`.
    """
    return expected_recruitment(curve, ssb) * jnp.exp(deviation - jnp.square(sd) / 2)


def recruitment_deviation(curve: Curve, ssb: ArrayLike, log_recruits: ArrayLike, sd: ArrayLike) -> Array:
    """The deviation at which `recruitment` gives these recruits."""
    return jnp.subtract(log_recruits, jnp.log(recruitment(curve, ssb, 0.0, sd)))


def equilibrium_depletion(curve: Curve, spawning_ratio: Array) -> Array:
    """The d that solves d = ratio R(d) / R0, or 0 where the stock cannot replace itself.

    `spawning_ratio` is spawning biomass per recruit, as a fraction of that without fishing.
    """
    steepness, hinge = curve.steepness, curve.hinge
    on_beverton_holt = (0.8 * steepness * spawning_ratio - 0.2 * (1 - steepness)) / (steepness - 0.2)
    slope = spawning_ratio / (hinge * smooth_cap(1 / hinge))
    on_hockey_stick = hinge * jnp.maximum(slope**SHARPNESS - 1, 0) ** (1 / SHARPNESS)
    return jnp.where(curve.hockey_stick, on_hockey_stick, jnp.maximum(on_beverton_holt, 0))
