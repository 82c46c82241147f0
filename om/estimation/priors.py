"""The parameters' normal priors, and the values that a fit starts from."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from om.estimation.parameters import Parameters
from om.observations.catch import rough_unfished_ssb
from om.population import life_history
from om.population.movement import MovementDesign, nearest_logits
from om.population.recruitment import steepness_logit
from om.settings import Conditioning, FactorPrior, SteepnessPrior, StockHypothesis

SELECTIVITY_WIDTH_PER_LENGTH = 0.1  # the centre of a weak prior, as a fraction of the mean length caught
STARTING_SURPLUS = 2.0  # The search starts with plenty of fish, where every catch can be taken.


def steepness_prior(setting: object, settings: Conditioning) -> tuple[float, float]:
    """Equation 8.22: the mean and standard deviation of the logit, for a stock's `steepness` setting.

    A weight on a normal prior divides its variance.
    """
    prior = setting if isinstance(setting, SteepnessPrior) else SteepnessPrior()
    return steepness_logit(prior.prior_median), prior.prior_sd / settings.weights.steepness_prior**0.5


def _factor_prior(setting: object, settings: Conditioning) -> tuple[float, float]:
    """Equation 8.20: the same for the log of the factor on natural mortality."""
    prior = setting if isinstance(setting, FactorPrior) else FactorPrior()
    return np.log(prior.prior_median), prior.prior_sd / settings.weights.mortality_prior**0.5


def prior_distribution(
    observations: xr.Dataset,
    hypotheses: Sequence[StockHypothesis],
    settings: Conditioning,
    ssb_per_recruit: np.ndarray,
    movement: MovementDesign,
) -> tuple[Parameters, Parameters]:
    """The priors, whose centres come from the data. They also set which parameters there are.

    Args:
        observations: the data set.
        hypotheses: in the order of its stocks.
        settings: with the priors' widths.
        ssb_per_recruit: (stock), unfished; a rough figure will do.
        movement: which gives the parameters of movement.

    Returns:
        The means, and the standard deviations. Recruitment has its prior on the deviations instead.
    """
    sizes, priors = observations.sizes, settings.priors
    stocks = sizes["stock"]
    log_recruits = np.log(rough_unfished_ssb(observations) / ssb_per_recruit)
    mean_length = _mean_length_caught(observations)
    steepness_mean, steepness_sd = np.transpose(
        [steepness_prior(one.steepness, settings) for one in hypotheses]
    )
    factor_mean, factor_sd = np.transpose(
        [_factor_prior(one.mortality_factor, settings) for one in hypotheses]
    )
    if all(isinstance(stock.mortality_factor, float) for stock in hypotheses):
        factor_mean = factor_sd = np.zeros(0)
    initial_ages = sizes["age"] - 1 if settings.initial_deviations else 0
    catchabilities = sizes["fleet"] if settings.fishing == "master-index" else 0
    movement_sd = np.where(movement.for_one_class, priors.movement_by_age_sd, priors.movement_sd)

    mean_and_sd: dict[str, tuple[np.ndarray, np.ndarray | float]] = {
        "log_unfished_recruitment": (
            np.tile(log_recruits, (_most_regimes(hypotheses), 1)),
            priors.unfished_recruitment_sd,
        ),
        "logit_steepness": (steepness_mean, steepness_sd),
        "logit_hinge": (np.zeros(stocks), priors.hinge_sd),
        "log_recruitment": (np.tile(log_recruits, (sizes["year"], 1)), np.inf),
        "log_initial_f": (np.full(stocks, np.log(priors.initial_f)), priors.initial_f_sd),
        "log_peak_length": (np.log(mean_length), priors.selectivity_sd),
        "log_precision": (-np.log(SELECTIVITY_WIDTH_PER_LENGTH * mean_length), priors.selectivity_sd),
        "logit_doming": (np.zeros(len(mean_length)), priors.doming_sd),
        "log_mortality_factor": (factor_mean, factor_sd),
        "initial_deviation": (np.zeros((stocks, initial_ages)), priors.recruitment_sd),
        "log_catchability": (np.zeros(catchabilities), priors.catchability_sd),
        "movement_logit": (np.zeros(len(movement_sd)), movement_sd),
        "log_added_deviation": (
            np.full(sizes["series"], np.log(priors.added_deviation)),
            priors.added_deviation_sd,
        ),
    }
    means = {name: mean for name, (mean, _) in mean_and_sd.items()}
    sds = {name: np.full(mean.shape, sd) for name, (mean, sd) in mean_and_sd.items()}
    return Parameters(**means), Parameters(**sds)


def regime_change_sd(hypotheses: Sequence[StockHypothesis], regime: np.ndarray) -> np.ndarray:
    """The prior log R0(next regime) - log R0(this one) ~ Normal(0, sd), where a stock asks for it.

    Args:
        hypotheses: in the order of the stocks.
        regime: (year, stock), the position of each year's regime.

    Returns:
        sd (each regime but the last, stock). It is infinite for a change that lies outside the years.
    """
    sd = np.full((_most_regimes(hypotheses) - 1, len(hypotheses)), np.inf)
    for stock, hypothesis in enumerate(hypotheses):
        if hypothesis.regime_change_sd != "none":
            sd[regime[0, stock] : regime[-1, stock], stock] = hypothesis.regime_change_sd
    return sd


def starting_values(prior_mean: Parameters, movement: MovementDesign, tags: np.ndarray) -> Parameters:
    """The priors' centres, with more fish, and with movement near what `tags` show.

    `tags` is (stock, movement class, subyear, area, to_area).
    """
    # Half a tag on every route keeps the odds finite.
    moves = tags.sum(axis=1, keepdims=True) + 0.5
    return prior_mean._replace(
        log_unfished_recruitment=prior_mean.log_unfished_recruitment + np.log(STARTING_SURPLUS),
        log_recruitment=prior_mean.log_recruitment + np.log(STARTING_SURPLUS),
        movement_logit=nearest_logits(movement, moves),
    )


def _most_regimes(hypotheses: Sequence[StockHypothesis]) -> int:
    return 1 + max(len(stock.regime_starts) for stock in hypotheses)


def _mean_length_caught(observations: xr.Dataset) -> np.ndarray:
    """(selectivity group). A group with no lengths, as of a fleet that never fished, takes that of all."""
    group = observations["selectivity_group"].values
    measured = np.eye(group.max() + 1)[group].T @ observations["lengths"].values.sum(axis=(0, 1, 2))
    measured[~measured.any(axis=1)] = measured.sum(axis=0)
    return measured @ life_history.class_midpoints(observations["length"].values) / measured.sum(axis=1)
