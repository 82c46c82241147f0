"""The master index of abundance in every stratum, and the partial F that follows (sections 2.II and 7)."""

import numpy as np
import xarray as xr
from scipy import sparse

from data import schema
from data.errors import InputError


def master_index(observations: xr.Dataset) -> np.ndarray:
    """Equation 2.1: log CPUE = a(year, area) + b(subyear, area) + d(fleet), by least squares.

    Returns:
        exp(a + b) as (year, subyear, area), up to a factor. It is NaN where the catch rates do not fix it.
    """
    rates = _catch_rates(observations)
    years, subyears, areas, fleets = rates.shape

    def design(year: np.ndarray, subyear: np.ndarray, area: np.ndarray, fleet: np.ndarray) -> sparse.sparray:
        """A row for each catch rate, with a 1 in the columns of its a, b and d."""
        terms = [year * areas + area, (years + subyear) * areas + area, (years + subyears) * areas + fleet]
        rows = np.tile(np.arange(len(year)), len(terms))
        shape = len(year), (years + subyears) * areas + fleets
        return sparse.csr_array((np.ones(len(rows)), (rows, np.concatenate(terms))), shape)

    cells = np.nonzero(~np.isnan(rates))
    if not len(cells[0]):
        return np.full(rates.shape[:-1], np.nan)
    observed = design(*cells)
    # The terms are fixed only along the directions that have curvature, so solve along those.
    curvature, directions = np.linalg.eigh((observed.T @ observed).toarray())
    known = curvature > 1e-8
    basis = directions[:, known]
    effects = basis @ (basis.T @ (observed.T @ np.log(rates[cells])) / curvature[known])

    year, subyear, area = np.indices(rates.shape[:-1]).reshape(3, -1)
    commonest_fleet = np.bincount(cells[-1]).argmax()
    wanted = design(year, subyear, area, np.full(len(year), commonest_fleet))
    estimable = np.abs(wanted @ directions[:, ~known]).max(axis=1) < 1e-6
    return np.where(estimable, np.exp(wanted @ effects), np.nan).reshape(rates.shape[:-1])


def partial_f(observations: xr.Dataset, rough_biomass: float) -> np.ndarray:
    """Catch over the master index: F, but for each fleet's catchability.

    Args:
        observations: the data set.
        rough_biomass: a guess in tonnes at all stocks together, which puts catchability near 1.

    Returns:
        (year, subyear, area, fleet).

    Raises:
        InputError: if the index is unknown anywhere that there is catch.
    """
    index = master_index(observations)
    catch = observations["catch"].values
    fished = catch.any(axis=-1)
    unknown = fished & np.isnan(index)
    if unknown.any():
        areas = schema.labels(observations, "area")
        years = zip(areas, unknown.any(axis=1).sum(axis=0), strict=True)
        raise InputError(
            "conditioning.fishing is 'master-index', but catch rates do not fix the index wherever there is "
            f"catch: not in {', '.join(f'{count} years of {area}' for area, count in years if count)}. "
            "Add a table Master_CPUE that links every such year, season and area, or use 'catch-driven'."
        )
    scale = rough_biomass / np.nansum(index, axis=-1).max(axis=-1).mean()
    return catch / np.where(fished, scale * index, 1.0)[..., None]


def _catch_rates(observations: xr.Dataset) -> np.ndarray:
    """(year, subyear, area, fleet): those of `Master_CPUE`, else each catch-rate series as a fleet."""
    if observations.sizes["master_fleet"]:
        return observations["master_catch_rate"].values
    series = observations.isel(series=observations["series_kind"].values == schema.CATCH_RATE)
    rates = np.full([series.sizes[name] for name in ["year", "subyear", "area", "series"]], np.nan)
    subyear = schema.positions(series, "series_subyear", "subyear")
    area = schema.positions(series, "series_area", "area")
    rates[:, subyear, area, np.arange(len(area))] = series["index"].values[: len(rates)]
    return rates
