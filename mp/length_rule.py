"""The built-in rule that follows the lengths of the fish caught."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from mp.indicators import RECENT_YEARS, or_held, reference_years
from mp.interface import Observation, procedure
from mp.powell_wetherall import mean_above, powell_wetherall


class LengthReference(NamedTuple):
    """The samples that the rule follows in a region, and what they showed in the reference years."""

    fleets: list[str]  # those that it chose among
    chosen: Int[np.ndarray, "*replicate"]  # a position in `fleets`
    cut_off: Float[np.ndarray, "*replicate"]  # cm
    z_over_k: Float[np.ndarray, "*replicate"]  # NaN where no fleet will do


@procedure(all_replicates=True, needs_lengths=True, tune="target")
def mean_length(
    obs: Observation,
    *,
    target: float = 1.0,
    gain: float = 0.2,
    cut_off: float | None = None,
    fleet: str | None = None,
) -> dict[str, Any]:
    """Steer total mortality, as `mp.powell_wetherall` estimates it from one fleet's lengths, to a target.

        TAC = TAC in force x (Z/K of the last 3 years / (target x Z/K of the reference years))^(-gain)

    The TAC is held where the last 3 years give no estimate.

    Args:
        obs: What is known at the decision.
        target: The Z/K aimed at, as a multiple of that of the reference years.
        gain: How strongly the TAC answers.
        cut_off: The least length used, in cm; by default the fleet's commonest class in the reference years.
        fleet: By default the one that had the largest fish in the reference years.

    Returns:
        The proposed TAC by region, in tonnes.

    Raises:
        ValueError: If no fleet's lengths give an estimate for the reference years.
    """
    tacs = {}
    for region, tac in obs.tac.items():
        reference = length_reference(obs, region, fleet, cut_off)
        samples = obs.lengths[region]
        recent_by_fleet = np.stack(
            [_pooled(samples[name][..., -RECENT_YEARS:, :]) for name in reference.fleets]
        )
        recent = np.take_along_axis(recent_by_fleet, reference.chosen[None, ..., None], axis=0)[0]
        z_over_k = powell_wetherall(recent, obs.length_classes, _midpoints(obs), reference.cut_off).z_over_k
        ratio = z_over_k / (target * reference.z_over_k)
        tacs[region] = or_held(tac * ratio**-gain, tac)

        # Only advice shows notes, and it has one replicate.
        followed = f"{reference.fleets[reference.chosen.flat[0]]} from {reference.cut_off.flat[0]:g} cm"
        obs.note(region, f"Z/K of {followed}, in the reference years", reference.z_over_k)
        obs.note(region, "Z/K in the last 3 years", z_over_k)
    return tacs


def length_reference(
    obs: Observation, region: str, fleet: str | None, cut_off: float | None
) -> LengthReference:
    """Choose the fleet and the cut-off, where they are not given, from the reference years.

    A fleet will do if it was sampled in the last of those years, and its Powell-Wetherall line falls. Each
    replicate makes its own choice, since reference years after the real data differ among them.

    Raises:
        ValueError: If the region lacks the fleet, or no fleet will do in any replicate.
    """
    samples = obs.lengths.get(region, {})
    if fleet is not None and fleet not in samples:
        raise ValueError(f"{region} has no fleet {fleet}; its fleets are {', '.join(samples)}")
    # Of two fleets with fish of the same mean length, the later by name is chosen.
    fleets = sorted(samples, reverse=True) if fleet is None else [fleet]
    no_fleet = ValueError(
        f"no {region} fleet has lengths, through the last reference year, that give a falling "
        "Powell-Wetherall line; set the parameters fleet and cut_off, or use another rule"
    )
    if not fleets:
        raise no_fleet

    in_reference = np.stack([samples[name][..., reference_years(obs), :] for name in fleets])
    pooled = _pooled(in_reference)  # (fleet, *replicate, length)
    commonest = obs.length_classes[pooled.argmax(axis=-1)].astype(float)
    cut_offs = commonest if cut_off is None else np.full(commonest.shape, float(cut_off))
    z_over_k = powell_wetherall(pooled, obs.length_classes, _midpoints(obs), cut_offs).z_over_k
    still_sampled = ~np.isnan(in_reference[..., -1, :]).all(axis=-1)
    will_do = still_sampled & ~np.isnan(z_over_k)
    if not will_do.any():
        raise no_fleet

    _, mean_from_each_class = mean_above(pooled, _midpoints(obs))
    chosen = np.asarray(np.where(will_do, mean_from_each_class[..., 0], -np.inf).argmax(axis=0))

    def of_chosen(by_fleet: np.ndarray) -> np.ndarray:
        return np.asarray(np.take_along_axis(by_fleet, chosen[None], axis=0)[0])

    return LengthReference(
        fleets=fleets,
        chosen=chosen,
        cut_off=of_chosen(cut_offs),
        z_over_k=of_chosen(np.where(will_do, z_over_k, np.nan)),
    )


def _midpoints(obs: Observation) -> np.ndarray:
    """The last class is taken to be as wide as the one before it."""
    width = np.diff(obs.length_classes)
    return obs.length_classes + np.append(width, width[-1]) / 2


def _pooled(samples: np.ndarray) -> np.ndarray:
    """Sum (..., year, length) over years. Each year with a sample counts alike, whatever its size."""
    return np.nansum(samples / samples.sum(axis=-1, keepdims=True), axis=-2)
