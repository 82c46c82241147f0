"""Each fleet's selectivity: its periods, the classes that it is fitted over, and its form."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from data.errors import InputError, suggest
from om.population.selectivity import double_logistic, logistic
from om.single_stock.settings import Assessment, Fleet

ASSUMED_WIDTH = 0.1  # of an assumed logistic, against its length at one half
SHARPNESS = 16  # of the smooth maximum that scales a selectivity to about 1


class Gears(NamedTuple):
    """A block is one fleet in one period."""

    block: Any  # (year, fleet)
    fleet: Any  # (block)
    assumed: Any  # (block, class), and NaN where it is estimated
    source: Any  # (block, ...): the positions of its four parameters, or of one for each class
    curved: Any  # (block, class less 2): true where a free selectivity is smoothed


def fleet_settings(settings: Assessment, fleets: list[str]) -> list[Fleet]:
    for name in settings.fleets:
        if name not in fleets:
            raise InputError(f"assessment.fleets names '{name}', which is no fleet. {suggest(name, fleets)}")
    return [settings.fleets.get(name, Fleet()) for name in fleets]


def fitted_ranges(settings: Assessment, fleets: list[str], classes: np.ndarray) -> list[tuple[int, int]]:
    """The positions of each fleet's minus and plus class, among the classes that the data tell apart."""
    ranges = []
    for name, fleet in zip(fleets, fleet_settings(settings, fleets), strict=True):
        minus, plus = np.maximum(
            np.searchsorted(classes, [fleet.minus or 0, fleet.plus or np.inf], side="right") - 1, 0
        )
        if minus >= plus:
            raise InputError(
                f"assessment.fleets.{name} has under two classes from minus to plus. Set them within "
                f"{classes[0]:g}-{classes[-1]:g}."
            )
        ranges.append((int(minus), int(plus)))
    return ranges


def make_gears(
    settings: Assessment,
    fleets: list[str],
    years: np.ndarray,
    fish: np.ndarray,
    ranges: list[tuple[int, int]],
    middle: np.ndarray,
    lengths: tuple[np.ndarray, np.ndarray],
) -> tuple[Gears, np.ndarray, np.ndarray, list[str]]:
    """Also the means and deviations of the parameters' priors, and notices.

    `lengths` has some lengths, and the matrix that turns a selectivity at those into one by class.
    """
    block, notices = np.zeros(fish.shape[:2], dtype=int), []
    rows: list[tuple[Any, ...]] = []
    priors: list[tuple[float, float]] = []
    position, free = np.arange(fish.shape[-1]), settings.selectivity == "free"
    for at, (name, fleet) in enumerate(zip(fleets, fleet_settings(settings, fleets), strict=True)):
        sampled = fish[:, at].any(axis=-1)
        if not sampled.any():
            if not (half := fleet.assumed_half_length):
                raise InputError(
                    f"{name} has no {settings.composition}. Add some, or set "
                    f"assessment.fleets.{name}.assumed_half_length."
                )
            notices.append(
                f"{name} has no {settings.composition}, so its selectivity is assumed: logistic, one half at "
                f"{half:g} cm."
            )
            block[:, at], shape = (
                len(rows),
                lengths[1] @ np.asarray(logistic(lengths[0], half, 1 / (ASSUMED_WIDTH * half))),
            )
            rows.append(
                (
                    at,
                    shape,
                    np.zeros(len(position) if free else 4, dtype=int),
                    np.zeros(len(position) - 2, dtype=bool),
                )
            )
            continue
        period = np.searchsorted(sorted(fleet.period_starts), years, side="right")
        known = np.unique(period[sampled])
        for empty in np.setdiff1d(period, known):
            span = years[period == empty][[0, -1]]
            notices.append(
                f"{name} has no {settings.composition} in {span[0]}-{span[1]}, so it takes the selectivity "
                "of the period next to it."
            )
        period = np.maximum(np.searchsorted(known, period, side="right") - 1, 0)
        block[:, at], (minus, plus) = len(rows) + period, ranges[at]
        if fleet.takes_oldest and settings.composition == "ages" and settings.old_ages != "flat":
            plus = min(plus, settings.old_from - 1)
        for own in range(len(known)):
            source = np.clip(position, minus, plus) - minus if free else np.arange(4)
            rows.append(
                (
                    at,
                    np.full(len(position), np.nan),
                    len(priors) + source,
                    free & (position[1:-1] > minus) & (position[1:-1] < plus),
                )
            )
            caught = fish[(period == own) & sampled, at]
            below = (caught / caught.sum(axis=-1, keepdims=True)).mean(axis=0).cumsum()
            rise, fall = middle[np.searchsorted(below, [0.25, 0.95])]
            # Weak priors about the sizes that the fleet catches.
            shaped = [
                (np.log(rise), 0.5),
                (np.log(10 / rise), 1.0),
                (np.log(fall), 0.5),
                (np.log(10 / fall), 1.0),
            ]
            priors += [(0.0, 2.0)] * (plus - minus + 1) if free else shaped
    mean, sd = np.transpose(priors)
    return Gears(block, *map(np.array, zip(*rows, strict=True))), mean, sd, notices


def block_selectivity(parameters: Array, gears: Gears, middle: Array, free: bool) -> Array:
    """(block, class), with a peak near 1."""
    own = parameters[gears.source]
    log_shape = own if free else double_logistic(middle, *jnp.exp(own.T[..., None]))
    scaled = jnp.exp(log_shape - jax.nn.logsumexp(SHARPNESS * log_shape, axis=-1, keepdims=True) / SHARPNESS)
    return jnp.where(jnp.isnan(gears.assumed), scaled, jnp.nan_to_num(gears.assumed))
