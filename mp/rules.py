"""The built-in management procedures. Each works on one replicate, or on all at once.

Each holds the TAC where its data are missing.
"""

from typing import Any

import numpy as np

from mp.indicators import RECENT_YEARS, combined_index, index_level, log_slope, mean_present, reference_years
from mp.interface import Observation, Rule, procedure
from mp.powell_wetherall import mean_above, powell_wetherall
from mp.production import fit_production

SLOPE_YEARS, TARGET_YEARS = 6, 5


@procedure(exempt_from_limits=True, all_replicates=True)
def zero(obs: Observation) -> dict[str, Any]:
    """Close the fishery at once."""
    return {region: 0.0 * tac for region, tac in obs.tac.items()}


@procedure(all_replicates=True, tune="multiplier")
def constant(obs: Observation, *, multiplier: float | None = None) -> dict[str, Any]:
    """Hold the TAC in force. With `multiplier`, move to that times the last catch of the reference years."""
    if multiplier is None:
        return dict(obs.tac)
    return {region: multiplier * _reference_catch(obs, region) for region in obs.tac}


@procedure(all_replicates=True, needs_indices=True, tune="target")
def target_slope(
    obs: Observation, *, target: float = 1.0, gain_up: float = 0.05, gain_down: float = 0.15
) -> dict[str, Any]:
    """Change the TAC by the index's trend and by its distance from `target` times the reference years' level.

    Each of the two terms takes `gain_up` when positive and `gain_down` when negative.
    """
    tacs = {}
    for region, tac in obs.tac.items():
        index = combined_index(obs, region)
        level = target * mean_present(index[..., reference_years(obs)])
        slope = obs.note(region, "log slope of the index over 6 years", log_slope(index[..., -SLOPE_YEARS:]))
        recent = obs.note(
            region, "5-year mean over its target", mean_present(index[..., -TARGET_YEARS:]) / level
        )
        signals = np.stack([slope, recent - 1])
        change = np.nansum(signals * np.where(signals > 0, gain_up, gain_down), axis=0)
        tacs[region] = tac * np.maximum(1 + obs.note(region, "change, as a fraction", change), 0)
    return tacs


@procedure(all_replicates=True, needs_indices=True, tune="multiplier")
def index_ratio(obs: Observation, *, multiplier: float = 1.0, threshold: float = 0.5) -> dict[str, Any]:
    """Keep catch over index at `multiplier` times that of the reference years.

    Once the index is under `threshold` times its reference level, that rate falls in proportion.
    """
    tacs = {}
    for region, tac in obs.tac.items():
        ratio = obs.note(region, "3-year index over its reference level", index_level(obs, region))
        factor = obs.note(region, "factor for being under the threshold", _taper(ratio, threshold))
        proposed = obs.note(region, "multiplier", multiplier) * _reference_catch(obs, region) * ratio * factor
        tacs[region] = _or_held(proposed, tac)
    return tacs


@procedure(all_replicates=True, needs_lengths=True, tune="target")
def mean_length(
    obs: Observation,
    *,
    target: float = 1.0,
    gain: float = 0.2,
    cut_off: float | None = None,
    fleet: str | None = None,
) -> dict[str, Any]:
    """Steer Powell-Wetherall Z/K toward `target` times that of the reference years.

    The change is by the factor (Z/K over its target) to the power of minus `gain`. By default the fleet is
    the one that had the largest fish in the reference years, and the cut-off is its commonest class then.
    """
    width = np.diff(obs.length_classes)
    midpoints = obs.length_classes + np.append(width, width[-1]) / 2
    tacs = {}
    for region, tac in obs.tac.items():
        samples = obs.lengths.get(region, {})
        if fleet is not None and fleet not in samples:
            raise ValueError(f"{region} has no fleet {fleet}; its fleets are {', '.join(samples)}")
        choices = []
        for name in samples if fleet is None else [fleet]:
            # The reference years are real, and so the same in every replicate.
            past = _pooled(samples[name][..., reference_years(obs), :]).reshape(-1, len(midpoints))[0]
            start = obs.length_classes[past.argmax()] if cut_off is None else cut_off
            usual = powell_wetherall(past, obs.length_classes, midpoints, start).z_over_k
            if (
                not np.isnan(usual)
                and not np.isnan(
                    samples[name][..., obs.years == obs.years[reference_years(obs)][-1], :]
                ).all()
            ):
                choices.append((mean_above(past, midpoints)[1][0], name, start, usual))
        if not choices:
            raise ValueError(
                f"no {region} fleet has lengths, through the last reference year, that give a falling "
                "Powell-Wetherall line; set the parameters fleet and cut_off, or use another rule"
            )
        _, name, start, usual = max(choices)
        recent = _pooled(samples[name][..., -RECENT_YEARS:, :])
        now = powell_wetherall(recent, obs.length_classes, midpoints, start).z_over_k
        obs.note(region, f"Z/K of {name} from {start:g} cm, in the reference years", usual)
        ratio = obs.note(region, "Z/K in the last 3 years", now) / (target * usual)
        tacs[region] = _or_held(tac * ratio**-gain, tac)
    return tacs


@procedure(all_replicates=True, needs_indices=True, tune="multiplier")
def surplus_production(
    obs: Observation, *, multiplier: float = 1.0, threshold: float = 1.0
) -> dict[str, Any]:
    """Fit a Schaefer model to the region's catch and indices, and fish at `multiplier` times its UMSY.

    Once biomass is under `threshold` times BMSY, that rate falls in proportion.
    """
    tacs = {}
    for region, tac in obs.tac.items():
        indices = np.stack([np.atleast_2d(obs.indices[name]) for name in obs.series[region]])
        later_catch = np.repeat(np.reshape(tac, (-1, 1)), obs.data_lag - 1, axis=1)
        fit = fit_production(np.atleast_2d(obs.catch[region]), indices, later_catch)
        rate, capacity, biomass = (np.reshape(values, np.shape(tac)) for values in fit)
        status = obs.note(region, "biomass (t)", biomass) / obs.note(region, "BMSY (t)", capacity / 2)
        proposed = multiplier * obs.note(region, "UMSY", rate / 2) * biomass * _taper(status, threshold)
        informed = ((indices > 0).sum(axis=-1) > 1).any(axis=0).reshape(np.shape(tac))
        tacs[region] = _or_held(np.where(informed, proposed, np.nan), tac)
    return tacs


def _reference_catch(obs: Observation, region: str) -> Any:
    return obs.note(region, "reference catch (t)", obs.catch[region][..., reference_years(obs)][..., -1])


def _taper(level: np.ndarray, threshold: float) -> Any:
    return np.minimum(level / threshold, 1) if threshold > 0 else 1


def _or_held(proposed: np.ndarray, tac: Any) -> Any:
    return np.where(np.isnan(proposed), tac, proposed)[()]


def _pooled(samples: np.ndarray) -> np.ndarray:
    """Each year with a sample counts alike, however many fish were measured."""
    return np.nansum(samples / samples.sum(axis=-1, keepdims=True), axis=-2)


BUILT_IN: dict[str, Rule] = {
    "zero": zero,
    "constant": constant,
    "target-slope": target_slope,
    "index-ratio": index_ratio,
    "mean-length": mean_length,
    "surplus-production": surplus_production,
}
