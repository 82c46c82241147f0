"""The built-in rules that follow catch and indices. Each works on one replicate, or on all at once.

Each holds the TAC where its data are missing.
"""

from typing import Any

import numpy as np

from mp.indicators import (
    combined_index,
    index_level,
    log_slope,
    mean_present,
    or_held,
    reference_years,
    taper,
)
from mp.interface import Observation, procedure
from mp.production import fit_production

SLOPE_YEARS = 6
TARGET_YEARS = 5


@procedure(exempt_from_limits=True, all_replicates=True)
def zero(obs: Observation) -> dict[str, Any]:
    """Close the fishery at once.

    Args:
        obs: What is known at the decision.

    Returns:
        A TAC of 0 for each region.
    """
    return {region: 0.0 * tac for region, tac in obs.tac.items()}


@procedure(all_replicates=True, tune="multiplier")
def constant(
    obs: Observation, *, multiplier: float | None = None, reference_catch: float | None = None
) -> dict[str, Any]:
    """Hold the TAC in force, or move to TAC = multiplier x reference catch.

    Args:
        obs: What is known at the decision.
        multiplier: If None, the TAC in force is held.
        reference_catch: In tonnes; by default the region's catch in the last reference year.

    Returns:
        The proposed TAC by region, in tonnes.

    Raises:
        ValueError: If a reference catch is given without a multiplier.
    """
    if multiplier is None and reference_catch is not None:
        raise ValueError("reference_catch has no effect without a multiplier; give one")
    if multiplier is None:
        return dict(obs.tac)
    return {region: multiplier * _reference_catch(obs, region, reference_catch) for region in obs.tac}


@procedure(all_replicates=True, needs_indices=True, tune="target")
def target_slope(
    obs: Observation, *, target: float = 1.0, gain_up: float = 0.05, gain_down: float = 0.15
) -> dict[str, Any]:
    """Change the TAC by the combined index's trend, and by its distance from a target.

        TAC = TAC in force x (1 + gain x slope + gain x (J / (target x J of the reference years) - 1))

    The slope is that of the log index over 6 years, and J is its mean over 5. The TAC is never negative.

    Args:
        obs: What is known at the decision.
        target: The index aimed at, as a multiple of that of the reference years.
        gain_up: The gain of a term that is positive.
        gain_down: The gain of a term that is negative.

    Returns:
        The proposed TAC by region, in tonnes.

    Raises:
        ValueError: If a region has no suggested index, or one has no value in the reference years.
    """
    tacs = {}
    for region, tac in obs.tac.items():
        index = combined_index(obs, region, slice(-max(SLOPE_YEARS, TARGET_YEARS), None))
        target_level = target * mean_present(combined_index(obs, region, reference_years(obs)))
        slope = log_slope(index[..., -SLOPE_YEARS:])
        ratio = mean_present(index[..., -TARGET_YEARS:]) / target_level
        terms = np.stack([slope, ratio - 1])
        change = np.nansum(terms * np.where(terms > 0, gain_up, gain_down), axis=0)
        tacs[region] = tac * np.maximum(1 + change, 0)

        obs.note(region, "log slope of the index over 6 years", slope)
        obs.note(region, "5-year mean over its target", ratio)
        obs.note(region, "change, as a fraction", change)
    return tacs


@procedure(all_replicates=True, needs_indices=True, tune="multiplier")
def index_ratio(
    obs: Observation, *, multiplier: float = 1.0, threshold: float = 0.5, reference_catch: float | None = None
) -> dict[str, Any]:
    """Keep catch over index at a multiple of that of the reference years.

        TAC = multiplier x reference catch x J x min(J / threshold, 1)

    J is the combined index of the last 3 years over that of the reference years.

    Args:
        obs: What is known at the decision.
        multiplier: Of the reference years' catch over index.
        threshold: The J under which that rate falls in proportion.
        reference_catch: In tonnes; by default the region's catch in the last reference year.

    Returns:
        The proposed TAC by region, in tonnes.

    Raises:
        ValueError: If a region has no suggested index, or one has no value in the reference years.
    """
    tacs = {}
    for region, tac in obs.tac.items():
        level = obs.note(region, "3-year index over its reference level", index_level(obs, region))
        factor = obs.note(region, "factor for being under the threshold", taper(level, threshold))
        obs.note(region, "multiplier", multiplier)
        proposed = multiplier * _reference_catch(obs, region, reference_catch) * level * factor
        tacs[region] = or_held(proposed, tac)
    return tacs


@procedure(all_replicates=True, needs_indices=True, tune="multiplier")
def surplus_production(
    obs: Observation, *, multiplier: float = 1.0, threshold: float = 1.0
) -> dict[str, Any]:
    """Fit a Schaefer model (see `mp.production`) to the region's catch and indices, and fish at its UMSY.

        TAC = multiplier x UMSY x B x min(B / (threshold x BMSY), 1),  with UMSY = r / 2 and BMSY = K / 2

    B is the biomass at the start of the TAC's first year. In the years between the data and that one, the
    TAC in force is taken.

    Args:
        obs: What is known at the decision.
        multiplier: Of UMSY.
        threshold: The B / BMSY under which the harvest rate falls in proportion.

    Returns:
        The proposed TAC by region, in tonnes.
    """
    tacs = {}
    for region, tac in obs.tac.items():
        indices = np.stack([np.atleast_2d(obs.indices[name]) for name in obs.series[region]])
        later_catch = np.repeat(np.reshape(tac, (-1, 1)), obs.data_lag - 1, axis=1)
        fit = fit_production(np.atleast_2d(obs.catch[region]), indices, later_catch)

        shape = np.shape(tac)
        biomass = obs.note(region, "biomass (t)", fit.biomass.reshape(shape))
        biomass_msy = obs.note(region, "BMSY (t)", fit.capacity.reshape(shape) / 2)
        harvest_rate_msy = obs.note(region, "UMSY", fit.growth_rate.reshape(shape) / 2)
        proposed = multiplier * harvest_rate_msy * biomass * taper(biomass / biomass_msy, threshold)

        # One value of a series only sets its catchability, and says nothing of the stock.
        values_by_series = (indices > 0).sum(axis=-1)
        is_informed = (values_by_series > 1).any(axis=0).reshape(shape)
        tacs[region] = or_held(np.where(is_informed, proposed, np.nan), tac)
    return tacs


def last_reference_catch(obs: Observation, region: str) -> Any:
    """The region's catch in the last reference year."""
    return obs.catch[region][..., reference_years(obs)][..., -1]


def _reference_catch(obs: Observation, region: str, given: float | None) -> Any:
    catch = last_reference_catch(obs, region) if given is None else given
    return obs.note(region, "reference catch (t)", catch)
