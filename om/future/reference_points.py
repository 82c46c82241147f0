"""MSY reference points from an annual equilibrium without areas, as ICCAT computes them.

The method is that of Sissenwine and Shepherd (1987), "An alternative perspective on recruitment overfishing
and biological reference points", Canadian Journal of Fisheries and Aquatic Sciences 44: yield and spawners
per recruit, joined to a stock-recruitment curve.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

from om.population.compiling import compiled
from om.population.fishing import mean_survival
from om.population.recruitment import Curve, equilibrium_depletion

F_SEARCHED = (1e-4, 20.0)
GRID_POINTS = 101
REFINEMENTS = 4
# The search calls these many times, and JAX is slow to run their steps one by one.
_mean_survival = compiled(mean_survival)
_equilibrium_depletion = compiled(equilibrium_depletion)


class Schedules(NamedTuple):
    """Values at age, of one stock or of each."""

    fishing_pattern: Float[np.ndarray, "*stocks age"]  # F at age, at any scale
    natural_mortality: Float[np.ndarray, "*stocks age"]
    maturity: Float[np.ndarray, "*stocks age"]
    spawning_weight: Float[np.ndarray, "*stocks age"]
    catch_weight: Float[np.ndarray, "*stocks age"]


class Equilibrium(NamedTuple):
    """Where a stock settles under each of some levels of fishing."""

    apical_f: Float[np.ndarray, "*level"]  # F at the most fished age
    catch: Float[np.ndarray, "*level"]
    ssb: Float[np.ndarray, "*level"]
    harvest_rate: Float[np.ndarray, "*level"]  # catch over total biomass at spawning time


def survivorship(total_mortality: np.ndarray) -> np.ndarray:
    """Numbers per recruit at age, along the last axis.

    l(1) = 1 and l(a + 1) = l(a) exp(-Z(a)). The plus group's is divided by 1 - exp(-Z).
    """
    alive = np.exp(total_mortality - total_mortality.cumsum(axis=-1))
    alive[..., -1] /= -np.expm1(-total_mortality[..., -1])
    return alive


def fished_equilibrium(apical_f: np.ndarray, schedules: Schedules, curve: Curve) -> Equilibrium:
    """One stock's equilibrium at each apical F. With survivorship l, and sums over ages:

    spawners per recruit = sum of l maturity weight
    yield per recruit = sum of l weight F (1 - exp(-Z)) / Z
    SSB is where the curve gives SSB / (spawners per recruit) recruits
    catch = yield per recruit x SSB / (spawners per recruit)
    """
    fishing_mortality = apical_f[:, None] * schedules.fishing_pattern / schedules.fishing_pattern.max()
    total_mortality = fishing_mortality + schedules.natural_mortality
    alive = survivorship(total_mortality)
    caught = alive * fishing_mortality * np.asarray(_mean_survival(total_mortality))

    ssb_per_recruit = alive @ (schedules.maturity * schedules.spawning_weight)
    biomass_per_recruit = alive @ schedules.spawning_weight
    yield_per_recruit = caught @ schedules.catch_weight
    spawning_ratio = ssb_per_recruit * curve.unfished_recruitment / curve.unfished_ssb
    ssb = np.asarray(curve.unfished_ssb) * np.asarray(_equilibrium_depletion(curve, spawning_ratio))
    return Equilibrium(
        apical_f=apical_f,
        catch=yield_per_recruit * ssb / ssb_per_recruit,
        ssb=ssb,
        harvest_rate=yield_per_recruit / biomass_per_recruit,
    )


def maximum_sustainable_yield(schedules: Schedules, curve: Curve) -> Equilibrium:
    """The equilibrium of one stock with the largest catch.

    It is found by ever finer grids, as a hockey stick's yield falls off a cliff just past its peak.
    """
    lowest, highest = F_SEARCHED
    for _ in range(REFINEMENTS):
        grid = fished_equilibrium(np.geomspace(lowest, highest, GRID_POINTS), schedules, curve)
        best = int(grid.catch.argmax())
        lowest = grid.apical_f[max(best - 1, 0)]
        highest = grid.apical_f[min(best + 1, GRID_POINTS - 1)]
    return Equilibrium._make(values[best] for values in grid)


def dynamic_unfished_ssb(recruits: np.ndarray, schedules: Schedules) -> np.ndarray:
    """Spawning biomass without catch, from an equilibrium with the first year's recruits.

    SSB0(y) = the sum over ages of R(y - a + 1) l(a) maturity(a) weight(a), with l the unfished survivorship.
    `recruits` is (..., year), and so is the result.
    """
    per_recruit = survivorship(schedules.natural_mortality) * schedules.maturity * schedules.spawning_weight
    plus_survival = np.exp(-schedules.natural_mortality[..., -1])
    # In each year, the size that each age's cohort had on recruiting.
    ages = per_recruit.shape[-1]
    since_before = np.concatenate([np.repeat(recruits[..., :1], ages - 1, axis=-1), recruits], axis=-1)
    cohorts = sliding_window_view(since_before, ages, axis=-1)[..., ::-1]
    ssb = np.einsum("...ya,...a->...y", cohorts[..., :-1], per_recruit[..., :-1])
    # The plus group's is a running mean of those that enter it.
    plus_group = recruits[..., 0]
    for year in range(recruits.shape[-1]):
        plus_group = plus_survival * plus_group + (1 - plus_survival) * cohorts[..., year, -1]
        ssb[..., year] += plus_group * per_recruit[..., -1]
    return ssb
