"""How generated indices depart from the biomass that they follow (sections 7.III and 7.IV).

index = last expected x (expected / last expected)^power x (1 + creep)^years x exp(bias + error)

The error is autoregressive, and carries on from the series' last real value.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from mse.loop.streams import autoregress, standard_normal, truncated, uniform
from om.future.operating_model import IndexModel
from om.observations.residuals import cross_correlation, lag_one_correlation, square_root
from trials.by_name import or_estimated
from trials.monitoring import Monitoring


class IndexErrors(NamedTuple):
    """The error of each generated series."""

    sd: Float[np.ndarray, " generated"]
    autocorrelation: Float[np.ndarray, " generated"]
    mixing: Float[np.ndarray, "generated generated"]  # the square root of the correlation among series
    bias: Float[np.ndarray, " generated"]
    last_error: Float[np.ndarray, " generated"]  # the last residual, less the bias
    years_since: Int[np.ndarray, " generated"]  # from that residual to the first projected year
    last_expected: Float[np.ndarray, " generated"]  # the index that the model expects in its last year


def index_errors(indices: IndexModel, generated: list[int], monitoring: Monitoring) -> IndexErrors:
    """From a model's residuals and a trial's settings, for the series at the positions `generated`."""
    residual = indices.residual[:, generated]
    bias, last_residual = np.zeros(len(generated)), np.zeros(len(generated))
    years_since = np.ones(len(generated), dtype=int)
    autocorrelation = np.full(len(generated), np.nan)
    for series, values in enumerate(residual.T):
        seen = np.flatnonzero(~np.isnan(values))
        last_residual[series] = values[seen[-1]]
        years_since[series] = len(values) - seen[-1]
        if years := monitoring.bias_years[series]:
            bias[series] = values[seen[-years:]].mean()
        if indices.autocorrelation is not None:
            autocorrelation[series] = indices.autocorrelation[generated[series]]
        elif monitoring.autocorrelation[series] == "estimated":
            autocorrelation[series] = lag_one_correlation(values)

    if monitoring.correlation == "estimated":
        correlation = cross_correlation(residual)
    else:
        correlation = np.where(np.eye(len(generated), dtype=bool), 1.0, monitoring.correlation)
    return IndexErrors(
        sd=or_estimated(monitoring.sd, indices.sd[generated]),
        autocorrelation=or_estimated(monitoring.autocorrelation, autocorrelation),
        mixing=square_root(correlation),
        bias=bias,
        last_error=last_residual - bias,
        years_since=years_since,
        last_expected=indices.last_expected[generated],
    )


class IndexSampler:
    """Draws the indices of one year after another. `errors` has a first axis of replicates, or of 1."""

    def __init__(
        self, errors: IndexErrors, monitoring: Monitoring, seed: int, replicates: range, years: int
    ) -> None:
        self._errors, self._monitoring = errors, monitoring
        normal = standard_normal(seed, replicates, "index", monitoring.series, years)
        self._normal = truncated(errors.mixing @ normal, monitoring.truncation)
        self._missing = np.zeros(normal.shape, dtype=bool)
        if monitoring.missing.any():
            chance = uniform(seed, replicates, "missing", monitoring.series, years)
            self._missing = chance < monitoring.missing[:, None]
        self._error, self._years_since = errors.last_error, errors.years_since

    def draw(self, step: int, proportional: np.ndarray, real: np.ndarray) -> np.ndarray:
        """(replicate, series), NaN where a value goes missing.

        Args:
            step: The position of the year, from 0 for the first projected one.
            proportional: (replicate, series), the index if it were in proportion to biomass, without error.
            real: (series), any real value of that year, else NaN. It stands, and sets the error to follow.
        """
        errors, monitoring = self._errors, self._monitoring
        expected = errors.last_expected * (proportional / errors.last_expected) ** monitoring.power
        expected = expected * (1 + monitoring.creep) ** (step + 1) * np.exp(errors.bias)
        carried = errors.autocorrelation**self._years_since
        error = autoregress(self._error, carried, errors.sd, self._normal[..., step])
        generated = np.where(self._missing[..., step], np.nan, expected * np.exp(error))

        is_real = ~np.isnan(real)
        # Where no fish are left, a real value says nothing of the error.
        has_residual = is_real & (expected > 0)
        error[has_residual] = np.log(
            np.broadcast_to(real, error.shape)[has_residual] / expected[has_residual]
        )
        self._error, self._years_since = error, np.ones_like(self._years_since)
        return np.where(is_real, real, generated)
