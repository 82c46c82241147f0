"""Refits that test a fitted model. Each keeps the shapes of its problem, so none needs compiling again."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
import xarray as xr

from om.estimation.objective import evaluate, objective_and_gradient
from om.estimation.optimiser import minimise
from om.estimation.parameters import flatten, unflatten
from om.estimation.problem import Problem
from om.estimation.simulation import simulate
from om.observations import samples
from om.observations.tracks import track_samples
from om.settings import Conditioning

JITTER = 0.5  # on the log or logit scale, and never more than a parameter's prior deviation


class Refit(NamedTuple):
    estimate: np.ndarray
    hessian: np.ndarray
    converged: bool
    components: dict[str, float]
    ssb: np.ndarray  # (year, stock)
    ssb_log_sd: np.ndarray
    depletion: np.ndarray  # against the unfished level of each year's regime
    log_index: np.ndarray  # (year, series), predicted


def refit(
    problem: Problem,
    start: np.ndarray,
    hessian: np.ndarray | None,
    steps: int,
    judged_on: Problem | None = None,
) -> Refit:
    optimum = minimise(
        partial(objective_and_gradient, problem=jax.device_put(problem)), start, hessian, steps
    )
    history, predicted, parts = jax.device_get(
        evaluate(unflatten(optimum.estimate, problem.prior_mean), judged_on or problem)
    )
    return Refit(
        optimum.estimate,
        optimum.hessian,
        not optimum.faults,
        {name: float(value) for name, value in parts.items()},
        history.ssb,
        optimum.derived_sd,
        history.ssb / (history.curve.unfished_recruitment * history.ssb_per_recruit),
        predicted.log_index,
    )


def held_at(problem: Problem, steps: int, stock: int, tonnes: float, neighbour: Refit) -> Refit:
    """With one stock's last spawning biomass held, starting from the next point of the profile."""
    held = np.where(np.arange(len(problem.held_ssb)) == stock, tonnes, 0.0)
    return refit(replace(problem, held_ssb=held), neighbour.estimate, neighbour.hessian, steps)


def peeled(problem: Problem, steps: int, years: int, whole: Refit) -> Refit:
    """Without the last years' data. Those years are then forecast, with the catches that were taken."""
    kept = np.arange(len(problem.catch)) < len(problem.catch) - years
    lengths, counts, assignments, tracks = (
        problem.lengths,
        problem.origin_counts,
        problem.assignments,
        problem.tracks,
    )
    late_track = np.bincount(tracks.track, ~kept[tracks.stratum[0]], len(tracks.known)) > 0
    assigned, priors = kept[assignments.stratum[0]], problem.ssb_priors
    blind = replace(
        problem,
        indices=problem.indices._replace(present=problem.indices.present & kept[:, None]),
        lengths=lengths._replace(effective_size=lengths.effective_size * kept[lengths.stratum[0]]),
        origin_counts=counts._replace(count=counts.count * kept[counts.stratum[0], None]),
        assignments=assignments._replace(
            fitted=assignments.fitted & assigned, count=assignments.count * assigned[:, None]
        ),
        tracks=tracks._replace(weight=1.0 * ~late_track),
        ssb_priors=priors._replace(variance=np.where(kept[priors.year], priors.variance, np.inf)),
    )
    fished = kept[:, None, None, None]
    partial_f = None if problem.partial_f is None else problem.partial_f * fished
    return refit(
        replace(blind, catch=problem.catch * fished, partial_f=partial_f),
        whole.estimate,
        whole.hessian,
        steps,
        blind,
    )


def restarted(problem: Problem, steps: int, seed: tuple[int, ...], whole: Refit) -> Refit:
    """From jittered values, and without the Hessian, which would point the way back."""
    jitter = np.random.default_rng(seed).normal(0, np.minimum(JITTER, flatten(problem.prior_sd)))
    return refit(problem, whole.estimate + jitter, None, steps)


def self_tested(
    problem: Problem, observations: xr.Dataset, settings: Conditioning, seed: tuple[int, ...], truth: Refit
) -> Refit:
    """Fitted to data drawn from the fit, with the error that the likelihood assumes."""
    random, parameters = np.random.default_rng(seed), unflatten(truth.estimate, problem.prior_mean)
    drawn = simulate(observations, parameters, problem, random)
    history, predicted, _ = jax.device_get(evaluate(parameters, problem))
    # A length sample holds its effective size in fish, rounded up or down at random.
    fish = np.floor(problem.lengths.effective_size + random.random(len(problem.lengths.fleet))).astype(int)
    measured = random.multinomial(fish, predicted.length_proportion) / np.maximum(fish, 1)[:, None]
    catch = problem.catch
    if problem.partial_f is not None:
        catch = history.years.fishery.catch * random.lognormal(0, problem.catch_sd, catch.shape)
    simulated = replace(
        problem,
        catch=catch,
        indices=samples.index_samples(drawn),
        lengths=problem.lengths._replace(proportion=measured, effective_size=1.0 * fish),
        tags=drawn["tags"].values.reshape(len(problem.tags), -1, *problem.tags.shape[1:]).sum(axis=1),
        tracks=track_samples(drawn),
        origin_counts=samples.origin_count_samples(drawn),
        assignments=samples.assignment_samples(drawn, settings)[0],
    )
    return refit(simulated, truth.estimate, truth.hessian, settings.maximum_steps)
