"""The population and fishery of a single-stock model, from its parameters.

Equation numbers are those of Butterworth and Rademeyer (2014), "An updated statistical catch-at-length
assessment for eastern Atlantic bluefin tuna".
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from om.population.arrays import AnyArray
from om.population.dynamics import Fish, age_and_recruit, survive
from om.population.fishing import Demand, mean_survival, take_catch
from om.population.recruitment import beverton_holt, modified_ricker
from om.population.smooth import TRACE, smooth_cap
from om.single_stock.gears import block_selectivity
from om.single_stock.problem import AssessmentParameters, AssessmentProblem

RECENT_YEARS = 5  # whose mean spawning biomass is reported, and profiled
YEARS_OF_INITIAL_FISHERY = 5
MOST_TAKEN = 0.95  # of an age in a year, under Pope's equation
MAXIMUM_F = 3.0
BARANOV_ITERATIONS = 6


class BlockSelectivity(NamedTuple):
    """Of each fleet in each period."""

    by_class: Float[AnyArray, "block size_class"]
    dome: Float[AnyArray, "block age"]  # a further factor at old ages
    at_age: Float[AnyArray, "block age"]
    landed: Float[AnyArray, "block age"]  # that times the weight of the fish selected


class AssessmentYear(NamedTuple):
    """A history has years as a first axis of each."""

    numbers: Float[AnyArray, "*years age"]  # at its start
    fishing_mortality: Float[AnyArray, "*years age"]
    exposed: Float[AnyArray, "*years age"]  # the numbers that catch at length follows
    mid_year: Float[AnyArray, "*years fleet age"]  # the numbers that a fleet's index follows
    catch: Float[AnyArray, "*years fleet"]


class AssessmentHistory(NamedTuple):
    natural_mortality: Float[AnyArray, " age"]
    selectivity: BlockSelectivity
    years: AssessmentYear
    survivors: Float[AnyArray, " age"]  # at the end of the last year
    ssb: Float[AnyArray, " year"]
    unfished_recruitment: Float[AnyArray, ""]
    recruitment_deviation: Float[AnyArray, " later_year"]


def relative_recruitment(
    parameters: AssessmentParameters, problem: AssessmentProblem, depletion: AnyArray
) -> Array:
    """Expected recruits over the unfished number, at spawning biomass over Ksp."""
    if parameters.log_ricker.size:
        compensation, shape = jnp.exp(parameters.log_ricker)
        return modified_ricker(jnp.asarray(depletion), compensation, shape)
    return beverton_holt(jnp.asarray(depletion), jnp.asarray(problem.steepness))


def numbers_from_survival(youngest: Array, survival: Array) -> Array:
    """Equations B12 and B13: the numbers at age that follow on from the `youngest` few.

    With s the annual survival, N(a) = N(a - 1) s(a - 1). The plus group m has N(m - 1) s(m - 1) / (1 - s(m)).
    """
    older = youngest[-1] * jnp.cumprod(survival[len(youngest) - 1 : -1])
    return jnp.concatenate([youngest, older]).at[-1].divide(1 - survival[-1])


def pope_year(numbers: Array, mortality: Array, at_age: Array, landed: Array, catch: Array) -> AssessmentYear:
    """Equations B2 and B6: all the catch is taken at mid-year.

    Fleet f takes the share F(f) S(f, a) of N(a) exp(-M(a) / 2), where

        F(f) = C(f) / sum over a of w(f, a) S(f, a) N(a) exp(-M(a) / 2).

    The share that all fleets take of an age is capped smoothly. An index follows the fish that are left when
    half of its own fleet's catch has been taken (under B14).

    Args:
        numbers: (age), at the start of the year.
        mortality: (age), natural.
        at_age: (fleet, age), the selectivity S.
        landed: (fleet, age), w S.
        catch: (fleet), in tonnes.

    Returns:
        The year, whose catch is lower where the cap binds.
    """
    exposed = numbers * jnp.exp(-mortality / 2)
    fleet_rate = (catch / (landed @ exposed))[:, None]
    wanted_share = (fleet_rate * at_age).sum(axis=0) + TRACE
    allowed = MOST_TAKEN * smooth_cap(wanted_share / MOST_TAKEN) / wanted_share  # near 1 under the cap
    return AssessmentYear(
        numbers=numbers,
        fishing_mortality=-jnp.log1p(-wanted_share * allowed),
        exposed=exposed,
        mid_year=exposed * (1 - fleet_rate * allowed * at_age / 2),
        catch=(fleet_rate * allowed * landed) @ exposed,
    )


def baranov_year(
    numbers: Array, mortality: Array, at_age: Array, landed: Array, catch: Array
) -> AssessmentYear:
    """Catch is taken through the year, as in the mixed-stock model. The arguments are those of `pope_year`.

    C(f) = F(f) sum over a of w(f, a) S(f, a) N(a) (1 - exp(-Z(a))) / Z(a).
    An index follows N exp(-Z / 2).
    """
    # There is one area. As `landed` holds the weights, numbers stand in for biomass.
    fish = Fish(biomass=numbers[None], natural_mortality=mortality)
    demand = Demand(catch=catch[None], selectivity=at_age[None], landed=landed[None])
    fishing, harvest = take_catch(fish, demand, maximum_f=jnp.array(MAXIMUM_F), iterations=BARANOV_ITERATIONS)
    total_mortality = mortality + fishing[0]
    return AssessmentYear(
        numbers=numbers,
        fishing_mortality=fishing[0],
        exposed=numbers * mean_survival(total_mortality),
        mid_year=jnp.broadcast_to(numbers * jnp.exp(-total_mortality / 2), at_age.shape),
        catch=harvest.catch[0],
    )


def run_history(parameters: AssessmentParameters, problem: AssessmentProblem) -> AssessmentHistory:
    """Take each year's catch from the stock.

    Spawning biomass is at mid-year, after natural mortality (B5), and recruits vary about the curve f (B4):

        SSB(y) = sum over a of maturity(a) w(a) N(y, a) exp(-M(a) / 2)
        R(y) = R0 f(SSB(y - 1) / Ksp) exp(deviation(y) - sd^2 / 2)
    """
    # The sum is 0 in a model without this parameter.
    old_age_change = jnp.exp(parameters.log_old_age_slope).sum() * problem.years_of_change
    mortality = jnp.asarray(problem.natural_mortality)
    if problem.form.domed:
        selectivity = _selectivity(parameters, problem, old_age_change)
    else:
        mortality = mortality + old_age_change
        selectivity = _selectivity(parameters, problem, jnp.zeros_like(old_age_change))

    ssb_per_fish = problem.maturity * problem.weight_key.sum(axis=1) * jnp.exp(-mortality / 2)
    fish_per_recruit = numbers_from_survival(jnp.ones(1), jnp.exp(-mortality))
    ksp = jnp.exp(parameters.log_ksp[0])
    unfished_recruitment = ksp / (fish_per_recruit @ ssb_per_fish)
    first = _first_numbers(
        parameters, problem, unfished_recruitment * fish_per_recruit, mortality, selectivity
    )

    fished_year = pope_year if problem.form.pope else baranov_year

    def step(numbers: Array, inputs: tuple[AnyArray, ...]) -> tuple[Array, AssessmentYear]:
        at_age, landed, catch, next_recruits = map(jnp.asarray, inputs)
        year = fished_year(numbers, mortality, at_age, landed, catch)
        survivors = survive(numbers, mortality, jnp.asarray(year.fishing_mortality))
        return age_and_recruit(survivors, next_recruits), year

    block = problem.gears.block
    next_recruits = jnp.append(jnp.exp(parameters.log_recruitment), 0.0)  # None follow the last year.
    by_year = (selectivity.at_age[block], selectivity.landed[block], problem.catch, next_recruits)
    _, years = jax.lax.scan(step, first, by_year)

    ssb = years.numbers @ ssb_per_fish
    expected = unfished_recruitment * relative_recruitment(parameters, problem, ssb[:-1] / ksp)
    return AssessmentHistory(
        natural_mortality=mortality,
        selectivity=selectivity,
        years=years,
        survivors=survive(years.numbers[-1], mortality, years.fishing_mortality[-1]),
        ssb=ssb,
        unfished_recruitment=unfished_recruitment,
        recruitment_deviation=parameters.log_recruitment - jnp.log(expected) + problem.recruitment_sd**2 / 2,
    )


def _selectivity(
    parameters: AssessmentParameters, problem: AssessmentProblem, log_fall: Array
) -> BlockSelectivity:
    """Equations B10 and B7. With A the age-length key, S(a) and w(a) S(a) are the sums over lengths of

    S(l) A(a, l)   and   w(l) S(l) A(a, l).
    """
    gears = problem.gears
    by_class = block_selectivity(parameters.selectivity, gears, problem.middle, problem.form.free_selectivity)
    dome = jnp.exp(-log_fall * problem.takes_oldest[gears.fleet, None])
    return BlockSelectivity(
        by_class=by_class,
        dome=dome,
        at_age=dome * (by_class @ problem.key.T),
        landed=dome * (by_class @ problem.weight_key.T),
    )


def _first_numbers(
    parameters: AssessmentParameters,
    problem: AssessmentProblem,
    unfished: Array,
    mortality: Array,
    selectivity: BlockSelectivity,
) -> Array:
    """Equations B11 to B13: young ages are estimated. The rest follow at survival exp(-M) (1 - phi S)."""
    estimated_ages = parameters.initial_deviation.size
    if not estimated_ages:
        return unfished
    # Earlier fishing is taken to have had the mix of fleets of the first years.
    early_catch = problem.catch[:YEARS_OF_INITIAL_FISHERY].sum(axis=0) + TRACE
    phi = jax.nn.sigmoid(parameters.logit_initial_harvest)
    harvest = phi * (early_catch / early_catch.sum()) @ selectivity.at_age[problem.gears.block[0]]
    youngest = unfished[:estimated_ages] * jnp.exp(parameters.initial_deviation)
    return numbers_from_survival(youngest, jnp.exp(-mortality) * (1 - harvest))
