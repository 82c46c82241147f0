"""The estimated parameters, their priors and their starting values."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from data import schema
from om import life_history
from om.settings import Priors

# Centres of weak priors, taken from the data so that they suit any species.
UNFISHED_SSB_PER_CATCH = 20.0
SELECTIVITY_WIDTH_PER_LENGTH = 0.1
# The search starts with plenty of fish, where every catch can be taken.
STARTING_SURPLUS = 2.0


class Parameters(NamedTuple):
    """Every trial has the same shapes, so that one compilation serves all.

    A parameter that a trial does not use, such as a fixed steepness, rests at the centre of its prior.
    """

    log_unfished_recruitment: Any  # (regime, stock)
    logit_steepness: Any  # (stock)
    logit_hinge: Any  # (stock)
    log_recruitment: Any  # (year, stock)
    log_initial_f: Any  # (stock)
    log_peak_length: Any  # (selectivity group)
    log_precision: Any  # (selectivity group)
    logit_doming: Any  # (selectivity group)
    movement_logit: Any  # (open transition)
    log_added_deviation: Any  # (series)


def flatten(parameters: Parameters) -> np.ndarray:
    return np.concatenate([np.ravel(part) for part in parameters])


def unflatten(vector: Any, like: Parameters) -> Parameters:
    ends = np.cumsum([part.size for part in like])
    return Parameters(
        *(vector[end - part.size : end].reshape(part.shape) for part, end in zip(like, ends, strict=True))
    )


def parameter_names(like: Parameters) -> list[str]:
    return [
        f"{name}[{','.join(map(str, position))}]"
        for name, part in like._asdict().items()
        for position in np.ndindex(part.shape)
    ]


def prior_distribution(
    observations: xr.Dataset, priors: Priors, ssb_per_recruit: np.ndarray, regimes: int, transitions: int
) -> tuple[Parameters, Parameters]:
    """The means and standard deviations. Recruitment has its prior on the deviations instead."""
    stocks, years, series = (observations.sizes[name] for name in ["stock", "year", "series"])
    home = (observations["spawning_area"] & schema.region_areas(observations)).any("area")
    regional_catch = schema.catch_by_region(observations).mean("year")
    catch = (regional_catch * home / home.sum("stock").clip(min=1)).sum("region").values
    catch = np.where(catch > 0, catch, regional_catch.values.mean())
    log_recruits = np.log(UNFISHED_SSB_PER_CATCH * catch / ssb_per_recruit)

    group = observations["selectivity_group"].values
    measured = np.eye(group.max() + 1)[group].T @ observations["lengths"].values.sum(axis=(0, 1, 2))
    mean_length = (
        measured @ life_history.class_midpoints(observations["length"].values) / measured.sum(axis=1)
    )

    pairs = Parameters(
        log_unfished_recruitment=(np.tile(log_recruits, (regimes, 1)), priors.unfished_recruitment_sd),
        logit_steepness=(np.zeros(stocks), priors.steepness_sd),
        logit_hinge=(np.zeros(stocks), priors.hinge_sd),
        log_recruitment=(np.tile(log_recruits, (years, 1)), np.inf),
        log_initial_f=(np.full(stocks, np.log(priors.initial_f)), priors.initial_f_sd),
        log_peak_length=(np.log(mean_length), priors.selectivity_sd),
        log_precision=(-np.log(SELECTIVITY_WIDTH_PER_LENGTH * mean_length), priors.selectivity_sd),
        logit_doming=(np.zeros(len(mean_length)), priors.doming_sd),
        movement_logit=(np.zeros(transitions), priors.movement_sd),
        log_added_deviation=(np.full(series, np.log(priors.added_deviation)), priors.added_deviation_sd),
    )
    return Parameters(*(mean for mean, _ in pairs)), Parameters(
        *(np.full(mean.shape, sd) for mean, sd in pairs)
    )


def starting_values(prior_mean: Parameters, tags: np.ndarray, transitions: np.ndarray) -> Parameters:
    """The priors' centres, with more fish, and with movement near what tags show."""
    seen = tags + 0.5
    odds = seen / np.diagonal(seen, axis1=-2, axis2=-1)[..., None]
    return prior_mean._replace(
        log_unfished_recruitment=prior_mean.log_unfished_recruitment + np.log(STARTING_SURPLUS),
        log_recruitment=prior_mean.log_recruitment + np.log(STARTING_SURPLUS),
        movement_logit=np.log(odds).ravel()[transitions],
    )
