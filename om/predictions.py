"""What the model expects each kind of data to show. All follow the numbers at the start of a subyear."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from om.history import History
from om.parameters import Parameters
from om.problem import Problem

TRACE = 1e-12  # keeps logarithms and shares finite where a stratum is empty


class Predictions(NamedTuple):
    index_weight: Array  # (series, stock, age): the tonnes that one fish adds to a series
    catchability: Array  # (series)
    log_index: Array  # (year, series)
    index_variance: Array  # (year, series)
    length_proportion: Array  # (sample, length)
    origin_share: Array  # (sample, stock)
    assignment_probability: Array  # (sample)


def index_biomass(numbers: Array, subyear: Array, area: Array, index_weight: Array) -> Array:
    """Equation 8.6 and its like for surveys: (..., series) from numbers (..., subyear, stock, area, age)."""
    by_stratum = jnp.moveaxis(numbers, -2, -3)[..., subyear, area, :, :]
    return (by_stratum * index_weight).sum(axis=(-2, -1))


def predict(parameters: Parameters, problem: Problem, history: History) -> Predictions:
    series, indices, numbers = problem.series, problem.indices, history.years.numbers
    index_weight = _index_weight(problem, history)
    log_biomass = jnp.log(index_biomass(numbers, series.subyear, series.area, index_weight) + TRACE)
    variance = indices.variance + jnp.exp(2 * parameters.log_added_deviation)
    # The catchability that maximises the likelihood (equation 8.27, with unequal variances).
    log_catchability = jnp.average(
        indices.log_value - log_biomass, axis=0, weights=indices.present / variance
    )

    # Selectivity acts on numbers at length. Equation 8.3 would lose it within an age.
    at_length = jnp.einsum("ymsra,msal->ymrl", numbers, problem.length_given_age)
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
        _stock_shares(numbers, counts.stratum, sampled),
        assignments.lowest + (assignments.highest - assignments.lowest) * share,
    )


def _index_weight(problem: Problem, history: History) -> Array:
    series = problem.series
    at_length = jnp.where(series.fleet[:, None] >= 0, history.selectivity_at_length[series.fleet], 1.0)
    seen = jnp.einsum("il,isal->isa", at_length * series.lengths, problem.length_given_age[series.subyear])
    mature = jnp.where(series.mature_only[:, None, None], problem.maturity, 1.0)
    return seen * mature * series.stocks[:, :, None] * problem.weight[series.subyear]


def _stock_shares(numbers: Array, stratum: tuple[Array, ...], sampled: Array) -> Array:
    """Equation 8.7: (sample, stock)."""
    year, subyear, area = stratum
    return _proportions((numbers[year, subyear, :, area] * sampled).sum(axis=-1))


def _proportions(amounts: Array) -> Array:
    return (amounts + TRACE) / (amounts + TRACE).sum(axis=-1, keepdims=True)
