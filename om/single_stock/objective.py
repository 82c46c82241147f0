"""What a single-stock model predicts of its data, and its objective.

Equation numbers are those of Butterworth and Rademeyer (2014), "An updated statistical catch-at-length
assessment for eastern Atlantic bluefin tuna".
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from om.estimation.objective import HELD_SSB_LOG_SD, prior_misfit
from om.estimation.parameters import unflatten
from om.observations.distributions import normal
from om.observations.indices import best_log_catchability, index_misfit
from om.population.arrays import AnyArray
from om.population.compiling import with_gradient
from om.population.smooth import TRACE
from om.single_stock.compositions import adjusted_lognormal, pooled_proportions
from om.single_stock.model import RECENT_YEARS, AssessmentHistory, run_history
from om.single_stock.problem import AssessmentParameters, AssessmentProblem

CATCH_SD = 0.05  # of the log, in the penalty on catch that is not taken


class AssessmentRun(NamedTuple):
    history: AssessmentHistory
    log_catchability: Float[AnyArray, " series"]
    log_index: Float[AnyArray, "year series"]
    index_variance: Float[AnyArray, "year series"]
    proportion: Float[AnyArray, "sample size_class"]
    composition_residual: Float[AnyArray, "sample size_class"]
    components: dict[str, Array]  # of the objective


def index_abundance(problem: AssessmentProblem, history: AssessmentHistory) -> Array:
    """(year, series): what each index is proportional to (under B14).

    A catch rate follows the sum over ages of S N at mid-year, or of w S N if it is by weight. A larval index
    follows spawning biomass.
    """
    block = problem.gears.block[:, problem.series_fleet]
    selectivity = history.selectivity
    per_fish = jnp.where(problem.by_weight[:, None], selectivity.landed[block], selectivity.at_age[block])
    vulnerable = (per_fish * history.years.mid_year[:, problem.series_fleet]).sum(axis=-1)
    is_larval = problem.series_fleet < 0
    return jnp.where(is_larval, history.ssb[:, None], vulnerable)


def predicted_compositions(problem: AssessmentProblem, history: AssessmentHistory) -> Array:
    """Equation B18, (sample, class): catch at length is in proportion to S(l) sum over a of N(a) A(a, l)."""
    samples, selectivity = problem.compositions, history.selectivity
    block = problem.gears.block[samples.year, samples.fleet]
    available = (history.years.exposed[samples.year] * selectivity.dome[block]) @ problem.key
    return pooled_proportions(samples, available * selectivity.by_class[block])


@jax.jit
def run_model(parameters: AssessmentParameters, problem: AssessmentProblem) -> AssessmentRun:
    """The history, its predictions, and each component of the objective.

    Those are the indices (B15), the compositions (B17) and recruitment (B20); penalties on catch not taken
    and on the squared second differences of a free selectivity; the priors; and any hold on recent biomass.
    """
    history = run_history(parameters, problem)

    log_abundance = jnp.log(index_abundance(problem, history))
    index_variance = jnp.asarray(problem.indices.variance)
    if parameters.log_index_sd.size:
        index_variance = jnp.broadcast_to(jnp.exp(2 * parameters.log_index_sd), index_variance.shape)
    log_catchability = best_log_catchability(problem.indices, log_abundance, index_variance)
    log_index = log_catchability + log_abundance

    proportion = predicted_compositions(problem, history)
    fleets = problem.catch.shape[1]
    composition_misfit, composition_residual = adjusted_lognormal(problem.compositions, proportion, fleets)

    log_share_taken = jnp.log((history.years.catch + TRACE) / (problem.catch + TRACE))
    curvature = jnp.diff(history.selectivity.by_class, n=2)
    is_held = problem.held_ssb > 0
    from_held = is_held * jnp.log(recent_ssb(history) / jnp.where(is_held, problem.held_ssb, 1.0))
    components = {
        "catch": normal(log_share_taken, CATCH_SD**2).sum(),
        "indices": index_misfit(problem.indices, log_index, index_variance).sum(),
        "composition": problem.composition_weight * composition_misfit,
        "recruitment": normal(history.recruitment_deviation, problem.recruitment_sd**2).sum(),
        "smoothing": problem.smoothing * (problem.gears.curved * curvature**2).sum(),
        "priors": prior_misfit(parameters, problem.prior_mean, problem.prior_sd),
        "held_ssb": normal(from_held, HELD_SSB_LOG_SD**2),
    }
    return AssessmentRun(
        history=history,
        log_catchability=log_catchability,
        log_index=log_index,
        index_variance=index_variance,
        proportion=proportion,
        composition_residual=composition_residual,
        components=components,
    )


def recent_ssb(history: AssessmentHistory) -> AnyArray:
    return history.ssb[-RECENT_YEARS:].mean()


def objective(vector: Array, problem: AssessmentProblem) -> tuple[Array, Array]:
    """With the logs of each year's spawning biomass and of the recent mean, for their intervals."""
    run = run_model(unflatten(vector, problem.prior_mean), problem)
    total = jnp.stack(list(run.components.values())).sum()
    return total, jnp.log(jnp.append(run.history.ssb, recent_ssb(run.history)))


objective_and_gradient = with_gradient(objective)
