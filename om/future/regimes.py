"""An operating model's reference points in each recruitment regime, and those in force in each year."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from om.future.operating_model import OperatingModel
from om.future.reference_points import Schedules, dynamic_unfished_ssb, maximum_sustainable_yield
from om.population.arrays import AnyArray
from om.population.recruitment import Curve


class ReferencePoints(NamedTuple):
    """The regimes are those before and after a shift."""

    ssb_unfished: Float[np.ndarray, "regime stock"]
    msy: Float[np.ndarray, "regime stock"]
    msy_depletion: Float[np.ndarray, "regime stock"]  # SSBMSY / SSB0
    harvest_rate_msy: Float[np.ndarray, "regime stock"]  # UMSY: MSY over total biomass at spawning time


def schedules_at_age(model: OperatingModel, allocation_years: list[int]) -> Schedules:
    """Each stock's. The pattern of fishing is that of the allocation years, unless the model has its own."""
    biology, fishery = model.biology, model.fishery
    counted = np.isin(model.observations["year"].values, fishery.msy_years or allocation_years)
    return Schedules(
        fishing_pattern=fishery.f_at_age[counted].mean(axis=0),
        natural_mortality=biology.natural_mortality,
        maturity=biology.maturity,
        spawning_weight=biology.weight[biology.spawning_subyear][0],
        catch_weight=np.tensordot(biology.duration, biology.weight, axes=1),
    )


def reference_points(model: OperatingModel, schedules: Schedules) -> ReferencePoints:
    """Unfished biomass and MSY under the curve of each regime."""
    unfished = model.recruitment.curves.unfished_recruitment * model.recruitment.ssb_per_recruit
    # The annual model has no areas, so its curve is in terms of all spawners.
    curves = model.recruitment.curves._replace(unfished_ssb=unfished)
    msy, ssb_msy, harvest_rate = (np.empty(unfished.shape) for _ in range(3))
    for stock in range(unfished.shape[1]):
        own_schedules = Schedules._make(values[stock] for values in schedules)
        before, after = (Curve._make(values[regime, stock] for values in curves) for regime in range(2))
        first = maximum_sustainable_yield(own_schedules, before)
        second = first if after == before else maximum_sustainable_yield(own_schedules, after)
        msy[:, stock] = first.catch, second.catch
        ssb_msy[:, stock] = first.ssb, second.ssb
        harvest_rate[:, stock] = first.harvest_rate, second.harvest_rate
    return ReferencePoints(
        ssb_unfished=np.asarray(unfished),
        msy=msy,
        msy_depletion=ssb_msy / unfished,
        harvest_rate_msy=harvest_rate,
    )


def in_force(by_regime: AnyArray, shifted: np.ndarray) -> np.ndarray:
    """(replicate, year, stock): the value of the regime that each stock is in.

    Args:
        by_regime: (replicate or 1, regime, stock).
        shifted: (replicate, year, stock), true while a stock is in its second regime.
    """
    return np.where(shifted, by_regime[:, 1:], by_regime[:, :1])


def delayed(shifted: np.ndarray, years: int) -> np.ndarray:
    """The same shifts (replicate, year, stock), that many years later."""
    return np.pad(shifted, [(0, 0), (years, 0), (0, 0)])[:, : shifted.shape[1]]


def projected_unfished_ssb(past: np.ndarray, future: np.ndarray, schedules: Schedules) -> np.ndarray:
    """Dynamic SSB0 (replicate, year, stock): that of a stock that was never fished, and recruits R0 a year.

    Args:
        past: (replicate or 1, year of history, stock), each year's R0.
        future: (replicate, projected year, stock), the same.
        schedules: each (replicate or 1, stock, age).
    """
    past = np.broadcast_to(past, (len(future), *past.shape[1:]))
    recruits = np.concatenate([past, future], axis=1).swapaxes(1, 2)
    return dynamic_unfished_ssb(recruits, schedules).swapaxes(1, 2)[:, past.shape[1] :]
