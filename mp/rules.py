"""The built-in management procedures. Each works on one replicate, or on all at once."""

from typing import Any

import numpy as np

from mp.indicators import combined_index, index_level, log_slope, mean_present, reference_years
from mp.interface import Observation, Rule, procedure

SLOPE_YEARS, TARGET_YEARS = 6, 5


@procedure(exempt_from_limits=True, all_replicates=True)
def zero(obs: Observation) -> dict[str, Any]:
    """Close the fishery at once."""
    return {region: 0.0 * tac for region, tac in obs.tac.items()}


@procedure(all_replicates=True)
def constant(obs: Observation) -> dict[str, Any]:
    """Hold the TAC in force."""
    return dict(obs.tac)


@procedure(all_replicates=True, needs_indices=True, tune="target")
def target_slope(
    obs: Observation, *, target: float = 1.0, gain_up: float = 0.05, gain_down: float = 0.15
) -> dict[str, Any]:
    """Change the TAC by the index's trend and by its distance from `target` times the reference years' level.

    Each of the two terms takes `gain_up` when positive and `gain_down` when negative. A term without
    data is zero.
    """
    tacs = {}
    for region, tac in obs.tac.items():
        index = combined_index(obs, region)
        level = target * mean_present(index[..., reference_years(obs)])
        signals = np.stack(
            [log_slope(index[..., -SLOPE_YEARS:]), mean_present(index[..., -TARGET_YEARS:]) / level - 1]
        )
        change = np.nansum(signals * np.where(signals > 0, gain_up, gain_down), axis=0)
        tacs[region] = tac * np.maximum(1 + change, 0)
    return tacs


@procedure(all_replicates=True, needs_indices=True, tune="multiplier")
def index_ratio(obs: Observation, *, multiplier: float = 1.0, threshold: float = 0.5) -> dict[str, Any]:
    """Keep catch over index at `multiplier` times that of the reference years.

    Once the index is under `threshold` times its reference level, that rate falls in proportion.
    Without data in the last three years, the TAC is held.
    """
    tacs = {}
    for region, tac in obs.tac.items():
        ratio, reference = index_level(obs, region), reference_years(obs)
        reduction = np.minimum(ratio / threshold, 1) if threshold > 0 else 1
        proposed = multiplier * obs.catch[region][..., reference][..., -1] * ratio * reduction
        tacs[region] = np.where(np.isnan(ratio), tac, proposed)[()]
    return tacs


BUILT_IN: dict[str, Rule] = {
    "zero": zero,
    "constant": constant,
    "target-slope": target_slope,
    "index-ratio": index_ratio,
}
