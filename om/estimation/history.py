"""The past, as the parameters imply it."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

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
    natural_mortality: Array  # (stock, age)
    movement: Array  # (stock, age class or 1, subyear, area, to_area)
    selectivity_at_length: Array  # (fleet, length)
    selectivity_at_age: Array  # (subyear, fleet, stock, age)
    ssb_per_recruit: Array  # (stock), unfished
    curve: Curve  # (year, stock)
    years: Year  # with year as the first axis
    survivors: Array  # (stock, area, age), at the end of the last year
    ssb: Array  # (year, stock), over all areas
    spawners: Array  # (year, stock): the part of it that makes recruits, in whose terms the curve is
    parent_ssb: Array  # (year, stock): the spawners of each year's recruits
    recruitment_deviation: Array  # (year, stock)


def fleet_selectivity(parameters: Parameters, problem: Problem) -> Array:
    """(fleet, length)."""
    log_peak, log_precision, logit_doming = (
        part[problem.selectivity_group, None]
        for part in [parameters.log_peak_length, parameters.log_precision, parameters.logit_doming]
    )
    shape = problem.length, jnp.exp(log_peak), jnp.exp(log_precision)
    return jnp.where(
        problem.asymptotic[:, None], selectivity.logistic(*shape), selectivity.thompson(*shape, logit_doming)
    )


def run_history(parameters: Parameters, problem: Problem) -> History:
    movement, mortality = (
        movement_matrix(parameters.movement_logit, problem.movement),
        problem.natural_mortality,
    )
    if parameters.log_mortality_factor.size:  # equation 8.19
        mortality = (
            mortality * jnp.exp(problem.mortality_estimated * parameters.log_mortality_factor)[:, None]
        )
    population = make_population(
        problem.spawning,
        problem.duration,
        mortality,
        problem.weight,
        by_age(movement, problem.movement.class_of_age),
    )
    ssb_of = partial(spawning_biomass, population, problem.maturity)
    at_length = fleet_selectivity(parameters, problem)
    at_age = selectivity.selectivity_at_age(at_length, problem.length_given_age)
    unfished_recruitment = jnp.exp(
        jnp.take_along_axis(parameters.log_unfished_recruitment, problem.regime, axis=0)
    )

    # Before the first year, the early fleets fished all areas at a constant F.
    initial_f = jnp.einsum(
        "s,m,f,mfsa->msa",
        jnp.exp(parameters.log_initial_f),
        problem.duration,
        problem.initial_fleet_share,
        at_age,
    )[:, :, None]
    per_recruit = jax.vmap(partial(equilibrium, population, problem.recruit_share))
    (_, survivors), numbers = per_recruit(jnp.stack([jnp.zeros_like(initial_f), initial_f]))
    spawners_per_recruit, initial_spawners_per_recruit = ssb_of(numbers, problem.spawners_counted)
    if parameters.initial_deviation.size:
        multiple = jnp.exp(parameters.initial_deviation - problem.recruitment_sd**2 / 2)
        survivors = survivors.at[..., :-1].multiply(multiple[:, None])

    fishing: Fishing
    forcing: type[Demand | Effort]
    if problem.partial_f is None:
        fishing = partial(take_catch, maximum_f=problem.maximum_f, iterations=problem.baranov_iterations)
        forcing, amounts = Demand, problem.catch
    else:
        fishing = partial(apply_effort, maximum_f=problem.maximum_f)
        forcing, amounts = Effort, problem.partial_f * jnp.exp(parameters.log_catchability)

    slots = problem.slots
    selected = selectivity_in_slots(at_age, slots)

    def year(survivors: Array, inputs: tuple[Array, Array]) -> tuple[Array, Year]:
        recruits, amount = inputs
        return run_year(
            population,
            survivors,
            recruits[:, None] * problem.recruit_share,
            fishing,
            forcing(amount, selected),
        )

    survivors, years = jax.lax.scan(
        year,
        survivors * unfished_recruitment[0, :, None, None],
        (jnp.exp(parameters.log_recruitment), amounts_in_slots(amounts, slots)),
    )
    catch, f = (
        amounts_by_fleet(part, slots, len(at_length)) for part in [years.fishery.catch, years.fishery.f]
    )
    years = years._replace(fishery=years.fishery._replace(catch=catch, f=f))
    spawners = ssb_of(years.numbers, problem.spawners_counted)
    parent_ssb = jnp.vstack([initial_spawners_per_recruit * unfished_recruitment[0], spawners[:-1]])
    steepness = jnp.where(
        problem.fixed_steepness > 0, problem.fixed_steepness, steepness_from_logit(parameters.logit_steepness)
    )
    curve = Curve(
        *jnp.broadcast_arrays(
            unfished_recruitment,
            unfished_recruitment * spawners_per_recruit,
            problem.hockey_stick,
            steepness,
            hinge_from_logit(parameters.logit_hinge),
        )
    )
    deviation = recruitment_deviation(curve, parent_ssb, parameters.log_recruitment, problem.recruitment_sd)
    return History(
        population,
        mortality,
        movement,
        at_length,
        at_age,
        ssb_of(numbers[0]),
        curve,
        years,
        survivors,
        ssb_of(years.numbers),
        spawners,
        parent_ssb,
        deviation,
    )
