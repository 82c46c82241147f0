"""What a projection is measured against: unfished biomass and MSY, under the regime in force."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from om.estimation.fitted import stored_curve
from om.future.reference_points import Schedules, dynamic_unfished_ssb, maximum_sustainable_yield
from om.population.recruitment import Curve


class Regimes(NamedTuple):
    """Each is (2, stock), before and after a shift, or (replicate, year, stock) once chosen by `in_force`."""

    curve: Any
    ssb_unfished: Any
    msy: Any
    msy_depletion: Any  # SSBMSY over unfished
    harvest_rate_msy: Any


class Baseline(NamedTuple):
    """What the dynamic unfished biomass is built from."""

    schedules: Any  # each (stock, age)
    past_recruitment: Any  # (stock, year): unfished, by the regime of each year


def measure(model: xr.Dataset, allocation_years: list[int]) -> tuple[Regimes, Baseline]:
    """Reference points take the F at age of the allocation years as their pattern of fishing."""
    weight = model["weight"].values
    schedules = Schedules(
        model["f_at_age"].values[np.isin(model["year"].values, allocation_years)].mean(axis=0),
        model["natural_mortality"].values,
        model["maturity"].values,
        weight[model["spawning_subyear"].values][0],
        np.tensordot(model["duration"].values, weight, axes=1),
    )
    curves = Curve(*np.array([stored_curve(model, "future"), stored_curve(model, "shifted")]).swapaxes(0, 1))
    # The annual model has no areas, so its curve is in terms of all spawners.
    unfished = curves.unfished_recruitment * model["ssb_per_recruit"].values
    stock_wide = np.array(curves._replace(unfished_ssb=unfished))
    points = np.empty((3, *unfished.shape))
    for regime, stock in np.ndindex(unfished.shape):
        if regime and (stock_wide[:, 0, stock] == stock_wide[:, 1, stock]).all():
            points[:, 1, stock] = points[:, 0, stock]
            continue
        own = Schedules(*(values[stock] for values in schedules))
        msy = maximum_sustainable_yield(own, Curve(*stock_wide[:, regime, stock]))
        points[:, regime, stock] = msy.catch, msy.ssb / unfished[regime, stock], msy.harvest_rate
    return Regimes(curves, unfished, *points), Baseline(
        schedules, model["curve_unfished_recruitment"].values.T
    )


def in_force(regimes: Regimes, shifted: np.ndarray) -> Regimes:
    """From regimes with a first axis of draws, and `shifted` (replicate, year, stock)."""

    def chosen(values: np.ndarray) -> np.ndarray:
        return np.where(shifted, values[:, 1:], values[:, :1])

    return Regimes(Curve(*map(chosen, regimes.curve)), *map(chosen, regimes[1:]))


def dynamic_ssb_msy(regimes: Regimes, baseline: Baseline) -> np.ndarray:
    """(replicate, year, stock), from regimes in force, and a baseline with a first axis of draws."""
    future = regimes.curve.unfished_recruitment.swapaxes(1, 2)
    years = baseline.past_recruitment.shape[-1]
    past = np.broadcast_to(baseline.past_recruitment, (*future.shape[:2], years))
    unfished = dynamic_unfished_ssb(np.concatenate([past, future], axis=-1), baseline.schedules)
    return regimes.msy_depletion * unfished[..., years:].swapaxes(1, 2)
