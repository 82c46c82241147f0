"""Simulate data from a known truth."""

import jax
import numpy as np
import xarray as xr
from scipy.special import expit, logit

from om.estimation.objective import evaluate
from om.estimation.parameters import Parameters
from om.estimation.problem import Problem
from om.observations.tracks import Tracks, leg_spread


def with_deviations(parameters: Parameters, problem: Problem, deviation: np.ndarray) -> Parameters:
    """Set each year's recruitment so that it deviates from the curve by `deviation` (year, stock)."""
    # Each pass settles at least one more year, as recruits depend only on the past.
    for _ in deviation:
        history, _, _ = evaluate(parameters, problem)
        change = deviation - np.asarray(history.recruitment_deviation)
        parameters = parameters._replace(log_recruitment=parameters.log_recruitment + change)
    return parameters


def simulate(
    design: xr.Dataset, parameters: Parameters, problem: Problem, random: np.random.Generator | None
) -> xr.Dataset:
    """Data with the catches, strata and sample sizes of `design`, from which `problem` was built.

    Indices keep the level of the design's. Without `random`, each value is its expectation, and tracks
    stay as they are.
    """
    history, predicted, _ = jax.device_get(evaluate(parameters, problem))

    def counts(sizes: np.ndarray, proportion: np.ndarray) -> np.ndarray:
        if random is None:
            return sizes[..., None] * proportion
        return random.multinomial(np.round(sizes).astype(int), proportion).astype(float)

    def error(variance: np.ndarray) -> np.ndarray | float:
        return 0.0 if random is None else random.normal(0, np.sqrt(variance))

    simulated = design.copy(deep=True).assign_attrs(simulated=1)
    index = np.exp(predicted.log_index + error(predicted.index_variance))
    simulated["index"].values[:] = np.nan
    simulated["index"].values[: len(index)] = np.where(problem.indices.present, index, np.nan)
    samples = (*problem.lengths.stratum, problem.lengths.fleet)
    simulated["lengths"].values[samples] = counts(
        design["lengths"].values[samples].sum(axis=-1), predicted.length_proportion
    )
    simulated["tags"].values[:] = counts(design["tags"].values.sum(axis=-1), predicted.tag_movement)
    if random is not None:
        simulated["position_area"] = design["position_area"].copy(
            data=design["area"].values[
                _swim(problem.tracks, history.movement, predicted.position_share, random)
            ]
        )
    simulated["origin_count"].values[:] = counts(
        problem.origin_counts.count.sum(axis=-1), predicted.origin_share
    )
    # Samples that calibrate a method are drawn without error, as the likelihood takes them to be.
    assignment_error = error(problem.assignments.variance * problem.assignments.fitted)
    simulated["assignment_probability"].values[:] = expit(
        logit(predicted.assignment_probability) + assignment_error
    )
    return simulated


def _swim(
    tracks: Tracks, movement: np.ndarray, shares: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """The area of each position.

    A track keeps its release and times, and is a fish caught there at random.
    """
    area, first = tracks.stratum[2].copy(), np.unique(tracks.track, return_index=True)[1]
    chances = shares[first] * tracks.candidates
    stock = [random.choice(len(row), p=row / row.sum()) for row in chances]
    from_each_area = [
        np.asarray(leg_spread(tracks._replace(leg_from=np.full_like(tracks.leg_from, start)), movement))
        for start in range(movement.shape[-1])
    ]
    for leg, position in enumerate(np.flatnonzero(np.diff(tracks.track) == 0)):
        spread = from_each_area[area[position]][stock[tracks.track[position]], leg]
        area[position + 1] = random.choice(len(spread), p=spread)
    return area
