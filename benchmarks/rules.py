"""A ten-line rule such as a user would write, in its two forms. They suit ICCAT's data and the example."""

from typing import Any

import numpy as np

import mp


def one_at_a_time(obs: mp.Observation, multiplier: float = 1.0) -> dict[str, Any]:
    tacs = {}
    for region, name in {"West": "GOM_LAR_SUV", "East": "MED_LAR_SUV"}.items():
        index = obs.indices[name]
        change = np.nanmean(index[..., -3:], axis=-1) / np.nanmean(index[..., -8:], axis=-1)
        tacs[region] = multiplier * obs.tac[region] * change**0.5
    return tacs


@mp.procedure(all_replicates=True)
def all_at_once(obs: mp.Observation, multiplier: float = 1.0) -> dict[str, Any]:
    return one_at_a_time(obs, multiplier)
