"""Summaries of abundance indices. Years are the last axis, and missing values are skipped."""

import numpy as np

from mp.interface import Observation, reference_period

RECENT_YEARS = 3


def mean_present(values: np.ndarray, axis: int = -1) -> np.ndarray:
    """Like `np.nanmean`, but NaN without a warning where nothing is present."""
    present = (~np.isnan(values)).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(present > 0, present, np.nan)


def reference_years(obs: Observation) -> np.ndarray:
    """Which of `obs.years` are reference years."""
    first, last = reference_period(obs.first_year, obs.data_lag, obs.reference_years)
    return (obs.years >= first) & (obs.years <= last)


def combined_index(obs: Observation, region: str) -> np.ndarray:
    """The mean of the region's series, each scaled by its mean over the reference years."""
    if not obs.series[region]:
        raise ValueError(f"the study suggests no index for {region}")
    values = np.stack([obs.indices[name] for name in obs.series[region]])
    scale = mean_present(values[..., reference_years(obs)])
    for name, means in zip(obs.series[region], scale, strict=True):
        if not np.all(means > 0):
            raise ValueError(f"{name} has no value above zero in the reference years, so it cannot be scaled")
    return mean_present(values / scale[..., None], axis=0)


def index_level(obs: Observation, region: str) -> np.ndarray:
    """The combined index of the last three years over that of the reference years; NaN without data."""
    index = combined_index(obs, region)
    return mean_present(index[..., -RECENT_YEARS:]) / mean_present(index[..., reference_years(obs)])


def log_slope(index: np.ndarray) -> np.ndarray:
    """The yearly trend of the log index by least squares; NaN with under two values."""
    log_index = np.log(np.where(index > 0, index, np.nan))
    year = np.where(np.isnan(log_index), np.nan, np.arange(index.shape[-1]))
    centred = year - mean_present(year)[..., None]
    spread = np.nansum(centred**2, axis=-1)
    return np.nansum(centred * log_index, axis=-1) / np.where(spread > 0, spread, np.nan)
