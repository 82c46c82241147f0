"""Everything that the objective needs beside the parameters, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import xarray as xr

from data import schema
from om import life_history, samples
from om.movement import open_transitions
from om.parameters import Parameters, prior_distribution
from om.settings import Conditioning, StockHypothesis

YEARS_OF_INITIAL_FISHERY = 5


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """A trial differs from another only in values, never in shapes."""

    spawning: Any  # (subyear)
    duration: Any  # (subyear)
    natural_mortality: Any  # (stock, age)
    maturity: Any  # (stock, age)
    weight: Any  # (subyear, stock, age)
    length_given_age: Any  # (subyear, stock, age, length)
    length: Any  # (length): class midpoints
    recruit_share: Any  # (stock, area)
    transitions: Any  # flat positions in (stock, subyear, area, to_area)
    selectivity_group: Any  # (fleet)
    asymptotic: Any  # (fleet)
    initial_fleet_share: Any  # (fleet)
    regime: Any  # (year, stock)
    hockey_stick: Any  # (stock)
    fixed_steepness: Any  # (stock), 0 where it is estimated
    held_ssb: Any  # (stock): the last year's, 0 where it is free

    catch: Any  # (year, subyear, area, fleet)
    series: samples.Series
    indices: samples.Indices
    lengths: samples.Lengths
    tags: Any  # (stock, subyear, area, to_area)
    origin_counts: samples.OriginCounts
    assignments: samples.Assignments

    prior_mean: Parameters
    prior_sd: Parameters
    weights: dict[str, Any]
    recruitment_sd: Any
    catch_sd: Any
    length_floor: Any
    maximum_f: Any
    baranov_iterations: int = field(metadata={"static": True})


def build_problem(
    observations: xr.Dataset,
    hypotheses: Mapping[str, StockHypothesis],
    settings: Conditioning,
    held_ssb: np.ndarray | None = None,
) -> tuple[Problem, list[str]]:
    """The problem, and notices of what was assumed in making it."""
    stocks = [hypotheses[name] for name in schema.labels(observations, "stock")]
    ages, years, duration, spawning, spawns, catch, bounds = (
        observations[name].values
        for name in ["age", "year", "duration", "spawning_subyear", "spawning_area", "catch", "length"]
    )
    elapsed = life_history.time_since_spawning(duration, spawning)
    length, length_cv, weight = (
        life_history.within_year(observations[name].values, elapsed)
        for name in ["length_at_age", "length_cv", "weight_at_age"]
    )
    mortality = np.array([life_history.mortality_at_age(ages, stock.natural_mortality) for stock in stocks])
    maturity = np.array([life_history.maturity_at_age(ages, **dict(stock.maturity)) for stock in stocks])
    is_open, movement_notices = open_transitions(observations)
    assignments, origin_notices = samples.assignment_samples(observations, settings)

    # Only the centre of a weak prior, so the plus group's tail can be left off.
    rough_ssb_per_recruit = (
        np.exp(mortality - mortality.cumsum(axis=1)) * maturity * weight[spawning][0]
    ).sum(axis=1)
    regimes = 1 + max(len(stock.regime_starts) for stock in stocks)
    prior_mean, prior_sd = prior_distribution(
        observations, settings.priors, rough_ssb_per_recruit, regimes, is_open.sum()
    )
    early_catch = catch[catch.any(axis=(1, 2, 3))][:YEARS_OF_INITIAL_FISHERY].sum(axis=(0, 1, 2))
    problem = Problem(
        spawning=spawning,
        duration=duration,
        natural_mortality=mortality,
        maturity=maturity,
        weight=weight,
        length_given_age=life_history.length_given_age(length, length_cv, bounds),
        length=life_history.class_midpoints(bounds),
        recruit_share=spawns / spawns.sum(axis=1, keepdims=True),
        transitions=np.flatnonzero(is_open),
        selectivity_group=observations["selectivity_group"].values,
        asymptotic=observations["asymptotic"].values,
        initial_fleet_share=early_catch / early_catch.sum(),
        regime=np.array([np.searchsorted(stock.regime_starts, years, side="right") for stock in stocks]).T,
        hockey_stick=np.array([stock.curve == "hockey-stick" for stock in stocks]),
        fixed_steepness=np.array(
            [0.0 if stock.steepness == "estimated" else stock.steepness for stock in stocks]
        ),
        held_ssb=np.zeros(len(stocks)) if held_ssb is None else held_ssb,
        catch=catch,
        series=samples.series_design(observations),
        indices=samples.index_samples(observations),
        lengths=samples.length_samples(observations, settings),
        tags=observations["tags"].values.sum(axis=1),
        origin_counts=samples.origin_count_samples(observations),
        assignments=assignments,
        prior_mean=prior_mean,
        prior_sd=prior_sd,
        weights=dict(settings.weights),
        recruitment_sd=settings.priors.recruitment_sd,
        catch_sd=settings.catch_sd,
        length_floor=settings.length_floor,
        maximum_f=settings.maximum_f,
        baranov_iterations=settings.baranov_iterations,
    )
    return problem, movement_notices + origin_notices
