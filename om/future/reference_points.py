"""MSY reference points from an annual, non-spatial equilibrium, as ICCAT computes them."""

from typing import NamedTuple

import numpy as np

from om.population.fishing import mean_survival
from om.population.recruitment import Curve, equilibrium_depletion

F_SEARCHED = (1e-4, 20.0)


class Schedules(NamedTuple):
    """One stock's values at age."""

    fishing_pattern: np.ndarray
    natural_mortality: np.ndarray
    maturity: np.ndarray
    spawning_weight: np.ndarray
    catch_weight: np.ndarray


class Equilibrium(NamedTuple):
    apical_f: np.ndarray
    catch: np.ndarray
    ssb: np.ndarray
    harvest_rate: np.ndarray  # catch over total biomass at spawning time


def annual_f_at_age(fishing_mortality: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """(..., stock, age): F averaged over areas by the numbers there, and summed over subyears."""
    return ((fishing_mortality * numbers).sum(axis=-2) / numbers.sum(axis=-2)).sum(axis=-3)


def survivorship(total_mortality: np.ndarray) -> np.ndarray:
    """Numbers per recruit along the last axis, which ends in a plus group."""
    alive = np.exp(total_mortality - total_mortality.cumsum(axis=-1))
    alive[..., -1] /= -np.expm1(-total_mortality[..., -1])
    return alive


def fished_equilibrium(apical_f: np.ndarray, schedules: Schedules, curve: Curve) -> Equilibrium:
    fishing = apical_f[:, None] * schedules.fishing_pattern / schedules.fishing_pattern.max()
    total = fishing + schedules.natural_mortality
    alive = survivorship(total)
    ssb_per_recruit = alive @ (schedules.maturity * schedules.spawning_weight)
    catch_per_recruit = (alive * fishing * np.asarray(mean_survival(total))) @ schedules.catch_weight
    spawning_ratio = ssb_per_recruit * curve.unfished_recruitment / curve.unfished_ssb
    ssb = np.asarray(curve.unfished_ssb * equilibrium_depletion(curve, spawning_ratio))
    harvest_rate = catch_per_recruit / (alive @ schedules.spawning_weight)
    return Equilibrium(apical_f, catch_per_recruit * ssb / ssb_per_recruit, ssb, harvest_rate)


def maximum_sustainable_yield(schedules: Schedules, curve: Curve) -> Equilibrium:
    """By ever finer grids, as a hockey stick's yield falls off a cliff just past its peak."""
    lowest, highest = F_SEARCHED
    for _ in range(4):
        grid = fished_equilibrium(np.geomspace(lowest, highest, 101), schedules, curve)
        best = int(grid.catch.argmax())
        lowest, highest = grid.apical_f[max(best - 1, 0)], grid.apical_f[min(best + 1, 100)]
    return Equilibrium(*(values[best] for values in grid))


def dynamic_unfished_ssb(recruits: np.ndarray, schedules: Schedules) -> np.ndarray:
    """(..., year): spawning biomass without catch or deviations, from equilibrium with the first recruits."""
    per_recruit = survivorship(schedules.natural_mortality) * schedules.maturity * schedules.spawning_weight
    plus_survival = np.exp(-schedules.natural_mortality[..., -1])
    by_age, ssb = recruits[..., :1] * np.ones_like(per_recruit), []  # each cohort's size when it recruited
    for youngest in np.moveaxis(recruits, -1, 0):
        plus_cohort = plus_survival * by_age[..., -1] + (1 - plus_survival) * by_age[..., -2]
        by_age = np.concatenate([youngest[..., None], by_age[..., :-2], plus_cohort[..., None]], axis=-1)
        ssb.append((by_age * per_recruit).sum(axis=-1))
    return np.stack(ssb, axis=-1)
