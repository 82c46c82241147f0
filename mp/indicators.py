"""Summaries of abundance indices. Years are the last axis, and missing values are skipped."""

from typing import Any

import numpy as np

from mp.interface import Observation, reference_period

RECENT_YEARS = 3
ALL_YEARS = slice(None)


def mean_present(values: np.ndarray, axis: int = -1) -> np.ndarray:
    """Like `np.nanmean`, but NaN without a warning where nothing is present."""
    present = (~np.isnan(values)).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(present > 0, present, np.nan)


def or_held(proposed: np.ndarray, tac: Any) -> Any:
    """The proposal, or the TAC in force where missing data have left it NaN."""
    return np.where(np.isnan(proposed), tac, proposed)[()]  # [()] turns an array of no axes into a number


def taper(level: np.ndarray, threshold: float) -> Any:
    """min(level / threshold, 1): the factor by which a rule fishes less under its threshold."""
    return np.minimum(level / threshold, 1) if threshold > 0 else 1


def reference_years(obs: Observation) -> np.ndarray:
    """True for those of `obs.years` that are reference years."""
    first, last = reference_period(obs.first_year, obs.data_lag, obs.reference_years)
    return (obs.years >= first) & (obs.years <= last)


def combined_index(obs: Observation, region: str, years: slice | np.ndarray = ALL_YEARS) -> np.ndarray:
    """The region's suggested series as one index, in those of `obs.years` that `years` picks.

        J[y] = mean, over the series s present in y, of I[s, y] / (mean of I[s] in the reference years)

    Raises:
        ValueError: If no series is suggested, or one has no value in the reference years.
    """
    if not obs.series[region]:
        raise ValueError(f"the study suggests no index for {region}")

    def values_in(picked: slice | np.ndarray) -> np.ndarray:
        return np.stack([obs.indices[name][..., picked] for name in obs.series[region]])

    scale = mean_present(values_in(reference_years(obs)))
    for name, means in zip(obs.series[region], scale, strict=True):
        if not np.all(means > 0):
            raise ValueError(f"{name} has no value above zero in the reference years, so it cannot be scaled")
    return mean_present(values_in(years) / scale[..., None], axis=0)


def index_level(obs: Observation, region: str) -> np.ndarray:
    """The mean combined index of the last three years over that of the reference years; NaN without data."""
    recent = combined_index(obs, region, slice(-RECENT_YEARS, None))
    return mean_present(recent) / mean_present(combined_index(obs, region, reference_years(obs)))


def log_slope(index: np.ndarray) -> np.ndarray:
    """The yearly trend of the log index by least squares; NaN with under two values.

    slope = sum of (y - mean y) log I[y] / sum of (y - mean y)^2, over the years with a value above zero
    """
    log_index = np.log(np.where(index > 0, index, np.nan))
    year = np.where(np.isnan(log_index), np.nan, np.arange(index.shape[-1]))
    centred = year - mean_present(year)[..., None]
    spread = np.nansum(centred**2, axis=-1)
    return np.nansum(centred * log_index, axis=-1) / np.where(spread > 0, spread, np.nan)
