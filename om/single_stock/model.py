"""The dynamics and objective of a single-stock model.

Equation numbers are those of the 2014 paper's appendix B.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from om.estimation.objective import HELD_SSB_LOG_SD, prior_misfit
from om.estimation.parameters import unflatten
from om.observations.distributions import normal
from om.observations.indices import best_log_catchability, index_misfit
from om.population.compiling import with_gradient
from om.population.dynamics import Fish, age_and_recruit, survive
from om.population.fishing import Demand, mean_survival, take_catch
from om.population.recruitment import beverton_holt, modified_ricker
from om.population.smooth import TRACE, smooth_cap
from om.single_stock.compositions import adjusted_lognormal, pooled_proportions
from om.single_stock.gears import block_selectivity
from om.single_stock.problem import AssessmentParameters, AssessmentProblem

RECENT_YEARS = 5
MOST_TAKEN = 0.95  # of an age in a year, under Pope's equation
MAXIMUM_F, BARANOV_ITERATIONS, CATCH_SD = 3.0, 6, 0.05


class AssessmentYear(NamedTuple):
    numbers: Array  # (age), at its start
    fishing_mortality: Array  # (age)
    exposed: Array  # (age): the numbers that catch at length follows
    mid_year: Array  # (fleet, age): the numbers that a fleet's index follows
    catch: Array  # (fleet)


class AssessmentRun(NamedTuple):
    natural_mortality: Any
    selectivity: Any  # (block, class)
    at_age: Any  # (block, age)
    landed: Any  # (block, age): that times the weight of the fish selected (B7)
    years: AssessmentYear
    survivors: Any
    ssb: Any  # (year)
    unfished_recruitment: Any
    expected_recruitment: Any  # (year after the first)
    deviation: Any
    log_catchability: Any
    log_index: Any  # (year, series)
    index_variance: Any
    proportion: Any  # (sample, class)
    residual: Any
    parts: dict[str, Array]


def relative_recruitment(
    parameters: AssessmentParameters, problem: AssessmentProblem, depletion: Any
) -> Array:
    if parameters.log_ricker.size:
        return modified_ricker(depletion, *jnp.exp(parameters.log_ricker))
    return beverton_holt(depletion, problem.steepness)


def _from_survival(youngest: Array, survival: Array) -> Array:
    """Numbers at age that follow on from the first few, down to a plus group (B12 and B13)."""
    numbers = jnp.concatenate([youngest, youngest[-1] * jnp.cumprod(survival[len(youngest) - 1 : -1])])
    return numbers.at[-1].divide(1 - survival[-1])


def _pope(numbers: Array, mortality: Array, at_age: Array, landed: Array, catch: Array) -> AssessmentYear:
    """B2 and B6: all the catch is taken at mid-year."""
    exposed = numbers * jnp.exp(-mortality / 2)
    rate = (catch / (landed @ exposed))[:, None]
    wanted = (rate * at_age).sum(axis=0) + TRACE
    allowed = MOST_TAKEN * smooth_cap(wanted / MOST_TAKEN) / wanted
    taken = (rate * allowed * landed) @ exposed
    return AssessmentYear(
        numbers, -jnp.log1p(-wanted * allowed), exposed, exposed * (1 - rate * allowed * at_age / 2), taken
    )


def _baranov(numbers: Array, mortality: Array, at_age: Array, landed: Array, catch: Array) -> AssessmentYear:
    """As the mixed-stock model takes it, with one stock in one area. `landed` holds the weight."""
    demand = Demand(catch[None], at_age[None], landed[None])
    fishing, harvest = take_catch(
        Fish(numbers[None], mortality), demand, maximum_f=jnp.array(MAXIMUM_F), iterations=BARANOV_ITERATIONS
    )
    total = mortality + fishing[0]
    mid_year = jnp.broadcast_to(numbers * jnp.exp(-total / 2), at_age.shape)
    return AssessmentYear(numbers, fishing[0], numbers * mean_survival(total), mid_year, harvest.catch[0])


@jax.jit
def run_model(parameters: AssessmentParameters, problem: AssessmentProblem) -> AssessmentRun:
    gears, form = problem.gears, problem.form
    old_age_change = jnp.exp(parameters.log_old_age_slope).sum() * problem.oldness
    mortality = problem.natural_mortality + (0.0 if form.domed else old_age_change)
    selectivity = block_selectivity(parameters.selectivity, gears, problem.middle, form.free)
    dome = jnp.exp(-old_age_change * form.domed * problem.takes_oldest[gears.fleet, None])
    at_age, landed = dome * (selectivity @ problem.key.T), dome * (selectivity @ problem.weight_key.T)

    spawning_weight = problem.maturity * problem.weight_key.sum(axis=1) * jnp.exp(-mortality / 2)  # B5
    per_recruit, ksp = _from_survival(jnp.ones(1), jnp.exp(-mortality)), jnp.exp(parameters.log_ksp[0])
    unfished_recruitment = ksp / (per_recruit @ spawning_weight)
    first = unfished_recruitment * per_recruit
    if estimated := parameters.initial_deviation.size:
        # Earlier fishing is taken to have had the mix of fleets of the first years.
        early = problem.catch[:RECENT_YEARS].sum(axis=0) + TRACE
        harvest = (
            jax.nn.sigmoid(parameters.logit_initial_harvest) * (early / early.sum()) @ at_age[gears.block[0]]
        )
        first = _from_survival(
            first[:estimated] * jnp.exp(parameters.initial_deviation), jnp.exp(-mortality) * (1 - harvest)
        )

    def step(numbers: Array, inputs: tuple[Array, Array, Array, Array]) -> tuple[Array, AssessmentYear]:
        *fishery, next_recruits = inputs
        year = (_pope if form.pope else _baranov)(numbers, mortality, *fishery)
        return age_and_recruit(survive(numbers, mortality, year.fishing_mortality), next_recruits), year

    recruits = jnp.append(jnp.exp(parameters.log_recruitment), 0.0)
    _, years = jax.lax.scan(step, first, (at_age[gears.block], landed[gears.block], problem.catch, recruits))
    ssb = years.numbers @ spawning_weight
    expected = unfished_recruitment * relative_recruitment(parameters, problem, ssb[:-1] / ksp)
    deviation = parameters.log_recruitment - jnp.log(expected) + problem.recruitment_sd**2 / 2

    indices, samples, own = problem.indices, problem.compositions, gears.block[:, problem.series_fleet]
    followed = (
        jnp.where(problem.by_weight[:, None], landed[own], at_age[own])
        * years.mid_year[:, problem.series_fleet]
    )
    log_abundance = jnp.log(jnp.where(problem.series_fleet < 0, ssb[:, None], followed.sum(axis=-1)))
    variance = indices.variance
    if parameters.log_index_sd.size:
        variance = jnp.broadcast_to(jnp.exp(2 * parameters.log_index_sd), variance.shape)
    log_catchability = best_log_catchability(indices, log_abundance, variance)
    sampled = gears.block[samples.year, samples.fleet]
    proportion = pooled_proportions(
        samples, (years.exposed[samples.year] * dome[sampled]) @ problem.key * selectivity[sampled]
    )
    misfit, residual = adjusted_lognormal(samples, proportion, problem.catch.shape[1])

    held = problem.held_ssb > 0
    from_held = held * jnp.log(ssb[-RECENT_YEARS:].mean() / jnp.where(held, problem.held_ssb, 1.0))
    parts = {
        "catch": normal(jnp.log((years.catch + TRACE) / (problem.catch + TRACE)), CATCH_SD**2).sum(),
        "indices": index_misfit(indices, log_catchability + log_abundance, variance).sum(),
        "composition": problem.composition_weight * misfit,
        "recruitment": normal(deviation, problem.recruitment_sd**2).sum(),
        "smoothing": problem.smoothing * (gears.curved * jnp.diff(selectivity, 2) ** 2).sum(),
        "priors": prior_misfit(parameters, problem.prior_mean, problem.prior_sd),
        "held_ssb": normal(from_held, HELD_SSB_LOG_SD**2),
    }
    survivors = survive(years.numbers[-1], mortality, years.fishing_mortality[-1])
    return AssessmentRun(
        mortality,
        selectivity,
        at_age,
        landed,
        years,
        survivors,
        ssb,
        unfished_recruitment,
        expected,
        deviation,
        log_catchability,
        log_catchability + log_abundance,
        variance,
        proportion,
        residual,
        parts,
    )


def objective(vector: Array, problem: AssessmentProblem) -> tuple[Array, Array]:
    """With the logs of each year's spawning biomass, and of the recent mean."""
    run = run_model(unflatten(vector, problem.prior_mean), problem)
    return jnp.stack(list(run.parts.values())).sum(), jnp.log(
        jnp.append(run.ssb, run.ssb[-RECENT_YEARS:].mean())
    )


objective_and_gradient = with_gradient(objective)
