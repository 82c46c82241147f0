"""A study's settings for the future, with the defaults that follow from the data filled in."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError, suggest
from mp.interface import DATA_LAG
from mp.limits import Limits
from trials.study import Management, Study

MANAGEMENT_YEARS = 30
ALLOCATION_YEARS = 3
# Section 7.I, under ICCAT's names.
BASELINE_SERIES = {"West": ["JPN_LL_West2", "GOM_LAR_SUV"], "East": ["JPN_LL_NEAtl2", "MED_LAR_SUV"]}


@dataclass(frozen=True)
class Plan:
    years: np.ndarray  # from the year after the last catch to the end of management
    first_tac_year: int
    interval: int
    regions: list[str]
    interim_tac: np.ndarray  # (region)
    limits: Limits
    allocation_years: list[int]
    generated_series: list[str]
    suggested_series: dict[str, list[str]]
    recruitment_sd: float


def make_plan(study: Study, observations: xr.Dataset) -> Plan:
    """Raises `InputError` for a setting that does not suit the data."""
    regions, catch = schema.labels(observations, "region"), schema.catch_by_region(observations)
    last_year = int(observations["year"][-1])
    first_tac_year = last_year + DATA_LAG
    management = study.management

    def by_region(name: str, given: Mapping[str, float], fallback: Mapping[str, float]) -> np.ndarray:
        _check_regions(name, given, regions)
        if absent := [region for region in regions if region not in given and region not in fallback]:
            raise InputError(f"The study's {name} has no value for the region {', '.join(absent)}. Add it.")
        return np.array([{**fallback, **given}[region] for region in regions])

    def limit(name: str) -> np.ndarray:
        baseline = getattr(Management(), name)
        changed = {
            region: value
            for region, value in getattr(management, name).items()
            if baseline.get(region) != value
        }
        return by_region(f"management.{name}", changed, baseline)

    last_catch = dict(zip(regions, catch.values[-1], strict=True))
    return Plan(
        years=np.arange(last_year + 1, first_tac_year + MANAGEMENT_YEARS),
        first_tac_year=first_tac_year,
        interval=management.interval,
        regions=regions,
        interim_tac=by_region("projection.interim_tac", study.projection.interim_tac, last_catch),
        limits=Limits(*map(limit, Limits._fields)),
        allocation_years=_allocation_years(study, catch),
        generated_series=schema.projected_series(observations),
        suggested_series=_suggested_series(management.series, observations),
        recruitment_sd=study.projection.recruitment_sd,
    )


def _check_regions(setting: str, given: Mapping[str, object], regions: list[str]) -> None:
    for region in given:
        if region not in regions:
            raise InputError(
                f"The study's {setting} names '{region}', which is no region. {suggest(region, regions)}"
            )


def _allocation_years(study: Study, catch: xr.DataArray) -> list[int]:
    known, given = catch["year"].values.tolist(), study.projection.allocation_years
    years = known[-ALLOCATION_YEARS:] if given is None else list(given)
    if not years or not set(years) <= set(known) or len(set(years)) < len(years):
        raise InputError(
            f"The study's projection.allocation_years is {years}. List one or more different years "
            f"within the catches, {known[0]}-{known[-1]}."
        )
    if idle := catch["region"].values[catch.sel(year=years).sum("year") == 0].tolist():
        raise InputError(
            f"{', '.join(idle)} has no catch in {years}, so its TAC cannot be shared among fleets. "
            "Set the study's projection.allocation_years to years with catch."
        )
    return years


def _suggested_series(given: Mapping[str, tuple[str, ...]], observations: xr.Dataset) -> dict[str, list[str]]:
    regions, generated = schema.labels(observations, "region"), schema.projected_series(observations)
    _check_regions("management.series", given, regions)
    for names in given.values():
        for name in names:
            if name not in generated or names.count(name) > 1:
                raise InputError(
                    f"The study's management.series lists '{name}' twice, or it is not a series with a value "
                    f"in the last three catch years. {suggest(name, generated)}"
                )
    region_of = observations["region_of_area"].sel(area=observations["series_area"])
    suggested = {}
    for region in regions:
        baseline = [name for name in BASELINE_SERIES.get(region, []) if name in generated]
        local = [name for name in generated if region_of.sel(series=name) == region]
        suggested[region] = list(given.get(region, baseline or local))
    return suggested
