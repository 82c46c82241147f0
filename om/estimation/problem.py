"""Everything that the objective needs beside the parameters, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import xarray as xr

from data import schema
from om.estimation.parameters import Parameters
from om.estimation.priors import prior_distribution, rough_unfished_ssb
from om.observations import samples
from om.observations.master_index import partial_f
from om.observations.tracks import Tracks, track_samples
from om.observations.transitions import open_transitions
from om.population import life_history
from om.population.movement import MovementDesign, movement_design
from om.population.slots import fishing_slots
from om.settings import Conditioning, StockHypothesis

YEARS_OF_INITIAL_FISHERY = 5


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """The reference trials differ only in values, never in shapes."""

    spawning: Any  # (subyear)
    duration: Any  # (subyear)
    natural_mortality: Any  # (stock, age)
    mortality_estimated: Any  # (stock)
    maturity: Any  # (stock, age)
    weight: Any  # (subyear, stock, age)
    length_given_age: Any  # (subyear, stock, age, length)
    length: Any  # (length): class midpoints
    recruit_share: Any  # (stock, area)
    spawners_counted: Any  # (stock, area): true where spawners make recruits
    in_group: Any  # (stock group, stock)
    movement: MovementDesign
    selectivity_group: Any  # (fleet)
    asymptotic: Any  # (fleet)
    initial_fleet_share: Any  # (fleet)
    regime: Any  # (year, stock)
    hockey_stick: Any  # (stock)
    fixed_steepness: Any  # (stock), 0 where it is estimated
    held_ssb: Any  # (stock): the last year's, 0 where it is free

    catch: Any  # (year, subyear, area, fleet)
    slots: Any  # (subyear, area, slot): the fleets with any catch there
    partial_f: Any  # shaped as the catch; None where fishing is catch-driven
    series: samples.IndexDefinitions
    indices: samples.Indices
    lengths: samples.Lengths
    tags: Any  # (stock group, age class or 1, subyear, area, to_area)
    tracks: Tracks
    origin_counts: samples.OriginCounts
    assignments: samples.Assignments
    seasonal_priors: samples.SeasonalPriors
    ssb_priors: samples.SsbPriors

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
    years, duration, spawning, spawns, catch, bounds, tags = (
        observations[name].values
        for name in ["year", "duration", "spawning_subyear", "spawning_area", "catch", "length", "tags"]
    )
    elapsed = life_history.time_since_spawning(duration, spawning)
    length, length_cv, weight = (
        life_history.within_year(observations[name].values, elapsed)
        for name in ["length_at_age", "length_cv", "weight_at_age"]
    )
    mortality, maturity = np.stack(
        [life_history.stated_schedules(observations.isel(stock=i), stock) for i, stock in enumerate(stocks)],
        axis=1,
    )
    fixed_factor = np.array([_fixed(stock.mortality_factor) for stock in stocks])
    mortality *= np.where(fixed_factor > 0, fixed_factor, 1.0)[:, None]
    is_open, movement_notices = open_transitions(observations, settings.movement == "tags")
    class_of_age = observations["class_of_age"].values if settings.movement_by_age else np.zeros(1, dtype=int)
    movement = movement_design(is_open, settings.movement == "gravity", class_of_age)
    by_master_index = settings.fishing == "master-index"
    assignments, origin_notices = samples.assignment_samples(observations, settings)

    # Only the centre of a weak prior, so the plus group's tail can be left off.
    rough_ssb_per_recruit = (
        np.exp(mortality - mortality.cumsum(axis=1)) * maturity * weight[spawning][0]
    ).sum(axis=1)
    prior_mean, prior_sd = prior_distribution(observations, stocks, settings, rough_ssb_per_recruit, movement)
    early_catch = catch[catch.any(axis=(1, 2, 3))][:YEARS_OF_INITIAL_FISHERY].sum(axis=(0, 1, 2))
    problem = Problem(
        spawning=spawning,
        duration=duration,
        natural_mortality=mortality,
        mortality_estimated=fixed_factor == 0,
        maturity=maturity,
        weight=weight,
        length_given_age=life_history.length_given_age(length, length_cv, bounds),
        length=life_history.class_midpoints(bounds),
        recruit_share=spawns / spawns.sum(axis=1, keepdims=True),
        spawners_counted=spawns | (settings.spawners == "stock-wide"),
        in_group=observations["in_group"].values,
        movement=movement,
        selectivity_group=observations["selectivity_group"].values,
        asymptotic=observations["asymptotic"].values,
        initial_fleet_share=early_catch / early_catch.sum(),
        regime=np.array([np.searchsorted(stock.regime_starts, years, side="right") for stock in stocks]).T,
        hockey_stick=np.array([stock.curve == "hockey-stick" for stock in stocks]),
        fixed_steepness=np.array([_fixed(stock.steepness) for stock in stocks]),
        held_ssb=np.zeros(len(stocks)) if held_ssb is None else held_ssb,
        catch=catch,
        slots=fishing_slots(catch),
        partial_f=partial_f(observations, rough_unfished_ssb(observations).sum())
        if by_master_index
        else None,
        series=samples.series_design(observations, settings),
        indices=samples.index_samples(observations),
        lengths=samples.length_samples(observations, settings),
        tags=tags if settings.movement_by_age else tags.sum(axis=1, keepdims=True),
        tracks=track_samples(observations),
        origin_counts=samples.origin_count_samples(observations),
        assignments=assignments,
        seasonal_priors=samples.seasonal_priors(observations, settings),
        ssb_priors=samples.ssb_priors(observations, settings),
        prior_mean=prior_mean,
        prior_sd=prior_sd,
        weights=dict(settings.weights),
        recruitment_sd=settings.priors.recruitment_sd,
        catch_sd=settings.master_catch_sd if by_master_index else settings.catch_sd,
        length_floor=settings.length_floor,
        maximum_f=settings.maximum_f,
        baranov_iterations=settings.baranov_iterations,
    )
    return problem, movement_notices + origin_notices


def _fixed(setting: object) -> float:
    """The value of a setting that may be estimated instead, and 0 if it is."""
    return setting if isinstance(setting, float) else 0.0
