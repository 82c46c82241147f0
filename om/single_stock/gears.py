"""Each fleet's selectivity: its periods, the classes that it is fitted over, and its form."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from data.errors import InputError, suggest
from om.population.arrays import AnyArray
from om.population.selectivity import double_logistic, logistic
from om.single_stock.settings import Assessment, Fleet

ASSUMED_WIDTH = 0.1  # of an assumed logistic, against its length at one half
SHARPNESS = 16  # of the smooth maximum that scales a selectivity to about 1
DOUBLE_LOGISTIC_PARAMETERS = 4


class NormalPrior(NamedTuple):
    mean: float
    sd: float


class SizeClasses(NamedTuple):
    """The classes that compositions are fitted in: lengths, or ages."""

    lower_bounds: Float[np.ndarray, " size_class"] | Int[np.ndarray, " size_class"]
    middle: Float[np.ndarray, " size_class"]
    told_apart: int  # how many the data separate, which is fewer where their plus group is younger
    # Some lengths in cm, and how a selectivity at those gives one by class.
    lengths: Float[np.ndarray, " length"]
    from_lengths: Float[np.ndarray, "size_class length"]


class Gears(NamedTuple):
    """A block is one fleet in one period."""

    block: Int[AnyArray, "year fleet"]
    fleet: Int[AnyArray, " block"]
    assumed: Float[AnyArray, "block size_class"]  # NaN where it is estimated
    # The positions of its parameters: four for a double logistic, or one for each class.
    source: Int[AnyArray, "block block_parameter"]
    curved: Bool[AnyArray, "block size_class-2"]  # where a free selectivity is smoothed


class _Block(NamedTuple):
    """One row of `Gears`."""

    fleet: int
    assumed: Float[np.ndarray, " size_class"]
    source: Int[np.ndarray, " block_parameter"]
    curved: Bool[np.ndarray, " size_class-2"]


def fleet_settings(settings: Assessment, fleets: list[str]) -> list[Fleet]:
    """In the order of the data's `fleets`. Raises `InputError` if the settings name another."""
    for name in settings.fleets:
        if name not in fleets:
            raise InputError(f"assessment.fleets names '{name}', which is no fleet. {suggest(name, fleets)}")
    return [settings.fleets.get(name, Fleet()) for name in fleets]


def fitted_ranges(settings: Assessment, fleets: list[str], classes: SizeClasses) -> list[tuple[int, int]]:
    """The positions of each fleet's minus and plus class. Raises `InputError` unless they differ."""
    bounds = classes.lower_bounds[: classes.told_apart]

    def class_of(size: float) -> int:
        return max(int(np.searchsorted(bounds, size, side="right")) - 1, 0)

    ranges = []
    for name, fleet in zip(fleets, fleet_settings(settings, fleets), strict=True):
        minus = class_of(fleet.minus or 0)
        plus = class_of(fleet.plus or np.inf)
        if minus >= plus:
            raise InputError(
                f"assessment.fleets.{name} has under two classes from minus to plus. Set them within "
                f"{bounds[0]:g}-{bounds[-1]:g}."
            )
        ranges.append((minus, plus))
    return ranges


def make_gears(
    settings: Assessment, fleets: list[str], years: np.ndarray, fish: np.ndarray, classes: SizeClasses
) -> tuple[Gears, list[NormalPrior], list[str]]:
    """Lay out the selectivity of each fleet in each of its periods.

    Args:
        settings: The complete model.
        fleets: Their names.
        years: Those of the catches.
        fish: (year, fleet, class), the compositions.
        classes: What those are counted in.

    Returns:
        The gears, the prior of each selectivity parameter, and notices.

    Raises:
        InputError: For a fleet with neither compositions nor an assumed selectivity.
    """
    block_of = np.zeros(fish.shape[:2], dtype=int)
    blocks: list[_Block] = []
    priors: list[NormalPrior] = []
    notices = []
    ranges = fitted_ranges(settings, fleets, classes)
    for position, (name, fleet) in enumerate(zip(fleets, fleet_settings(settings, fleets), strict=True)):
        sampled = np.asarray(fish[:, position].any(axis=-1))
        if not sampled.any():
            block_of[:, position] = len(blocks)
            blocks.append(_assumed_block(settings, name, fleet, position, classes))
            notices.append(
                f"{name} has no {settings.composition}, so its selectivity is assumed: logistic, one half at "
                f"{fleet.assumed_half_length:g} cm."
            )
            continue

        period, unsampled_spans = _sampled_periods(fleet, years, sampled)
        notices += [
            f"{name} has no {settings.composition} in {span}, so it takes the selectivity of the period next "
            "to it."
            for span in unsampled_spans
        ]
        block_of[:, position] = len(blocks) + period
        minus, plus = ranges[position]
        # At the old ages, such a fleet's selectivity is level, or falls by an estimated slope.
        if fleet.takes_oldest and settings.composition == "ages" and settings.old_ages != "flat":
            plus = min(plus, settings.old_from - 1)
        for number in range(period.max() + 1):
            blocks.append(_estimated_block(settings, position, minus, plus, len(priors), classes))
            if settings.selectivity == "free":
                priors += [NormalPrior(mean=0.0, sd=2.0) for _ in range(minus, plus + 1)]
            else:
                priors += _double_logistic_priors(fish[(period == number) & sampled, position], classes)

    gears = Gears(
        block=block_of,
        fleet=np.array([block.fleet for block in blocks]),
        assumed=np.array([block.assumed for block in blocks]),
        source=np.array([block.source for block in blocks]),
        curved=np.array([block.curved for block in blocks]),
    )
    return gears, priors, notices


def _sampled_periods(fleet: Fleet, years: np.ndarray, sampled: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each year's period, counting only periods with samples; and the spans of those without.

    One without samples joins the period before it, or the one after if it is the first.
    """
    period = np.searchsorted(sorted(fleet.period_starts), years, side="right")
    with_samples = np.unique(period[sampled])
    spans = []
    for empty in np.setdiff1d(period, with_samples):
        its_years = years[period == empty]
        spans.append(f"{its_years[0]}-{its_years[-1]}")
    return np.maximum(np.searchsorted(with_samples, period, side="right") - 1, 0), spans


def _assumed_block(
    settings: Assessment, name: str, fleet: Fleet, position: int, classes: SizeClasses
) -> _Block:
    half = fleet.assumed_half_length
    if half is None:
        raise InputError(
            f"{name} has no {settings.composition}. Add some, or set "
            f"assessment.fleets.{name}.assumed_half_length."
        )
    at_length = np.asarray(logistic(classes.lengths, half, 1 / (ASSUMED_WIDTH * half)))
    count = len(classes.middle)
    unused_parameters = count if settings.selectivity == "free" else DOUBLE_LOGISTIC_PARAMETERS
    return _Block(
        fleet=position,
        assumed=classes.from_lengths @ at_length,
        source=np.zeros(unused_parameters, dtype=int),
        curved=np.zeros(count - 2, dtype=bool),
    )


def _estimated_block(
    settings: Assessment, fleet: int, minus: int, plus: int, first_parameter: int, classes: SizeClasses
) -> _Block:
    each_class = np.arange(len(classes.middle))
    inner = each_class[1:-1]
    if settings.selectivity == "free":
        # Classes beyond the minus and the plus class share its parameter.
        own_parameter = np.clip(each_class, minus, plus) - minus
        curved = (minus < inner) & (inner < plus)
    else:
        own_parameter = np.arange(DOUBLE_LOGISTIC_PARAMETERS)
        curved = np.zeros(len(inner), dtype=bool)
    return _Block(
        fleet=fleet,
        assumed=np.full(len(each_class), np.nan),
        source=first_parameter + own_parameter,
        curved=curved,
    )


def _double_logistic_priors(caught: np.ndarray, classes: SizeClasses) -> list[NormalPrior]:
    """Weak priors on the logs: it rises at the catch's lower quartile, and falls at its 95th percentile.

    Each limb is about a tenth of its length wide.
    """
    mean_share = (caught / caught.sum(axis=-1, keepdims=True)).mean(axis=0)
    rise, fall = classes.middle[np.searchsorted(mean_share.cumsum(), [0.25, 0.95])]
    return [
        NormalPrior(mean=np.log(rise), sd=0.5),
        NormalPrior(mean=np.log(10 / rise), sd=1.0),
        NormalPrior(mean=np.log(fall), sd=0.5),
        NormalPrior(mean=np.log(10 / fall), sd=1.0),
    ]


def block_selectivity(parameters: AnyArray, gears: Gears, middle: AnyArray, free: bool) -> Array:
    """Each block's shape s, over a smooth maximum: s / (sum of s^16)^(1/16), whose peak is near 1.

    Args:
        parameters: The logs of each class's selectivity, or of a double logistic's four parameters.
        gears: They say which parameters are each block's.
        middle: (class).
        free: Whether each class has its own parameter.

    Returns:
        (block, class). An assumed selectivity is returned as it is.
    """
    own = parameters[gears.source]
    if free:
        log_shape = own
    else:
        rise, rise_precision, fall, fall_precision = jnp.exp(own.T[..., None])
        log_shape = double_logistic(middle, rise, rise_precision, fall, fall_precision)
    log_peak = jax.nn.logsumexp(SHARPNESS * log_shape, axis=-1, keepdims=True) / SHARPNESS
    return jnp.where(jnp.isnan(gears.assumed), jnp.exp(log_shape - log_peak), jnp.nan_to_num(gears.assumed))
