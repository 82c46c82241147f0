"""Example management procedures. Run one with: bluefin run --mp examples/rules.py:larval_ratio"""

import numpy as np
from smoothing import weighted_recent_mean  # a file beside this one

import mp


def larval_ratio(obs, multiplier=1.0):
    """Scale the last catch before management by the change in each stock's larval survey.

    Keyword arguments with defaults are parameters. `bluefin tune` finds a `multiplier` for each region.
    """
    before = obs.years <= obs.reference_years[1]  # the data that the first decision had
    tacs = {}
    for region, survey in {"West": "GOM_LAR_SUV", "East": "MED_LAR_SUV"}.items():
        index = obs.indices[survey]
        change = weighted_recent_mean(index) / weighted_recent_mean(index[before])
        obs.note(region, f"change in {survey}", change)  # shown by `bluefin advise`
        tacs[region] = multiplier * obs.catch[region][before][-1] * change
    return tacs


@mp.procedure(all_replicates=True, needs_indices=True)
def step_rule(obs, step=0.1):
    """Step the TAC up or down as the suggested indices have risen or fallen.

    It takes all replicates at once, on the first axis, which is much faster.
    """
    tacs = {}
    for region, tac in obs.tac.items():
        series = np.stack([obs.indices[name] for name in obs.series[region]])
        rise = weighted_recent_mean(series) / weighted_recent_mean(series[..., :-3])
        tacs[region] = tac * (1 + step * np.sign(np.log(rise).mean(axis=0)))
    return tacs


@mp.procedure(needs_lengths=True)
def big_fish(obs, length=200.0, target=0.3):
    """Move the TAC with the share of big fish in the region's samples of the last three years."""
    tacs = {}
    for region, tac in obs.tac.items():
        fish = np.nansum([sample[-3:] for sample in obs.lengths[region].values()], axis=(0, 1))
        if not fish.any():  # No fishing means no samples, so say what happens then.
            tacs[region] = tac
            continue
        tacs[region] = tac * (1 + fish[obs.length_classes >= length].sum() / fish.sum() - target)
    return tacs
