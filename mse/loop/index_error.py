"""How generated indices depart from the biomass that they follow (sections 7.III and 7.IV)."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtr

from data import schema
from mse.loop.streams import autoregress, standard_normal
from om.observations.residuals import cross_correlation, lag_one_correlation, square_root
from trials.monitoring import Monitoring

CENTRAL_SD = "central_index_sd"  # in a stored model: the residual error of the trial that sets it for all


class IndexErrors(NamedTuple):
    """Each has a value for every generated series."""

    sd: Any
    autocorrelation: Any
    mixing: Any  # (series, series): the square root of their correlation
    bias: Any
    last_error: Any  # the last residual, less the bias
    years_since: Any  # from that residual to the first projected year
    last_expected: Any  # the index that the fit expects in its last year


def index_errors(model: xr.Dataset, monitoring: Monitoring) -> IndexErrors:
    generated = np.array(
        [schema.labels(model, "series").index(name) for name in monitoring.series], dtype=int
    )
    residual = model["index_residual"].values[:, generated]
    seen = [values[~np.isnan(values)] for values in residual.T]
    bias = np.array(
        [
            one[-years:].mean() if years else 0.0
            for one, years in zip(seen, monitoring.bias_years, strict=True)
        ]
    )
    fitted_sd = model[CENTRAL_SD if CENTRAL_SD in model else "index_residual_sd"].values[generated]
    correlation = np.eye(len(generated))
    if isinstance(monitoring.correlation, str):
        correlation = cross_correlation(residual)
    else:
        correlation[correlation == 0] = monitoring.correlation
    return IndexErrors(
        np.array(
            [
                sd if given == "estimated" else given
                for given, sd in zip(monitoring.sd, fitted_sd, strict=True)
            ]
        ),
        np.array(
            [
                lag_one_correlation(values) if given == "estimated" else given
                for given, values in zip(monitoring.autocorrelation, residual.T, strict=True)
            ]
        ),
        square_root(correlation),
        bias,
        np.array([one[-1] for one in seen]) - bias,
        1 + np.isnan(residual)[::-1].argmin(axis=0),
        model["predicted_index"].values[-1, generated],
    )


def index_multipliers(
    errors: IndexErrors, monitoring: Monitoring, seed: int, replicates: range, years: int
) -> np.ndarray:
    """(replicate, series, year): what each expected index is multiplied by, and NaN where it goes missing."""
    normal = errors.mixing @ standard_normal(seed, replicates, "index", monitoring.series, years)
    error = autoregress(normal, errors.sd, errors.autocorrelation, errors.last_error, errors.years_since)
    multiplier = np.exp(error + errors.bias[..., None]) * (1 + monitoring.creep[:, None]) ** np.arange(
        1, years + 1
    )
    if monitoring.missing.any():
        chance = ndtr(standard_normal(seed, replicates, "missing", monitoring.series, years))
        multiplier[chance < monitoring.missing[:, None]] = np.nan
    return multiplier


def with_power(proportional: np.ndarray, errors: IndexErrors, monitoring: Monitoring) -> np.ndarray:
    """An index that follows biomass to a power, and joins the fitted one in the last year."""
    return errors.last_expected * (proportional / errors.last_expected) ** monitoring.power
