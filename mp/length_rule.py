"""The built-in rule that follows the lengths of the fish caught."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from mp.indicators import RECENT_YEARS, or_held, reference_years
from mp.interface import Observation, procedure
from mp.powell_wetherall import FEWEST_CLASSES, mean_above, powell_wetherall

SHORT_LINE = 2  # points


class LengthReference(NamedTuple):
    """The samples that the rule follows in a region, and what they showed in the reference years."""

    fleets: list[str]  # those that it chose among
    chosen: Int[np.ndarray, "*replicate"]  # a position in `fleets`
    cut_off: Float[np.ndarray, "*replicate"]  # cm
    shares: Float[np.ndarray, "*replicate length"]  # summed over the years; 0 where no fleet will do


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

    Small samples often lack the rare largest fish that gave the reference years their last points. Where that
    leaves the last 3 years only two points, both lines are drawn through their first two. The TAC is held
    where there is still no estimate.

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
        recent = _of_fleet(recent_by_fleet, reference.chosen)
        both = np.stack([reference.shares, recent])
        classes = obs.length_classes, _midpoints(obs)
        full = powell_wetherall(both, *classes, reference.cut_off)
        short = powell_wetherall(both, *classes, reference.cut_off, points=SHORT_LINE)
        recent_points = full.classes[1]
        reference_z_over_k, z_over_k = np.where(recent_points < FEWEST_CLASSES, short.z_over_k, full.z_over_k)
        ratio = z_over_k / (target * reference_z_over_k)
        tacs[region] = or_held(tac * ratio**-gain, tac)

        # Only advice shows notes, and it has one replicate.
        followed = f"{reference.fleets[reference.chosen.flat[0]]} from {reference.cut_off.flat[0]:g} cm"
        obs.note(region, f"Z/K of {followed}, in the reference years", reference_z_over_k)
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

    return LengthReference(
        fleets=fleets,
        chosen=chosen,
        cut_off=np.asarray(np.take_along_axis(cut_offs, chosen[None], axis=0)[0]),
        shares=_of_fleet(np.where(will_do[..., None], pooled, 0), chosen),
    )


def _of_fleet(shares: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """From (fleet, ..., length), those of each replicate's chosen fleet."""
    return np.take_along_axis(shares, chosen[None, ..., None], axis=0)[0]


def _midpoints(obs: Observation) -> np.ndarray:
    """The last class is taken to be as wide as the one before it."""
    width = np.diff(obs.length_classes)
    return obs.length_classes + np.append(width, width[-1]) / 2


def _pooled(samples: np.ndarray) -> np.ndarray:
    """Sum (..., year, length) over years. Each year with a sample counts alike, whatever its size."""
    return np.nansum(samples / samples.sum(axis=-1, keepdims=True), axis=-2)
