"""What the model expects each kind of data to show. All follow the numbers at the start of a subyear."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from om.estimation.history import History
from om.estimation.parameters import Parameters
from om.estimation.problem import Problem
from om.observations.indices import best_log_catchability, index_biomass
from om.observations.lengths import numbers_at_length
from om.population.smooth import TRACE


class Predictions(NamedTuple):
    index_weight: Array  # (series, stock, age): the tonnes that one fish adds to a series
    catchability: Array  # (series)
    log_index: Array  # (year, series)
    index_variance: Array  # (year, series)
    length_proportion: Array  # (sample, length)
    tag_movement: Array  # shaped as the tags
    position_share: Array  # (position, stock)
    origin_share: Array  # (sample, stock group)
    assignment_probability: Array  # (sample)
    seasonal_share: Array  # (prior)


def predict(parameters: Parameters, problem: Problem, history: History) -> Predictions:
    series, indices, numbers = problem.series, problem.indices, history.years.numbers
    index_weight = _index_weight(problem, history)
    log_biomass = jnp.log(index_biomass(numbers, series.strata, index_weight) + TRACE)
    variance = indices.variance + jnp.exp(2 * parameters.log_added_deviation)
    log_catchability = best_log_catchability(indices, log_biomass, variance)

    at_length = numbers_at_length(numbers, problem.length_given_age)
    caught = at_length[problem.lengths.stratum] * history.selectivity_at_length[problem.lengths.fleet]

    counts, assignments = problem.origin_counts, problem.assignments
    by_fleet = history.selectivity_at_age[counts.stratum[1], counts.fleet]
    sampled = jnp.where(counts.fleet[:, None, None] >= 0, by_fleet, 1.0) * counts.ages[:, None]
    share = (_stock_shares(numbers, assignments.stratum, assignments.ages[:, None]) * assignments.stock).sum(
        axis=1
    )
    return Predictions(
        index_weight,
        jnp.exp(log_catchability),
        log_catchability + log_biomass,
        variance,
        _proportions(caught),
        _tag_movement(problem, history),
        _stock_shares(numbers, problem.tracks.stratum, problem.tracks.ages[:, None]),
        _stock_shares(numbers, counts.stratum, sampled) @ problem.in_group.T,
        assignments.lowest + (assignments.highest - assignments.lowest) * share,
        _seasonal_share(problem, numbers),
    )


def _index_weight(problem: Problem, history: History) -> Array:
    series = problem.series
    at_length = jnp.where(series.fleet[:, None] >= 0, history.selectivity_at_length[series.fleet], 1.0)
    seen = jnp.einsum("il,isal->isa", at_length * series.lengths, problem.length_given_age[series.subyear])
    mature = jnp.where(series.mature_only[:, None, None], problem.maturity, 1.0)
    return seen * mature * series.stocks[:, :, None] * problem.weight[series.subyear]


def _tag_movement(problem: Problem, history: History) -> Array:
    """A group's tags are on its stocks in proportion to their usual numbers where the move starts."""
    groups, stocks = problem.in_group.shape
    if groups == stocks:
        return history.movement
    usual = jnp.roll(history.years.numbers.mean(axis=0), 1, axis=0)
    in_class = problem.movement.class_of_age[:, None] == jnp.arange(history.movement.shape[1])
    present = (usual[..., None] * in_class).sum(axis=-2) + TRACE
    mixed = jnp.einsum("gs,mskc,scmkr->gcmkr", problem.in_group, present, history.movement)
    return mixed / mixed.sum(axis=-1, keepdims=True)


def _seasonal_share(problem: Problem, numbers: Array) -> Array:
    """Of the fish of those lengths, as a mean over the years."""
    priors = problem.seasonal_priors
    counted = jnp.einsum(
        "ps,pl,psal->psa", priors.stocks, 1.0 * priors.lengths, problem.length_given_age[priors.subyear]
    )
    by_area = _proportions(jnp.einsum("ypsra,psa->ypr", numbers[:, priors.subyear], counted)).mean(axis=0)
    share = by_area[jnp.arange(len(priors.area)), priors.area]
    return share if priors.same_set is None else share / (priors.same_set @ share)


def _stock_shares(numbers: Array, stratum: tuple[Array, ...], sampled: Array) -> Array:
    """Equation 8.7: (sample, stock)."""
    year, subyear, area = stratum
    return _proportions((numbers[year, subyear, :, area] * sampled).sum(axis=-1))


def _proportions(amounts: Array) -> Array:
    return (amounts + TRACE) / (amounts + TRACE).sum(axis=-1, keepdims=True)
