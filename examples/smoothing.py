"""A rule's file may import its neighbours. They travel with it to the workers."""

import numpy as np


def weighted_recent_mean(values, memory=0.6):
    """Over the last axis, skipping missing years. Each year counts `memory` times as much as the next."""
    weights = memory ** np.arange(values.shape[-1])[::-1] * ~np.isnan(values)
    return np.nansum(values * weights, axis=-1) / weights.sum(axis=-1)
