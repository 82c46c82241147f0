"""The master index of abundance in every stratum, and the partial F that follows (sections 2.II and 7)."""

import numpy as np
import xarray as xr
from scipy import sparse

from data import schema
from data.errors import InputError


def master_index(observations: xr.Dataset) -> np.ndarray:
    """Equation 2.1 by least squares: (year, subyear, area), up to a factor, and NaN where it is unknown."""
    rates = _catch_rates(observations)
    years, subyears, areas, fleets = rates.shape

    def design(year: np.ndarray, subyear: np.ndarray, area: np.ndarray, fleet: np.ndarray) -> sparse.sparray:
        terms = [year * areas + area, (years + subyear) * areas + area, (years + subyears) * areas + fleet]
        rows, shape = np.tile(np.arange(len(year)), 3), (len(year), (years + subyears) * areas + fleets)
        return sparse.csr_array((np.ones(len(rows)), (rows, np.concatenate(terms))), shape)

    cells = np.nonzero(~np.isnan(rates))
    if not len(cells[0]):
        return np.full(rates.shape[:-1], np.nan)
    observed = design(*cells)
    curvature, directions = np.linalg.eigh((observed.T @ observed).toarray())
    known = curvature > 1e-8
    basis = directions[:, known]
    effects = basis @ (basis.T @ (observed.T @ np.log(rates[cells])) / curvature[known])

    year, subyear, area = np.indices(rates.shape[:-1]).reshape(3, -1)
    wanted = design(year, subyear, area, np.full(len(year), np.bincount(cells[-1]).argmax()))
    estimable = np.abs(wanted @ directions[:, ~known]).max(axis=1) < 1e-6
    return np.where(estimable, np.exp(wanted @ effects), np.nan).reshape(rates.shape[:-1])


def partial_f(observations: xr.Dataset, rough_biomass: float) -> np.ndarray:
    """(year, subyear, area, fleet): catch over the index, scaled so that catchability is near 1."""
    index, catch = master_index(observations), observations["catch"].values
    fished = catch.any(axis=-1)
    if (unknown := fished & np.isnan(index)).any():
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
    subyear, area = (schema.positions(series, f"series_{name}", name) for name in ["subyear", "area"])
    rates[:, subyear, area, np.arange(len(area))] = series["index"].values[: len(rates)]
    return rates
