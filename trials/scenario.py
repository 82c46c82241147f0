"""A trial's settings for the future, with the defaults that follow from the data filled in."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from data.regroup.areas import draw_regions
from mp.interface import DATA_LAG
from mp.limits import Limits
from om.future.projection import Conditions
from om.settings import Shift
from trials.by_name import for_each
from trials.hypotheses import stock_hypotheses
from trials.monitoring import Monitoring, make_monitoring, suggested_series
from trials.periods import allocation_years, make_periods
from trials.settings import Assumptions, ManagementSettings, ProjectionSettings

MANAGEMENT_YEARS = 30
RECRUITMENT_SD = 0.5
# Sections 4.III to 4.V. Tonnes suit only these regions, so others must be given theirs.
BASELINE_LIMITS = {
    "cap": {"East": 40_000.0, "West": 6_000.0},
    "minimum_change": {"East": 2_000.0, "West": 200.0},
    "maximum_change": 0.15,
}


@dataclass(frozen=True)
class Scenario:
    years: np.ndarray  # from the year after the last catch to the end of management
    first_tac_year: int
    interval: int
    regions: list[str]
    region_of_area: list[str]
    home_region: dict[str, str]  # by stock: that of its first spawning area
    interim_tac: np.ndarray  # (region)
    overcatch: np.ndarray  # (region), tonnes a year
    limits: Limits
    allocation_years: list[int]
    periods: dict[int, Conditions]  # by their first year
    monitoring: Monitoring
    suggested_series: dict[str, list[str]]
    # By stock. The first two may hold "estimated".
    recruitment_sd: list[Any]
    recruitment_autocorrelation: list[Any]
    shifts: list[Shift | None]


def make_scenario(assumed: Assumptions, observations: xr.Dataset) -> Scenario:
    """Raises `InputError` for a setting that does not suit the data."""
    management, projection = assumed.management, assumed.projection
    observations = schema.with_regions(observations, _region_of_area(management, observations))
    regions, stocks = schema.labels(observations, "region"), schema.labels(observations, "stock")
    catch = schema.catch_by_region(observations)
    first_tac_year = int(observations["year"][-1]) + DATA_LAG
    years = np.arange(first_tac_year - DATA_LAG + 1, first_tac_year + MANAGEMENT_YEARS)
    last_catch = dict(zip(regions, catch.values[-1], strict=True))
    allocated_as, suggested = allocation_years(projection, catch), suggested_series(management, observations)

    def by_stock(name: str, default: float) -> list[Any]:
        return for_each(f"projection.{name}", getattr(projection, name), stocks, "stock", default)

    return Scenario(
        years=years,
        first_tac_year=first_tac_year,
        interval=management.interval,
        regions=regions,
        region_of_area=schema.labels(observations, "region_of_area"),
        home_region=dict(
            zip(
                stocks,
                observations["region_of_area"]
                .values[observations["spawning_area"].values.argmax(axis=1)]
                .tolist(),
                strict=True,
            )
        ),
        interim_tac=np.array(
            for_each("projection.interim_tac", projection.interim_tac, regions, "region", last_catch)
        ),
        overcatch=_overcatch(projection, regions, catch.values[-1]),
        limits=_limits(management, suggested),
        allocation_years=allocated_as,
        periods=make_periods(projection, observations, allocated_as, years),
        monitoring=make_monitoring(assumed.observation, observations),
        suggested_series=suggested,
        recruitment_sd=by_stock("recruitment_sd", RECRUITMENT_SD),
        recruitment_autocorrelation=by_stock("recruitment_autocorrelation", 0.0),
        shifts=[
            None if stock.shift == "none" else stock.shift
            for stock in stock_hypotheses(assumed.stocks, observations).values()
        ],
    )


def _region_of_area(management: ManagementSettings, observations: xr.Dataset) -> list[str]:
    usual = schema.labels(observations, "region_of_area")
    if management.regions == "none":
        return usual
    try:
        return draw_regions(schema.labels(observations, "area"), usual, management.regions)
    except InputError as error:
        raise InputError(f"management.regions cannot apply: {error}") from None


def _overcatch(projection: ProjectionSettings, regions: list[str], last_catch: np.ndarray) -> np.ndarray:
    if projection.overcatch == "none":
        return np.zeros(len(regions))
    share, tonnes = (
        np.array(for_each(f"projection.overcatch.{name}", given, regions, "region", 0.0))
        for name, given in projection.overcatch
    )
    return share * last_catch + tonnes


def _limits(management: ManagementSettings, series: dict[str, list[str]]) -> Limits:
    regions = list(series)
    limits = Limits(
        *(
            np.array(
                for_each(
                    f"management.{name}",
                    getattr(management, name),
                    regions,
                    "region",
                    BASELINE_LIMITS.get(name, 0.0),
                )
            )
            for name in Limits._fields
        )
    )
    for position, region in enumerate(regions):
        threshold, cut = limits.cut_threshold[position], limits.deeper_cut[position]
        if (threshold or cut) and not (
            threshold and cut > limits.maximum_change[position] and series[region]
        ):
            raise InputError(
                f"the deeper cut for {region} needs a management.cut_threshold, a management.deeper_cut "
                "above the maximum_change, and an index in management.series. Give all three, or neither of "
                "the first two."
            )
    return limits
