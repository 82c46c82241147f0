"""The past, as the parameters imply it."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from om.estimation.parameters import Parameters
from om.estimation.problem import Problem
from om.population import selectivity
from om.population.dynamics import Fishing, Population, Year, make_population, run_year, spawning_biomass
from om.population.equilibrium import equilibrium
from om.population.fishing import Demand, Effort, apply_effort, take_catch
from om.population.movement import by_age, movement_matrix
from om.population.recruitment import Curve, hinge_from_logit, recruitment_deviation, steepness_from_logit
from om.population.slots import amounts_by_fleet, amounts_in_slots, selectivity_in_slots


class History(NamedTuple):
    population: Population
    natural_mortality: Float[Array, "stock age"]
    movement: Float[Array, "stock movement_class subyear area area"]
    selectivity_at_length: Float[Array, "fleet length"]
    selectivity_at_age: Float[Array, "subyear fleet stock age"]
    ssb_per_recruit: Float[Array, " stock"]  # unfished
    curve: Curve  # each field is (year, stock)
    years: Year  # with year as the first axis
    survivors: Float[Array, "stock area age"]  # at the end of the last year
    ssb: Float[Array, "year stock"]  # over all areas
    spawners: Float[Array, "year stock"]  # the part of it that makes recruits, in whose terms the curve is
    parent_ssb: Float[Array, "year stock"]  # the spawners of each year's recruits
    recruitment_deviation: Float[Array, "year stock"]


def run_history(parameters: Parameters, problem: Problem) -> History:
    """Start from a fished equilibrium, run the years, and set the recruits against their curve."""
    movement = movement_matrix(parameters.movement_logit, problem.movement)
    mortality = _natural_mortality(parameters, problem)
    population = make_population(
        spawning=problem.spawning,
        duration=problem.duration,
        mortality=mortality,
        weight=problem.weight,
        movement=by_age(movement, problem.movement.class_of_age),
    )
    at_length = fleet_selectivity(parameters, problem)
    at_age = selectivity.selectivity_at_age(at_length, problem.length_given_age)
    ssb_of = partial(spawning_biomass, population, problem.maturity)
    spawners_of = partial(ssb_of, areas=problem.spawners_counted)

    log_unfished_recruitment = jnp.take_along_axis(
        parameters.log_unfished_recruitment, problem.regime, axis=0
    )
    unfished_recruitment = jnp.exp(log_unfished_recruitment)
    first_recruitment = unfished_recruitment[0]
    unfished, initial, initial_survivors = _per_recruit(parameters, problem, population, at_age)
    survivors, years = _run_years(
        parameters, problem, population, at_age, initial_survivors * first_recruitment[:, None, None]
    )

    spawners = spawners_of(years.numbers)
    parent_ssb = jnp.vstack([spawners_of(initial) * first_recruitment, spawners[:-1]])
    curve = _curve(parameters, problem, unfished_recruitment, spawners_of(unfished), spawners)
    deviation = recruitment_deviation(curve, parent_ssb, parameters.log_recruitment, problem.recruitment_sd)
    return History(
        population=population,
        natural_mortality=mortality,
        movement=movement,
        selectivity_at_length=at_length,
        selectivity_at_age=at_age,
        ssb_per_recruit=ssb_of(unfished),
        curve=curve,
        years=years,
        survivors=survivors,
        ssb=ssb_of(years.numbers),
        spawners=spawners,
        parent_ssb=parent_ssb,
        recruitment_deviation=deviation,
    )


def fleet_selectivity(parameters: Parameters, problem: Problem) -> Array:
    """(fleet, length): a logistic for the asymptotic fleets, and a dome for the others."""
    group = problem.selectivity_group
    peak = jnp.exp(parameters.log_peak_length[group, None])
    precision = jnp.exp(parameters.log_precision[group, None])
    domed = selectivity.thompson(problem.length, peak, precision, parameters.logit_doming[group, None])
    return jnp.where(
        problem.asymptotic[:, None], selectivity.logistic(problem.length, peak, precision), domed
    )


def _natural_mortality(parameters: Parameters, problem: Problem) -> Array:
    """Equation 8.19: the stated M at age, times a factor for each stock that estimates one."""
    if not parameters.log_mortality_factor.size:
        return jnp.asarray(problem.natural_mortality)
    factor = jnp.exp(problem.mortality_estimated * parameters.log_mortality_factor)
    return factor[:, None] * problem.natural_mortality


def _per_recruit(
    parameters: Parameters, problem: Problem, population: Population, at_age: Array
) -> tuple[Array, Array, Array]:
    """For one recruit a year: the numbers unfished, those before the first year, and the latter's survivors.

    Before the first year, the early fleets fished all areas at a constant F.
    """
    annual_f = jnp.exp(parameters.log_initial_f)
    initial_f = jnp.einsum("s,m,f,mfsa->msa", annual_f, problem.duration, problem.initial_fleet_share, at_age)
    none_and_initial = jnp.stack([jnp.zeros_like(initial_f), initial_f])[:, :, :, None]
    survivors, numbers = jax.vmap(partial(equilibrium, population, problem.recruit_share))(none_and_initial)
    initial_survivors = survivors[1]
    if parameters.initial_deviation.size:
        multiple = jnp.exp(parameters.initial_deviation - problem.recruitment_sd**2 / 2)
        initial_survivors = initial_survivors.at[..., :-1].multiply(multiple[:, None])
    return numbers[0], numbers[1], initial_survivors


def _run_years(
    parameters: Parameters, problem: Problem, population: Population, at_age: Array, survivors: Array
) -> tuple[Array, Year]:
    """From the survivors before the first year to those of the last, and every year between."""
    fishing: Fishing
    forcing: type[Demand | Effort]
    if problem.partial_f is None:
        fishing = partial(take_catch, maximum_f=problem.maximum_f, iterations=problem.baranov_iterations)
        forcing = Demand
        amounts = problem.data.catch.tonnes
    else:
        fishing = partial(apply_effort, maximum_f=problem.maximum_f)
        forcing = Effort
        amounts = problem.partial_f * jnp.exp(parameters.log_catchability)
    selected = selectivity_in_slots(at_age, problem.slots)

    def year(survivors: Array, inputs: tuple[Array, Array]) -> tuple[Array, Year]:
        recruits, amount = inputs
        by_area = recruits[:, None] * problem.recruit_share
        return run_year(population, survivors, by_area, fishing, forcing(amount, selected))

    each_year = jnp.exp(parameters.log_recruitment), amounts_in_slots(amounts, problem.slots)
    survivors, years = jax.lax.scan(year, survivors, each_year)
    by_fleet = partial(amounts_by_fleet, slots=problem.slots, fleets=len(problem.asymptotic))
    fishery = years.fishery._replace(catch=by_fleet(years.fishery.catch), f=by_fleet(years.fishery.f))
    return survivors, years._replace(fishery=fishery)


def _curve(
    parameters: Parameters,
    problem: Problem,
    unfished_recruitment: Array,
    spawners_per_recruit: Array,
    spawners: Array,
) -> Curve:
    """Each year's curve. A fixed hinge is the same tonnage in every regime, and so not the same fraction."""
    unfished_spawners = unfished_recruitment * spawners_per_recruit
    hinge_years = problem.hinge_years.sum(axis=0)
    hinge_tonnes = (spawners * problem.hinge_years).sum(axis=0) / jnp.maximum(hinge_years, 1)
    hinge = jnp.where(
        hinge_years > 0, hinge_tonnes / unfished_spawners, hinge_from_logit(parameters.logit_hinge)
    )
    steepness = jnp.where(
        problem.fixed_steepness > 0, problem.fixed_steepness, steepness_from_logit(parameters.logit_steepness)
    )
    return Curve(
        unfished_recruitment=unfished_recruitment,
        unfished_ssb=unfished_spawners,
        hockey_stick=jnp.broadcast_to(problem.hockey_stick, hinge.shape),
        steepness=jnp.broadcast_to(steepness, hinge.shape),
        hinge=hinge,
    )
