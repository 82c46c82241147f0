"""The objective: negative log-likelihoods and priors, less their constants (section 8.III)."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logit

from om.estimation.history import History, run_history
from om.estimation.parameters import Parameters, unflatten
from om.estimation.predictions import Predictions, predict
from om.estimation.problem import Problem
from om.observations.distributions import multinomial, normal
from om.observations.indices import index_misfit
from om.observations.tracks import track_misfit
from om.population.compiling import compiled, with_gradient
from om.population.smooth import TRACE

HELD_SSB_LOG_SD = 0.01  # A tighter hold makes a narrow curved valley, which takes twice the steps.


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
