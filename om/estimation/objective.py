"""The objective: negative log-likelihoods and priors, less their constants (section 8.III)."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logit
from jax.typing import ArrayLike

from om.compiling import compiled, with_gradient
from om.history import History, run_history
from om.parameters import Parameters, unflatten
from om.predictions import Predictions, predict
from om.problem import Problem
from om.samples import Indices
from om.smooth import TRACE
from om.tracks import track_misfit

HELD_SSB_LOG_SD = 0.01  # A tighter hold makes a narrow curved valley, which takes twice the steps.


def normal(residual: ArrayLike, variance: ArrayLike) -> Array:
    return jnp.square(residual) / (2 * jnp.asarray(variance))


def multinomial(count: Array, proportion: Array) -> Array:
    """Equations 8.11, 8.13 and 8.18, over the last axis. It is zero for a perfect fit."""
    seen = count > 0
    expected = count.sum(axis=-1, keepdims=True) * proportion
    return (count * jnp.log(jnp.where(seen, count, 1.0) / jnp.where(seen, expected, 1.0))).sum()


def index_misfit(indices: Indices, log_index: Array, variance: Array) -> Array:
    """Equations 8.9 and 8.10: (series)."""
    return (indices.present * (jnp.log(variance) / 2 + normal(indices.log_value - log_index, variance))).sum(
        axis=0
    )


def prior_misfit(values: tuple[Any, ...], means: tuple[Any, ...], sds: tuple[Any, ...]) -> Array:
    return jnp.stack(
        [normal(value - mean, sd**2).sum() for value, mean, sd in zip(values, means, sds, strict=True)]
    ).sum()


def components(
    parameters: Parameters, problem: Problem, history: History, predicted: Predictions
) -> dict[str, Array]:
    """Each part of equation 8.23, weighted, with the origin and recruitment terms that it leaves out."""
    indices, lengths, assignments = problem.indices, problem.lengths, problem.assignments
    by_series = problem.series.weight * index_misfit(indices, predicted.log_index, predicted.index_variance)
    is_survey = problem.series.fleet < 0

    def floored(proportion: Array) -> Array:
        return (proportion + problem.length_floor) / (1 + problem.length_floor * proportion.shape[-1])

    by_track = track_misfit(problem.tracks, history.movement, predicted.position_share)
    probability, as_counts = predicted.assignment_probability, assignments.count.any(axis=1)
    # Read as counts, a pure sample has a probability of 0 or 1, and no logit.
    assignment_residual = assignments.logit - logit(jnp.where(assignments.fitted, probability, 0.5))
    seasonal, ssb_priors = problem.seasonal_priors, problem.ssb_priors
    not_taken = jnp.log((history.years.fishery.catch + TRACE) / (problem.catch + TRACE))
    data = {
        "catch": normal(not_taken, problem.catch_sd**2).sum(),
        "catch_rate": (by_series * ~is_survey).sum(),
        "survey": (by_series * is_survey).sum(),
        "length": multinomial(
            lengths.effective_size[:, None] * lengths.proportion, floored(predicted.length_proportion)
        ),
        "tag": multinomial(problem.tags, predicted.tag_movement) + (by_track * problem.tracks.known).sum(),
        "tag_unknown": (by_track * ~problem.tracks.known).sum(),
        "origin": multinomial(problem.origin_counts.count, predicted.origin_share)
        + multinomial(assignments.count, jnp.column_stack([probability, 1 - probability]))
        + ((assignments.fitted & ~as_counts) * normal(assignment_residual, assignments.variance)).sum(),
        "seasonal": normal(jnp.log(predicted.seasonal_share) - seasonal.log_share, seasonal.variance).sum(),
        "recruitment": normal(history.recruitment_deviation, problem.recruitment_sd**2).sum(),
    }
    log_ssb = jnp.log((history.ssb[ssb_priors.year] * ssb_priors.stocks).sum(axis=1))
    held = problem.held_ssb > 0
    from_held = held * jnp.log(history.ssb[-1] / jnp.where(held, problem.held_ssb, 1.0))
    return {name: problem.weights[name] * value for name, value in data.items()} | {
        "ssb_priors": normal(log_ssb - ssb_priors.log_tonnes, ssb_priors.variance).sum(),
        "held_ssb": normal(from_held, HELD_SSB_LOG_SD**2).sum(),
        "priors": prior_misfit(parameters, problem.prior_mean, problem.prior_sd),
    }


def _evaluate(parameters: Parameters, problem: Problem) -> tuple[History, Predictions, dict[str, Array]]:
    history = run_history(parameters, problem)
    predicted = predict(parameters, problem, history)
    return history, predicted, components(parameters, problem, history, predicted)


def objective(vector: Array, problem: Problem) -> tuple[Array, Array]:
    """With log spawning biomass, whose interval then costs nothing beside the Hessian."""
    history, _, parts = _evaluate(unflatten(vector, problem.prior_mean), problem)
    return jnp.stack(list(parts.values())).sum(), jnp.log(history.ssb)


evaluate = compiled(_evaluate)
objective_and_gradient = with_gradient(objective)
