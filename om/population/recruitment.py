"""Stock-recruitment curves."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from om.population.smooth import SHARPNESS, smooth_cap


class Curve(NamedTuple):
    """The fields broadcast against one another, usually with stock as the last axis."""

    unfished_recruitment: Any
    unfished_ssb: Any
    hockey_stick: Any  # else Beverton-Holt
    steepness: Any
    hinge: Any  # as a fraction of `unfished_ssb`


def steepness_from_logit(logit: ArrayLike) -> Array:
    """Equation 8.21."""
    return 0.2 + 0.8 * jax.nn.sigmoid(logit)


def steepness_logit(steepness: float) -> float:
    return math.log((steepness - 0.2) / (1 - steepness))


def hinge_from_logit(logit: ArrayLike) -> Array:
    return 0.5 * jax.nn.sigmoid(logit)


def beverton_holt(depletion: Array, steepness: Array) -> Array:
    """Equation 3.7, as a fraction of unfished recruitment."""
    return 0.8 * steepness * depletion / (0.2 * (1 - steepness) + (steepness - 0.2) * depletion)


def modified_ricker(depletion: Array, compensation: Array, shape: Array) -> Array:
    """R = a B exp(-b B^shape), as a fraction of unfished recruitment."""
    return depletion * jnp.exp(compensation * (1 - depletion**shape))


def hockey_stick(depletion: Array, hinge: Array) -> Array:
    """Proportional below the hinge and flat above it, with a round corner. Exactly 1 when unfished."""
    return smooth_cap(depletion / hinge) / smooth_cap(1 / hinge)


def expected_recruitment(curve: Curve, ssb: ArrayLike) -> Array:
    depletion = ssb / curve.unfished_ssb
    return curve.unfished_recruitment * jnp.where(
        curve.hockey_stick, hockey_stick(depletion, curve.hinge), beverton_holt(depletion, curve.steepness)
    )


def recruitment(curve: Curve, ssb: ArrayLike, deviation: ArrayLike, sd: ArrayLike) -> Array:
    """Age-1 fish from last year's spawners. The correction makes the curve their mean."""
    return expected_recruitment(curve, ssb) * jnp.exp(deviation - jnp.square(sd) / 2)


def recruitment_deviation(curve: Curve, ssb: ArrayLike, log_recruits: ArrayLike, sd: ArrayLike) -> Array:
    return jnp.subtract(log_recruits, jnp.log(recruitment(curve, ssb, 0.0, sd)))


def equilibrium_depletion(curve: Curve, spawning_ratio: Array) -> Array:
    """Where the curve meets the replacement line, for spawning per recruit as a fraction of unfished."""
    steepness, hinge = curve.steepness, curve.hinge
    on_beverton_holt = (0.8 * steepness * spawning_ratio - 0.2 * (1 - steepness)) / (steepness - 0.2)
    slope = spawning_ratio / (hinge * smooth_cap(1 / hinge))
    on_hockey_stick = hinge * jnp.maximum(slope**SHARPNESS - 1, 0) ** (1 / SHARPNESS)
    return jnp.where(curve.hockey_stick, on_hockey_stick, jnp.maximum(on_beverton_holt, 0))
