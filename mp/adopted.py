"""A reconstruction of the rule that ICCAT adopted in Recommendation 22-09: Butterworth and Rademeyer's "BR".

The form and the base years follow ICCAT's meeting report of 2021 and its decision guide of 2022. The weights,
the multipliers and the geometric mean could not be checked against the Recommendation. No constant is fitted.
"""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from mp.indicators import RECENT_YEARS, mean_present, or_held, taper
from mp.interface import Observation, procedure

WEIGHTS = {
    "East": {
        "FR_AER_SUV2": 1.33,
        "MED_LAR_SUV": 1.66,
        "GBYP_AER_SUV_BAR": 1.06,
        "MOR_POR_TRAP": 1.43,
        "JPN_LL_NEAtl2": 1.33,
    },
    "West": {
        "GOM_LAR_SUV": 1.33,
        "US_RR_66_144": 2.55,
        "MEXUS_GOM_PLL": 1.39,
        "JPN_LL_West2": 3.96,
        "CAN SWNS": 2.88,
    },
}
BASE_YEARS = {
    "FR_AER_SUV2": (2014, 2017),
    "MED_LAR_SUV": (2012, 2016),
    "GBYP_AER_SUV_BAR": (2015, 2018),
    "MOR_POR_TRAP": (2012, 2018),
    "JPN_LL_NEAtl2": (2012, 2019),
    "GOM_LAR_SUV": (2006, 2017),
    "US_RR_66_144": (2006, 2018),
    "MEXUS_GOM_PLL": (2006, 2018),
    "JPN_LL_West2": (2010, 2019),
    "CAN SWNS": (2006, 2017),
}
# The catches of 2020 as they stood when the rule was adopted. Later revisions do not move the rule.
REFERENCE_CATCH = {"East": 35_032.314, "West": 2_269.362}
FIRST_CONTROL = {"East": 1.235, "West": 0.81}
CONTROL_STEP = {"East": 0.204, "West": -0.032}
CONTROL_YEARS = {"East": 4, "West": 7}
FIRST_YEAR = 2023


@procedure(all_replicates=True, tune="multiplier")
def br(
    obs: Observation,
    *,
    multiplier: float = 1.0,
    threshold: float = 1.0,
    weights: Mapping[str, Mapping[str, float]] = WEIGHTS,
    base_years: Mapping[str, Sequence[int]] = BASE_YEARS,
    reference_catch: Mapping[str, float] = REFERENCE_CATCH,
    reference_year: int = 2017,
    first_year: int = FIRST_YEAR,
    first_control: Mapping[str, float] = FIRST_CONTROL,
    control_step: Mapping[str, float] = CONTROL_STEP,
    control_years: Mapping[str, int] = CONTROL_YEARS,
) -> dict[str, Any]:
    """ICCAT's adopted rule, reconstructed. Its years are calendar years.

        J[y]    = weighted mean, over the series s present in y, of I[s, y] / (mean of I[s] in its base years)
        Jav     = mean of J over the last 3 data years
        control = multiplier x (first_control + control_step x min(year - first_year, control_years))
        raw TAC = reference_catch x control x Jav / J[reference_year] x min(Jav / threshold, 1)
        TAC     = sqrt(raw TAC x TAC in force)

    The TAC is held where the last 3 years have no index. A table keeps ICCAT's entry for any region or series
    that it leaves out.

    Args:
        obs: What is known at the decision.
        multiplier: Scales the control in every year. At 1 the rule is as adopted.
        threshold: The Jav under which the harvest rate falls in proportion.
        weights: By region, the series that it uses, each with its weight.
        base_years: By series, the first and last years over which it is scaled to a mean of 1.
        reference_catch: By region, in tonnes.
        reference_year: The year whose J goes with that catch.
        first_year: The year of the rule's first decision.
        first_control: By region, the control at that decision.
        control_step: By region, its change in a year.
        control_years: By region, for how many years it changes.

    Returns:
        The proposed TAC by region, in tonnes.

    Raises:
        ValueError: If the data lack a series or a year that the rule needs, or a table lacks a region.
    """
    tacs = {}
    for region, tac in obs.tac.items():
        index = _weighted_index(obs, region, series_weights(region, weights), BASE_YEARS | dict(base_years))
        for year, position in zip(obs.years[-RECENT_YEARS:], range(-RECENT_YEARS, 0), strict=False):
            obs.note(region, f"weighted index J of {year}", index[..., position])
        recent = obs.note(region, "Jav, their mean", mean_present(index[..., -RECENT_YEARS:]))
        reference = mean_present(index[..., obs.years == reference_year])
        if not np.all(obs.note(region, f"J of {reference_year}", reference) > 0):
            raise ValueError(f"no series of {region} has a value in the reference_year, {reference_year}")
        if obs.year < first_year:
            raise ValueError(f"its first_year is {first_year}, so it cannot set a TAC for {obs.year}")

        start = _number("first_control", first_control, FIRST_CONTROL, region)
        step = _number("control_step", control_step, CONTROL_STEP, region)
        years_of_change = min(
            obs.year - first_year, _number("control_years", control_years, CONTROL_YEARS, region)
        )
        control = obs.note(region, f"control for {obs.year}", multiplier * (start + step * years_of_change))
        catch = _number("reference_catch", reference_catch, REFERENCE_CATCH, region)
        if control < 0 or catch < 0:
            raise ValueError(f"the control or the reference_catch of {region} is negative in {obs.year}")
        obs.note(region, "reference catch (t)", catch)
        factor = obs.note(region, "factor for being under the threshold", taper(recent, threshold))
        raw = obs.note(region, "raw TAC (t)", catch * control * recent / reference * factor)
        tacs[region] = or_held(np.sqrt(raw * tac), tac)
    return tacs


def series_weights(region: str, weights: Mapping[str, Mapping[str, float]] = WEIGHTS) -> Mapping[str, float]:
    """The series that `br` uses for a region, with their weights.

    Raises:
        ValueError: If there are none, or a weight is not above zero.
    """
    own = _entry("weights", weights, WEIGHTS, region)
    if not (isinstance(own, Mapping) and own and all(_is_finite(one) and one > 0 for one in own.values())):
        raise ValueError(f"weights.{region} must be a table of series, each with a weight above zero")
    return own


def _weighted_index(
    obs: Observation, region: str, weights: Mapping[str, float], base_years: Mapping[str, Sequence[int]]
) -> np.ndarray:
    """J (..., year); NaN in a year with no series."""
    if absent := [name for name in weights if name not in obs.indices]:
        raise ValueError(f"the data lack its {region} series {', '.join(absent)}")
    total = weight_present = np.zeros(())
    for name, weight in weights.items():
        first, last = _base_period(name, base_years)
        values = obs.indices[name]
        base_mean = mean_present(values[..., (obs.years >= first) & (obs.years <= last)])
        if last > obs.years[-1]:
            raise ValueError(f"the base years of {name} run to {last}, and the data only to {obs.years[-1]}")
        if not np.all(base_mean > 0):
            raise ValueError(f"{name} has no value above zero in its base years, {first}-{last}")
        obs.note(region, f"mean of {name} in {first}-{last} (weight {weight:g})", base_mean)
        is_present = ~np.isnan(values)
        total = total + np.where(is_present, weight * values / base_mean[..., None], 0)
        weight_present = weight_present + np.where(is_present, weight, 0)
    return total / np.where(weight_present > 0, weight_present, np.nan)


def _base_period(name: str, base_years: Mapping[str, Sequence[int]]) -> Sequence[int]:
    years = base_years.get(name)
    if not (
        isinstance(years, Sequence) and len(years) == 2 and all(isinstance(one, Integral) for one in years)
    ):
        raise ValueError(f"base_years must give {name} a first and a last year, as [2012, 2016]")
    return years


def _entry(parameter: str, given: Mapping[str, Any], adopted: Mapping[str, Any], region: str) -> Any:
    if not isinstance(given, Mapping):
        raise ValueError(f"{parameter} must be a table by region")
    if region not in given and region not in adopted:
        raise ValueError(
            f"ICCAT's {parameter} are for East and West, and none is given for the region {region}"
        )
    return given[region] if region in given else adopted[region]


def _number(parameter: str, given: Mapping[str, Any], adopted: Mapping[str, Any], region: str) -> float:
    value = _entry(parameter, given, adopted, region)
    if not _is_finite(value):
        raise ValueError(f"{parameter}.{region} must be a number")
    return value


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))
