"""Who fishes where, at what sizes, and where the fish go, in each period of the future."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from om.future.projection import Conditions
from om.population.life_history import class_midpoints
from trials.by_name import check_names, for_each
from trials.settings import Allocation, Distribution, MinimumSize, ProjectionSettings

ALLOCATION_YEARS = 3


def allocation_years(settings: ProjectionSettings, catch: xr.DataArray) -> list[int]:
    known, given = catch["year"].values.tolist(), settings.allocation_years
    years = known[-ALLOCATION_YEARS:] if given is None else list(given)
    if not years or not set(years) <= set(known) or len(set(years)) < len(years):
        raise InputError(
            f"projection.allocation_years is {years}. List one or more different years "
            f"within the catches, {known[0]}-{known[-1]}."
        )
    if idle := catch["region"].values[catch.sel(year=years).sum("year") == 0].tolist():
        raise InputError(
            f"{', '.join(idle)} has no catch in {years}, so its TAC cannot be shared among fleets. "
            "Set the study's projection.allocation_years to years with catch."
        )
    return years


def make_periods(
    settings: ProjectionSettings, observations: xr.Dataset, allocated_as: list[int], years: np.ndarray
) -> dict[int, Conditions]:
    """The conditions from each year in which they change."""
    if "allocation" in observations and settings.allocation_years is None:  # the model's own
        catch = observations["allocation"].values
    else:
        catch = observations["catch"].sel(year=allocated_as).values.sum(axis=0)
    catch = catch * schema.region_areas(observations)[:, None, :, None]
    usual = Conditions(
        allocation=catch / catch.sum(axis=(1, 2, 3), keepdims=True),
        retained=np.ones((observations.sizes["fleet"], observations.sizes["length"])),
        attraction=np.ones(observations["enters"].shape),
    )
    changes = []
    for name in ["allocation", "minimum_size", "distribution"]:
        if (change := getattr(settings, name)) == "none":
            continue
        if change.from_year not in years:
            raise InputError(
                f"projection.{name}.from_year is {change.from_year}. Give a projected year, "
                f"{years[0]}-{years[-1]}."
            )
        changes.append((change.from_year, _CHANGED[name](change, observations, usual)))
    periods = {int(years[0]): usual}
    for year, changed in sorted(changes, key=lambda change: change[0]):
        periods[year] = periods[max(periods)]._replace(**changed)
    return periods


def _allocation(change: Allocation, observations: xr.Dataset, usual: Conditions) -> dict[str, np.ndarray]:
    """Each fleet keeps its own spread over areas and subyears."""
    regions, fleets = schema.labels(observations, "region"), schema.labels(observations, "fleet")
    check_names("projection.allocation.shares", change.shares, regions, "region")
    allocation = usual.allocation.copy()
    for region, shares in change.shares.items():
        setting, before = f"projection.allocation.shares.{region}", allocation[regions.index(region)]
        held = before.sum(axis=(0, 1))
        active = [fleet for fleet, share in zip(fleets, held, strict=True) if share]
        check_names(setting, shares, active, "fleet with catch there in the allocation years")
        if abs(sum(shares.values()) - 1) > 1e-6:
            raise InputError(f"{setting} sums to {sum(shares.values()):g}. Give fractions that sum to 1.")
        before *= np.array([shares.get(fleet, 0.0) for fleet in fleets]) / np.where(held > 0, held, 1)
    return {"allocation": allocation}


def _minimum_size(change: MinimumSize, observations: xr.Dataset, usual: Conditions) -> dict[str, np.ndarray]:
    """Fish are taken to be spread evenly within a length class."""
    fleets, lower = schema.labels(observations, "fleet"), observations["length"].values
    active = np.array(fleets)[usual.allocation.any(axis=(0, 1, 2))].tolist()
    sizes = for_each(
        "projection.minimum_size.cm", change.cm, active, "fleet with catch in the allocation years", 0
    )
    size = np.array([dict(zip(active, sizes, strict=True)).get(fleet, 0) for fleet in fleets])
    if not lower[0] < size.max() <= lower[-1]:
        raise InputError(
            f"projection.minimum_size.cm is up to {size.max():g}, outside the length classes. "
            f"Give a size above {lower[0]:g}, up to {lower[-1]:g}."
        )
    width = 2 * (class_midpoints(lower) - lower)
    return {"retained": np.clip((lower + width - size[:, None]) / width, 0, 1)}


def _distribution(change: Distribution, observations: xr.Dataset, usual: Conditions) -> dict[str, np.ndarray]:
    stocks, areas = schema.labels(observations, "stock"), schema.labels(observations, "area")
    check_names("projection.distribution.attraction", change.attraction, stocks, "stock")
    attraction = usual.attraction.copy()
    for stock, factors in change.attraction.items():
        entered = np.array(areas)[observations["enters"].sel(stock=stock).values].tolist()
        setting = f"projection.distribution.attraction.{stock}"
        check_names(setting, factors, entered, "area that it enters")
        if len({factors.get(area, 1.0) for area in entered}) == 1:
            raise InputError(f"{setting} favours no area over another. Give different factors, or remove it.")
        attraction[stocks.index(stock)] = [factors.get(area, 1.0) for area in areas]
    return {"attraction": attraction}


_CHANGED: dict[str, Callable[..., dict[str, np.ndarray]]] = {
    "allocation": _allocation,
    "minimum_size": _minimum_size,
    "distribution": _distribution,
}
