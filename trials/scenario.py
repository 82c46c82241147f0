"""A trial's future: its settings, with the defaults that follow from the data filled in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from data import schema
from data.errors import InputError
from data.regroup.areas import draw_regions
from mp.limits import Limits
from om.future.projection import Conditions
from om.settings import Shift
from trials.by_name import for_each
from trials.hypotheses import stock_hypotheses
from trials.management import first_decision, make_limits, reference_years, tacs_before_management
from trials.monitoring import Monitoring, make_monitoring, suggested_series
from trials.periods import allocation_years, make_periods
from trials.settings import Assumptions, ManagementSettings, ProjectionSettings

RECRUITMENT_SD = 0.5


@dataclass(frozen=True, kw_only=True)
class Scenario:
    years: Int[np.ndarray, " projected_year"]  # from the year after the last catch to the end of management
    first_tac_year: int  # that of the first decision
    interval: int
    data_lag: int
    reference_years: tuple[int, int]  # the first and the last
    regions: list[str]
    region_of_area: list[str]
    home_region: dict[str, str]  # by stock: that of its first spawning area
    interim_tacs: Float[np.ndarray, "interim_year region"]  # in each year before the first decision
    tac_in_force: Float[np.ndarray, " region"]  # at the first decision
    overcatch: Float[np.ndarray, " region"]  # tonnes a year
    limits: Limits
    allocation_years: list[int]
    periods: dict[int, Conditions]  # by their first year
    monitoring: Monitoring
    suggested_series: dict[str, list[str]]
    recruitment_sd: list[float | Literal["estimated"]]  # by stock
    recruitment_autocorrelation: list[float | Literal["estimated"]]
    recruitment_truncation: float | None
    start_error: bool
    shifts: list[Shift | None]  # by stock


def make_scenario(assumed: Assumptions, observations: xr.Dataset) -> Scenario:
    """Apply a trial's settings for the future to the data, or to a model that holds them.

    Raises:
        InputError: A setting does not suit the data.
    """
    management, projection = assumed.management, assumed.projection
    observations = schema.with_regions(observations, _region_of_area(management, observations))
    regions = schema.labels(observations, "region")
    stocks = schema.labels(observations, "stock")
    catch = schema.catch_by_region(observations)
    history = observations["year"].values

    first_tac_year = first_decision(management, int(history[-1]))
    years = np.arange(history[-1] + 1, first_tac_year + projection.years)
    tacs = tacs_before_management(assumed, catch, first_tac_year)
    allocated_as = allocation_years(projection, catch)
    suggested = suggested_series(management, observations)
    first_spawning_area = observations["spawning_area"].values.argmax(axis=1)
    home_regions = observations["region_of_area"].values[first_spawning_area].tolist()

    def by_stock(name: str, default: float) -> list[float | Literal["estimated"]]:
        return for_each(f"projection.{name}", getattr(projection, name), stocks, "stock", default)

    truncation = projection.recruitment_truncation
    return Scenario(
        years=years,
        first_tac_year=first_tac_year,
        interval=management.interval,
        data_lag=management.data_lag,
        reference_years=reference_years(management, int(history[0]), first_tac_year),
        regions=regions,
        region_of_area=schema.labels(observations, "region_of_area"),
        home_region=dict(zip(stocks, home_regions, strict=True)),
        interim_tacs=tacs[1:],
        tac_in_force=tacs[-1],
        overcatch=_overcatch(projection, regions, catch.values[-1]),
        limits=make_limits(management, suggested),
        allocation_years=allocated_as,
        periods=make_periods(projection, observations, allocated_as, years),
        monitoring=make_monitoring(assumed.observation, observations),
        suggested_series=suggested,
        recruitment_sd=by_stock("recruitment_sd", RECRUITMENT_SD),
        recruitment_autocorrelation=by_stock("recruitment_autocorrelation", 0.0),
        recruitment_truncation=None if truncation == "none" else truncation,
        start_error=projection.start_error,
        shifts=_shifts(assumed, observations, first_tac_year),
    )


def check_same_years(scenarios: Mapping[str, Scenario]) -> None:
    """Trials share one table of results, so they must share its years. Raises `InputError` otherwise."""
    spans = {name: (one.first_tac_year, int(one.years[-1])) for name, one in scenarios.items()}
    first, *others = spans
    for other in others:
        if spans[other] != spans[first]:
            described = [f"{name} in {spans[name][0]}-{spans[name][1]}" for name in [first, other]]
            raise InputError(
                f"The trials are managed in different years: {' and '.join(described)}. Run them apart, or "
                "give both the same projection.years and the same first decision (management.data_lag and "
                "agreed_tac set it)."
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
    share = for_each("projection.overcatch.share", projection.overcatch.share, regions, "region", 0.0)
    tonnes = for_each("projection.overcatch.tonnes", projection.overcatch.tonnes, regions, "region", 0.0)
    return np.array(share) * last_catch + np.array(tonnes)


def _shifts(assumed: Assumptions, observations: xr.Dataset, first_tac_year: int) -> list[Shift | None]:
    """A model may state the calendar year of its own shifts, with 0 for none. Else the trial times them."""
    if "shift_year" in observations:
        return [
            Shift.model_construct(after_years=int(year) - first_tac_year) if year else None
            for year in observations["shift_year"].values
        ]
    hypotheses = stock_hypotheses(assumed.stocks, observations).values()
    return [None if stock.shift == "none" else stock.shift for stock in hypotheses]
