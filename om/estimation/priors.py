"""The parameters' normal priors, and the values that a fit starts from."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from data import schema
from om.estimation.parameters import Parameters
from om.population import life_history
from om.population.movement import MovementDesign, nearest_logits
from om.population.recruitment import steepness_logit
from om.settings import Conditioning, FactorPrior, SteepnessPrior, StockHypothesis

# Centres of weak priors, taken from the data so that they suit any species.
UNFISHED_SSB_PER_CATCH = 20.0
SELECTIVITY_WIDTH_PER_LENGTH = 0.1
# The search starts with plenty of fish, where every catch can be taken.
STARTING_SURPLUS = 2.0


def rough_unfished_ssb(observations: xr.Dataset) -> np.ndarray:
    """(stock), from the mean catch of the regions where each spawns."""
    home = observations["spawning_area"].values @ schema.region_areas(observations).T
    regional_catch = schema.catch_by_region(observations).values.mean(axis=0)
    catch = home / np.maximum(home.sum(axis=0), 1) @ regional_catch
    return UNFISHED_SSB_PER_CATCH * np.where(catch > 0, catch, regional_catch.mean())


def steepness_prior(setting: object, settings: Conditioning) -> tuple[float, float]:
    """The mean and standard deviation of the logit. A weight on a normal prior divides its variance."""
    prior = setting if isinstance(setting, SteepnessPrior) else SteepnessPrior()
    return steepness_logit(prior.prior_median), prior.prior_sd / settings.weights.steepness_prior**0.5


def _factor_prior(setting: object, settings: Conditioning) -> tuple[float, float]:
    prior = setting if isinstance(setting, FactorPrior) else FactorPrior()
    return np.log(prior.prior_median), prior.prior_sd / settings.weights.mortality_prior**0.5


def prior_distribution(
    observations: xr.Dataset,
    hypotheses: Sequence[StockHypothesis],
    settings: Conditioning,
    ssb_per_recruit: np.ndarray,
    movement: MovementDesign,
) -> tuple[Parameters, Parameters]:
    """The means and standard deviations. Recruitment has its prior on the deviations instead."""
    stocks, years, series, ages, fleets = (
        observations.sizes[name] for name in ["stock", "year", "series", "age", "fleet"]
    )
    priors, regimes = settings.priors, 1 + max(len(stock.regime_starts) for stock in hypotheses)
    log_recruits = np.log(rough_unfished_ssb(observations) / ssb_per_recruit)
    group = observations["selectivity_group"].values
    measured = np.eye(group.max() + 1)[group].T @ observations["lengths"].values.sum(axis=(0, 1, 2))
    measured[~measured.any(axis=1)] = measured.sum(axis=0)  # A fleet that never fished may have none.
    mean_length = (
        measured @ life_history.class_midpoints(observations["length"].values) / measured.sum(axis=1)
    )
    factors = np.array([_factor_prior(stock.mortality_factor, settings) for stock in hypotheses])
    if all(isinstance(stock.mortality_factor, float) for stock in hypotheses):
        factors = factors[:0]

    pairs = Parameters(
        log_unfished_recruitment=(np.tile(log_recruits, (regimes, 1)), priors.unfished_recruitment_sd),
        logit_steepness=np.array([steepness_prior(stock.steepness, settings) for stock in hypotheses]).T,
        logit_hinge=(np.zeros(stocks), priors.hinge_sd),
        log_recruitment=(np.tile(log_recruits, (years, 1)), np.inf),
        log_initial_f=(np.full(stocks, np.log(priors.initial_f)), priors.initial_f_sd),
        log_peak_length=(np.log(mean_length), priors.selectivity_sd),
        log_precision=(-np.log(SELECTIVITY_WIDTH_PER_LENGTH * mean_length), priors.selectivity_sd),
        logit_doming=(np.zeros(len(mean_length)), priors.doming_sd),
        log_mortality_factor=factors.T,
        initial_deviation=(
            np.zeros((stocks, (ages - 1) * settings.initial_deviations)),
            priors.recruitment_sd,
        ),
        log_catchability=(np.zeros(fleets * (settings.fishing == "master-index")), priors.catchability_sd),
        movement_logit=(
            np.zeros(len(movement.for_one_class)),
            np.where(movement.for_one_class, priors.movement_by_age_sd, priors.movement_sd),
        ),
        log_added_deviation=(np.full(series, np.log(priors.added_deviation)), priors.added_deviation_sd),
    )
    return Parameters(*(mean for mean, _ in pairs)), Parameters(
        *(np.full(mean.shape, sd) for mean, sd in pairs)
    )


def starting_values(prior_mean: Parameters, movement: MovementDesign, tags: np.ndarray) -> Parameters:
    """The priors' centres, with more fish, and with movement near what the tags of each stock show."""
    return prior_mean._replace(
        log_unfished_recruitment=prior_mean.log_unfished_recruitment + np.log(STARTING_SURPLUS),
        log_recruitment=prior_mean.log_recruitment + np.log(STARTING_SURPLUS),
        movement_logit=nearest_logits(movement, tags.sum(axis=1, keepdims=True) + 0.5),
    )
