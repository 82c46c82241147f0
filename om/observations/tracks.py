"""Tag tracks of several subyears, of known and unknown origin (equations 8.13 to 8.17).

A leg joins two successive positions of a track, however many subyears lie between them.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from data import schema
from om.population.smooth import TRACE


class Tracks(NamedTuple):
    known: Any  # (track): whether its origin is
    weight: Any  # (track): 1, unless a retrospective leaves it out
    candidates: Any  # (track, stock): the stocks that the fish could be
    track: Any  # (position)
    stratum: Any  # year, subyear and area of each position
    ages: Any  # (position, age)
    leg_track: Any
    leg_age_class: Any
    leg_subyear: Any  # that it starts in
    leg_from: Any
    leg_to: Any
    leg_steps: Any  # (step, leg): true while the leg lasts


def track_samples(observations: xr.Dataset) -> Tracks:
    _, first, track = np.unique(observations["position_tag"].values, return_index=True, return_inverse=True)
    year, subyear, area = stratum = schema.strata(observations, "position")
    age_class = observations["position_age_class"].values
    candidates = schema.stocks_of(observations, "position_stock")[first]
    np.logical_and.at(candidates, track, observations["enters"].values[:, area].T)
    start = np.flatnonzero(track[1:] == track[:-1])
    steps = np.diff(year * observations.sizes["subyear"] + subyear)[start]
    return Tracks(
        observations["position_stock"].values[first] != "",
        np.ones(len(first)),
        candidates,
        track,
        stratum,
        age_class[:, None] == observations["class_of_age"].values,
        track[start],
        age_class[start],
        subyear[start],
        area[start],
        area[start + 1],
        np.arange(steps.max(initial=0))[:, None] < steps,
    )


def leg_spread(tracks: Tracks, movement: Any) -> Array:
    """Equations 8.14 and 8.15: the chance of being in each area at a leg's end, (stock, leg, area)."""
    stocks, classes, subyears, areas, _ = movement.shape
    age_class = jnp.minimum(tracks.leg_age_class, classes - 1)

    def step(spread: Array, inputs: tuple[Array, Array]) -> tuple[Array, None]:
        elapsed, lasts = inputs
        matrix = jnp.asarray(movement)[:, age_class, (tracks.leg_subyear + elapsed) % subyears]
        return jnp.where(lasts[:, None], jnp.einsum("slk,slkr->slr", spread, matrix), spread), None

    released = jnp.tile(jax.nn.one_hot(tracks.leg_from, areas), (stocks, 1, 1))
    spread, _ = jax.lax.scan(step, released, (1 + jnp.arange(len(tracks.leg_steps)), tracks.leg_steps))
    return spread


def origin_weights(tracks: Tracks, shares: Array) -> Array:
    """(track, stock), from each stock's share at each position. Their odds are equation 8.16."""
    log_product = jax.ops.segment_sum(jnp.log(shares), tracks.track, len(tracks.known))
    return jax.nn.softmax(log_product, where=tracks.candidates, axis=-1)


def track_misfit(tracks: Tracks, movement: Array, shares: Array) -> Array:
    """Equations 8.13 and 8.17: the negative log-likelihood of each track."""
    arrived = leg_spread(tracks, movement)[:, jnp.arange(len(tracks.leg_to)), tracks.leg_to]
    log_chance = jnp.log(arrived.T + TRACE)
    by_stock = jax.ops.segment_sum(log_chance, tracks.leg_track, len(tracks.known))
    return -tracks.weight * (origin_weights(tracks, shares) * by_stock).sum(axis=-1)
