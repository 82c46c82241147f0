"""The objective: negative log-likelihoods and priors, less their constants (section 8.III)."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logit
from jax.typing import ArrayLike

from om.history import History, run_history
from om.parameters import Parameters, unflatten
from om.predictions import TRACE, Predictions, predict
from om.problem import Problem

HELD_SSB_LOG_SD = 0.01  # A tighter hold makes a narrow curved valley, which takes twice the steps.


def normal(residual: ArrayLike, variance: ArrayLike) -> Array:
    return jnp.square(residual) / (2 * jnp.asarray(variance))


def multinomial(count: Array, proportion: Array) -> Array:
    """Equations 8.11, 8.13 and 8.18, over the last axis. It is zero for a perfect fit."""
    seen = count > 0
    expected = count.sum(axis=-1, keepdims=True) * proportion
    return (count * jnp.log(jnp.where(seen, count, 1.0) / jnp.where(seen, expected, 1.0))).sum()


def components(
    parameters: Parameters, problem: Problem, history: History, predicted: Predictions
) -> dict[str, Array]:
    """Each part of equation 8.23, weighted, with the origin and recruitment terms that it leaves out."""
    indices, lengths, assignments = problem.indices, problem.lengths, problem.assignments
    variance = predicted.index_variance
    by_series = (
        indices.present * (jnp.log(variance) / 2 + normal(indices.log_value - predicted.log_index, variance))
    ).sum(axis=0)
    is_survey = problem.series.fleet < 0

    def floored(proportion: Array) -> Array:
        return (proportion + problem.length_floor) / (1 + problem.length_floor * proportion.shape[-1])

    assignment_residual = assignments.logit - logit(predicted.assignment_probability)
    not_taken = jnp.log((history.years.fishery.catch + TRACE) / (problem.catch + TRACE))
    data = {
        "catch": normal(not_taken, problem.catch_sd**2).sum(),
        "catch_rate": (by_series * ~is_survey).sum(),
        "survey": (by_series * is_survey).sum(),
        "length": multinomial(
            lengths.effective_size[:, None] * lengths.proportion, floored(predicted.length_proportion)
        ),
        "tag": multinomial(problem.tags, history.movement),
        "origin": multinomial(problem.origin_counts.count, predicted.origin_share)
        + (assignments.fitted * normal(assignment_residual, assignments.variance)).sum(),
    }
    held = problem.held_ssb > 0
    from_held = held * jnp.log(history.ssb[-1] / jnp.where(held, problem.held_ssb, 1.0))
    priors = jax.tree.map(
        lambda value, mean, sd: normal(value - mean, sd**2).sum(),
        parameters,
        problem.prior_mean,
        problem.prior_sd,
    )
    return {name: problem.weights[name] * value for name, value in data.items()} | {
        "recruitment": normal(history.recruitment_deviation, problem.recruitment_sd**2).sum(),
        "held_ssb": normal(from_held, HELD_SSB_LOG_SD**2).sum(),
        "priors": jnp.stack(priors).sum(),
    }


@jax.jit
def evaluate(parameters: Parameters, problem: Problem) -> tuple[History, Predictions, dict[str, Array]]:
    history = run_history(parameters, problem)
    predicted = predict(parameters, problem, history)
    return history, predicted, components(parameters, problem, history, predicted)


def objective(vector: Array, problem: Problem) -> Array:
    _, _, parts = evaluate(unflatten(vector, problem.prior_mean), problem)
    return jnp.stack(list(parts.values())).sum()


objective_and_gradient = jax.jit(jax.value_and_grad(objective))
