"""The objective: negative log-likelihoods and priors, less their constants (section 8.III)."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from om.estimation.history import History, run_history
from om.estimation.parameters import Parameters, unflatten
from om.estimation.problem import Problem
from om.observations.distributions import normal
from om.observations.interface import ModelState
from om.observations.kinds import Predictions
from om.population.compiling import compiled, with_gradient

HELD_SSB_LOG_SD = 0.01  # A tighter hold makes a narrow curved valley, which takes twice the steps.


def prior_misfit(values: tuple[Any, ...], means: tuple[Any, ...], sds: tuple[Any, ...]) -> Array:
    """The sum of (value - mean)^2 / (2 sd^2), over three records of parameters with the same shapes."""
    parts = [normal(value - mean, sd**2).sum() for value, mean, sd in zip(values, means, sds, strict=True)]
    return jnp.stack(parts).sum()


def predict(parameters: Parameters, problem: Problem, history: History) -> Predictions:
    """What the model expects each kind of data to show."""
    state = ModelState(
        numbers=history.years.numbers,
        ssb=history.ssb,
        catch=history.years.fishery.catch,
        movement=history.movement,
        selectivity_at_length=history.selectivity_at_length,
        selectivity_at_age=history.selectivity_at_age,
        length_given_age=problem.length_given_age,
        weight=problem.weight,
        maturity=problem.maturity,
        log_added_deviation=parameters.log_added_deviation,
    )
    return {name: kind.predict(state) for name, kind in problem.data.by_name().items()}


def components(
    parameters: Parameters, problem: Problem, history: History, predicted: Predictions
) -> dict[str, Array]:
    """Each part of equation 8.23 times its weight, with the terms that the equation leaves out."""
    held = problem.held_ssb > 0
    from_held = held * jnp.log(history.ssb[-1] / jnp.where(held, problem.held_ssb, 1.0))
    regime_change = jnp.diff(parameters.log_unfished_recruitment, axis=0)
    parts = {
        "recruitment": normal(history.recruitment_deviation, problem.recruitment_sd**2).sum(),
        "held_ssb": normal(from_held, HELD_SSB_LOG_SD**2).sum(),
        "priors": prior_misfit(parameters, problem.prior_mean, problem.prior_sd)
        + normal(regime_change, problem.regime_change_sd**2).sum(),
    }
    for name, kind in problem.data.by_name().items():
        for component, misfit in kind.misfit(predicted[name]).items():
            parts[component] = parts.get(component, 0.0) + misfit
    return {name: problem.weights.get(name, 1.0) * value for name, value in parts.items()}


def _evaluate(parameters: Parameters, problem: Problem) -> tuple[History, Predictions, dict[str, Array]]:
    history = run_history(parameters, problem)
    predicted = predict(parameters, problem, history)
    return history, predicted, components(parameters, problem, history, predicted)


def objective(vector: Array, problem: Problem) -> tuple[Array, Array]:
    """Its value at a vector of parameters, and log spawning biomass (year, stock).

    The optimiser differences the second along with the Hessian, so that its interval costs nothing more.
    """
    history, _, parts = _evaluate(unflatten(vector, problem.prior_mean), problem)
    return jnp.stack(list(parts.values())).sum(), jnp.log(history.ssb)


# (parameters, problem) -> the history, the predictions, and the components in alphabetical order
evaluate = compiled(_evaluate)
# (vector, problem) -> the objective, its gradient, and log spawning biomass
objective_and_gradient = with_gradient(objective)
